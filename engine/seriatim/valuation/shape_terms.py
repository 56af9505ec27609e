"""From a frame of resolved policies to what the kernels read: the terms that make each one's
shape, what is its own, and where it stands in time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.days import day_number
from seriatim.kernels.calendar import NO_DATE, Timeline, place_in_time
from seriatim.kernels.compiling import read_only
from seriatim.kernels.records import MOMENT, TERM_NAMES, UNKNOWN, Floats, Records
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.pools import NO_SCHEDULE, Pools
from seriatim.vocabulary import TIMINGS

# A term for each policy, or one value for them all. Null and NaN are both blank.
Term = pl.Series | float
_OWN_COLUMNS = tuple(n for n in TERM_NAMES if n not in ("promises", "pattern", "gross", "fee"))


def _physical(cells: pl.Series) -> pl.Series:
    """Words and dates as their numbers. Asking Polars takes time, even where there are none."""
    as_it_is = cells.dtype.is_numeric() or cells.null_count() == len(cells)
    return cells if as_it_is else cells.to_physical()


def numbers(policies: pl.DataFrame, name: str, blank: float, dtype: Any) -> NDArray[Any]:
    """A column's numbers or codes, with `blank` for null and for a column that is not there."""
    if name not in policies or policies[name].null_count() == policies.height:
        return read_only(np.full(policies.height, blank, dtype))
    cells = _physical(policies[name])
    if cells.has_nulls():
        cells = cells.cast(pl.Float64 if dtype is float else pl.Int32).fill_null(blank)
    return read_only(cells.to_numpy(), dtype)


def money(policies: pl.DataFrame, name: str) -> Floats:
    return numbers(policies, name, np.nan, float)


def policy_fees(policies: pl.DataFrame, pools: Pools) -> Floats:
    plans = pools.plan_set
    if not any(plan.policy_fee for plan in plans.in_order):
        return read_only(np.zeros(policies.height))
    return read_only(plans.each(plans.numbers(policies), lambda plan: plan.policy_fee), float)


def shape_terms(policies: pl.DataFrame, pools: Pools, methods: Sequence[str]) -> dict[str, Term]:
    """Each of TERM_NAMES. Money is in them, per unit sum, only where a path depends on it."""
    terms: dict[str, Term] = dict.fromkeys(TERM_NAMES, np.nan)
    terms |= {"promises": float(pools.promises_of[-1]), "pattern": float(NO_SCHEDULE)}
    terms |= {name: _physical(policies[name]) for name in _OWN_COLUMNS if name in policies}
    amount = policies["sum_assured"]
    for name in ("expense_initial", "expense_annual"):
        if f"{name}_policy" in policies:
            per_unit = policies[f"{name}_policy"] / amount
            terms[name] = (policies[name].fill_null(0) + per_unit).fill_null(policies[name])
    if "plan" not in policies:
        return terms

    plans = pools.plan_set
    plan = plans.numbers(policies)
    pattern = pools.pattern_of.take(plan)
    if plans.rates:
        scale = plans.scale_numbers(policies, plan)
        pattern = np.where(scale < 0, pattern, pools.pattern_of_scale.take(scale))
    terms |= {"promises": pl.Series(pools.promises_of.take(plan)), "pattern": pl.Series(pattern)}
    returns = plans.each(plan, lambda each: each.returns_premiums)
    if any(each.returns_premiums for each in plans.in_order):
        gross = money(policies, "gross_premium") / amount.to_numpy()
        terms["gross"] = pl.Series(np.where(returns, gross, np.nan))
    if any(each.policy_fee for each in plans.in_order):
        counts = (pattern != NO_SCHEDULE) & (returns | ("gpv" in methods))
        terms["fee"] = pl.Series(policy_fees(policies, pools) / amount.to_numpy() * counts)
    return terms


def shape_keys(policies: pl.DataFrame, pools: Pools, methods: Sequence[str]) -> pl.Series:
    """A 64-bit hash of each policy's shape, so that no worker need ask another for its number."""
    terms = shape_terms(policies, pools, methods)
    hashed = pl.DataFrame({n: term for n, term in terms.items() if isinstance(term, pl.Series)})
    return hashed.hash_rows().reinterpret(signed=True).alias("shape")


def timeline_of(policies: pl.DataFrame) -> Timeline:
    blanks = {
        "issue_date": NO_DATE,
        "duration": 0,
        "premium_frequency": 1,
        "income_frequency": 0,
        "term_months": 0,
        "survivors": UNKNOWN,
    }
    return Timeline._make(numbers(policies, n, blank, np.int32) for n, blank in blanks.items())


def moments_of(timeline: Timeline, conventions: Conventions) -> Records:
    """Where each policy stands: from its issue date where that can be used, else its duration."""
    moments = np.empty(len(timeline.m), MOMENT)
    day = day_number(conventions.valuation_date) if conventions.valuation_date else NO_DATE
    place_in_time(timeline, day, TIMINGS.index(conventions.timing), moments)
    return moments
