"""The flows that take each policy's reserve from one date to another, under its report method."""

from seriatim.kernels.calendar import DAILY
from seriatim.kernels.records import Floats, Policies, Record, Records, Units
from seriatim.kernels.reserves.annual_benefits import YearValues, year_values
from seriatim.kernels.reserves.lives import living_state, outlook, table_end, weights_at
from seriatim.kernels.results.bonuses import bonus_value, bonus_year, level_cover
from seriatim.kernels.results.contracts_at_date import Contracts, bonus_at_end
from seriatim.kernels.results.daily import (
    daily_reserve,
    moment_of,
    rest_of_year,
    weights_on,
    year_end,
    year_start,
)
from seriatim.kernels.results.policy_year import (
    EXPIRED,
    IN_FORCE,
    TIE,
    Progress,
    basis_of,
    between,
    expected_reserve,
    held_past_the_table,
    parts_of,
    policy_year,
    progress,
    standing_of,
    state_at_year_end,
    year_places,
)
from seriatim.kernels.results.scaling import gross_per_unit, scaled_sum
from seriatim.kernels.results.year_lines import (
    OF_THE_BONUS,
    Followed,
    Lines,
    day_by_day,
    on_a_straight_line,
)
from seriatim.kernels.support.compiling import formula, int64, kernel, routine

TABULAR_LINES = (
    *("at_issue", "net_premiums", "tabular_interest", "tabular_cost", "survival_payments"),
    *("day_count", "maturities", "held_above"),
)
_AT_ISSUE, _PREMIUMS, _INTEREST, _COST, _SURVIVAL_PAYMENTS = range(5)
_DAY_COUNT, _MATURITIES, _HELD_ABOVE = range(5, len(TABULAR_LINES))
_NOT_BEGUN, _WHOLE_YEAR = Progress(0.0, 0.0, 0.0, 0.0, 0.0), Progress(1.0, 1.0, 0.0, 1.0, 0.0)


@routine
def _unitary_lead(
    units: Units, contracts: Contracts, number: int, parts: range, when: Record
) -> float:
    """By how much the second of the two parts of `xxx` is above the first, at a moment."""
    shape: Record = units.shapes[number]
    t, state, lead = int64(when.t), int64(when.state), 0.0
    if standing_of(when) != IN_FORCE or t >= table_end(shape, state):
        return 0.0
    state = living_state(shape, state, t)
    if when.timing == DAILY:
        w = weights_on(contracts, units.ages, shape, state, t, moment_of(when))
        rest = rest_of_year(units, contracts, number, shape, w, t, moment_of(when))
        for part in parts:
            lead = daily_reserve(units, number, part, 0.0, rest, t) - lead
        return lead
    places = year_places(units, shape, state, state_at_year_end(units.ages, shape, state, t), t)
    for part in parts:
        year = policy_year(units, number, part, 0.0, places)
        lead = between(progress(shape, when, t), year, 0.0) - lead
    return lead


@formula
def _year_lines(
    units: Units,
    contracts: Contracts,
    number: int,
    column: int,
    gross: float,
    state: int,
    t: int,
    since: Record,
    until: Record,
    last: int,
) -> tuple[Followed, Lines]:
    """For the part of the year from t that falls in the period, which ends in the year `last`."""
    own, ages, is_bonus = units.shapes[number], units.ages, column == OF_THE_BONUS
    shape = own if is_bonus else basis_of(units, number, column)
    later, its_year = state_at_year_end(ages, shape, state, t), units.years[shape.first_year + t]
    w = weights_at(ages, shape, state, t)
    ahead, survival = outlook(ages, shape, state, t, t + 1)
    if is_bonus:
        at_end = bonus_at_end(contracts, shape)
        year = bonus_year(ages, shape, at_end, state, later, t)
        values = YearValues(0.0, level_cover(ages, shape, w, t), 0.0, 0.0, 0.0)
        expected = survival * bonus_value(ages, shape, at_end, ahead, t + 1)
    else:
        year = policy_year(units, number, column, gross, year_places(units, own, state, later, t))
        values = year_values(ages, shape, its_year, w, t)
        survival *= 1.0 - its_year["lapse"]
        expected = survival * expected_reserve(units, number, column, gross, ahead, t + 1)
    it = Followed(number, column, gross, state, t, year, values.yearly_income)
    before = progress(own, since, t) if t == since.t else _NOT_BEGUN
    if until.timing != DAILY:
        after = progress(own, until, t) if t == last else _WHOLE_YEAR
        return it, on_a_straight_line(shape, t, year, values, expected, before, after)
    is_begun = t == since.t and since.timing == DAILY
    start = moment_of(since) if is_begun else year_start()
    lines = day_by_day(
        units, contracts, it, start, moment_of(until) if t == last else year_end(shape, t)
    )
    premiums = lines.premiums - (0.0 if is_begun else year.premium * before.paid)
    return it, Lines(premiums, lines.interest, lines.cost, lines.income, lines.day_count)


