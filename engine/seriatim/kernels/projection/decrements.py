"""A shape's monthly columns: its deaths and lapses, and the flows that follow from them."""

import math
from typing import NamedTuple

from seriatim.kernels.projection.arrays import (
    CERTAIN,
    COMMISSION,
    DEATH,
    DEATHS,
    IN_FORCE,
    PREMIUMS,
    SURRENDER,
    SURVIVAL,
    Columns,
    Contracts,
)
from seriatim.kernels.projection.monthly_benefits import (
    cash_values_in,
    has_cash_values,
    months_of_cover,
    write_months,
)
from seriatim.kernels.records import (
    FIRST,
    FIRST_LIFE,
    JOINT_LIFE,
    SECOND,
    SECOND_LIFE,
    Floats,
    PlanPool,
    RatePool,
    Record,
    Records,
)
from seriatim.kernels.reserves.column_store import given, whole
from seriatim.kernels.support.compiling import formula, int64, routine
from seriatim.vocabulary import STATUSES

_SINGLE, _JOINT, _LAST_SURVIVOR = range(len(STATUSES))


class Extent(NamedTuple):
    """What has been written for a shape. Its months are policy months."""

    lives: int  # 3 for a last survivor, else 1
    last: int
    table_end: int
    lapses_until: int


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


@routine
def _write_flows(
    plans: PlanPool,
    contracts: Contracts,
    assumed: Records,
    columns: Columns,
    extent: Extent,
    life: int,
) -> None:
    """In each month some die, then some of the survivors lapse, and at a year's end some more.

    They are paid the cash value at the month's end, which runs in a straight line over its year.
    """
    terms: Record = contracts.terms[0]
    cover_months = months_of_cover(terms)
    income_share = 1.0 if life == FIRST_LIFE else given(terms.reversion, 1.0)
    flows, staying, alive = columns.flows[life], columns.staying[life], 1.0
    for t in range(extent.last // 12 + 1):
        year: Record = assumed[t]
        cash_value = growth = 0.0
        if has_cash_values(plans, terms) and 12 * t < extent.lapses_until:
            stage = columns.months[12 * t]["survival"]
            cash_value, at_end = cash_values_in(plans, contracts, life, t, stage)
            growth = (at_end - cash_value) / min(12, cover_months - 12 * t)
        for j in range(12):
            d = 12 * t + j
            month: Record = columns.months[d]
            in_force = 1.0 if d < cover_months else 0.0
            dying = in_force * columns.dying[life, t]
            lapsing = year.lapse if d < extent.lapses_until else 0.0
            if j == 11 and d < extent.lapses_until:
                lapsing += (1.0 - lapsing) * year.lapse_at_anniversary
            flows[d, IN_FORCE], flows[d, DEATHS] = in_force, dying
            flows[d, PREMIUMS] = month.premium
            flows[d, COMMISSION] = month.premium * year.commission
            flows[d, DEATH] = dying * month.cover
            flows[d, SURVIVAL] = month.survival + income_share * month.income
            flows[d, CERTAIN] = month.certain
            flows[d, SURRENDER] = (1.0 - dying) * lapsing * (cash_value + (j + 1) * growth)
            staying[d] = (1.0 - dying) * (1.0 - lapsing)
            columns.alive[life, d] = alive
            alive *= 1.0 - dying


@routine
def write_columns(
    rates: RatePool,
    plans: PlanPool,
    contracts: Contracts,
    assumed: Records,
    columns: Columns,
    latest: int,
) -> Extent:
    """For the shape in `contracts.terms`, whose oldest policy has reached the month `latest`.

    They run to the end of the cover, or if that is sooner, of the table and any certain income.
    Two lives are independent.
    """
    terms: Record = contracts.terms[0]
    span = _years_left(rates, terms.series, terms.issue_age)
    if terms.status != _SINGLE:
        other = _years_left(rates, terms.series_2, terms.issue_age_2)
        if terms.status == _JOINT:
            span = min(span, other)
        elif terms.survivors != FIRST:
            span = other if terms.survivors == SECOND else max(span, other)
    certain_until = whole(terms.deferral, 0) + whole(terms.certain_years, 0)
    last = min(months_of_cover(terms), max(12 * span, 12 * certain_until, latest))
    years = last // 12 + 1
    one, two = columns.dying[FIRST_LIFE, :years], columns.dying[SECOND_LIFE, :years]
    _monthly_deaths(rates, terms.series, terms.issue_age, terms.rating, assumed, one)
    if terms.status != _SINGLE:
        _monthly_deaths(rates, terms.series_2, terms.issue_age_2, terms.rating_2, assumed, two)
        either = FIRST_LIFE if terms.status == _JOINT else JOINT_LIFE
        for t in range(years):
            columns.dying[either, t] = one[t] + (1.0 - one[t]) * two[t]
    lives = 3 if terms.status == _LAST_SURVIVOR else 1
    extent = Extent(lives, last, 12 * span, write_months(plans, terms, columns.months, last))
    for life in range(lives):
        _write_flows(plans, contracts, assumed, columns, extent, life)
    return extent
