"""A reserve within a policy year, from the unit reserves on either side of it."""

import math
from typing import NamedTuple

from seriatim.kernels.calendar import MEAN, TERMINAL
from seriatim.kernels.records import (
    BOTH,
    FIRST,
    FIRST_LIFE,
    FLOORED,
    GREATER,
    PER_PREMIUM,
    SECOND,
    SECOND_LIFE,
    SEGMENTED,
    UNFLOORED,
    UNITARY,
    Record,
    Records,
    Units,
)
from seriatim.kernels.reserves.annual_benefits import income_share
from seriatim.kernels.reserves.lives import (
    Weights,
    both_or_weighted,
    has_survivors,
    maturity_in,
    table_end,
)
from seriatim.kernels.reserves.unit_paths import state_start
from seriatim.kernels.support.compiling import formula, routine
from seriatim.vocabulary import STANDINGS

IN_FORCE, NOT_YET_ISSUED, EXPIRED = range(len(STANDINGS))
NOBODY = -2  # in place of a state, once the last life must have died
TIE = 1e-14  # per unit sum assured


class Progress(NamedTuple):
    """How far a timing takes a policy year to have gone, each as a share of the year's whole."""

    run: float
    paid: float  # of its premiums
    unexpired: float  # of those, what is held for the time still to run
    income_paid: float
    income_accrued: float  # earned and not yet paid; below 0 where it was paid in advance


class Year(NamedTuple):
    """One method's policy year."""

    start: float  # V(t) − S(t), and at issue without e₀
    end: float  # V(t + 1)
    premium: float  # π


class YearPlaces(NamedTuple):
    """What that year has in common under every method."""

    t: int
    start: int  # its places in a method's paths. The end is -1 if nobody can be alive then.
    end: int
    stage: float
    initial_expense: float
    paid_at_end: float  # and not in V(t + 1)


@formula
def standing_of(when: Record) -> int:
    """A policy whose life has outlived the table is still in force."""
    if when.t < 0:
        return NOT_YET_ISSUED
    return EXPIRED if when.past_term else IN_FORCE


@routine
def held_past_the_table(units: Units, shape: Record, state: int, t: int) -> float:
    """What is held at t for lives that have outlived their table. It is 0 if none has.

    If the table has nobody alive, it is the whole reserve, and is what is about to be paid: the
    greater of the last death benefit and the maturity, and for an annuity a year's income and all
    that is owed. If it has only the second life alive, it is the first's own part of that income.
    """
    years, end = units.years[shape.first_year :], table_end(shape, state)
    if t < end:
        if not (shape.is_annuity and state == BOTH and t >= shape.years[FIRST_LIFE]):
            return 0.0
        income = years[shape.years[FIRST_LIFE] - 1]["income"]
        return float((1.0 - income_share(shape, SECOND_LIFE, t)) * income)
    last: Record = years[end - 1]
    share = income_share(shape, SECOND_LIFE, end - 1) if shape.is_annuity and state == SECOND else 1
    return float(
        max(last.death, maturity_in(shape, years, state)) + share * last.income + last.owed
    )


@formula
def progress(shape: Record, when: Record, t: int) -> Progress:
    """Interpolated follows the days, mean is half way with the whole premium paid, and terminal
    is the year's start, where only a single premium annuity has had its premium. The daily timing
    has no use for this in its reserve, and goes as interpolated does."""
    if when.timing == TERMINAL:
        bought = 1.0 if shape.is_annuity and t == 0 and shape.h == 1 and shape.m == 1 else 0.0
        return Progress(0.0, bought, bought, 0.0, 0.0)
    accrued = income_paid = 0.0
    if shape.is_annuity:
        in_advance = 0.0 if shape.in_arrears else 1.0
        gone = 0.5 if when.timing == MEAN else when.income_f
        accrued = (gone - in_advance) / shape.income_frequency
        income_paid = (when.income_j + in_advance) / shape.income_frequency
    if when.timing == MEAN:
        return Progress(0.5, 1.0, 0.5, 0.5 - accrued, accrued)
    paid, unexpired = (when.j + 1) / when.instalments, (1.0 - when.f) / when.instalments
    return Progress(when.s, paid, unexpired, income_paid, accrued)


@formula
def between(gone: Progress, year: Year, income: float) -> float:
    """(1 − s)·(V(t) − S(t)) + s·V(t+1), with the unexpired premium and the accrued income."""
    reserve = (1.0 - gone.run) * year.start + gone.run * year.end
    return reserve + year.premium * gone.unexpired + income * gone.income_accrued


@formula
def state_at_year_end(ages: Records, shape: Record, state: int, t: int) -> int:
    """A policy keeps its state to t + 1 if it can. Failing that, `both` becomes unknown."""
    if state == BOTH:
        return both_or_weighted(ages, shape, t + 1)
    return state if has_survivors(ages, shape, state, t + 1) else NOBODY


