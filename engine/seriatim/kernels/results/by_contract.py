"""The reserves at a date of the policies that need more of their contract than its yearly figures:
those under the daily timing, and those with a bonus, waived premiums, YRT or a surrender value.

The steps to the reserve held are those of `reserve_held`. No other run needs this compiled.
"""

import math

import numpy as np
from numpy.typing import NDArray

from seriatim.kernels.calendar import DAILY, MEAN, TERMINAL
from seriatim.kernels.records import CASH_VALUES, Floats, Policies, Record, Records, Units, given
from seriatim.kernels.reserves.annual_benefits import income_value, year_length
from seriatim.kernels.reserves.lives import Weights, age_of, table_end, weights_at
from seriatim.kernels.results.bonuses import bonus_year, level_cover
from seriatim.kernels.results.contracts_at_date import (
    Contracts,
    OwnTerms,
    annual_expense,
    bonus_at_end,
    own_terms,
)
from seriatim.kernels.results.daily import (
    Moment,
    Stretch,
    daily_bonus,
    daily_reserve,
    moment_of,
    on_the_day,
    premium_period,
    rest_of_year,
    still_owed,
    value_stretch,
    weights_on,
    year_end,
)
from seriatim.kernels.results.policy_year import (
    IN_FORCE,
    NOBODY,
    TIE,
    Year,
    basis_of,
    between,
    held_past_the_table,
    own_floor,
    parts_of,
    policy_year,
    standing_of,
)
from seriatim.kernels.results.reserve_held import (
    Additions,
    BasicReserve,
    InYear,
    Minimums,
    ReserveSteps,
    Rules,
    basic_reserve,
    in_year,
    may_fall_short,
    past_the_table,
    plan_cash_value,
    reserve_held,
    reserve_on_gross_premiums,
    shortfall,
    unexpired_cost,
)
from seriatim.kernels.results.scaling import gross_per_unit, scaled_sum
from seriatim.kernels.support.compiling import formula, int64, kernel, routine


@formula
def _with_bonus(now: InYear, bonus: float) -> InYear:
    """A bonus is part of each method's reserve, before any floor."""
    number, state, later, gross, gone, places, weights, values, beside = now
    return InYear(number, state, later, gross, gone, places, weights, values, beside + bonus)


@routine
def _paid_up_year(
    units: Units, shape: Record, expense: float, t: int, now: Weights, later: Weights
) -> Year:
    """A policy year as it would be with no more premiums, and so no lapses: B(t) − S(t) and
    B(t + 1), each with the value of the yearly expense γ. `shape` has the method's own basis.
    Whoever lasts to the end of the term is paid B(n)."""
    ages, years = units.ages, units.years[shape.first_year :]
    n, start, end = int64(shape.n), 0.0, 0.0
    for life in range(shape.lives):
        total = age_of(ages, shape, life, n).D * years[n]["survival"]
        for u in range(n - 1, t - 1, -1):
            age, year = age_of(ages, shape, life, u), years[u]
            outgo = year["death"] * age.c1 + expense * year_length(shape, u) * age.a1
            outgo += income_value(shape, year, age, life, u) if shape.is_annuity else 0.0
            if u == t:
                start += now[life] * (total * age.R + outgo)
                ahead = total * age_of(ages, shape, life, t + 1).R
                end += later[life] * (years[n]["survival"] if t + 1 == n else ahead)
            total += age.D * (year["survival"] + outgo)
    return Year(start, end, -expense * year_length(shape, t))


@formula
def _own_terms(
    units: Units, contracts: Contracts, policies: Policies, index: int, when: Record, now: InYear
) -> OwnTerms:
    shape: Record = units.shapes[now.number]
    path = units.prices[now.number, len(units.methods) + CASH_VALUES]["path"] + now.places.start
    cash = units.paths[path + 1] if shape.has_cash_values else 0.0
    return own_terms(contracts, shape, policies, index, when, cash)


@formula
def _expense(units: Units, contracts: Contracts, number: int, column: int) -> float:
    """γ, if the method has expenses."""
    return (
        annual_expense(contracts, number) if units.prices[number, column]["has_expenses"] else 0.0
    )


