"""What a shape promises, year by year: its benefits, its income and its pattern of premiums."""

import math
from typing import NamedTuple

from seriatim.kernels.records import (
    ANNUITY,
    ARREARS,
    ENDOWMENT,
    FIRST_LIFE,
    PURE_ENDOWMENT,
    WHOLE_LIFE,
    PlanPool,
    Record,
    Records,
)
from seriatim.kernels.reserves.column_store import given, whole
from seriatim.kernels.reserves.commutation import instalments_certain
from seriatim.kernels.reserves.lives import Weights, age_of
from seriatim.kernels.support.compiling import formula, int64, routine


@formula
def scheduled(plans: PlanPool, number: int, t: int, otherwise: float) -> float:
    """A schedule's value for the year from t to t + 1. Its last value goes on."""
    if number < 0:
        return otherwise
    schedule: Record = plans.schedules[number]
    return float(plans.values[schedule.start + min(t, schedule.years - 1)])


@formula
def instalments_in(months: int, m: int) -> int:
    """How many of a year's m instalments fall due in its first so many months."""
    return (months * m + 11) // 12


@formula
def gross_in_year(shape: Record, year: Record, t: int, gross: float, fee: float) -> float:
    """G(t) = (G − fee)·g(t) + fee while premiums are due. In a short year, its share of that."""
    if year.pattern == 0.0:
        return 0.0
    return float((gross - fee) * year.pattern + fee * (shape.last_share if t == shape.n - 1 else 1))


@formula
def full_pattern(shape: Record, years: Records, t: int) -> float:
    """g(t), as it would be if a short last year were whole."""
    return float(years[t]["pattern"] / (shape.last_share if t == shape.n - 1 else 1.0))


@formula
def year_length(shape: Record, t: int) -> float:
    """The length in years of the policy year from t, which is 1 for all but a short last one."""
    return float(shape.last_length if t == shape.n - 1 else 1.0)


