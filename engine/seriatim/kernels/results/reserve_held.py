"""Each method's reserve at a valuation date, and the report method's steps to the reserve held."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seriatim.kernels.calendar import INTERPOLATED, MEAN, TERMINAL
from seriatim.kernels.contract import cash_value_between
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
    given,
)
from seriatim.kernels.reserves.annual_benefits import YearValues, gross_in_year, year_values
from seriatim.kernels.reserves.lives import Weights, age_of, living_state, table_end, weights_at
from seriatim.kernels.results.policy_year import (
    IN_FORCE,
    NOBODY,
    Progress,
    Year,
    YearPlaces,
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

_ROUNDING = 1e-11  # per unit sum assured, between two ways of adding up the same reserve


class ReserveSteps(NamedTuple):
    """The report method's figures for one row, as money. Those that a run stores come first."""

    unearned_premium: float
    net_deferred_premium: float
    tabular_cost_excess: float
    deficiency_reserve: float
    cash_value_excess: float
    reserve_held: float
    extra_premium_reserve: float
    waiver_reserve: float
    bonus_reserve: float
    yrt_reserve: float
    before_floor: float
    start: float
    end: float
    premium: float
    accrued_income: float
    unexpired_cost: float
    cash_value: float


class Rules(NamedTuple):
    """The floor on a basic reserve, and which extra amounts apply."""

    floor: float
    tabular_cost_excess: bool
    deficiency_reserve: bool
    cash_value_excess: bool
    extra_premium_reserve: bool
    waiver_reserve: bool


class InYear(NamedTuple):
    """A policy that is within its table, and what its current year has under every method."""

    number: int
    state: int
    later: int  # its state at the year's end
    gross: float  # per unit sum assured
    gone: Progress
    places: YearPlaces
    weights: Weights
    values: YearValues
    beside: float  # held beside the path: for a bonus, or a life that has outlived its table


class BasicReserve(NamedTuple):
    """One method's, per unit sum assured."""

    column: int  # the method's, or that of its part with the greater reserve
    year: Year
    before_floor: float
    reserve: float


class Minimums(NamedTuple):
    """What the reserve held is raised to, per unit sum assured."""

    unexpired_cost: float
    on_gross_premiums: float  # −∞ where no net premium is above the gross
    plan_cash_value: float  # NaN where there is none