@formula
def _on_a_straight_line(
    units: Units,
    contracts: Contracts,
    policies: Policies,
    index: int,
    when: Record,
    floor: float,
    reserves: Floats,
    now: InYear,
    bonus: float,
) -> tuple[BasicReserve, float, float, Additions]:
    """The report method's reserve, its unexpired cost, its reserve on gross premiums, and the
    additions, in which `yrt` is for an amount at risk of 1."""
    shape, t, report = units.shapes[now.number], now.places.t, int64(policies.report[index])
    if bonus:
        its_year = bonus_year(
            units.ages, shape, bonus_at_end(contracts, shape), now.state, now.later, t
        )
        bonus *= between(now.gone, its_year, 0.0)
    now, basic = _with_bonus(now, bonus), BasicReserve(report, Year(0.0, 0.0, 0.0), 0.0, 0.0)
    for column in range(len(reserves) + 1):  # the report method comes last
        basic = basic_reserve(units, now, column if column < len(reserves) else report, floor)
        if column < len(reserves):
            reserves[column] = scaled_sum(policies, index) * basic.reserve
    paid_up = -math.inf
    if policies.is_waived[index]:
        later = Weights(0.0 if now.later == NOBODY else 1.0, 0.0, 0.0)
        if now.later != NOBODY and t + 1 < shape.n:
            later = weights_at(units.ages, shape, now.later, t + 1)
        basis = basis_of(units, now.number, basic.column)
        expense = _expense(units, contracts, now.number, report)
        start, end, premium = _paid_up_year(units, basis, expense, t, now.weights, later)
        year = Year(start, end + now.places.paid_at_end, premium)
        paid_up = between(now.gone, year, now.values.yearly_income) + now.beside
    to_run = 0.0 if when.timing == TERMINAL else 0.5 if when.timing == MEAN else 1.0 - when.s
    fee = policies.policy_fee[index] / policies.sum_assured[index]
    return (
        basic,
        unexpired_cost(units, now, basic.column, when),
        reserve_on_gross_premiums(units, now, basic, fee),
        Additions(bonus, paid_up, level_cover(units.ages, shape, now.weights, t) * to_run),
    )


@formula
def _daily_basic(
    units: Units, now: InYear, column: int, floor: float, rest: Stretch
) -> BasicReserve:
    """A method's reserve on the day, which is the greatest of its parts'. NaN stays NaN."""
    parts = parts_of(units, now.number, column)
    best, reserve = parts.start, 0.0
    for part in parts:
        own = daily_reserve(units, now.number, part, now.gross, rest, now.places.t)
        if part == parts.start or own > reserve + TIE:
            best, reserve = part, own
    reserve, floor = reserve + now.beside, max(floor, own_floor(units, now.number, column))
    year = policy_year(units, now.number, best, now.gross, now.places)
    return BasicReserve(best, year, reserve, floor if reserve < floor else reserve)


@formula
def _cover_paid_for(
    units: Units, contracts: Contracts, shape: Record, w: Weights, when: Record, rest: Stretch
) -> float:
    """The claims until the next premium is due, or if this year has no more, until its end."""
    t, at, step = int64(when.t), moment_of(when), premium_period(contracts, shape)
    year, due = units.years[shape.first_year + t], (at.begun + step - 1) // step * step
    if year.pattern == 0.0 or due >= year_end(shape, t).months:
        return rest.claims
    return value_stretch(
        contracts, units.ages, shape, year, w, t, at, Moment(float(due), due)
    ).claims


