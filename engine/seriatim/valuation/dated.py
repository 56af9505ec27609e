"""Reserves at a valuation date, from the two durations on either side of it."""

import math

from seriatim.valuation.jit import formula, int64, kernel
from seriatim.valuation.layout import BOTH, FIRST, SECOND, Floats, Pricing, Record, Records
from seriatim.valuation.premiums import (
    Schedule,
    Snapshot,
    prospective,
    schedule,
    snapshot,
    year_premium,
)
from seriatim.valuation.present_values import (
    annuity,
    both_or_weighted,
    has_survivors,
    insurance,
    weights_at,
)
from seriatim.vocabulary import TIMINGS

INTERPOLATED, MEAN, TERMINAL = range(len(TIMINGS))

# What the kernel gives for the report method, in order.
STEPS = (
    "start",
    "end",
    "premium",
    "before_floor",
    "unearned_premium",
    "net_deferred_premium",
    "unexpired_cost",
    "tabular_cost_excess",
    "deficiency_reserve",
)


@formula
def year_start(store: Floats, policy: Record, state: int, t: int) -> Snapshot:
    as_priced = t == 0 and state != FIRST and state != SECOND
    return snapshot(store, policy, weights_at(store, policy, state, t), t, as_priced)


@formula
def year_end(store: Floats, policy: Record, state: int, t: int) -> Snapshot:
    """At t + 1, for a policy that is in `state` at t."""
    if state == BOTH:
        state = both_or_weighted(store, policy, t + 1)
    elif not has_survivors(store, policy, state, t + 1):
        return Snapshot((0.0, 0.0, 0.0), t + 1, float(policy.on_death), 0.0, False)
    return snapshot(store, policy, weights_at(store, policy, state, t + 1), t + 1, False)


@formula
def progress(moment: Record) -> tuple[float, float]:
    """The share of the policy year that has run, and the share of its premium that is in hand."""
    if moment.timing == TERMINAL:
        return 0.0, 0.0
    if moment.timing == MEAN:
        return 0.5, 1.0
    return (moment.j + moment.f) / moment.m, (moment.j + 1) / moment.m


@formula
def _unexpired(moment: Record) -> float:
    if moment.timing == INTERPOLATED:
        return float((1.0 - moment.f) / moment.m)
    return 0.5 if moment.timing == MEAN else 0.0


@formula
def between(moment: Record, start: float, end: float, premium: float) -> float:
    run = progress(moment)[0]
    return (1.0 - run) * start + run * end + premium * _unexpired(moment)


@formula
def _capped(plan: Schedule, gross: float) -> Schedule:
    """The schedule with min(G, π) in each year. Its V(0) is prospective."""
    early = min(plan.level + plan.extra, gross)
    if not plan.balances:
        return Schedule(early, early - plan.extra, plan.extra, plan.k, False)
    late = min(plan.level, gross)
    return Schedule(min(plan.first, gross), late, early - late, plan.k, False)


@formula
def _falls_short(plan: Schedule, policy: Record, gross: float, t: int) -> bool:
    """Whether any premium from t on is above G. After year 1, π changes only at k and h."""
    later = max(t, 1)
    return (
        year_premium(plan, policy, t) > gross
        or year_premium(plan, policy, later) > gross
        or year_premium(plan, policy, max(later, plan.k)) > gross
    )


@kernel
def value_at_date(
    store: Floats,
    book: Records,
    pricing: Pricing,
    moments: Records,
    floor: float,
    report: int,
    reserves: Floats,
    steps: Floats,
) -> None:
    """Fills `reserves` [method, policy] and `steps` [STEPS, policy], as money.

    Both start at zero, where a policy that is not in force leaves them.
    """
    for index in range(len(book)):
        policy: Record = book[index]
        moment: Record = moments[index]
        t, state, amount = int64(moment.t), int64(moment.state), policy.sum_assured
        if t < 0 or t >= policy.n:
            continue
        now, later = year_start(store, policy, state, t), year_end(store, policy, state, t)
        for column in range(len(pricing.methods)):
            if math.isnan(pricing.alpha[column, index]):
                reserves[column, index] = math.nan
                continue
            plan = schedule(pricing, column, index, policy)
            start = prospective(store, policy, plan, now)
            end = prospective(store, policy, plan, later)
            premium = year_premium(plan, policy, t)
            raw = between(moment, start, end, premium)
            reserve = max(raw, floor)
            reserves[column, index] = amount * reserve
            if column != report:
                continue
            cost = insurance(store, policy, now.w, t, t + 1)
            cost /= annuity(store, policy, now.w, t, t + 1)
            cost *= policy.on_death * _unexpired(moment)
            so_far = reserve if moment.timing == TERMINAL else max(reserve, cost)
            deficiency = 0.0
            gross = policy.gross / amount
            if _falls_short(plan, policy, gross, t):
                capped = _capped(plan, gross)
                minimum = between(
                    moment,
                    prospective(store, policy, capped, now),
                    prospective(store, policy, capped, later),
                    year_premium(capped, policy, t),
                )
                deficiency = max(minimum - so_far, 0.0)
            unearned = premium * _unexpired(moment) if moment.timing == INTERPOLATED else 0.0
            to_come = (moment.m - moment.j - 1) / moment.m if moment.timing == MEAN else 0.0
            found = (
                start,
                end,
                premium,
                raw,
                unearned,
                premium * to_come,
                cost,
                so_far - reserve,
                deficiency,
            )
            for step in range(len(found)):
                steps[step, index] = amount * found[step]
