"""A shape's deaths and lapses, and the policies that they leave in force in each month."""

import math

from seriatim.kernels.contract import (
    Contract,
    certain_until,
    has_cash_values,
    income_begins,
    instalments_in,
    premium_pattern,
)
from seriatim.kernels.projection.arrays import Columns, Extent
from seriatim.kernels.projection.cash_flows import BEGUN, DEATHS, LAPSES, LIVING
from seriatim.kernels.projection.monthly_benefits import WAIVED
from seriatim.kernels.records import (
    ANNUITY,
    FIRST,
    FIRST_LIFE,
    JOINT_LIFE,
    SECOND,
    SECOND_LIFE,
    Floats,
    RatePool,
    Record,
    Records,
)
from seriatim.kernels.support.compiling import formula, int64, routine
from seriatim.vocabulary import STATUSES

_SINGLE, _JOINT, _LAST_SURVIVOR = range(len(STATUSES))


@formula
def _years_left(rates: RatePool, series: float, age: float) -> int:
    found: Record = rates.series[int64(series)]
    return int64(found.first_age + found.years) - int64(age)


@routine
def _monthly_deaths(
    rates: RatePool, series: float, age: float, rating: float, assumed: Records, dying: Floats
) -> None:
    """1 − (1 − Q)^(1/12), where Q is the year's rate times the rating and `mortality`, at most 1.

    On a law those multiply the force. A closing rate of 1 stays, and goes on past the table.
    """
    found: Record = rates.series[int64(series)]
    for t in range(len(dying)):
        at, multiple = int64(age) - found.first_age + t, rating * assumed[t]["mortality"]
        q = rates.rates[found.start + at] if at < found.years else 1.0
        if q < 1.0 and found.hazards >= 0:
            dying[t] = -math.expm1(-multiple * rates.hazards[found.hazards + at, 12] / 12)
        elif q < 1.0 and q * multiple < 1.0:
            dying[t] = -math.expm1(math.log1p(-q * multiple) / 12)
        else:
            dying[t] = 1.0


@formula
def _lapses_until(contract: Contract, years: int) -> int:
    """The first month from which nobody lapses: the last of cover, or the first of an annuity's
    income, or with no cash values that of the last premium."""
    until = min(contract.months - 1, income_begins(contract))
    if has_cash_values(contract):
        return until
    paying = 0 if contract.terms.policy_status == WAIVED else min(contract.premium_years, years)
    for t in range(paying - 1, -1, -1):
        if premium_pattern(contract, t) > 0.0:
            due = instalments_in(min(12, contract.months - 12 * t), contract.m)
            return min(until, 12 * t + (due - 1) * 12 // contract.m)
    return 0


@formula
def write_mortality(
    rates: RatePool, contract: Contract, assumed: Records, columns: Columns, latest: int
) -> Extent:
    """Writes each life's monthly death rates, for a shape whose oldest policy is in month `latest`.

    They run to the end of the cover, or if that is sooner, of the table and any certain income.
    Two lives are independent.
    """
    terms = contract.terms
    span = _years_left(rates, terms.series, terms.issue_age)
    if terms.status != _SINGLE:
        other = _years_left(rates, terms.series_2, terms.issue_age_2)
        if terms.status == _JOINT:
            span = min(span, other)
        elif terms.survivors != FIRST:
            span = other if terms.survivors == SECOND else max(span, other)
    last = min(contract.months, max(12 * span, 12 * certain_until(terms), latest))
    years = last // 12 + 1
    one, two = columns.dying[FIRST_LIFE, :years], columns.dying[SECOND_LIFE, :years]
    _monthly_deaths(rates, terms.series, terms.issue_age, terms.rating, assumed, one)
    if terms.status != _SINGLE:
        _monthly_deaths(rates, terms.series_2, terms.issue_age_2, terms.rating_2, assumed, two)
        either = FIRST_LIFE if terms.status == _JOINT else JOINT_LIFE
        for t in range(years):
            columns.dying[either, t] = one[t] + (1.0 - one[t]) * two[t]
    lives = 3 if terms.status == _LAST_SURVIVOR else 1
    return Extent(lives, last, 12 * span, _lapses_until(contract, years))


@formula
def write_survival(columns: Columns, extent: Extent) -> None:
    """Writes each life's chance of lasting from issue to each month, with no lapses."""
    for life in range(extent.lives):
        alive = 1.0
        for d in range(extent.last + 1):
            columns.alive[life, d] = alive
            alive *= 1.0 - columns.dying[life, d // 12]


@formula
def write_exposures(
    contract: Contract, assumed: Records, columns: Columns, extent: Extent, life: int, since: int
) -> None:
    """In each month some die, then some of the survivors lapse, and at a year's end some more.

    It starts from one policy in force in the month `since`, and has none after `extent.last`.
    """
    exposures, living, years = columns.exposures, 1.0, extent.last // 12 + 1
    for t in range(since // 12, years):
        year, dying = assumed[t], columns.dying[life, t]
        in_force, deaths = exposures[LIVING, 12 * t :], exposures[DEATHS, 12 * t :]
        lapses, lapsing_months = exposures[LAPSES, 12 * t :], extent.lapses_until - 12 * t
        for j in range(12):
            lapsing = year.lapse if j < lapsing_months else 0.0
            if j == 11 and j < lapsing_months:
                lapsing += (1.0 - lapsing) * year.lapse_at_anniversary
            in_force[j], deaths[j] = living, living * dying
            lapses[j] = living * ((1.0 - dying) * lapsing)
            living *= (1.0 - dying) * (1.0 - lapsing) if 12 * t + j >= since else 1.0
    if contract.terms.product == ANNUITY:
        begun = max(income_begins(contract), since)
        for d in range(since // 12 * 12, 12 * years):
            exposures[BEGUN, d] = exposures[LIVING, min(d, begun)]
    for exposure in range(len(exposures)):
        exposures[exposure, extent.last + 1 : 12 * years] = 0.0
