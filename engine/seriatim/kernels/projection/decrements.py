"""A shape's deaths and lapses, and the policies that they leave in force in each month."""

import math
from typing import Any

import numpy as np

from seriatim.kernels.contract import (
    Contract,
    can_surrender,
    certain_until,
    income_begins,
    instalments_in,
    premium_pattern,
)
from seriatim.kernels.projection.arrays import (
    KNOWN_RATES,
    LAPSE,
    LAPSE_AT_ANNIVERSARY,
    MORTALITY,
    POLICY_MONTHS,
    Basis,
    Columns,
    Extent,
    rate_in,
)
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
)
from seriatim.kernels.support.compiling import formula, int64, routine
from seriatim.kernels.support.key_index import hashed, place_among
from seriatim.kernels.support.simd import WIDTH, broadcast, load, plus, store, times
from seriatim.vocabulary import STATUSES

_SINGLE, _JOINT, _LAST_SURVIVOR = range(len(STATUSES))
# For each of the three bits of the numbers 0 to 7: 1 where it is set, and then 1 where it is clear.
_BITS = np.array(
    [[(j >> bit) % 2 == on for j in range(WIDTH)] for on in (1, 0) for bit in range(3)], float
)


@formula
def _years_left(rates: RatePool, series: float, age: float) -> int:
    found: Record = rates.series[int64(series)]
    return int64(found.first_age + found.years) - int64(age)


@formula
def _monthly_rate(known: Floats, q: float) -> float:
    """1 − (1 − q)^(1/12). The same few rates serve many shapes, so each is kept once worked out."""
    place = place_among(hashed(q, int64(0)), KNOWN_RATES)
    if known[place, 0] != q:
        known[place, 0], known[place, 1] = q, -math.expm1(math.log1p(-q) / 12)
    return float(known[place, 1])


@routine
def _monthly_deaths(
    rates: RatePool, life: tuple[float, float, float], assumed: Basis, known: Floats, out: Floats
) -> None:
    """From the year's rate times the rating and `mortality`, which is at most 1.

    On a law those multiply the force. A closing rate of 1 stays, and goes on past the table.
    """
    series, age, rating = life
    found: Record = rates.series[int64(series)]
    for t in range(len(out)):
        at, multiple = int64(age) - found.first_age + t, rating * rate_in(assumed, MORTALITY, t)
        q = rates.rates[found.start + at] if at < found.years else 1.0
        if q < 1.0 and found.hazards >= 0:
            out[t] = -math.expm1(-multiple * rates.hazards[found.hazards + at, 12] / 12)
        else:
            out[t] = _monthly_rate(known, q * multiple) if q < 1.0 and q * multiple < 1.0 else 1.0