class Additions(NamedTuple):
    """What `by_contract` finds for some policies, per unit sum assured."""

    bonus: float  # the part of the basic reserve that is for a bonus
    paid_up: float  # a waived policy's reserve with no more premiums, and otherwise −∞
    yrt: float  # the reserve ceded under YRT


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
def shortfall(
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
        total, issue = 0.0, int64(shape.start[life])
        for u in range(t + 1, min(shape.h, shape.years[life])):
            excess = premiums[u] - gross_in_year(shape, years[u], u, gross, fee)
            total += ages[issue + u]["D"] * ages[issue + u]["a1"] * max(excess, 0.0)
        age = age_of(ages, shape, life, t)
        start += now[life] * (total * age.R + age.a1 * this_year)
        end += later[life] * total * age_of(ages, shape, life, t + 1).R
    return Year(start, end, -this_year)


@formula
def in_year(units: Units, number: int, when: Record, gross: float, outlived: float) -> InYear:
    shape, t = units.shapes[number], int64(when.t)
    state = living_state(shape, int64(when.state), t)
    later = state_at_year_end(units.ages, shape, state, t)
    weights = weights_at(units.ages, shape, state, t)
    values = year_values(units.ages, shape, units.years[shape.first_year + t], weights, t)
    gone, places = progress(shape, when, t), year_places(units, shape, state, later, t)
    return InYear(number, state, later, gross, gone, places, weights, values, outlived)


@formula
def basic_reserve(units: Units, now: InYear, column: int, floor: float) -> BasicReserve:
    """A method's reserve between its two anniversaries, raised to the floor. NaN stays NaN."""
    part = winner(units, now.number, column, now.places, now.gone)
    year = policy_year(units, now.number, part, now.gross, now.places)
    reserve = between(now.gone, year, now.values.yearly_income) + now.beside
    floor = max(floor, own_floor(units, now.number, column))
    return BasicReserve(part, year, reserve, floor if reserve < floor else reserve)


@formula
def unexpired_cost(units: Units, now: InYear, column: int, when: Record) -> float:
    """The cost of the cover that has been paid for: ĉ for the rest of the premium period, or in a
    year with no premium, the rest of the year's claims. Under `mean` it is half a year's."""
    if when.timing == TERMINAL:
        return 0.0
    basis, values = basis_of(units, now.number, column), now.values
    year: Record = units.years[basis.first_year + when.t]
    if units.prices[now.number, column]["side"]:
        values = year_values(units.ages, basis, year, now.weights, int64(when.t))
    if year.pattern == 0.0:
        return float(values.claims * (0.5 if when.timing == MEAN else 1.0 - when.s))
    to_run = 0.5 if when.timing == MEAN else when.period * (1.0 - when.f)
    return float(values.claims / values.a1 * to_run)


@formula
def may_fall_short(units: Units, now: InYear, column: int, fee: float) -> bool:
    """Whether any net premium to come may be above its gross premium."""
    shape, price = units.shapes[now.number], units.prices[now.number, column]
    dearest = math.inf if price.kind == UNEVEN else max(price.alpha, price.beta, shape.net_premium)
    is_net = not (price.on_gross_premium or price.side)
    return bool(is_net and now.places.t < shape.h and dearest > now.gross - fee)


@formula
def reserve_on_gross_premiums(units: Units, now: InYear, basic: BasicReserve, fee: float) -> float:
    """The same reserve with each net premium capped at its year's gross premium."""
    shape, price, t = units.shapes[now.number], units.prices[now.number, basic.column], now.places.t
    if not may_fall_short(units, now, basic.column, fee):
        return -math.inf
    ahead = Weights(0.0, 0.0, 0.0)
    if now.later != NOBODY:
        ahead = weights_at(units.ages, shape, now.later, t + 1)
    years, premiums = units.years[shape.first_year :], units.premiums[price.premiums :]
    short = shortfall(units.ages, shape, years, premiums, now.gross, fee, t, now.weights, ahead)
    return basic.before_floor + between(now.gone, short, 0.0)


@formula
def plan_cash_value(units: Units, now: InYear, when: Record) -> float:
    """The cash value that the plan gives on the day. There is none before the first premium."""
    if not units.shapes[now.number]["has_cash_values"]:
        return math.nan
    if when.next_month == 0:
        return 0.0
    at = units.prices[now.number, len(units.methods) + CASH_VALUES]["path"] + now.places.start
    return cash_value_between(units.paths[at], now.places.stage, units.paths[at + 1], when.s)


@formula
def unearned_flat_extra(shape: Record, when: Record) -> float:
    """The share of a year's flat extra premium that has been paid and not yet earned."""
    if when.timing == TERMINAL or when.t >= shape.h:
        return 0.0
    return 0.5 if when.timing == MEAN else float((1.0 - when.f) / shape.m)


@formula
def excess(applies: bool, minimum: float, held: float) -> float:
    """What must be added to bring the reserve so far up to a minimum."""
    return minimum - held if applies and minimum > held else 0.0


@formula
def reserve_held(
    policies: Policies,
    index: int,
    shape: Record,
    when: Record,
    rules: Rules,
    basic: BasicReserve,
    least: Minimums,
    accrued_income: float,
    more: Additions,
) -> ReserveSteps:
    """The basic reserve, raised in turn to the cost of the cover already paid for, to the reserve
    on gross premiums, and to the cash value. Any unearned flat extra premium is then added, and
    last what waived premiums would add."""
    amount, scale = scaled_sum(policies, index), policies.scale[index]
    has_cost = rules.tabular_cost_excess and when.timing != TERMINAL
    cost = excess(has_cost, least.unexpired_cost, basic.reserve)
    deficiency = excess(rules.deficiency_reserve, least.on_gross_premiums, basic.reserve + cost)
    held = amount * basic.reserve + amount * cost + amount * deficiency
    cash_value = given(policies.cash_value[index] * scale, amount * least.plan_cash_value)
    cash = excess(rules.cash_value_excess, cash_value, held)
    flat_extra = policies.flat_extra[index] * scale if rules.extra_premium_reserve else 0.0
    flat_extra *= unearned_flat_extra(shape, when)
    held = held + cash + flat_extra
    paid_up = amount * more.paid_up if more.paid_up > -math.inf else -math.inf
    waiver = excess(paid_up > held + amount * _ROUNDING, paid_up, held)
    premium, instalments = amount * basic.year.premium, when.instalments
    unexpired = (1.0 - when.f) / instalments if when.timing == INTERPOLATED else 0.0
    to_come = (instalments - when.j - 1) / instalments if when.timing == MEAN else 0.0
    return ReserveSteps(
        unearned_premium=premium * unexpired + 0.0,
        net_deferred_premium=premium * to_come + 0.0,
        tabular_cost_excess=amount * cost,
        deficiency_reserve=amount * deficiency,
        cash_value_excess=cash,
        reserve_held=held + waiver * rules.waiver_reserve,
        extra_premium_reserve=flat_extra,
        waiver_reserve=waiver,
        bonus_reserve=amount * more.bonus,
        yrt_reserve=amount * more.yrt,
        before_floor=amount * basic.before_floor,
        start=amount * basic.year.start,
        end=amount * basic.year.end,
        premium=premium,
        accrued_income=amount * accrued_income,
        unexpired_cost=amount * least.unexpired_cost,
        cash_value=cash_value,
    )


@formula
def past_the_table(
    units: Units, policies: Policies, index: int, held: float, reserves: Floats
) -> BasicReserve:
    """Every method that has its inputs holds what is about to be paid."""
    number, gross = int64(policies.shape[index]), gross_per_unit(policies, index)
    for column in range(len(reserves)):
        lacking = math.isnan(unit_premium(units, number, column, gross, 0))
        reserves[column] = math.nan if lacking else scaled_sum(policies, index) * held
    return BasicReserve(int64(policies.report[index]), Year(held, held, 0.0), held, held)


@formula
def _value_in_force(
    units: Units, policies: Policies, index: int, when: Record, rules: Rules, reserves: Floats
) -> ReserveSteps:
    """Gives `reserves` each method's."""
    number, amount = int64(policies.shape[index]), scaled_sum(policies, index)
    shape, t, state = units.shapes[number], int64(when.t), int64(when.state)
    report, gross, outlived = int64(policies.report[index]), gross_per_unit(policies, index), 0.0
    if t >= shape.n or state != UNKNOWN:
        outlived = held_past_the_table(units, shape, state, t)
    if t >= table_end(shape, state):
        basic = past_the_table(units, policies, index, outlived, reserves)
        least, accrued_income = Minimums(0.0, -math.inf, math.nan), 0.0
    else:
        now = in_year(units, number, when, gross, outlived)
        basic = basic_reserve(units, now, report, rules.floor)
        for column in range(len(reserves)):
            own = basic if column == report else basic_reserve(units, now, column, rules.floor)
            reserves[column] = amount * own.reserve
        fee = policies.policy_fee[index] / policies.sum_assured[index]
        least = Minimums(
            unexpired_cost(units, now, basic.column, when),
            reserve_on_gross_premiums(units, now, basic, fee),
            plan_cash_value(units, now, when),
        )
        accrued_income = now.values.yearly_income * now.gone.income_accrued
    none = Additions(0.0, -math.inf, 0.0)
    return reserve_held(policies, index, shape, when, rules, basic, least, accrued_income, none)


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
    """From column `at` on, fills `reserves` [method, policy], and as many of the ReserveSteps as
    `steps` has rows. A policy that is not in force has 0 in all."""
    for index in range(len(policies.shape)):
        prefetch_prices(units, shape_ahead(policies, index + 2 * AHEAD))
        soon = min(index + AHEAD, len(policy_times) - 1)
        _prefetch_year(units, shape_ahead(policies, soon), int64(policy_times[soon]["t"]))
        when, column = policy_times[index], at + index
        standings[column] = standing_of(when)
        if standings[column] == IN_FORCE:
            found = _value_in_force(units, policies, index, when, rules, reserves[:, column])
            for step in range(len(steps)):
                steps[step, column] = found[step]
        else:
            reserves[:, column] = 0.0
            steps[:, column] = 0.0
