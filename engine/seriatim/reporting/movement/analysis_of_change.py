"""Why each policy's best estimate moved. No amount is found as a difference but `unexplained`."""

import calendar
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from seriatim.arrays import numbers
from seriatim.best_estimate.through_time import ASSUMPTION_STEPS, Between, Rolled, Valuation
from seriatim.faults import Mask
from seriatim.kernels.records import Floats, Records
from seriatim.portfolio.schema import nobody_alive, policy_counts, scale_of
from seriatim.reporting.corrections import corrections_since, excused
from seriatim.reporting.movement.matching import (
    CONTINUING,
    Side,
    entry_outcomes,
    exchange_change,
    exit_outcomes,
    issued_since,
)
from seriatim.reporting.stored_run import StoredRun

# From the opening figure to the closing one. The corrections are of an earlier release's figures.
STEPS = (
    *("opening", "corrections", "expected_cash_flows", "unwind", "expected_exits"),
    *("deaths", "lapses", "other_exits", "changes_to_terms", *ASSUMPTION_STEPS, "exchange"),
    *("new_business", "other_entries", "unexplained", "closing"),
)
DECREMENTS = {"deaths": "died", "lapses": "lapsed"}  # each with its outcome
EXPERIENCE = tuple(
    f"{what} {decrement} {size}"
    for decrement in DECREMENTS
    for size in ("policies", "sum_assured")
    for what in ("actual", "expected")
)
# A continuing policy with no issue date, whose duration has not moved on by the period's months.
OUT_OF_STEP = "is_out_of_step"
_ROUNDING = 1e-13


def months_between(opened: date | None, closed: date | None) -> int | None:
    """Dates are whole months apart if both are month ends, or neither is and their days agree."""
    if opened is None or closed is None:
        return None
    is_end = [day.day == calendar.monthrange(day.year, day.month)[1] for day in (opened, closed)]
    if all(is_end) or (opened.day == closed.day and not any(is_end)):
        return 12 * (closed.year - opened.year) + closed.month - opened.month
    return None


