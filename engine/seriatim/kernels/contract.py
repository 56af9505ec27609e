"""The one statement of a contract: what it asks and pays, before any death, lapse or discount.

The annual methods and the monthly projection both read it, and each adds only its own timing. t is
a policy year and j a month within it, both counted from 0.

Every function must be linear in `money`, which holds a policy's AMOUNTS. They are called with one
unit of each amount in turn, and a policy's own amounts then scale the results.
"""

import math
from typing import NamedTuple

import numpy as np

from seriatim.kernels.records import (
    ANNUITY,
    DURATIONS,
    ENDOWMENT,
    PURE_ENDOWMENT,
    Floats,
    PlanPool,
    Record,
    given,
    record,
    whole,
)
from seriatim.kernels.support.compiling import formula, int64, routine
from seriatim.vocabulary import BONUS_KINDS

_COMPOUND = BONUS_KINDS.index("compound")
# Each is the column of its name, but for the plan's policy fee. A blank is 0.
AMOUNTS = ("sum_assured", "gross_premium", "policy_fee", "premiums_paid", "bonus")
BONUS = AMOUNTS.index("bonus")
# The expense methods also have expenses for each policy, which are no part of the contract.
MONEY_NAMES = (*AMOUNTS, "expense_initial_policy", "expense_annual_policy")
POLICY_MONEY = record(**dict.fromkeys(MONEY_NAMES, "f8"))
ONE_UNIT_OF = np.eye(len(MONEY_NAMES)).view(POLICY_MONEY)[:, 0].copy()


class RunningTotals(NamedTuple):
    """Room for the sums that a contract's functions look up. The next contract overwrites them."""

    patterns: Floats  # by t: Σ g over the earlier years
    paying_years: Floats  # by t: how many of those have a premium
    loan: Floats  # by the payments k that are left: the annuity certain a(k)

    @classmethod
    def allocate(cls) -> "RunningTotals":
        return cls(np.zeros(DURATIONS), np.zeros(DURATIONS), np.zeros(12 * DURATIONS))


class Contract(NamedTuple):
    terms: Record  # the CONTRACT_TERMS. Policies on other lives and bases share its results.
    plan: Record  # PLAN_BENEFITS
    plans: PlanPool
    totals: RunningTotals
    months: int  # of cover
    premium_years: int
    m: int


@formula
def death_benefit(contract: Contract, money: Record, t: int, j: int) -> float:
    """Paid on a death: the year's cover or a loan's balance, any bonus, and any return of premiums.

    With k of N level payments left, the balance is a(k)/a(N). An annuity returns premiums only in
    its deferral.
    """
    plan, product, loan = contract.plan, contract.terms.product, contract.totals.loan
    if plan.loan:
        cover = loan[contract.months - 12 * t - j] / loan[contract.months]
    else:
        usual = 0.0 if product in (PURE_ENDOWMENT, ANNUITY) else 1.0
        cover = scheduled(contract.plans, whole(contract.terms.death, int64(plan.death)), t, usual)
    benefit = money.sum_assured * cover + money.bonus
    if plan.return_on_death and 12 * t < income_begins(contract):
        benefit += plan.return_on_death * premiums_paid(contract, money, t, j)
    return float(benefit)


@formula
def stage(contract: Contract, money: Record, t: int) -> float:
    """S(t), paid to those alive at an anniversary within the term. Some are counted back from the
    end of the contract's own term, wherever a table ends."""
    stages = whole(contract.terms.stages, int64(contract.plan.stages))
    share = scheduled(contract.plans, stages, t - 1, 0.0) if t else 0.0
    if contract.plan.stages_from_end >= 0 and math.isnan(contract.terms.stages):
        left = whole(contract.terms.term, 0) - t
        from_end = int64(contract.plan.stages_from_end)
        share += scheduled(contract.plans, from_end, left - 1, 0.0) if t and left > 0 else 0.0
    return float(money.sum_assured * share)


@formula
def maturity_benefit(contract: Contract, money: Record, months: int) -> float:
    """Paid to those alive when the cover ends, after so many months. Any bonus is paid with it."""
    usual = 1.0 if contract.terms.product in (ENDOWMENT, PURE_ENDOWMENT) else 0.0
    share = given(contract.plan.maturity, usual)
    benefit = money.sum_assured * share + (money.bonus if share or usual else 0.0)
    if contract.plan.return_at_maturity:
        t, j = divmod(months - 1, 12)
        benefit += contract.plan.return_at_maturity * premiums_paid(contract, money, t, j)
    return float(benefit)


