"""Chooses the rows and columns that the export command writes."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from seriatim.errors import SeriatimError, suggestion
from seriatim.library.runs import Run
from seriatim.storage import export as files
from seriatim.storage.folder import RunFolder, check_outside_runs


def export(
    folder: Path,
    out: Path,
    what: str,
    columns: Sequence[str],
    ids: Sequence[str],
    *,
    overwrite: bool,
) -> int:
    """`what` is one of a Run's frames. Returns the number of rows."""
    stored = RunFolder(folder)
    check_outside_runs(out)
    with stored.reading():
        rows: pl.LazyFrame = getattr(Run(stored), what)
        has = rows.collect_schema().names()
        for name in (*columns, *["policy_id"] * bool(ids)):
            if name not in has:
                raise SeriatimError(
                    f"{what} has no column {name!r}.{suggestion(name, has)} "
                    f"It has {', '.join(has)}."
                )
        if ids:
            rows = rows.filter(pl.col("policy_id").cast(pl.String).is_in(ids))
            found = rows.select(pl.col("policy_id").cast(pl.String).unique()).collect().to_series()
            if missing := [each for each in ids if each not in found]:
                raise SeriatimError(
                    f"{what} has no row for {', '.join(map(repr, missing))}. Give each id just as "
                    "the input has it. `seriatim explain` says what became of one."
                )
        chosen = rows.select(pl.nth(has.index(name)) for name in dict.fromkeys(columns or has))
        count = chosen.select(pl.len()).collect(engine="streaming").item()
    files.export(chosen, count, out, what, overwrite=overwrite)
    return int(count)
