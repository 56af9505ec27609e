"""Prices each policy under each method, and gives the premium and reserve of any year."""

import math
from typing import NamedTuple

from seriatim.valuation.jit import formula, int64, kernel
from seriatim.valuation.layout import UNKNOWN, Floats, Pricing, Record, Records
from seriatim.valuation.present_values import (
    Weights,
    annuity,
    benefits,
    both_or_weighted,
    insurance,
    outlook,
    weights_at,
)
from seriatim.valuation.rules import GPV, PREMIUM_SUFFICIENCY, UNAVAILABLE, Quantities, apply_rule


@formula
def _quantities(store: Floats, policy: Record) -> Quantities:
    issue = weights_at(store, policy, UNKNOWN, 0)
    later, survival = outlook(store, policy, UNKNOWN, 0, 1)
    h, life = int64(policy.h), int64(policy.whole_life)
    single_premium = benefits(store, policy, issue, 0)
    renewals = annuity(store, policy, later, 1, h)
    limit = ordinary = math.nan
    if life:
        both = weights_at(store, policy, both_or_weighted(store, policy, 1), 1)
        limit = insurance(store, policy, both, 1, life) / annuity(
            store, policy, both, 1, min(life, 20)
        )
        ordinary = insurance(store, policy, issue, 0, life) / annuity(store, policy, issue, 0, life)
    return Quantities(
        single_premium / annuity(store, policy, issue, 0, h),
        policy.on_death * insurance(store, policy, issue, 0, 1),
        benefits(store, policy, later, 1) / renewals,
        limit,
        ordinary,
        single_premium,
        annuity(store, policy, issue, 0, 1),
        survival * renewals,
        survival * annuity(store, policy, later, 1, min(h, 20)),
        survival * annuity(store, policy, later, 1, min(h, policy.zillmer_years)),
        annuity(store, policy, issue, 0, int64(policy.n)),
    )


@kernel
def price(store: Floats, book: Records, pricing: Pricing, workings: Floats) -> None:
    """Fills `pricing`. `workings` takes the Quantities of as many policies as it has rows."""
    for index in range(len(book)):
        policy: Record = book[index]
        q = _quantities(store, policy)
        pricing.net_premium[index] = q.P
        if index < len(workings):
            for place in range(len(q)):
                workings[index, place] = q[place]
        for column in range(len(pricing.methods)):
            alpha, beta, k, rule = apply_rule(pricing.methods[column], q, policy)
            pricing.alpha[column, index] = alpha
            pricing.beta[column, index] = beta
            pricing.k[column, index] = k
            pricing.rule[column, index] = UNAVAILABLE if math.isnan(alpha) else rule


class Schedule(NamedTuple):
    """Any method's premiums: `first` in year 1, then `level` to year h plus `extra` to year k."""

    first: float
    level: float
    extra: float
    k: int
    balances: bool  # the premiums are worth the benefits at issue, as net premiums are


@formula
def expenses(policy: Record) -> tuple[float, float, float]:
    """e₀, b and γ. A gross premium valuation with no expenses given has none."""
    if math.isnan(policy.expense_initial):
        return 0.0, 0.0, 0.0
    return policy.expense_initial, policy.expense_premium, policy.expense_annual


@formula
def schedule(pricing: Pricing, column: int, index: int, policy: Record) -> Schedule:
    alpha, beta = pricing.alpha[column, index], pricing.beta[column, index]
    k = int64(pricing.k[column, index])
    if pricing.methods[column] in (PREMIUM_SUFFICIENCY, GPV):
        _, share, annual = expenses(policy)
        return Schedule((1.0 - share) * beta - annual, (1.0 - share) * beta, -annual, k, False)
    level = pricing.net_premium[index]
    return Schedule(alpha, level, beta - level, k, True)


@formula
def year_premium(plan: Schedule, policy: Record, t: int) -> float:
    """π for the year from t to t + 1."""
    if t == 0:
        return plan.first
    return (plan.level if t < policy.h else 0.0) + (plan.extra if t < plan.k else 0.0)


@formula
def net_value(plan: Schedule, benefit: float, to_h: float, to_k: float) -> float:
    """V(t) = B(t) - P·ä(t,h) - (β - P)·ä(t,k)."""
    return benefit - plan.level * to_h - plan.extra * to_k


class Snapshot(NamedTuple):
    """What every method's reserve at one duration has in common."""

    w: Weights
    t: int
    benefits: float
    to_h: float
    as_priced: bool  # at issue with every life alive, where a net premium reserve is 0


@formula
def snapshot(store: Floats, policy: Record, w: Weights, t: int, as_priced: bool) -> Snapshot:
    to_h = annuity(store, policy, w, t, int64(policy.h))
    return Snapshot(w, t, benefits(store, policy, w, t), to_h, as_priced)


@formula
def prospective(store: Floats, policy: Record, plan: Schedule, at: Snapshot) -> float:
    """The value of benefits less premiums. At t = 0 it leaves out the initial expense."""
    if at.as_priced and plan.balances:
        return 0.0
    to_k = at.to_h if plan.k == policy.h else annuity(store, policy, at.w, at.t, plan.k)
    value = net_value(plan, at.benefits, at.to_h, to_k)
    if at.t == 0:
        value -= (plan.first - plan.level - plan.extra) * annuity(store, policy, at.w, 0, 1)
    return value
