"""Reads a valued shape's contract again, for what its yearly figures do not hold: each month's own
cover, and what a policy would be paid on surrender.

Each function puts its own `Contract` together, since Numba cannot return a tuple of records.
"""

from typing import NamedTuple

import numpy as np

from seriatim.kernels.contract import (
    BONUS,
    MONEY_NAMES,
    ONE_UNIT_OF,
    Contract,
    RunningTotals,
    add_up,
    amount_at_risk,
    can_surrender,
    death_benefit,
    maturity_benefit,
    surrender_beyond_cash_values,
    term_of,
)
from seriatim.kernels.records import Floats, PlanPool, Policies, Record, Records, given
from seriatim.kernels.reserves.shape_store import OF_MIXES, ShapeStore
from seriatim.kernels.support.compiling import formula, int64, routine

_EXPENSE_ANNUAL = MONEY_NAMES.index("expense_annual_policy")


class Contracts(NamedTuple):
    """The parts of a store of shapes that are read at a date, and room to work in."""

    terms: Records  # by contract
    shape_terms: Records
    mixes: Floats  # [mix, amount], with its shape's number in place of the sum assured
    first_mix: int
    plans: PlanPool
    totals: RunningTotals
    sets: Records  # of commutation columns
    hazards: Floats
    money: Records  # one record, per unit sum assured
    money_values: Floats  # the same memory, by place
    cover: Floats  # the death benefit in each month of one policy year

    @classmethod
    def of(cls, store: ShapeStore) -> "Contracts":
        money = ONE_UNIT_OF[:1].copy()
        return cls(
            store.contract_terms,
            store.shape_terms,
            store.mixes.keys,
            int(store.used[OF_MIXES]["first"]),
            store.plans,
            store.totals,
            store.columns.sets,
            store.rates.hazards,
            money,
            money.view(np.float64),
            np.zeros(12),
        )


class OwnTerms(NamedTuple):
    """What one policy's contract gives at a date, per unit sum assured."""

    surrender: float  # beyond its `cash_values`. It is NaN if its plan states no surrender value.
    at_risk: float  # under YRT, before the ceded share


@formula
def months_in_year(shape: Record, t: int) -> int:
    return int64(round(12 * shape.last_length)) if t == shape.n - 1 else int64(12)


@routine
def write_cover(contracts: Contracts, shape: Record, number: int, t: int) -> None:
    """Each month's death benefit in the year from t, for the amounts that the shape was valued on.
    One that is the same in the first month and the last is level between them."""
    terms, money, mix = (
        contracts.terms[shape.contract],
        contracts.money[0],
        number - contracts.first_mix,
    )
    for amount in range(1, len(contracts.money_values)):
        contracts.money_values[amount] = (
            given(contracts.mixes[mix, amount], 0.0) if mix >= 0 else 0.0
        )
    months, premium_years, _ = term_of(terms, int64(shape.n), int64(shape.h))
    plan, length = contracts.plans.benefits[int64(terms.benefits)], months_in_year(shape, t)
    contract = Contract(
        terms, plan, contracts.plans, contracts.totals, months, premium_years, int64(shape.m)
    )
    if plan.loan or plan.return_on_death:
        add_up(contract)
    first = death_benefit(contract, money, t, int64(0))
    is_level = first == death_benefit(contract, money, t, length - 1)
    for j in range(length):
        contracts.cover[j] = first if is_level else death_benefit(contract, money, t, j)


@routine
def own_terms(
    contracts: Contracts, shape: Record, policies: Policies, index: int, when: Record, cash: float
) -> OwnTerms:
    """`cash` is its `cash_values` at the end of this policy year."""
    terms, money, t = contracts.terms[shape.contract], contracts.money[0], int64(when.t)
    plan = contracts.plans.benefits[int64(terms.benefits)]
    term = term_of(terms, int64(shape.n), int64(shape.h))
    contract = Contract(terms, plan, contracts.plans, contracts.totals, *term)
    if policies.yrt_share[index] or plan.return_on_surrender >= 0 or terms.return_on_surrender >= 0:
        add_up(contract)
    contracts.money_values[1:] = 0.0
    at_risk = amount_at_risk(contract, money, t, cash) if policies.yrt_share[index] else 0.0
    if not can_surrender(contract):
        return OwnTerms(np.nan, at_risk)
    if when.next_month <= 0:
        return OwnTerms(0.0, at_risk)
    sum_assured = policies.sum_assured[index]
    money.gross_premium = given(policies.gross_premium[index], 0.0) / sum_assured
    money.policy_fee = policies.policy_fee[index] / sum_assured
    money.bonus = policies.bonus[index] / sum_assured
    month, gone = int64(when.next_month) - 1, 12 * t + when.s * months_in_year(shape, t)
    return OwnTerms(surrender_beyond_cash_values(contract, money, month, gone), at_risk)


@routine
def bonus_at_end(contracts: Contracts, shape: Record) -> float:
    """What a bonus of 1 holds at the end of the term. For whole life it is the death benefit."""
    terms = contracts.terms[shape.contract]
    plan = contracts.plans.benefits[int64(terms.benefits)]
    term = term_of(terms, int64(shape.n), int64(shape.h))
    contract = Contract(terms, plan, contracts.plans, contracts.totals, *term)
    return 1.0 if shape.is_whole_life else maturity_benefit(contract, ONE_UNIT_OF[BONUS], term[0])


@formula
def annual_expense(contracts: Contracts, number: int) -> float:
    """γ, per unit sum assured."""
    mix = number - contracts.first_mix
    terms: Record = contracts.shape_terms[int64(contracts.mixes[mix, 0]) if mix >= 0 else number]
    per_policy = given(contracts.mixes[mix, _EXPENSE_ANNUAL], 0.0) if mix >= 0 else 0.0
    return given(terms.expense_annual, 0.0) + per_policy
