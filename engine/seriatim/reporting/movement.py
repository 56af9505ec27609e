"""Why the reserve moved between two runs. No line is found as a difference but `unexplained`."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from seriatim.errors import SeriatimError
from seriatim.faults import Fault
from seriatim.portfolio.schema import TERMS
from seriatim.reporting.stored_run import StoredRun
from seriatim.storage.folder import scan
from seriatim.valuation.book import array
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.layout import Floats
from seriatim.valuation.projection import FLOWS, roll_forward
from seriatim.valuation.valued import Valued
from seriatim.valuation.valuer import moments_of
from seriatim.vocabulary import BASIS_SETTINGS

LINES = {
    "opening": "Opening reserve",
    "new_business": "New business",
    "net_premiums": "Net premiums",
    "tabular_interest": "Tabular interest",
    "tabular_cost": "Tabular cost",
    "maturities": "Maturities",
    "other_exits": "Other exits",
    "terms": "Changes to policy terms",
    "basis": "Change of basis",
    "floors": "Change in floors and extra amounts",
    "unexplained": "Unexplained",
    "closing": "Closing reserve",
}
POLICIES_AT_ONCE = 250_000
_COLUMNS = ("policy_id", *TERMS, *BASIS_SETTINGS, "standing", "duration", "reserve_held")


def movement(previous: StoredRun, current: StoredRun, scratch: Path) -> pl.DataFrame:
    opened, closed = previous.conventions.valuation_date, current.conventions.valuation_date
    if opened and closed and opened > closed:
        raise SeriatimError(
            f"{previous.name} is at {opened}, after {current.name} at {closed}. Swap the two runs."
        )
    amounts: dict[str, list[float]] = defaultdict(list)
    counts: dict[str, int] = defaultdict(int)
    largest = max(run.manifest["counts"]["valued"] for run in (previous, current))
    groups = math.ceil(largest / POLICIES_AT_ONCE) or 1
    befores = _grouped(previous, groups, scratch / "previous")
    for old, new in zip(befores, _grouped(current, groups, scratch / "current"), strict=True):
        for line, values, count in _lines(previous, current, old.filter(standing="in_force"), new):
            amounts[line].append(float(np.sum(values)))
            if count is not None:
                counts[line] += count
    total = {line: math.fsum(amounts[line]) for line in LINES}
    total["unexplained"] = total["closing"] - math.fsum(
        v for k, v in total.items() if k != "closing"
    )
    return pl.DataFrame(
        [(title, counts.get(line), total[line]) for line, title in LINES.items()],
        {"line": pl.String, "policies": pl.Int64, "amount": pl.Float64},
        orient="row",
    )


def _grouped(run: StoredRun, groups: int, scratch: Path) -> Iterator[pl.DataFrame]:
    """The policies in groups by a hash of the id, so that two runs join in bounded memory."""

    def read(parts: list[Path]) -> pl.DataFrame:
        return scan(parts).select(_COLUMNS).cast({"policy_id": pl.String}).collect()

    parts = run.parts("policies")
    if groups == 1:
        yield read(parts)
        return
    for group in range(groups):
        (scratch / str(group)).mkdir(parents=True)
    for part in parts:
        keyed = read([part]).with_columns(group=pl.col("policy_id").hash() % groups)
        for (group,), rows in keyed.partition_by("group", as_dict=True, include_key=False).items():
            rows.write_parquet(
                scratch / str(group) / part.name, compression="lz4", statistics=False
            )
    for group in range(groups):
        files = sorted((scratch / str(group)).iterdir())
        yield read(files) if files else read(parts[:1]).clear()


def _value(run: StoredRun, policies: pl.DataFrame, rules: Conventions) -> Valued:
    """On the run's own rates, leaving out any policy that they cannot serve."""

    def discard(frame: pl.DataFrame, faults: Sequence[Fault]) -> pl.DataFrame:
        return frame.filter(~np.any([fault.rows for fault in faults], axis=0))

    return run.valuer.value(run.resolved(policies).with_row_index(), rules, discard)


