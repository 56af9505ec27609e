"""What a contract asks and promises in each policy month d, before any death or lapse."""

from seriatim.kernels.projection.arrays import YEARS, Contracts
from seriatim.kernels.records import (
    ANNUITY,
    ARREARS,
    BOTH,
    ENDOWMENT,
    FIRST,
    FIRST_LIFE,
    JOINT_LIFE,
    PURE_ENDOWMENT,
    SECOND,
    UNKNOWN,
    PlanPool,
    Record,
    Records,
)
from seriatim.kernels.reserves.annual_benefits import scheduled
from seriatim.kernels.reserves.column_store import given, whole
from seriatim.kernels.support.compiling import formula, int64, routine
from seriatim.vocabulary import POLICY_STATUSES

WAIVED = POLICY_STATUSES.index("waived")


@formula
def months_of_cover(terms: Record) -> int:
    """N. Lifelong cover is ended by its table, and not by this."""
    return whole(terms.term_months, 12 * whole(terms.term, YEARS))


@formula
def income_begins(terms: Record) -> int:
    """The month in which an annuity's deferral ends. Other products never reach it."""
    return 12 * (whole(terms.deferral, 0) if terms.product == ANNUITY else YEARS + 1)


@formula
def has_cash_values(plans: PlanPool, terms: Record) -> bool:
    benefits: Record = plans.benefits[int64(terms.benefits)]
    return bool(terms.premium_term != 0 and max(benefits.cash_method, benefits.cash_values) >= 0)


@formula
def _add_loan(months: Records, last: int, cover_months: int, rate: float) -> None:
    """With k of N payments left, the balance is a(k)/a(N), at `rate`/12 a month."""
    discount, at_issue, left = 1.0 / (1.0 + rate / 12), 0.0, 0.0
    for _ in range(cover_months):
        at_issue = (at_issue + 1.0) * discount
    for d in range(cover_months - 1, -1, -1):
        left = (left + 1.0) * discount
        if d <= last:
            months[d]["cover"] += left / at_issue


@formula
def _add_income(terms: Record, months: Records, years: int) -> None:
    """Each year's (1 + escalation)^(income year) is paid in m′ parts."""
    deferral, frequency = whole(terms.deferral, 0), whole(terms.income_frequency, 1)
    late, income = int64(terms.income_timing == ARREARS), 1.0 / frequency
    for t in range(deferral, years):
        for j in range(frequency):
            month: Record = months[12 * t + (j + late) * (12 // frequency)]
            if t < deferral + whole(terms.certain_years, 0):
                month.certain = income
            else:
                month.income = income
        income *= 1.0 + given(terms.escalation, 0.0)


@routine
def write_months(plans: PlanPool, terms: Record, months: Records, last: int) -> int:
    """Fills months 0 to `last`. Returns the first from which nobody lapses: the last of cover, or
    the first of an annuity's income, or with no cash values that of the last premium.

    An instalment is G(t)/m. A death returns a share of those that have fallen due.
    """
    benefits: Record = plans.benefits[int64(terms.benefits)]
    cover_months, m, product = months_of_cover(terms), int64(terms.premium_frequency), terms.product
    usual_cover = 0.0 if product in (PURE_ENDOWMENT, ANNUITY) or benefits.loan else 1.0
    gross, fee = given(terms.gross, 0.0), given(terms.fee_share, 0.0)
    paid, last_due = given(terms.premiums_paid, 0.0), 0
    for t in range(last // 12 + 1):
        g = scheduled(plans, int64(terms.pattern), t, 1.0)
        instalment = ((1.0 - fee) * g + fee) / m
        paying = g > 0.0 and t < whole(terms.premium_term, YEARS)
        cover = scheduled(plans, int64(benefits.death), t, usual_cover)
        returned = benefits.return_on_death if 12 * t < income_begins(terms) else 0.0
        for j in range(12):
            month: Record = months[12 * t + j]
            month.premium = month.survival = month.income = month.certain = 0.0
            if paying and j * m % 12 == 0 and 12 * t + j < cover_months:
                paid += gross * instalment
                if terms.policy_status != WAIVED:
                    month.premium, last_due = instalment, 12 * t + j
            month.cover = cover + returned * paid
        if t > 0:
            months[12 * t]["survival"] = scheduled(plans, int64(benefits.stages), t - 1, 0.0)
    if last == cover_months:
        usual = 1.0 if product in (ENDOWMENT, PURE_ENDOWMENT) else 0.0
        maturity = given(benefits.maturity, usual) + benefits.return_at_maturity * paid
        months[last]["survival"] = maturity
    if benefits.loan:
        _add_loan(months, last, cover_months, terms.loan_rate)
    if product == ANNUITY:
        _add_income(terms, months, min(last // 12 + 1, cover_months // 12))
    until = min(cover_months - 1, income_begins(terms))
    return until if has_cash_values(plans, terms) else min(until, last_due)


@formula
def _year_end_value(plans: PlanPool, contracts: Contracts, state: int, t: int) -> float:
    """From a method's path, whose last value goes on, or else from the plan's schedule."""
    terms: Record = contracts.terms[0]
    benefits: Record = plans.benefits[int64(terms.benefits)]
    if benefits.cash_method >= 0:
        n = int64(terms.cash_years)
        place = int64(terms.cash_start) + (state - UNKNOWN) * (n + 1) + min(t, n)
        return float(contracts.cash_values[place])
    if t == 0:
        return 0.0
    share = scheduled(plans, int64(benefits.cash_value_share), t - 1, 1.0)
    return share * scheduled(plans, int64(benefits.cash_values), t - 1, 0.0)


@routine
def _in_state(
    plans: PlanPool, contracts: Contracts, state: int, t: int, stage: float
) -> tuple[float, float]:
    start = max(_year_end_value(plans, contracts, state, t) - stage, 0.0)
    return start, _year_end_value(plans, contracts, state, t + 1)


@formula
def cash_values_in(
    plans: PlanPool, contracts: Contracts, life: int, t: int, stage: float
) -> tuple[float, float]:
    """At a year's start, after its stage or a single premium, and at its end.

    A last survivor whose `survivors` are known is paid the value for whoever is alive then. Its
    flows are first + second − joint, so the joint life's value is first + second − both.
    """
    if whole(contracts.terms[0]["survivors"], UNKNOWN) == UNKNOWN:
        return _in_state(plans, contracts, int64(UNKNOWN), t, stage)
    first = _in_state(plans, contracts, int64(FIRST), t, stage)
    second = _in_state(plans, contracts, int64(SECOND), t, stage)
    if life != JOINT_LIFE:
        return first if life == FIRST_LIFE else second
    both = _in_state(plans, contracts, int64(BOTH), t, stage)
    return first[0] + second[0] - both[0], first[1] + second[1] - both[1]
