"""The run-off of a book: its expected basic reserve on the same date in each later year."""

from seriatim.kernels.calendar import DAILY
from seriatim.kernels.records import Floats, Policies, Record, Records, Units
from seriatim.kernels.reserves.annual_benefits import year_values
from seriatim.kernels.reserves.lives import Weights, living_state, outlook, table_end
from seriatim.kernels.results.bonuses import bonus_value, bonus_year
from seriatim.kernels.results.contracts_at_date import Contracts, bonus_at_end
from seriatim.kernels.results.daily import (
    carried_to,
    daily_bonus,
    daily_reserve,
    moment_of,
    rest_of_year,
)
from seriatim.kernels.results.policy_year import (
    IN_FORCE,
    Progress,
    Year,
    basis_of,
    between,
    expected_reserve,
    held_past_the_table,
    own_floor,
    parts_of,
    policy_year,
    progress,
    standing_of,
    state_at_year_end,
    unit_premium,
    year_places,
)
from seriatim.kernels.results.scaling import gross_per_unit, scaled_sum
from seriatim.kernels.support.compiling import int64, kernel, routine


@routine
def _on_the_day(
    units: Units,
    contracts: Contracts,
    number: int,
    parts: range,
    gross: float,
    bonus: float,
    w: Weights,
    t: int,
    when: Record,
) -> float:
    """The daily reserve in the year from t, on the day of the year that `when` has reached."""
    shape, basis, at = units.shapes[number], basis_of(units, number, parts.start), moment_of(when)
    rest = rest_of_year(units, contracts, number, basis, w, t, at)
    reserve = daily_reserve(units, number, parts.start, gross, rest, t)
    for part in range(parts.start + 1, parts.stop):
        reserve = max(reserve, daily_reserve(units, number, part, gross, rest, t))
    if bonus:
        if units.prices[number, parts.start]["side"]:
            rest = rest_of_year(units, contracts, number, shape, w, t, at)
        reserve += bonus * daily_bonus(units.ages, shape, bonus_at_end(contracts, shape), rest, t)
    return reserve


@kernel
def run_off(
    units: Units,
    policies: Policies,
    contracts: Contracts,
    policy_times: Records,
    counts: Floats,
    floor: float,
    totals: Floats,
) -> None:
    """Adds to `totals` [year, ...] the expected count, sum assured and reserve, year by year.

    `policy_times` is [policy, 2]: where a policy is now, and on this date in its last year.
    The two differ within the year only if that one is short.
    """
    for index in range(len(policies.shape)):
        number, amount = int64(policies.shape[index]), scaled_sum(policies, index)
        column, ages = int64(policies.report[index]), units.ages
        shape: Record = units.shapes[number]
        if standing_of(policy_times[index, 0]) != IN_FORCE:
            continue
        now, state = int64(policy_times[index, 0]["t"]), int64(policy_times[index, 0]["state"])
        gross, parts = gross_per_unit(policies, index), parts_of(units, number, column)
        bonus = policies.bonus[index] / policies.sum_assured[index]
        totals[0, 2] += amount * held_past_the_table(units, shape, state, now)
        if now >= table_end(shape, state):
            totals[0, 0] += counts[index]
            totals[0, 1] += amount
            totals[0, 2] += amount * bonus
            continue
        state, at_end = (
            living_state(shape, state, now),
            bonus_at_end(contracts, shape) if bonus else 0.0,
        )
        later = state_at_year_end(ages, shape, state, now)
        places = year_places(units, shape, state, later, now)
        least = max(floor, own_floor(units, number, column))
        accumulation, gone = 1.0, Progress(0.0, 0.0, 0.0, 0.0, 0.0)
        ahead, lasting = outlook(ages, shape, state, now, now)
        for t in range(now, shape.n):
            when: Record = policy_times[index, int64(t > now and t == shape.n - 1)]
            if when.past_term:
                break
            its_year: Record = units.years[shape.first_year + t]
            w, survival = ahead, lasting
            ahead, lasting = outlook(ages, shape, state, now, t + 1)
            income, reserve, held_for_bonus = 0.0, least, 0.0
            if shape.is_annuity:
                income = year_values(ages, shape, its_year, w, t).yearly_income
            if t <= now + 1 or t == shape.n - 1:  # the years between are alike
                gone = progress(shape, when, t)
            goes_on = lasting > 0.0 or t + 1 == shape.n
            if when.timing == DAILY:
                if shape.lives > 1 and (t > now or state < 0):
                    w = carried_to(contracts, ages, shape, w, t, moment_of(when).months)
                daily = _on_the_day(units, contracts, number, parts, gross, bonus, w, t, when)
                reserve = max(daily, reserve)
            elif bonus:
                year = bonus_year(ages, shape, at_end, state, later, now)
                if t > now:
                    end = (
                        at_end
                        if t + 1 == shape.n
                        else bonus_value(ages, shape, at_end, ahead, t + 1)
                    )
                    year = Year(
                        bonus_value(ages, shape, at_end, w, t), end if goes_on else 1.0, 0.0
                    )
                held_for_bonus = bonus * between(gone, year, 0.0)
            for part in range(0) if when.timing == DAILY else parts:
                if t == now:
                    year = policy_year(units, number, part, gross, places)
                else:
                    start = expected_reserve(units, number, part, gross, w, t) - its_year.survival
                    end = its_year.death + its_year.owed
                    if goes_on:
                        end = expected_reserve(units, number, part, gross, ahead, t + 1)
                        end += its_year.owed if t + 1 == shape.n else 0.0
                    year = Year(start, end, unit_premium(units, number, part, gross, t))
                reserve = max(between(gone, year, income) + held_for_bonus, reserve)
            in_force = survival * accumulation
            accumulation *= 1.0 + shape.interest
            totals[t - now, 0] += in_force * counts[index]
            totals[t - now, 1] += in_force * amount
            totals[t - now, 2] += in_force * amount * reserve
