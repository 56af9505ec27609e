"""Reserves at a valuation date, from the unit reserves on either side of it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seriatim.kernels.calendar import INTERPOLATED, MEAN, TERMINAL
from seriatim.kernels.compiling import formula, int64, kernel, routine
from seriatim.kernels.lives import Weights, age_of, both_or_weighted, has_survivors, weights_at
from seriatim.kernels.promises import gross_in_year, year_values
from seriatim.kernels.records import (
    BOTH,
    CASH_VALUES,
    FIRST_LIFE,
    PER_PREMIUM,
    Floats,
    Policies,
    Record,
    Records,
    Units,
)
from seriatim.kernels.scaling import prefetch_prices, shape_ahead
from seriatim.kernels.unit_paths import state_start
from seriatim.kernels.vectors import AHEAD, prefetch
from seriatim.vocabulary import STANDINGS

IN_FORCE, NOT_YET_ISSUED, EXPIRED = range(len(STANDINGS))
NOBODY = -2  # in place of a state, once the last life must have died

# What the kernel gives for the report method. A run stores the first STORED_STEPS.
STEPS = (
    "unearned_premium",
    "net_deferred_premium",
    "tabular_cost_excess",
    "deficiency_reserve",
    "cash_value_excess",
    "reserve_held",
    "before_floor",
    "start",
    "end",
    "premium",
    "accrued_income",
    "unexpired_cost",
    "cash_value",
)
STORED_STEPS = 6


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
def standing_of(shape: Record, moment: Record) -> int:
    if moment.t < 0:
        return NOT_YET_ISSUED
    return EXPIRED if moment.t >= shape.n or moment.past_term else IN_FORCE


@formula
def progress(shape: Record, moment: Record, t: int) -> Progress:
    """Interpolated follows the days, mean is half way with the whole premium paid, and terminal
    is the year's start, where only a single premium annuity has had its premium."""
    if moment.timing == TERMINAL:
        bought = 1.0 if shape.is_annuity and t == 0 and shape.h == 1 and shape.m == 1 else 0.0
        return Progress(0.0, bought, bought, 0.0, 0.0)
    accrued = income_paid = 0.0
    if shape.is_annuity:
        in_advance = 0.0 if shape.in_arrears else 1.0
        gone = 0.5 if moment.timing == MEAN else moment.income_f
        accrued = (gone - in_advance) / shape.income_frequency
        income_paid = (moment.income_j + in_advance) / shape.income_frequency
    if moment.timing == MEAN:
        return Progress(0.5, 1.0, 0.5, 0.5 - accrued, accrued)
    paid, unexpired = (moment.j + 1) / moment.instalments, (1.0 - moment.f) / moment.instalments
    return Progress(moment.s, paid, unexpired, income_paid, accrued)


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
def _prefetch_year(units: Units, number: int, t: int) -> None:
    shape: Record = units.shapes[number]
    prefetch(units.years, shape.first_year + t)
    prefetch(units.ages, shape.start[FIRST_LIFE] + t)
    for column in range(len(units.methods)):
        price: Record = units.prices[number, column]
        prefetch(units.paths, price.path + t)
        prefetch(units.paths, price.path + t + 1)
        prefetch(units.premiums, price.premiums + t)


@routine
def _shortfall(
    ages: Records,
    shape: Record,
    years: Records,
    premiums: Floats,
    gross: float,
    fee: float,
    t: int,
    now: Weights,
    later: Weights,
) -> Year:
    """What capping each π(u) at G(u) adds to a year's start and end, and takes from its π."""
    start = end = 0.0
    this_year = max(premiums[t] - gross_in_year(shape, years[t], t, gross, fee), 0.0)
    for life in range(shape.lives):
        total = 0.0
        for u in range(t + 1, shape.h):
            age = age_of(ages, shape, life, u)
            excess = premiums[u] - gross_in_year(shape, years[u], u, gross, fee)
            total += age.D * age.a1 * max(excess, 0.0)
        age = age_of(ages, shape, life, t)
        start += now[life] * (total * age.R + age.a1 * this_year)
        end += later[life] * total * age_of(ages, shape, life, t + 1).R
    return Year(start, end, -this_year)


