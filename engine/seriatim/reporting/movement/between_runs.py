"""The movements in the reserve and the best estimate between two runs, a group of ids at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from seriatim.errors import SeriatimError
from seriatim.reporting.exhibits.summaries import MAX_GROUPS, group_keys
from seriatim.reporting.movement import analysis_totals, totals
from seriatim.reporting.movement.analysis_of_change import STEPS, AnalysisOfChange, months_between
from seriatim.reporting.movement.data_warnings import data_warnings
from seriatim.reporting.movement.matching import group_count, grouped
from seriatim.reporting.movement.policy_movement import policy_movements
from seriatim.reporting.stored_run import StoredRun
from seriatim.run.executing.cores import on_every_core
from seriatim.storage.folder import scan


@dataclass(frozen=True)
class Movement:
    """Each part is there if both runs have its figure. `by_policy` is read from scratch files."""

    by_policy: pl.LazyFrame | None
    reserve: totals.ReserveMovement | None
    best_estimate: analysis_totals.BestEstimateMovement | None
    warnings: list[str]
    notes: list[str]  # why a part is left out


def movement(
    previous: StoredRun, current: StoredRun, scratch: Path, by: Sequence[str] = ()
) -> Movement:
    runs = previous, current
    opened, closed = (run.conventions.valuation_date for run in runs)
    if opened and closed and opened > closed:
        raise SeriatimError(
            f"{previous.name} is at {opened}, after {current.name} at {closed}. Swap the two runs."
        )
    has_reserves, months = all(run.methods for run in runs), months_between(opened, closed)
    analysis, notes = None, _why_left_out(runs, months)
    if months is not None and all(run.assumptions for run in runs):
        analysis = AnalysisOfChange(previous, current, months)
    if not has_reserves and not analysis:
        return Movement(None, None, None, [], notes)
    names = list(dict.fromkeys(by)) or ["plan" if current.plans.plans else "product"]
    labels = _labels(runs, names, is_asked=bool(by)) if analysis else [[], []]
    scratch.mkdir(parents=True, exist_ok=True)
    groups = group_count(previous, current)
    before = grouped(previous, groups, scratch / "previous", labels[0])
    after = grouped(current, groups, scratch / "current", labels[1])
    files = [scratch / f"moved-{group}.parquet" for group in range(groups)]

    def move(group: int) -> tuple[Any, Any, Any]:
        sides = before(group), after(group)
        rows = of_reserves = of_steps = doubts = None
        if has_reserves:
            of_reserves = totals.summarised(rows := policy_movements(previous, current, *sides))
        if analysis:
            steps = analysis.by_policy(*sides)
            of_steps, doubts = _summed(steps, names), analysis_totals.doubts_among(steps)
            rows = _side_by_side(rows, steps)
        assert rows is not None
        rows.write_parquet(files[group], compression="lz4", statistics=False)
        return of_reserves, of_steps, doubts

    of_reserves, of_steps, doubts = zip(*on_every_core(move, range(groups)), strict=True)
    reserve, best_estimate = totals.added_up(of_reserves, runs) if has_reserves else None, None
    warnings = list(data_warnings(previous, current, scan(files) if has_reserves else None))
    if analysis:
        sums = _summed(pl.concat(of_steps), names)
        best_estimate = analysis_totals.added_up(sums, names, runs, is_split=bool(by))
        warnings += analysis_totals.doubts_in_words(
            doubts, analysis.months, has_reserves=has_reserves
        )
    by_policy = scan(files).drop("likeness", strict=False)
    return Movement(by_policy, reserve, best_estimate, warnings, notes)


def _summed(steps: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    if (sums := analysis_totals.summed_by_group(steps)).height > MAX_GROUPS:
        raise SeriatimError(
            f"Grouping by {', '.join(names)} gives more than the limit of {MAX_GROUPS:,} "
            "lines. Group more coarsely, or query policy_movements.parquet."
        )
    return sums


def _why_left_out(runs: Sequence[StoredRun], months: int | None) -> list[str]:
    notes, start = [], "The analysis of change in the best estimate is left out, because"
    has = [bool(run.assumptions) for run in runs]
    if has[0] != has[1]:
        notes.append(f"{start} the {'opening' if has[1] else 'closing'} run has none.")
    elif all(has) and months is None:
        notes.append(
            f"{start} the two runs are not at dates that are whole months apart, as month ends are."
        )
    if bool(runs[0].methods) != bool(runs[1].methods):
        notes.append(
            "The movement in the reserve is left out, because one run has no reserve held."
        )
    return notes


def _labels(
    runs: Sequence[StoredRun], names: Sequence[str], *, is_asked: bool
) -> list[list[pl.Expr]]:
    """For each run, the columns that the analysis goes by, in one type. An opening run that lacks
    one has it blank."""
    if is_asked:
        group_keys(runs[1], names)
    found: list[list[pl.Expr]] = [[], []]
    for at, name in enumerate(names):
        stored = [name if is_asked else run.columns.stored_names.get(name, name) for run in runs]
        types = [
            run.frame("policies").collect_schema().get(n)
            for run, n in zip(runs, stored, strict=True)
        ]
        dtype = _one_type({each for each in types if each is not None})
        for own, column, its_type in zip(found, stored, types, strict=True):
            cells = pl.lit(None) if its_type is None else pl.col(column)
            own.append(cells.cast(dtype).alias(f"group {at}"))
    return found


def _one_type(types: set[pl.DataType]) -> pl.DataType:
    """Numbers of two types stay numbers, so that 1 and 1.0 are one group. Other mixes are text."""
    if len(types) == 1:
        return types.pop()
    if types and all(each.is_numeric() for each in types):
        return pl.Int64() if all(each.is_integer() for each in types) else pl.Float64()
    return pl.String()


def _side_by_side(reserves: pl.DataFrame | None, steps: pl.DataFrame) -> pl.DataFrame:
    """A policy that is not yet issued may have a best estimate, and no reserve."""
    steps = steps.select("policy_id", "outcome", pl.col(STEPS).name.prefix("best_estimate_"))
    if reserves is None:
        return steps
    if reserves["policy_id"].equals(steps["policy_id"]):
        return reserves.hstack(steps.drop("policy_id", "outcome"))
    rows = reserves.join(
        steps, on="policy_id", how="full", coalesce=True, maintain_order="left_right"
    )
    rows = rows.with_columns(
        pl.col(pl.Float64).fill_null(0.0), pl.coalesce("outcome", "outcome_right")
    )
    return rows.drop("outcome_right")