@formula
def unit_reserve(units: Units, number: int, column: int, gross: float, place: int) -> float:
    """One value of a method's paths, for a policy whose gross premium per unit sum is `gross`."""
    price: Record = units.prices[number, column]
    reserve = units.paths[price.path + place]
    if price.on_gross_premium:
        price = units.prices[number, len(units.methods) + PER_PREMIUM]
        reserve += gross * units.paths[price.path + place]
    return float(reserve)


@formula
def unit_premium(units: Units, number: int, column: int, gross: float, t: int) -> float:
    """π for the year from t to t + 1, likewise."""
    price: Record = units.prices[number, column]
    premium = units.premiums[price.premiums + t]
    if price.on_gross_premium:
        price = units.prices[number, len(units.methods) + PER_PREMIUM]
        premium += gross * units.premiums[price.premiums + t]
    return float(premium)


@formula
def expected_reserve(
    units: Units, number: int, column: int, gross: float, w: Weights, t: int
) -> float:
    """V(t) in each state, times the chance of that state."""
    shape: Record = units.shapes[number]
    if shape.lives == 1 or t == shape.n:
        return unit_reserve(units, number, column, gross, t)
    chances = (-w.joint, w.first + w.joint, w.second + w.joint)
    expected = 0.0
    for state in (BOTH, FIRST, SECOND):
        place = state_start(shape, state) + t
        expected += chances[state] * unit_reserve(units, number, column, gross, place)
    return expected


@formula
def year_places(units: Units, shape: Record, state: int, later: int, t: int) -> YearPlaces:
    """For a policy in `state` at t and `later` at t + 1.

    A year that nobody can survive ends at its death benefit. Where the table ends before an
    annuity's certain years do, the last year ends at the income still owed.
    """
    year: Record = units.years[shape.first_year + t]
    at_end = year.death + year.owed if later == NOBODY else year.owed * (t + 1 == shape.n)
    end = -1 if later == NOBODY else state_start(shape, later) + t + 1
    initial = shape.expense_initial if t == 0 else 0.0
    return YearPlaces(t, state_start(shape, state) + t, end, year.survival, initial, at_end)


@formula
def _stored_year(units: Units, price: Record, places: YearPlaces) -> Year:
    end = units.paths[price.path + places.end] if places.end >= 0 else 0.0
    return Year(
        units.paths[price.path + places.start], end, units.premiums[price.premiums + places.t]
    )


@formula
def policy_year(units: Units, number: int, column: int, gross: float, places: YearPlaces) -> Year:
    """One method's year, for a policy whose gross premium per unit sum is `gross`."""
    price: Record = units.prices[number, column]
    start, end, premium = _stored_year(units, price, places)
    if price.has_expenses:
        start -= places.initial_expense
        if price.on_gross_premium:
            price = units.prices[number, len(units.methods) + PER_PREMIUM]
            part = _stored_year(units, price, places)
            start += gross * part.start
            end += gross * part.end
            premium += gross * part.premium
    return Year(start - places.stage, end + places.paid_at_end, premium)


@formula
def basis_of(units: Units, number: int, column: int) -> Record:
    """The shape whose interest, claims and lapses a method is worked on."""
    return units.shapes[number + units.prices[number, column]["side"] * len(units.prices)]


@routine
def _greater_part(units: Units, number: int, places: YearPlaces, gone: Progress) -> int:
    segmented, unitary = len(units.methods) + SEGMENTED, len(units.methods) + UNITARY
    one = between(gone, policy_year(units, number, segmented, 0.0, places), 0.0)
    other = between(gone, policy_year(units, number, unitary, 0.0, places), 0.0)
    return unitary if other > one + TIE else segmented


@formula
def parts_of(units: Units, number: int, column: int) -> range:
    """The columns whose greatest reserve is a method's. That is its own, but for the two parts of
    `xxx`, and for `nonforfeiture` before its floor. Each obeys Fackler's recursion."""
    kind, count = units.prices[number, column]["kind"], len(units.methods)
    if kind == GREATER:
        return range(count + SEGMENTED, count + UNITARY + 1)
    first = count + UNFLOORED if kind == FLOORED else column
    return range(first, first + 1)


@formula
def own_floor(units: Units, number: int, column: int) -> float:
    """The least that a method gives, whatever the run's `floor`."""
    return 0.0 if units.prices[number, column]["kind"] == FLOORED else -math.inf


@formula
def winner(units: Units, number: int, column: int, places: YearPlaces, gone: Progress) -> int:
    """Of a method's parts, the one with the greater reserve at a moment. A tie is segmented's."""
    if units.prices[number, column]["kind"] == GREATER:
        return _greater_part(units, number, places, gone)
    return parts_of(units, number, column).start
