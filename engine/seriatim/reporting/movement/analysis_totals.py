"""The analysis of change in the best estimate, added up, and actual against expected exits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from seriatim.reporting.movement.analysis_of_change import (
    DECREMENTS,
    EXPERIENCE,
    OUT_OF_STEP,
    STEPS,
)
from seriatim.reporting.stored_run import StoredRun
from seriatim.wording import IDS_SHOWN, at_stake, counted

_BESIDE = ("margin", "best_estimate_ceded")
_EXPERIENCE_COLUMNS = (
    *("decrement", "actual", "expected", "ratio"),
    *("actual_sum_assured", "expected_sum_assured", "sum_assured_ratio"),
)

# The steps that may hold what belongs in another, each with the policies for which they may.
_DOUBTS = {
    "changes_to_terms": pl.col(OUT_OF_STEP),
    "other_exits": pl.col("outcome") == "vanished",
    "other_entries": pl.col("outcome") == "appeared",
}


@dataclass(frozen=True)
class BestEstimateMovement:
    whole: pl.DataFrame  # `step` and `amount`
    by_group: pl.DataFrame | None  # the same after the groups' own columns, if any were asked for
    beside: pl.DataFrame  # the margin and the ceded figure
    experience: pl.DataFrame
    groups: tuple[str, ...]  # the names of the groups' columns


def summed_by_group(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.group_by("^group .*$").agg(pl.sum(*STEPS, *EXPERIENCE))


def doubts_among(rows: pl.DataFrame) -> pl.DataFrame:
    """For each step in doubt, the `count` of such policies, their `amount` and first `ids`."""
    return pl.concat(
        rows.select("policy_id", step)
        .filter(rows.select(is_doubtful & (pl.col(step) != 0)).to_series())
        .select(
            step=pl.lit(step),
            count=pl.len(),
            amount=pl.sum(step),
            ids=pl.col("policy_id").bottom_k(IDS_SHOWN).implode(),
        )
        for step, is_doubtful in _DOUBTS.items()
    )


def doubts_in_words(
    parts: Sequence[pl.DataFrame], months: int, *, has_reserves: bool
) -> Iterator[str]:
    """A warning for each step in doubt. Where both runs have reserves, the movement in the reserve
    has its own lines for policies that vanish or appear, so those are not warned of here."""
    period = counted(months, "{month|months}")
    words = {
        "changes_to_terms": (
            f"{{policy has|policies have}} no issue date, and a duration that did not move on by "
            f"the {period} between the runs. In the best estimate, the difference is in "
            "changes_to_terms. Give an issue_date, or the duration_months at each date."
        ),
        "other_exits": (
            "{policy is|policies are} missing from the closing file before the end of the term, "
            "and so in other_exits. To count deaths and lapses, keep their rows with a "
            "policy_status."
        ),
        "other_entries": (
            "{policy was|policies were} issued by the opening date and missing from its file, and "
            "so {is|are} in other_entries. Check whether the ids have changed."
        ),
    }
    for step in ["changes_to_terms"] if has_reserves else _DOUBTS:
        its = pl.concat(parts).filter(step=step)
        if count := int(its["count"].sum()):
            ids = sorted(policy for some in its["ids"] for policy in some)
            stake = at_stake(count, ids, {step: float(its["amount"].sum())})
            yield f"{counted(count, words[step])} {stake}"


def added_up(
    sums: pl.DataFrame,
    names: Sequence[str],
    runs: Sequence[StoredRun],
    *,
    is_split: bool,
) -> BestEstimateMovement:
    """From the sums by group. `names` is what the groups' columns are called."""
    taken = ("step", "amount", *_EXPERIENCE_COLUMNS)
    named = {f"group {at}": f"{n} (group)" if n in taken else n for at, n in enumerate(names)}
    sums = sums.sort(list(named), nulls_last=True)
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
    """Each group's actual and expected exits and their ratio, by policies and by sum assured."""
    figures: list[pl.Expr] = []
    for size in ("policies", "sum_assured"):
        actual, expected = (pl.col(f"{what} {decrement} {size}") for what in ("actual", "expected"))
        figures += actual, expected, pl.when(expected > 0).then(actual / expected)
    columns = map(pl.Expr.alias, (pl.lit(decrement), *figures), _EXPERIENCE_COLUMNS)
    return sums.select(next(columns), "^group .*$", *columns)


def _beside(runs: Sequence[StoredRun]) -> pl.DataFrame:
    """The margin and the ceded best estimate at both dates. Neither is analysed into steps."""
    totals = [run.manifest["totals"] for run in runs]
    names = [name for name in _BESIDE if any(name in each for each in totals)]
    rows = [(name, *(each.get(name) for each in totals)) for name in names]
    schema = {"figure": pl.String, "opening": pl.Float64, "closing": pl.Float64}
    found = pl.DataFrame(rows, schema, orient="row")
    return found.with_columns(change=pl.col("closing") - pl.col("opening"))