class AnalysisOfChange:
    """The steps from one run's best estimate to that of a run `months` whole months later.
    Threads may share one."""

    def __init__(self, previous: StoredRun, current: StoredRun, months: int) -> None:
        def valuation(run: StoredRun) -> Valuation:
            assert run.assumptions
            rules = replace(run.conventions, methods=run.report_methods)
            return Valuation(run.tables, run.plans, rules, run.assumptions)

        self._previous, self._current, self.months = previous, current, months
        self._between = Between(valuation(previous), valuation(current), months)

    def by_policy(self, before: Side, after: Side) -> pl.DataFrame:
        """A row for each policy that is in force, or has a best estimate, at either date: its
        `outcome`, its groups, its STEPS, its EXPERIENCE, and whether it is OUT_OF_STEP."""
        is_included = [
            (s.policies["standing"] == "in_force") | (s.policies["best_estimate"] != 0)
            for s in (before, after)
        ]
        old = before.policies.filter(is_included[0])
        link = after.rows_of(old["policy_id"])
        new = after.policies.filter(is_included[1].clone().scatter(link.drop_nulls(), False))
        stays = is_included[1].gather(link).fill_null(False)
        parts = [self._from_the_opening(old, after, link, stays), self._entrants(new, before)]
        rows = pl.concat(parts, how="diagonal_relaxed")
        rows = rows.with_columns(pl.col(*STEPS[:-2], "closing", *EXPERIENCE).fill_null(0.0))
        return rows.with_columns(unexplained=pl.col("closing") - pl.sum_horizontal(STEPS[:-2]))

    def _entrants(self, new: pl.DataFrame, before: Side) -> pl.DataFrame:
        """New business and other entrants come in at their closing best estimate."""
        outcome = entry_outcomes(new, before, issued_since(self._previous, self._current, new))
        closing, is_new = pl.col("best_estimate"), pl.lit(outcome == "issued")
        return new.select(
            "policy_id",
            outcome,
            "^group .*$",
            new_business=pl.when(is_new).then(closing),
            other_entries=pl.when(~is_new).then(closing),
            closing=closing,
        )

    def _from_the_opening(
        self, old: pl.DataFrame, after: Side, link: pl.Series, stays: pl.Series
    ) -> pl.DataFrame:
        """The steps of the opening policies. Each is rolled forward to what it would be worth at
        the closing if still in force. An exit releases that, and a policy that `stays` goes on to
        its changes of terms and assumptions.

        `link` is each old policy's row among the new ones. Its group is its closing one.
        """
        rolled, times = self._between.rolled_forward(old), self._times_at_the_closing(old)
        steps = _over_the_period(rolled, old, _is_corrected(self._previous, old))
        reasons = after.reasons(old["policy_id"], link).set(stays, "in_force")
        outcome = exit_outcomes(old, reasons, pl.Series(times["past_term"]))
        left = {step: (outcome == cause).to_numpy() for step, cause in DECREMENTS.items()}
        left["other_exits"] = (outcome != CONTINUING).to_numpy() & ~left["deaths"] & ~left["lapses"]
        steps |= {step: np.where(rows, -rolled.if_in_force, 0.0) for step, rows in left.items()}

        rows = np.flatnonzero(stays)
        then, now = old[rows], after.policies[link.filter(stays)]
        for step, amounts in self._changes(then, now, rolled.if_in_force[rows]).items():
            steps.setdefault(step, np.zeros(old.height))[rows] += amounts
        sum_assured = old["sum_assured"] * (1.0 if (scale := scale_of(old)) is None else scale)
        sizes = {"policies": policy_counts(old), "sum_assured": sum_assured.to_numpy()}
        least = _ROUNDING * (sizes["sum_assured"] + np.abs(steps["opening"]))
        for step in steps.keys() - {"opening", "closing"}:
            steps[step][np.abs(steps[step]) <= least] = 0.0

        has_died = left["deaths"].copy()
        has_died[rows] = _is_dead(now)  # an annuitant may die and leave certain income
        actual = left | {"deaths": has_died & ~_is_dead(old)}
        for size, amounts in sizes.items():
            for decrement in DECREMENTS:
                steps[f"actual {decrement} {size}"] = amounts * actual[decrement]
                steps[f"expected {decrement} {size}"] = amounts * getattr(rolled, decrement)
        is_out_of_step = np.zeros(old.height, np.bool_)
        if (is_undated := then["issue_date"].is_null() | now["issue_date"].is_null()).any():
            reached = self._current.conventions.policy_times(now)["next_month"]
            is_out_of_step[rows] = is_undated.to_numpy() & (reached != times["next_month"][rows])
        groups = [
            after.policies[name].gather(link).zip_with(link.is_not_null(), old[name])
            for name in old.columns
            if name.startswith("group ")
        ]
        figures = map(pl.Series, steps, steps.values())
        return pl.DataFrame(
            [old["policy_id"], outcome, *groups, *figures, pl.Series(OUT_OF_STEP, is_out_of_step)]
        )

    def _times_at_the_closing(self, old: pl.DataFrame) -> Records:
        """A policy with no issue date is M months further on. Under the terminal timing its term
        has ended as soon as those months are complete."""
        months = 12 * pl.col("duration")
        months = pl.coalesce("duration_months", months) if "duration_months" in old else months
        rules = replace(self._current.conventions, timing="terminal")
        return rules.policy_times(old.with_columns(duration_months=months + self.months))

    def _changes(self, then: pl.DataFrame, now: pl.DataFrame, rolled: Floats) -> dict[str, Floats]:
        """The steps of continuing policies, from their `rolled` value to the closing one. Each is
        the value after that change less the value before it. Values on the closing terms are at the
        closing exchange rates, so dividing by 1 + `change` puts them at the opening ones."""
        change, steps, before = exchange_change(then, now), {}, rolled
        values = self._between.on_each_basis(then, now)
        for step, value in zip(("changes_to_terms", *ASSUMPTION_STEPS), values, strict=True):
            steps[step], before = value / (1 + change) - before, value / (1 + change)
        closing, is_corrected = now["best_estimate"].to_numpy(), _is_corrected(self._current, now)
        corrections = np.where(is_corrected, closing - value, 0.0)
        return steps | {"exchange": before * change, "corrections": corrections, "closing": closing}


def _is_dead(policies: pl.DataFrame) -> Mask:
    if "policy_status" not in policies:
        return np.zeros(policies.height, np.bool_)
    return nobody_alive(policies).fill_null(False).to_numpy()


def _is_corrected(run: StoredRun, policies: pl.DataFrame) -> Mask:
    return excused(corrections_since(run, policies), "best_estimate", policies.height)


def _over_the_period(rolled: Rolled, old: pl.DataFrame, is_corrected: Mask) -> dict[str, Floats]:
    """The steps that the opening basis expects over M months. With B the opening best estimate,
    c(k) the net outgo in month k < M, and v the discount factors:

        expected cash flows = −Σ c(k), plus any unexpired cover at the closing
        unwind = B (1/v(M) − 1) − Σ c(k) (v(k)/v(M) − 1)
        expected exits = the value at the closing if still in force, less the expected value

    So the unwind is interest on the opening figure, less that on each flow from when it is paid.
    """
    stored = numbers(old, "best_estimate", 0.0, float)
    opening = np.where(is_corrected, rolled.opening, stored)
    on_flows = rolled.cash_flows_value / rolled.discount - rolled.cash_flows
    return {
        "opening": stored,
        "corrections": opening - stored,
        "expected_cash_flows": rolled.unexpired_cover - rolled.cash_flows,
        "unwind": opening * (1 / rolled.discount - 1) - on_flows,
        "expected_exits": rolled.if_in_force - rolled.expected,
    }
