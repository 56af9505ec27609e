"""The amounts that a close takes from elsewhere, as [other_reserves] gives them."""

from collections.abc import Iterator

import polars as pl

from seriatim.errors import SeriatimError
from seriatim.reporting.exhibits.exhibit import Exhibit, summed
from seriatim.reporting.stored_run import StoredRun
from seriatim.settings.model import OtherReserve
from seriatim.settings.other_reserves import read_other_reserves
from seriatim.settings.section_reader import SectionReader
from seriatim.storage.folder import MANIFEST

GIVEN = "Other reserves, as given"


def given_in(run: StoredRun) -> dict[str, OtherReserve]:
    stored = run.manifest["settings"].get("other_reserves", {})
    try:
        return read_other_reserves(SectionReader("", None), stored)
    except SeriatimError:
        raise SeriatimError(
            f"{run.name}: {MANIFEST} has damaged [other_reserves]. Restore it."
        ) from None


def side_by_side(run: StoredRun, previous: StoredRun | None) -> pl.DataFrame:
    """A row for each name in either run. An amount is blank where its run lacks that name."""
    now, before = given_in(run), given_in(previous) if previous else {}
    rows = [
        (
            name,
            now[name].amount if name in now else None,
            before[name].amount if name in before else None,
            (now.get(name) or before[name]).note,
        )
        for name in now | before
    ]
    schema = {"name": pl.String, "amount": pl.Float64, "previous": pl.Float64, "note": pl.String}
    return pl.DataFrame(rows, schema, orient="row")


def other_reserve_exhibits(run: StoredRun, previous: StoredRun | None) -> Iterator[Exhibit]:
    if (rows := side_by_side(run, previous)).height:
        rows = rows if previous else rows.drop("previous")
        note = (
            "These amounts come from elsewhere, and were neither computed nor checked here. They "
            "are not in the reserve held, the best estimate or their movements."
        )
        total = summed(rows, "Total", rows.columns[1:-1])
        yield Exhibit("other_reserves", GIVEN, note, rows, total)
