"""The analysis of change in the best estimate, added up, and actual against expected exits."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from seriatim.reporting.movement.analysis_of_change import DECREMENTS, EXPERIENCE, STEPS
from seriatim.reporting.stored_run import StoredRun

_BESIDE = ("margin", "best_estimate_ceded")
_EXPERIENCE_COLUMNS = (
    *("decrement", "actual", "expected", "ratio"),
    *("actual_sum_assured", "expected_sum_assured", "sum_assured_ratio"),
)


@dataclass(frozen=True)
class BestEstimateMovement:
    whole: pl.DataFrame  # `step` and `amount`
    by_group: pl.DataFrame | None  # the same after the groups' own columns, if any were asked for
    beside: pl.DataFrame  # the margin and the ceded figure
    experience: pl.DataFrame
    groups: tuple[str, ...]  # the names of the groups' columns


def summed_by_group(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.group_by("^group .*$").agg(pl.sum(*STEPS, *EXPERIENCE))


def added_up(
    parts: Sequence[pl.DataFrame],
    names: Sequence[str],
    runs: Sequence[StoredRun],
    *,
    is_split: bool,
) -> BestEstimateMovement:
    """Each part has sums by group, and `names` is what the groups' columns are called."""
    taken = ("step", "amount", *_EXPERIENCE_COLUMNS)
    named = {f"group {at}": f"{n} (group)" if n in taken else n for at, n in enumerate(names)}
    sums = summed_by_group(pl.concat(parts)).sort(list(named), nulls_last=True)
    steps = [step for step in STEPS if step != "corrections" or sums[step].abs().sum()]
    whole = sums.select(pl.sum(*steps) + 0.0).unpivot(variable_name="step", value_name="amount")
    by_group = sums.unpivot(steps, index=list(named), variable_name="step", value_name="amount")
    by_group = by_group.sort(list(named), nulls_last=True, maintain_order=True).rename(named)
    experience = pl.concat([_experience(sums, decrement) for decrement in DECREMENTS]).rename(named)
    groups = tuple(named.values())
    return BestEstimateMovement(
        whole, by_group if is_split else None, _beside(runs), experience, groups
    )


def _experience(sums: pl.DataFrame, decrement: str) -> pl.DataFrame:
    figures: list[pl.Expr] = []
    for size in ("policies", "sum_assured"):
        actual, expected = (pl.col(f"{what} {decrement} {size}") for what in ("actual", "expected"))
        figures += actual, expected, pl.when(expected > 0).then(actual / expected)
    columns = map(pl.Expr.alias, (pl.lit(decrement), *figures), _EXPERIENCE_COLUMNS)
    return sums.select(next(columns), "^group .*$", *columns)


def _beside(runs: Sequence[StoredRun]) -> pl.DataFrame:
    totals = [run.manifest["totals"] for run in runs]
    names = [name for name in _BESIDE if any(name in each for each in totals)]
    rows = [(name, *(each.get(name) for each in totals)) for name in names]
    schema = {"figure": pl.String, "opening": pl.Float64, "closing": pl.Float64}
    found = pl.DataFrame(rows, schema, orient="row")
    return found.with_columns(change=pl.col("closing") - pl.col("opening"))