@formula
def _plan_cash_value(units: Units, number: int, moment: Record) -> float:
    """A straight line from the last year-end value, less any stage paid then, to the next."""
    shape: Record = units.shapes[number]
    place = units.prices[number, len(units.methods) + CASH_VALUES]["path"]
    place += state_start(shape, int64(moment.state)) + moment.t
    start = max(units.paths[place] - units.years[shape.first_year + moment.t]["survival"], 0.0)
    return float((1.0 - moment.s) * start + moment.s * units.paths[place + 1])


@kernel
def value_at_date(
    units: Units,
    policies: Policies,
    moments: Records,
    floor: float,
    report: int,
    at: int,
    standings: NDArray[np.uint8],
    reserves: Floats,
    steps: Floats,
) -> None:
    """From column `at` on, fills `reserves` [method, policy] and as many STEPS as `steps` has
    rows, as money. A policy that is not in force has 0 in all.

    The reserve held is the report method's, raised in turn to the cost of the cover already paid
    for, to the reserve with premiums capped at the gross ones, and to the cash value.
    """
    for index in range(len(policies.shape)):
        prefetch_prices(units, shape_ahead(policies, index + 2 * AHEAD))
        soon = min(index + AHEAD, len(moments) - 1)
        _prefetch_year(units, shape_ahead(policies, soon), int64(moments[soon]["t"]))
        number, amount = int64(policies.shape[index]), policies.sum_assured[index]
        shape: Record = units.shapes[number]
        moment: Record = moments[index]
        standings[at + index] = standing_of(shape, moment)
        if standings[at + index] != IN_FORCE:
            for column in range(len(reserves)):
                reserves[column, at + index] = 0.0
            for step in range(len(steps)):
                steps[step, at + index] = 0.0
            continue
        t, state = int64(moment.t), int64(moment.state)
        later = state_at_year_end(units.ages, shape, state, t)
        gross, fee = policies.gross_premium[index] / amount, policies.policy_fee[index] / amount
        gone, w = progress(shape, moment, t), weights_at(units.ages, shape, state, t)
        values = year_values(units.ages, shape, units.years[shape.first_year + t], w, t)
        places = year_places(units, shape, state, later, t)
        for column in range(len(units.methods)):
            year = policy_year(units, number, column, gross, places)
            raw = between(gone, year, values.yearly_income)
            reserves[column, at + index] = amount * (floor if raw < floor else raw)  # NaN stays

        year = policy_year(units, number, report, gross, places)
        raw = between(gone, year, values.yearly_income)
        basic = floor if raw < floor else raw
        cost, so_far = 0.0, basic
        if moment.timing != TERMINAL:
            to_run = 0.5 if moment.timing == MEAN else moment.period * (1.0 - moment.f)
            cost = values.claims / values.a1 * to_run
            so_far = max(basic, cost)
        deficiency = 0.0
        price: Record = units.prices[number, report]
        dearest = max(price.alpha, price.beta, shape.net_premium)
        if t < shape.h and dearest > gross - fee and not price.on_gross_premium:
            ahead = Weights(0.0, 0.0, 0.0)
            if later != NOBODY:
                ahead = weights_at(units.ages, shape, later, t + 1)
            years, premiums = units.years[shape.first_year :], units.premiums[price.premiums :]
            short = _shortfall(units.ages, shape, years, premiums, gross, fee, t, w, ahead)
            deficiency = max(raw + between(gone, short, 0.0) - so_far, 0.0)
        cash_value = policies.cash_value[index]
        if math.isnan(cash_value) and shape.has_cash_values:
            cash_value = amount * _plan_cash_value(units, number, moment)

        cost_excess, deficiency = amount * (so_far - basic), amount * deficiency
        held = amount * basic + cost_excess + deficiency
        cash_excess = cash_value - held if cash_value > held else 0.0
        premium = amount * year.premium
        to_come = (moment.instalments - moment.j - 1) / moment.instalments
        found = (
            premium * gone.unexpired if moment.timing == INTERPOLATED else 0.0,
            premium * to_come if moment.timing == MEAN else 0.0,
            cost_excess,
            deficiency,
            cash_excess,
            held + cash_excess,
            amount * raw,
            amount * year.start,
            amount * year.end,
            premium,
            amount * values.yearly_income * gone.income_accrued,
            amount * cost,
            cash_value,
        )
        for step in range(len(steps)):
            steps[step, at + index] = found[step]
