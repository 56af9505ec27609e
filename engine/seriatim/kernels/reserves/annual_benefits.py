"""A contract by policy year, as the annual methods read it: b(t), S(t), g(t) and its income."""

from typing import NamedTuple

from seriatim.kernels.contract import (
    Contract,
    certain_until,
    gross_at,
    income_begins,
    instalments_in,
    maturity_benefit,
    mean_death_benefit,
    premium_pattern,
    stage,
    yearly_income,
)
from seriatim.kernels.records import (
    ANNUITY,
    ARREARS,
    FIRST_LIFE,
    PURE_ENDOWMENT,
    WHOLE_LIFE,
    Record,
    Records,
    given,
    whole,
)
from seriatim.kernels.reserves.commutation import instalments_certain
from seriatim.kernels.reserves.lives import Weights, age_of
from seriatim.kernels.support.compiling import formula, int64, routine


@formula
def gross_in_year(shape: Record, year: Record, t: int, gross: float, fee: float) -> float:
    """G(t). A short last year has the share of it that falls due."""
    return gross_at(year.pattern, gross, fee, shape.last_share if t == shape.n - 1 else 1.0)


@formula
def full_pattern(shape: Record, years: Records, t: int) -> float:
    """g(t), as it would be if a short last year were whole."""
    return float(years[t]["pattern"] / (shape.last_share if t == shape.n - 1 else 1.0))


@formula
def year_length(shape: Record, t: int) -> float:
    """The length in years of the policy year from t, which is 1 for all but a short last one."""
    return float(shape.last_length if t == shape.n - 1 else 1.0)


@formula
def describe(contract: Contract, interest: float, shape: Record) -> None:
    """Gives a shape what later kernels need of its terms."""
    terms, last_months = contract.terms, min(12, contract.months - 12 * (shape.n - 1))
    shape.interest, shape.v, shape.m = interest, 1.0 / (1.0 + interest), contract.m
    shape.is_annuity, shape.is_whole_life = terms.product == ANNUITY, terms.product == WHOLE_LIFE
    shape.last_share = instalments_in(last_months, contract.m) / contract.m
    shape.last_length = last_months / 12
    shape.income_frequency = whole(terms.income_frequency, 1)
    shape.certain_until, shape.reversion, shape.in_arrears, shape.certain_a1 = 0, 1.0, False, 0.0
    if shape.is_annuity:
        shape.certain_until, shape.reversion = certain_until(terms), given(terms.reversion, 1.0)
        shape.in_arrears = terms.income_timing == ARREARS
        shape.certain_a1 = instalments_certain(shape.interest, int64(shape.income_frequency))[0]
        if shape.in_arrears:
            shape.certain_a1 -= (1.0 - shape.v) / shape.income_frequency


@formula
def _add_income(contract: Contract, money: Record, shape: Record, years: Records) -> None:
    """I, and at each year's end the value of the certain income to come, even past the table."""
    for t in range(shape.n):
        years[t]["income"] = yearly_income(contract, money, t)
    owed = 0.0
    for t in range(shape.certain_until - 1, income_begins(contract) // 12 - 1, -1):
        if t < shape.n:
            years[t]["owed"] = owed
        owed = yearly_income(contract, money, t) * shape.certain_a1 + shape.v * owed


@routine
def write_years(contract: Contract, money: Record, shape: Record, years: Records) -> None:
    """Fills years 0 to n of a described shape. Whole life's B(n) is its last death benefit."""
    n = int64(shape.n)
    for t in range(n + 1):
        year: Record = years[t]
        year.death = mean_death_benefit(contract, money, t) if t < n else 0.0
        year.survival, year.pattern = stage(contract, money, t), premium_pattern(contract, t)
        year.income = year.owed = year.lapse = 0.0
    years[n - 1]["pattern"] *= shape.last_share
    maturity = maturity_benefit(contract, money, min(contract.months, 12 * n))
    years[n]["survival"] = years[n - 1]["death"] if shape.is_whole_life else maturity
    if shape.is_annuity:
        _add_income(contract, money, shape, years)


@formula
def add_years(multiple: float, unit: Records, n: int, years: Records) -> None:
    """Adds a multiple of the benefits for one unit of an amount."""
    for t in range(n + 1):
        year: Record = years[t]
        year.death += multiple * unit[t]["death"]
        year.survival += multiple * unit[t]["survival"]
        year.income += multiple * unit[t]["income"]
        year.owed += multiple * unit[t]["owed"]


@formula
def mean_covers(terms: Record, n: int, years: Records) -> tuple[float, float]:
    """The mean of b(t) over policy years 2 to 10, to which L and Pₓ are scaled (Actuarial Guideline
    XVII), and over 1 to 10. `years` are for the sum assured alone. A pure endowment has 1."""
    if terms.product == PURE_ENDOWMENT:
        return 1.0, 1.0
    later, count = 0.0, min(n, 10)
    for t in range(1, count):
        later += years[t]["death"]
    return later / (count - 1) if n > 1 else 1.0, (years[0]["death"] + later) / count


@formula
def income_share(shape: Record, life: int, t: int) -> float:
    """An annuity with a reversion r is first + r·(second − joint). Certain years are paid whole."""
    return 1.0 if life == FIRST_LIFE or t < shape.certain_until else float(shape.reversion)


@formula
def income_value(shape: Record, year: Record, age: Record, life: int, t: int) -> float:
    """The value of one life's income in a year: I·a1 in advance, and I·(a1 − (1 − E)/m′) in
    arrears. A certain year is paid whole, and a death in it leaves the rest owed."""
    if t < shape.certain_until:
        return float(year.income * shape.certain_a1 + shape.v * age.q * year.owed)
    later = (1.0 - shape.v * age.p) / shape.income_frequency if shape.in_arrears else 0.0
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
    """Values a year from each life's own a1, c1 and p, and from no commutation sum."""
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