@formula
def yearly_income(contract: Contract, money: Record, t: int) -> float:
    """An annuity's income I, which rises by `escalation` each year after it begins."""
    if 12 * t < income_begins(contract):
        return 0.0
    growth = 1.0 + given(contract.terms.escalation, 0.0)
    return float(money.sum_assured * growth ** float(t - income_begins(contract) // 12))


@formula
def yearly_premium(contract: Contract, money: Record, t: int) -> float:
    """G(t), for a whole year. It is paid in m instalments, in advance."""
    return gross_at(premium_pattern(contract, t), money.gross_premium, money.policy_fee, 1.0)


@formula
def premiums_paid(contract: Contract, money: Record, t: int, j: int) -> float:
    """All that have fallen due by a month, with those of a policy that is now paid up."""
    t = min(t, contract.premium_years)
    patterns, years = contract.totals.patterns[t], contract.totals.paying_years[t]
    earlier = gross_at(patterns, money.gross_premium, money.policy_fee, years)
    share = instalments_in(j + 1, contract.m) / contract.m
    return float(money.premiums_paid + earlier + share * yearly_premium(contract, money, t))


@formula
def scheduled_cash_value(contract: Contract, money: Record, t: int) -> float:
    """The cash value at anniversary t, where the plan gives a schedule of them."""
    cash_values = whole(contract.terms.cash_values, int64(contract.plan.cash_values))
    value = scheduled(contract.plans, cash_values, t - 1, 0.0) if t else 0.0
    return float(money.sum_assured * cash_value_share(contract, t) * value)


@formula
def cash_value_share(contract: Contract, t: int) -> float:
    shares = whole(contract.terms.cash_value_share, int64(contract.plan.cash_value_share))
    return scheduled(contract.plans, shares, max(t - 1, 0), 1.0)


@formula
def cash_value_between(last: float, its_stage: float, following: float, s: float) -> float:
    """A share s into a year, it is on a straight line from the last anniversary's value, less any
    stage paid then, to the next."""
    return (1.0 - s) * max(last - its_stage, 0.0) + s * following


@formula
def has_cash_values(contract: Contract) -> bool:
    """A paid-up policy takes none from its plan."""
    plan = contract.plan
    is_given = max(plan.cash_method, plan.cash_values) >= 0 or contract.terms.cash_values >= 0
    return bool(contract.premium_years > 0 and is_given)


@formula
def can_surrender(contract: Contract) -> bool:
    """Whether its plan states any surrender value, even one of 0."""
    return has_cash_values(contract) or has_other_surrender_values(contract)


@formula
def has_other_surrender_values(contract: Contract) -> bool:
    plan, terms = contract.plan, contract.terms
    of_plan = max(plan.bonus_cash_values, plan.return_on_surrender) >= 0
    own = terms.bonus_cash_values >= 0 or terms.return_on_surrender >= 0
    return bool(contract.premium_years > 0 and (of_plan or own or plan.refund_on_surrender >= 0))


@routine
def surrender_beyond_cash_values(contract: Contract, money: Record, d: int, gone: float) -> float:
    """In policy month d, when so many months have `gone` since issue. It is the bonus's own cash
    value, a share of the premiums paid, and a share of a single premium for the term to run. An
    annuity has none of these once its income has begun."""
    if d >= income_begins(contract):
        return 0.0
    plan, terms, plans, t = contract.plan, contract.terms, contract.plans, d // 12
    values = whole(terms.bonus_cash_values, int64(plan.bonus_cash_values))
    last = scheduled(plans, values, t - 1, 0.0) if t else 0.0
    s = (gone - 12 * t) / min(12, contract.months - 12 * t)
    value = money.bonus * cash_value_between(last, 0.0, scheduled(plans, values, t, 0.0), s)
    returns = whole(terms.return_on_surrender, int64(plan.return_on_surrender))
    share = scheduled(plans, returns, t, 0.0)
    if share:
        value += share * premiums_paid(contract, money, t, d - 12 * t)
    if plan.refund_on_surrender > 0.0:  # over the contract's own term, wherever a table ends
        to_run = 1.0 - gone / whole(terms.term_months, 12 * whole(terms.term, 0))
        value += plan.refund_on_surrender * to_run * money.gross_premium
    return float(value)


@formula
def bonus_declared(contract: Contract, money: Record, rate: float) -> float:
    """A year's reversionary bonus: on the sum assured, and if compound on earlier bonuses too."""
    is_compound = contract.plan.bonus_kind == _COMPOUND
    return float(rate * (money.sum_assured + (money.bonus if is_compound else 0.0)))


@formula
def mean_death_benefit(contract: Contract, money: Record, t: int) -> float:
    """b(t) is the mean of the year's twelve monthly death benefits, which are 0 after the term. One
    that is the same in the first month and the last is taken to be level between them."""
    months, total = min(12, contract.months - 12 * t), death_benefit(contract, money, t, int64(0))
    if total == death_benefit(contract, money, t, months - 1):
        return total if months == 12 else total * (months / 12)
    for j in range(1, months):
        total += death_benefit(contract, money, t, j)
    return total / 12


@formula
def amount_at_risk(contract: Contract, money: Record, t: int, cash_value: float) -> float:
    """Under YRT: the year's mean cover over its own months, less its year-end cash value. It is the
    one figure here that is not linear, so `money` must be the sum assured alone."""
    cover = mean_death_benefit(contract, money, t) * 12 / min(12, contract.months - 12 * t)
    return max(cover - cash_value, 0.0)


@formula
def income_begins(contract: Contract) -> int:
    """The month in which an annuity's deferral ends. Other products never reach it."""
    terms = contract.terms
    return 12 * (whole(terms.deferral, 0) if terms.product == ANNUITY else DURATIONS)


@formula
def certain_until(terms: Record) -> int:
    """Once income has begun, it is paid in the years before this whoever is alive."""
    return whole(terms.deferral, 0) + whole(terms.certain_years, 0)


@formula
def premium_pattern(contract: Contract, t: int) -> float:
    """g(t), which is 1 in the first year and 0 after the premium term."""
    if t >= contract.premium_years:
        return 0.0
    return scheduled(contract.plans, int64(contract.terms.pattern), t, 1.0)


@formula
def gross_at(pattern: float, gross: float, fee: float, years: float) -> float:
    """(G − fee)·g, and the fee for so many years. There is no fee without a premium."""
    return (gross - fee) * pattern + fee * years if pattern > 0.0 else 0.0


@formula
def instalments_in(months: int, m: int) -> int:
    """How many of a year's m instalments fall due in its first so many months."""
    return (months * m + 11) // 12


@formula
def scheduled(plans: PlanPool, number: int, t: int, otherwise: float) -> float:
    """A schedule's value for the year from t to t + 1. Its last value goes on."""
    if number < 0:
        return otherwise
    schedule: Record = plans.schedules[number]
    return float(plans.values[schedule.start + min(t, schedule.years - 1)])


@formula
def term_of(terms: Record, years: int, premium_years: int) -> tuple[int, int, int]:
    """A contract's `months`, `premium_years` and `m`, given the years that it is valued for."""
    months = whole(terms.term_months, 12 * years)
    return months, min(premium_years, years), int64(terms.premium_frequency)


@routine
def add_up(contract: Contract) -> None:
    """Fills a new contract's running totals, before it is read."""
    totals, patterns, years, annuity = contract.totals, 0.0, 0.0, 0.0
    for t in range(contract.premium_years):
        g = premium_pattern(contract, t)
        patterns, years = patterns + g, years + (g > 0.0)
        totals.patterns[t + 1], totals.paying_years[t + 1] = patterns, years
    discount = 1.0 / (1.0 + contract.terms.loan_rate / 12)
    for k in range(12 if contract.plan.loan else 0):
        annuity = totals.loan[k + 1] = (annuity + 1.0) * discount
    for_a_year = discount**12.0 if contract.plan.loan else 1.0
    for k in range(13, contract.months + 1 if contract.plan.loan else 0):
        totals.loan[k] = annuity + for_a_year * totals.loan[k - 12]