def _before_floors(valued: Valued, otherwise: Floats) -> tuple[Floats, Floats]:
    """Each policy's reserve before any floor, and what floors and extra amounts add to it."""
    steps = valued.at_date()[1]
    reserve = otherwise.copy()
    reserve[valued.policies["index"].to_numpy()] = steps["before_floor"]
    return reserve, steps["reserve_held"] - steps["before_floor"]


def _report_only(run: StoredRun) -> Conventions:
    method = (str(run.conventions.report_method),)
    return replace(run.conventions, methods=method, required=method)


def _lines(
    previous: StoredRun, current: StoredRun, old: pl.DataFrame, new: pl.DataFrame
) -> Iterator[tuple[str, Floats, int | None]]:
    def held(policies: pl.DataFrame) -> Floats:
        return policies["reserve_held"].to_numpy()

    in_force = new.filter(standing="in_force")
    entrants = in_force.join(old, on="policy_id", how="anti")
    yield "opening", held(old), old.height
    yield "closing", held(in_force), in_force.height
    yield "new_business", held(entrants), entrants.height

    opening = _report_only(previous)
    closing = replace(opening, valuation_date=current.conventions.valuation_date)
    days = (
        (closing.valuation_date - opening.valuation_date).days
        if closing.valuation_date and opening.valuation_date
        else 0
    )
    both = old.join(new, on="policy_id", how="left", suffix=" now", maintain_order="left")
    # Without dates, a policy's new duration says how far it has come.
    reached = pl.col("duration now").fill_null(pl.col("duration") + int((days + 1) / 365.25))
    both = both.with_columns(reached=pl.max_horizontal("duration", reached))
    ahead = previous.resolved(both.with_columns(duration="reached"))
    ended = pl.Series(moments_of(ahead, closing)["t"].copy()) >= both["term"]
    exits = both["standing now"].is_null() & ~ended
    yield "other_exits", -held(both.filter(exits)), int(exits.sum())

    both, ahead, ended = both.filter(~exits), ahead.filter(~exits), ended.filter(~exits)
    start = _value(previous, both, opening)
    if start.policies.height != both.height:
        raise SeriatimError(
            f"{previous.name} cannot be valued again. Check it with `seriatim verify`."
        )
    assert start.moments is not None
    flows = np.zeros((len(FLOWS), both.height))
    interest = array(both, "interest").copy()
    roll_forward(
        start.store,
        start.book,
        start.pricing,
        interest,
        start.moments,
        moments_of(ahead, closing),
        flows,
    )
    for line, values in zip(FLOWS, flows, strict=True):
        yield line, values, int(ended.sum()) if line == "maturities" else None
    at_opening, extras_before = _before_floors(start, np.zeros(both.height))
    rolled, _ = _before_floors(_value(previous, ahead, closing), at_opening + flows.sum(axis=0))

    # The same policies at the closing date: old terms, then new terms, then the new basis too.
    stays = (both["standing now"] == "in_force").fill_null(False).to_numpy()
    now = both.filter(stays).select(**{name: f"{name} now" for name in _COLUMNS[1:]})
    at_closing, extras_after = _before_floors(
        _value(current, now, _report_only(current)), np.zeros(now.height)
    )
    pays_for_life = (pl.col("product") == "whole_life") & (pl.col("premium_term") == pl.col("term"))
    on_old_basis = now.with_columns(
        *both.filter(stays).select(BASIS_SETTINGS),
        premium_term=pl.when(~pays_for_life).then("premium_term"),
    )
    altered, _ = _before_floors(_value(previous, on_old_basis, closing), at_closing)
    for_terms = -rolled
    for_terms[stays] += altered
    yield "terms", for_terms, int(np.count_nonzero(for_terms))
    yield "basis", at_closing - altered, int(np.count_nonzero(at_closing - altered))
    yield "floors", np.concatenate([extras_after, -extras_before]), None