@formula
def _lapses_until(contract: Contract, years: int) -> int:
    """The first month from which nobody lapses: the last of cover, or the first of an annuity's
    income, or with no surrender values that of the last premium."""
    until = min(contract.months - 1, income_begins(contract))
    if can_surrender(contract):
        return until
    paying = 0 if contract.terms.policy_status == WAIVED else min(contract.premium_years, years)
    for t in range(paying - 1, -1, -1):
        if premium_pattern(contract, t) > 0.0:
            due = instalments_in(min(12, contract.months - 12 * t), contract.m)
            return min(until, 12 * t + (due - 1) * 12 // contract.m)
    return 0


@formula
def extent_of(rates: RatePool, contract: Contract, earliest: int, latest: int) -> Extent:
    """For a shape whose policies are in the months from `earliest` to `latest`. It runs to the end
    of the cover, or if that is sooner, of the table and any certain income."""
    terms = contract.terms
    span = _years_left(rates, terms.series, terms.issue_age)
    if terms.status != _SINGLE:
        other = _years_left(rates, terms.series_2, terms.issue_age_2)
        if terms.status == _JOINT:
            span = min(span, other)
        elif terms.survivors != FIRST:
            span = other if terms.survivors == SECOND else max(span, other)
    last = min(contract.months, max(12 * max(span, certain_until(terms)), latest))
    lives = 3 if terms.status == _LAST_SURVIVOR else 1
    return Extent(lives, earliest, last, 12 * span, _lapses_until(contract, last // 12 + 1))


@formula
def _powers_4_and_12(ratio: float) -> tuple[float, float]:
    """By multiplying, which rounds alike with and without the compiler."""
    fourth = (ratio * ratio) * (ratio * ratio)
    return fourth, fourth * fourth * fourth


@routine
def write_mortality(
    rates: RatePool, terms: Record, assumed: Basis, columns: Columns, extent: Extent
) -> None:
    """Writes each life's monthly death rates, and a last survivor's chances of lasting from issue.
    Two lives are independent."""
    years, known = extent.last // 12 + 1, columns.known_rates
    one, two = columns.dying[FIRST_LIFE, :years], columns.dying[SECOND_LIFE, :years]
    _monthly_deaths(rates, (terms.series, terms.issue_age, terms.rating), assumed, known, one)
    if terms.status == _SINGLE:
        return
    _monthly_deaths(rates, (terms.series_2, terms.issue_age_2, terms.rating_2), assumed, known, two)
    either = FIRST_LIFE if terms.status == _JOINT else JOINT_LIFE
    for t in range(years):
        columns.dying[either, t] = one[t] + (1.0 - one[t]) * two[t]
    for life in range(extent.lives):
        alive = 1.0
        for t in range(years):
            columns.alive[life, t] = alive
            alive *= _powers_4_and_12(1.0 - columns.dying[life, t])[1]


@formula
def _yrt_rate(rates: RatePool, life: tuple[float, float, float], t: int) -> float:
    series, age, rating = life
    found: Record = rates.series[int64(series)]
    at = int64(age) - found.first_age + t
    return min(float(rates.rates[found.start + at]) * rating, 1.0) if at < found.years else 1.0


@routine
def write_yrt_rates(rates: RatePool, terms: Record, columns: Columns, extent: Extent) -> None:
    """The reinsurer's rate for each year, times the rating. A pair's is for the first death."""
    for t in range(extent.last // 12 + 1):
        one = _yrt_rate(rates, (terms.yrt_series, terms.issue_age, terms.rating), t)
        columns.yrt_rates[FIRST_LIFE, t] = one
        if terms.status != _SINGLE:
            two = _yrt_rate(rates, (terms.yrt_series_2, terms.issue_age_2, terms.rating_2), t)
            either = FIRST_LIFE if terms.status == _JOINT else JOINT_LIFE
            columns.yrt_rates[SECOND_LIFE, t] = two
            columns.yrt_rates[either, t] = one + (1.0 - one) * two


@formula
def alive_in(columns: Columns, life: int, d: int) -> float:
    """The chance that one of a last survivor's lives lasts from issue to month d."""
    alive = columns.alive[life, d // 12]
    for _ in range(d % 12):
        alive *= 1.0 - columns.dying[life, d // 12]
    return float(alive)


@formula
def _powers(ratio: float) -> Any:
    """ratio⁰ to ratio⁷. Each bit of the exponent brings in ratio, its square, or their square."""
    found = broadcast(1.0)
    for bit in range(3):
        is_set, is_clear = load(_BITS, WIDTH * bit), load(_BITS, WIDTH * (3 + bit))
        found, ratio = times(found, plus(times(is_set, broadcast(ratio)), is_clear)), ratio * ratio
    return found


@formula
def _write_even_year(
    exposures: Floats, t: int, living: float, dying: float, lapsing: float, is_needed: bool
) -> float:
    """A year whose months are all alike, as two vectors that overlap. Returns those left."""
    staying = (1.0 - dying) * (1.0 - lapsing)
    four_months, whole_year = _powers_4_and_12(staying)
    if not is_needed:
        return living * whole_year
    powers = _powers(staying)
    for d, start in ((12 * t, living), (12 * t + 4, living * four_months)):
        in_force = times(powers, broadcast(start))
        store(exposures, LIVING * POLICY_MONTHS + d, in_force)
        store(exposures, DEATHS * POLICY_MONTHS + d, times(in_force, broadcast(dying)))
        lapses = times(in_force, broadcast((1.0 - dying) * lapsing))
        store(exposures, LAPSES * POLICY_MONTHS + d, lapses)
    return living * whole_year


@routine
def write_exposures(
    contract: Contract, assumed: Basis, columns: Columns, extent: Extent, life: int, since: int
) -> None:
    """In each month some die, then some of the survivors lapse, and at a year's end some more.

    It starts from one policy in force in the month `since`, and has none after `extent.last`.
    """
    exposures, living, years = columns.exposures, 1.0, extent.last // 12 + 1
    first = min(extent.first, income_begins(contract)) // 12  # no earlier year is read
    for t in range(since // 12, years):
        lapse, dying = rate_in(assumed, LAPSE, t), columns.dying[life, t]
        at_anniversary = rate_in(assumed, LAPSE_AT_ANNIVERSARY, t)
        lapsing_months = extent.lapses_until - 12 * t
        is_even = lapsing_months <= 0 or (lapsing_months >= 12 and not at_anniversary)
        if is_even and 12 * t >= since:
            lapsing = lapse if lapsing_months > 0 else 0.0
            living = _write_even_year(exposures, t, living, dying, lapsing, t >= first)
            continue
        for j in range(12):
            d, lapsing = 12 * t + j, lapse if j < lapsing_months else 0.0
            if j == 11 and j < lapsing_months:
                lapsing += (1.0 - lapsing) * at_anniversary
            exposures[LIVING, d], exposures[DEATHS, d] = living, living * dying
            exposures[LAPSES, d] = living * ((1.0 - dying) * lapsing)
            living *= (1.0 - dying) * (1.0 - lapsing) if d >= since else 1.0
    if contract.terms.product == ANNUITY:
        begun = max(income_begins(contract), since)
        for d in range(12 * first, min(begun, 12 * years), WIDTH):
            store(exposures, BEGUN * POLICY_MONTHS + d, load(exposures, LIVING * POLICY_MONTHS + d))
        for d in range(begun, 12 * years, WIDTH):
            store(exposures, BEGUN * POLICY_MONTHS + d, broadcast(exposures[LIVING, begun]))
    for exposure in range(len(exposures)):
        for d in (extent.last + 1, extent.last + 1 + WIDTH):
            store(exposures, exposure * POLICY_MONTHS + d, broadcast(0.0))
