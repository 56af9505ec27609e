"""Warnings about policies that only their valuation can show."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from seriatim.arrays import numbers
from seriatim.faults import Mask
from seriatim.kernels.calendar import TERMINAL
from seriatim.kernels.records import FIRST, FIRST_LIFE, SECOND, SECOND_LIFE, UNKNOWN, Floats
from seriatim.plans.plan_set import PlanSet
from seriatim.portfolio.schema import scale_of
from seriatim.valuation.chunk import Chunk
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.inputs.shape_terms import money, policy_fees

_SHORT_MONTHS = 36


def outlived_survivors(chunk: Chunk) -> Mask:
    """The policies in force whose `survivors` name a life that is past the end of its table."""
    policy_times, found = chunk.policy_times, np.zeros(len(chunk), np.bool_)
    if policy_times is None:
        return found
    rows = np.flatnonzero(policy_times["state"] != UNKNOWN)
    when, years = policy_times[rows], chunk.units.shapes["years"][chunk.policies.shape[rows]]
    past = (when["state"] != SECOND) & (when["t"] >= years[:, FIRST_LIFE])
    past |= (when["state"] != FIRST) & (when["t"] >= years[:, SECOND_LIFE])
    found[rows] = past & ~when["past_term"]
    return found


def premium_multiples(
    valued: pl.DataFrame, pools: Pools, projected: Floats | None
) -> Floats | None:
    """Each gross premium over the net premium, or None if no policy has both. A policy fee is left
    out where that brings the two closer. With no method, the best estimate's is `projected`."""
    if valued["gross_premium"].null_count() == valued.height:
        return None
    scale, gross = scale_of(valued), money(valued, "gross_premium")
    with np.errstate(all="ignore"):
        net = money(valued, "net_premium") if projected is None else projected
        net = net if scale is None else net / scale.to_numpy()
        multiples: Floats = np.clip(net, gross - policy_fees(valued, pools), gross) / net
    multiples[np.isinf(multiples)] = np.nan
    return multiples


def short_cover_warnings(valued: pl.DataFrame, rules: Conventions) -> Iterator[tuple[str, Mask]]:
    """A loan's cover falls within the year, which only the daily timing allows for."""
    if rules.is_dated and rules.timing != "daily" and "loan_rate" in valued:
        is_short = valued["loan_rate"].is_not_null() & (valued["term_months"] <= _SHORT_MONTHS)
        yield (
            f"{{loan has|loans have}} decreasing cover for {_SHORT_MONTHS} months or less, on "
            f"which the {rules.timing} timing can be far from the true reserve. A best estimate "
            'also leaves out the rest of the current month. Set `timing` to "daily"',
            (is_short & (valued["standing"] == "in_force")).fill_null(False).to_numpy(),
        )


def first_year_warnings(
    valued: pl.DataFrame, rules: Conventions, plans: PlanSet
) -> Iterator[tuple[str, Mask]]:
    """Of single premium policies in their first year, whose reserve jumps with the premium."""
    if not rules.is_dated:
        return
    new = numbers(valued, "duration", -1, np.int32) == 0
    for name in ("premium_term", "premium_frequency"):
        new &= numbers(valued, name, 0, np.int32) == 1
    if not new.any():
        return
    new &= (valued["standing"] == "in_force").to_numpy()
    if rules.report_method:
        is_terminal = new & (numbers(valued, "reserve_held", 0.0, float) <= 0)
        if is_terminal.any():
            is_terminal &= rules.policy_times(valued)["timing"] == TERMINAL
        yield (
            "single premium {policy is in its first year, and holds|policies are in their first "
            "year, and hold} nothing, since the terminal reserve is the one just before the "
            "premium. To hold the reserve after it, use the interpolated or the mean `timing`, "
            "with an issue_date and a `valuation_date`",
            is_terminal,
        )
    has_schedule = plans.each(
        plans.numbers(valued),
        lambda plan: isinstance(plan.cash_values, tuple) and plan.cash_values[0] > 0,
    )
    for table in (table for table in plans.lookups if "cash_values" in table.lookup.gives):
        entries = table.entries_giving(valued, "cash_values")
        rises = (table.entries["cash_values"].list.first() > 0).fill_null(False).to_numpy()
        has_schedule = np.where(entries < 0, has_schedule, rises.take(entries))
    yield (
        "single premium {policy is in its|policies are in their} first year, over which the plan's "
        "schedule of cash_values rises from 0. If there is a value from the day of issue, name the "
        "method that gives it as cash_values",
        new & has_schedule,
    )
