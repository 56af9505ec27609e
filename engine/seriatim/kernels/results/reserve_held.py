"""Each method's reserve at a valuation date, and the report method's steps to the reserve held."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seriatim.kernels.calendar import INTERPOLATED, MEAN, TERMINAL
from seriatim.kernels.records import (
    CASH_VALUES,
    FIRST_LIFE,
    UNEVEN,
    UNKNOWN,
    Floats,
    Policies,
    Record,
    Records,
    Units,
)
from seriatim.kernels.reserves.annual_benefits import YearValues, gross_in_year, year_values
from seriatim.kernels.reserves.lives import Weights, age_of, living_state, table_end, weights_at
from seriatim.kernels.reserves.unit_paths import state_start
from seriatim.kernels.results.policy_year import (
    IN_FORCE,
    NOBODY,
    Year,
    basis_of,
    between,
    held_past_the_table,
    own_floor,
    policy_year,
    progress,
    standing_of,
    state_at_year_end,
    unit_premium,
    winner,
    year_places,
)
from seriatim.kernels.results.scaling import (
    gross_per_unit,
    prefetch_prices,
    scaled_sum,
    shape_ahead,
)
from seriatim.kernels.support.compiling import formula, int64, kernel, routine
from seriatim.kernels.support.simd import AHEAD, prefetch

# What the kernel gives for the report method. Those that a run stores come first.
RESERVE_STEPS = (
    "unearned_premium",
    "net_deferred_premium",
    "tabular_cost_excess",
    "deficiency_reserve",
    "cash_value_excess",
    "reserve_held",
    "extra_premium_reserve",
    "before_floor",
    "start",
    "end",
    "premium",
    "accrued_income",
    "unexpired_cost",
    "cash_value",
)


class Rules(NamedTuple):
    """The floor on a basic reserve, and which extra amounts apply."""

    floor: float
    tabular_cost_excess: bool
    deficiency_reserve: bool
    cash_value_excess: bool
    extra_premium_reserve: bool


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
def _plan_cash_value(units: Units, number: int, state: int, when: Record) -> float:
    """A straight line from the last year-end value, less any stage paid then, to the next. There
    is none before the first premium."""
    if when.next_month == 0:
        return 0.0
    shape: Record = units.shapes[number]
    place = units.prices[number, len(units.methods) + CASH_VALUES]["path"]
    place += state_start(shape, state) + when.t
    start = max(units.paths[place] - units.years[shape.first_year + when.t]["survival"], 0.0)
    return float((1.0 - when.s) * start + when.s * units.paths[place + 1])


@formula
def _floored(reserve: float, floor: float) -> float:
    return floor if reserve < floor else reserve  # NaN stays


@formula
def _unexpired_cost(when: Record, values: YearValues, has_premium: bool) -> float:
    """The cost of the cover that has been paid for: ĉ for the rest of the premium period, or in a
    year with no premium, the rest of the year's claims. Under `mean` it is half a year's."""
    if when.timing == TERMINAL:
        return 0.0
    if not has_premium:
        return float(values.claims * (0.5 if when.timing == MEAN else 1.0 - when.s))
    to_run = 0.5 if when.timing == MEAN else when.period * (1.0 - when.f)
    return float(values.claims / values.a1 * to_run)


@kernel
def value_at_date(
    units: Units,
    policies: Policies,
    policy_times: Records,
    rules: Rules,
    at: int,
    standings: NDArray[np.uint8],
    reserves: Floats,
    steps: Floats,
) -> None:
    """From column `at` on, fills `reserves` [method, policy] and the first RESERVE_STEPS in its
    rows, as money. A policy that is not in force has 0 in all.

    The reserve held is the report method's, raised in turn to the cost of the cover already paid
    for, to the reserve with premiums capped at the gross ones, and to the cash value. The unearned
    part of a flat extra premium is then added.
    """
    for index in range(len(policies.shape)):
        prefetch_prices(units, shape_ahead(policies, index + 2 * AHEAD))
        soon = min(index + AHEAD, len(policy_times) - 1)
        _prefetch_year(units, shape_ahead(policies, soon), int64(policy_times[soon]["t"]))
        number, amount = int64(policies.shape[index]), scaled_sum(policies, index)
        shape: Record = units.shapes[number]
        when: Record = policy_times[index]
        standings[at + index] = standing_of(when)
        if standings[at + index] != IN_FORCE:
            for column in range(len(reserves)):
                reserves[column, at + index] = 0.0
            for step in range(len(steps)):
                steps[step, at + index] = 0.0
            continue
        t, state, report = int64(when.t), int64(when.state), int64(policies.report[index])
        gross, gone = gross_per_unit(policies, index), progress(shape, when, t)
        cash_value = policies.cash_value[index] * policies.scale[index]
        cost = deficiency = accrued = 0.0
        outlived = 0.0
        if t >= shape.n or state != UNKNOWN:
            outlived = held_past_the_table(units, shape, state, t)
        if t >= table_end(shape, state):
            raw = basic = so_far = outlived
            year = Year(raw, raw, 0.0)
            for column in range(len(reserves)):
                lacking = math.isnan(unit_premium(units, number, column, gross, 0))
                reserves[column, at + index] = math.nan if lacking else amount * raw
        else:
            state = living_state(shape, state, t)
            later = state_at_year_end(units.ages, shape, state, t)
            w = weights_at(units.ages, shape, state, t)
            its_year: Record = units.years[shape.first_year + t]
            values = year_values(units.ages, shape, its_year, w, t)
            places = year_places(units, shape, state, later, t)
            for column in range(len(reserves)):
                part = winner(units, number, column, places, gone)
                year = policy_year(units, number, part, gross, places)
                raw = between(gone, year, values.yearly_income) + outlived
                floor = max(rules.floor, own_floor(units, number, column))
                reserves[column, at + index] = amount * _floored(raw, floor)

            floor = max(rules.floor, own_floor(units, number, report))
            report = winner(units, number, report, places, gone)
            price: Record = units.prices[number, report]
            if price.side:
                basis = basis_of(units, number, report)
                values = year_values(units.ages, basis, units.years[basis.first_year + t], w, t)
            year = policy_year(units, number, report, gross, places)
            raw = between(gone, year, values.yearly_income) + outlived
            basic = so_far = _floored(raw, floor)
            accrued = values.yearly_income * gone.income_accrued
            cost = _unexpired_cost(when, values, its_year.pattern > 0.0)
            if rules.tabular_cost_excess and when.timing != TERMINAL:
                so_far = max(basic, cost)
            fee = policies.policy_fee[index] / policies.sum_assured[index]
            dearest = max(price.alpha, price.beta, shape.net_premium)
            may_be_short = (
                t < shape.h and (math.inf if price.kind == UNEVEN else dearest) > gross - fee
            )
            has_deficiency = rules.deficiency_reserve and not (price.on_gross_premium or price.side)
            if may_be_short and has_deficiency:
                ahead = Weights(0.0, 0.0, 0.0)
                if later != NOBODY:
                    ahead = weights_at(units.ages, shape, later, t + 1)
                years, premiums = units.years[shape.first_year :], units.premiums[price.premiums :]
                short = _shortfall(units.ages, shape, years, premiums, gross, fee, t, w, ahead)
                deficiency = max(raw + between(gone, short, 0.0) - so_far, 0.0)
            if math.isnan(cash_value) and shape.has_cash_values:
                cash_value = amount * _plan_cash_value(units, number, state, when)

        cost_excess, deficiency = amount * (so_far - basic), amount * deficiency
        held = amount * basic + cost_excess + deficiency
        cash_excess = cash_value - held if rules.cash_value_excess and cash_value > held else 0.0
        extra_premium = 0.0
        if rules.extra_premium_reserve and when.timing != TERMINAL and t < shape.h:
            unearned = 0.5 if when.timing == MEAN else (1.0 - when.f) / shape.m
            extra_premium = policies.flat_extra[index] * policies.scale[index] * unearned
        premium = amount * year.premium
        to_come = (when.instalments - when.j - 1) / when.instalments
        found = (
            premium * gone.unexpired if when.timing == INTERPOLATED else 0.0,
            premium * to_come if when.timing == MEAN else 0.0,
            cost_excess,
            deficiency,
            cash_excess,
            held + cash_excess + extra_premium,
            extra_premium,
            amount * raw,
            amount * year.start,
            amount * year.end,
            premium,
            amount * accrued,
            amount * cost,
            cash_value,
        )
        for step in range(len(steps)):
            steps[step, at + index] = found[step]