@formula
def _on_the_day(
    units: Units,
    contracts: Contracts,
    policies: Policies,
    index: int,
    when: Record,
    rules: Rules,
    reserves: Floats,
    now: InYear,
    bonus: float,
) -> tuple[BasicReserve, float, float, Additions]:
    """The same as `_on_a_straight_line`, under the daily timing."""
    number, t, at = now.number, now.places.t, moment_of(when)
    shape, report, ages = units.shapes[number], int64(policies.report[index]), units.ages
    w = weights_on(contracts, ages, shape, now.state, t, at)
    rest = its_rest = rest_of_year(units, contracts, number, shape, w, t, at)
    if bonus:
        bonus *= daily_bonus(ages, shape, bonus_at_end(contracts, shape), rest, t)
    now, basic = _with_bonus(now, bonus), BasicReserve(report, Year(0.0, 0.0, 0.0), 0.0, 0.0)
    basis, side = shape, 0
    for place in range(len(reserves) + 1):  # the report method comes last
        column = place if place < len(reserves) else report
        part = parts_of(units, number, column).start
        if units.prices[number, part]["side"] != side:
            basis, side = basis_of(units, number, part), int64(units.prices[number, part]["side"])
            its_rest = rest_of_year(units, contracts, number, basis, w, t, at)
        basic = _daily_basic(units, now, column, rules.floor, its_rest)
        if place < len(reserves):
            reserves[place] = scaled_sum(policies, index) * basic.reserve
    cost, on_gross, paid_up = 0.0, -math.inf, -math.inf
    if rules.tabular_cost_excess:
        cost = _cover_paid_for(units, contracts, basis, w, when, its_rest)
    fee = policies.policy_fee[index] / policies.sum_assured[index]
    if rules.deficiency_reserve and may_fall_short(units, now, basic.column, fee):
        years = units.years[shape.first_year :]
        premiums = units.premiums[units.prices[number, basic.column]["premiums"] :]
        short = shortfall(ages, shape, years, premiums, now.gross, fee, t, w, rest.lasting)
        on_gross = basic.before_floor + rest.discount * short.end - short.premium * rest.premiums
    if policies.is_waived[index]:
        expense = _expense(units, contracts, number, report)
        year = _paid_up_year(units, basis, expense, t, w, rest.lasting)
        at_year_end = year.end + still_owed(basis, units.years[basis.first_year + t], rest, t)
        paid_up = on_the_day(its_rest, year.premium, at_year_end) + now.beside
    return basic, cost, on_gross, Additions(bonus, paid_up, rest.level_claims)


@formula
def _value_in_force(
    units: Units,
    contracts: Contracts,
    policies: Policies,
    index: int,
    when: Record,
    rules: Rules,
    reserves: Floats,
) -> ReserveSteps:
    number, t, state = int64(policies.shape[index]), int64(when.t), int64(when.state)
    shape, bonus = units.shapes[number], policies.bonus[index] / policies.sum_assured[index]
    outlived, accrued_income = 0.0, 0.0
    if t >= shape.n or state >= 0:
        outlived = held_past_the_table(units, shape, state, t)
    if t >= table_end(shape, state):
        basic = past_the_table(units, policies, index, outlived + bonus, reserves)
        least, more = Minimums(0.0, -math.inf, math.nan), Additions(bonus, -math.inf, 0.0)
    else:
        now = in_year(units, number, when, gross_per_unit(policies, index), outlived)
        if when.timing == DAILY:
            basic, cost, on_gross, more = _on_the_day(
                units, contracts, policies, index, when, rules, reserves, now, bonus
            )
        else:
            basic, cost, on_gross, more = _on_a_straight_line(
                units, contracts, policies, index, when, rules.floor, reserves, now, bonus
            )
            accrued_income = now.values.yearly_income * now.gone.income_accrued
        own = _own_terms(units, contracts, policies, index, when, now)
        least = Minimums(
            cost, on_gross, given(plan_cash_value(units, now, when), 0.0) + own.surrender
        )
        more = Additions(
            more.bonus, more.paid_up, more.yrt * own.at_risk * policies.yrt_share[index]
        )
    return reserve_held(policies, index, shape, when, rules, basic, least, accrued_income, more)


@kernel
def value_by_contract(
    units: Units,
    policies: Policies,
    policy_times: Records,
    contracts: Contracts,
    rules: Rules,
    at: int,
    standings: NDArray[np.uint8],
    reserves: Floats,
    steps: Floats,
) -> None:
    """As `value_at_date`, for the policies that are `by_contract`."""
    for index in range(len(policies.shape)):
        when, column = policy_times[index], at + index
        if not policies.by_contract[index]:
            continue
        standings[column] = standing_of(when)
        if standings[column] == IN_FORCE:
            own = reserves[:, column]
            found = _value_in_force(units, contracts, policies, index, when, rules, own)
            for step in range(len(steps)):
                steps[step, column] = found[step]
        else:
            reserves[:, column] = 0.0
            steps[:, column] = 0.0