@formula
def _outlived(units: Units, shape: Record, state: int, t: int, bonus: float) -> float:
    """Once the table has nobody alive, a bonus too is about to be paid."""
    held = held_past_the_table(units, shape, state, t)
    return held + bonus if t >= table_end(shape, state) else held


@kernel
def roll_forward(
    units: Units,
    policies: Policies,
    contracts: Contracts,
    opening: Records,
    closing: Records,
    flows: Floats,
) -> None:
    """Adds each policy's TABULAR_LINES, as money, to `flows` [flow, policy].

    A policy that is not yet issued at the opening starts from its reserve `at_issue`, with no
    bonus. `xxx` follows the part that is the greater at the opening. `held_above` is the change in
    what is held above that path: for the other part, and for a life that has outlived its table.
    """
    for index in range(len(policies.shape)):
        number, amount = int64(policies.shape[index]), scaled_sum(policies, index)
        since, until, shape = opening[index], closing[index], units.shapes[number]
        parts = parts_of(units, number, int64(policies.report[index]))
        column = parts.start
        if len(parts) > 1:
            column += _unitary_lead(units, contracts, number, parts, since) > TIE
            lead = _unitary_lead(units, contracts, number, parts, until)
            above = (lead if lead > TIE else 0.0) - (lead if column > parts.start else 0.0)
            flows[_HELD_ABOVE, index] += amount * above
        known, gross = int64(since.state), gross_per_unit(policies, index)
        bonus = policies.bonus[index] / policies.sum_assured[index] if since.t >= 0 else 0.0
        ends, end = standing_of(until) == EXPIRED, table_end(shape, known)
        last = int64(shape.n if ends else until.t)
        outlived = amount * _outlived(units, shape, known, int64(since.t), bonus)
        flows[_MATURITIES if ends and since.t >= end else _HELD_ABOVE, index] -= outlived
        if not ends:
            flows[_HELD_ABOVE, index] += amount * _outlived(units, shape, known, last, bonus)
        for t in range(max(since.t, 0), min(last + 1, end)):
            state = living_state(shape, known, t)
            if t < last and t + 1 < end:
                stage = units.years[shape.first_year + t + 1]["survival"]
                flows[_SURVIVAL_PAYMENTS, index] -= amount * stage
            for is_bonus in range(2 if bonus else 1):
                followed, size = (OF_THE_BONUS, amount * bonus) if is_bonus else (column, amount)
                it, lines = _year_lines(
                    units, contracts, number, followed, gross, state, t, since, until, last
                )
                if t == 0 and since.t < 0:
                    flows[_AT_ISSUE, index] += size * it.year.start
                if t < last and t + 1 == end:
                    flows[_MATURITIES if ends else _HELD_ABOVE, index] -= size * it.year.end
                flows[_DAY_COUNT, index] += size * lines.day_count
                flows[_PREMIUMS, index] += size * lines.premiums
                flows[_INTEREST, index] += size * lines.interest
                flows[_COST, index] -= size * lines.cost
                flows[_SURVIVAL_PAYMENTS, index] -= size * lines.income