@formula
def _loan_balances(years: Records, n: int, months: int, rate: float) -> None:
    """b(t) is the mean over twelve months of a level repayment loan's balance at each one's start.

    With k of N payments left, the balance is a(k)/a(N), an annuity certain at `rate`/12 a month.
    """
    discount, left = 1.0 / (1.0 + rate / 12), 0.0
    for t in range((months - 1) // 12, -1, -1):
        total = 0.0
        for _ in range(min(12, months - 12 * t)):
            left = (left + 1.0) * discount
            total += left
        if t < n:
            years[t]["death"] = total / 12
    for t in range(n):
        years[t]["death"] /= left


@formula
def _add_returns(
    terms: Record, benefits: Record, shape: Record, years: Records, last_months: int
) -> None:
    """Adds the share of gross premiums paid to each death benefit, and to the maturity.

    On death, those are the earlier years' and (m + 1)/2m of this year's, which is the mean over
    its months. An annuity returns them only in its deferral.
    """
    paid, fee = given(terms.premiums_paid, 0.0), given(terms.fee, 0.0)
    for t in range(shape.n):
        year: Record = years[t]
        premium = gross_in_year(shape, year, t, terms.gross, fee)
        returned = paid + premium * (shape.m + 1) / (2 * shape.m)
        if t == shape.n - 1 and last_months < 12:
            returned, due = 0.0, instalments_in(last_months, int64(shape.m))
            for month in range(1, last_months + 1):
                returned += (paid + premium * instalments_in(month, int64(shape.m)) / due) / 12
        if not shape.is_annuity or t < given(terms.deferral, 0.0):
            year.death += benefits.return_on_death * returned
        paid += premium
    years[shape.n]["survival"] += benefits.return_at_maturity * paid


@formula
def _add_income(terms: Record, shape: Record, years: Records) -> None:
    """I = (1 + escalation)^(income year), and at each year's end the value of the certain income
    still to come, even where that outlasts the table."""
    deferral, growth = whole(terms.deferral, 0), 1.0 + given(terms.escalation, 0.0)
    v = 1.0 / (1.0 + shape.interest)
    shape.certain_until = deferral + whole(terms.certain_years, 0)
    shape.in_arrears = terms.income_timing == ARREARS
    shape.reversion = given(terms.reversion, 1.0)
    shape.certain_a1 = instalments_certain(shape.interest, int64(shape.income_frequency))[0]
    if shape.in_arrears:
        shape.certain_a1 -= (1.0 - v) / shape.income_frequency
    income = 1.0
    for t in range(deferral, shape.n):
        years[t]["income"] = income
        income *= growth
    owed = 0.0
    for t in range(shape.certain_until - 1, deferral - 1, -1):
        if t < shape.n:
            years[t]["owed"] = owed
        owed = growth ** float(t - deferral) * shape.certain_a1 + v * owed


@routine
def write_years(
    plans: PlanPool, terms: Record, shape: Record, years: Records
) -> tuple[float, float]:
    """Fills years 0 to n. Returns the mean of `death` over policy years 2 to 10, to which L and Pₓ
    are scaled (Actuarial Guideline XVII), and over 1 to 10. Both are 1 for a pure endowment."""
    benefits: Record = plans.benefits[int64(terms.benefits)]
    n, pattern, product = int64(shape.n), int64(terms.pattern), terms.product
    shape.interest, shape.is_annuity = terms.interest, product == ANNUITY
    shape.m = int64(terms.premium_frequency)
    shape.income_frequency = whole(terms.income_frequency, 1)
    months = whole(terms.term_months, 12 * n)
    last_months = min(12, months - 12 * (n - 1))
    shape.last_share = instalments_in(last_months, int64(shape.m)) / shape.m
    shape.last_length, shape.is_whole_life = last_months / 12, product == WHOLE_LIFE
    usual_death = 0.0 if product in (PURE_ENDOWMENT, ANNUITY) else 1.0
    for t in range(n + 1):
        year: Record = years[t]
        year.death = scheduled(plans, int64(benefits.death), t, usual_death)
        year.survival = scheduled(plans, int64(benefits.stages), t - 1, 0.0) if t else 0.0
        year.pattern = scheduled(plans, pattern, t, 1.0) if t < shape.h else 0.0
        year.income = year.owed = year.lapse = 0.0
    last: Record = years[n - 1]
    last.pattern *= shape.last_share
    last.death *= shape.last_length
    if benefits.loan:
        _loan_balances(years, n, months, terms.loan_rate)
    cover = 0.0
    for t in range(1, min(n, 10)):
        cover += years[t]["death"]
    amount = 1.0 if product == PURE_ENDOWMENT else (years[0]["death"] + cover) / min(n, 10)
    cover = 1.0 if product == PURE_ENDOWMENT or n == 1 else cover / (min(n, 10) - 1)

    usual_maturity = 1.0 if product in (ENDOWMENT, PURE_ENDOWMENT) else 0.0
    years[n]["survival"] = given(benefits.maturity, usual_maturity)
    if not (math.isnan(terms.gross) and math.isnan(terms.premiums_paid)):
        _add_returns(terms, benefits, shape, years, last_months)
    if product == WHOLE_LIFE:
        years[n]["survival"] = last.death
    if shape.is_annuity:
        _add_income(terms, shape, years)
    return cover, amount


@formula
def income_share(shape: Record, life: int, t: int) -> float:
    """An annuity with a reversion r is first + r·(second − joint). Certain years are paid whole."""
    return 1.0 if life == FIRST_LIFE or t < shape.certain_until else float(shape.reversion)


@formula
def income_value(shape: Record, year: Record, age: Record, life: int, t: int) -> float:
    """The value of one life's income in a year: I·a1 in advance, and I·(a1 − (1 − E)/m′) in
    arrears. A certain year is paid whole, and a death in it leaves the rest owed."""
    v = 1.0 / (1.0 + shape.interest)
    if t < shape.certain_until:
        return float(year.income * shape.certain_a1 + v * age.q * year.owed)
    later = (1.0 - v * age.p) / shape.income_frequency if shape.in_arrears else 0.0
    return float(income_share(shape, life, t) * year.income * (age.income_a1 - later))


class YearValues(NamedTuple):
    """The values at t of one policy year, for a policy that is in force then."""

    a1: float  # of its premiums, at 1 a year
    claims: float  # b(t)·c1
    income: float
    p: float  # the chance of being in force at its end
    yearly_income: float  # I, less what a death has taken from it


@formula
def year_values(ages: Records, shape: Record, year: Record, w: Weights, t: int) -> YearValues:
    """From each life's own a1, c1 and p. It uses none of the sums that give the reserves."""
    a1 = c1 = income = p = share = 0.0
    for life in range(shape.lives):
        age, weight = age_of(ages, shape, life, t), w[life]
        a1 += weight * age.a1
        c1 += weight * age.c1
        p += weight * age.p
        if shape.is_annuity:
            income += weight * income_value(shape, year, age, life, t)
            share += weight * income_share(shape, life, t)
    return YearValues(a1, year.death * c1, income, p, share * year.income)
