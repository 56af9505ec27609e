"""Moves reserves through time: the flows between two dates, and the run-off of a book.

Both kernels work on each policy's report method.
"""

from seriatim.kernels.records import BOTH, FIRST, SECOND, Floats, Policies, Record, Records, Units
from seriatim.kernels.reserves.annual_benefits import year_length, year_values
from seriatim.kernels.reserves.lives import Weights, living_state, outlook, table_end, weights_at
from seriatim.kernels.reserves.unit_paths import state_start
from seriatim.kernels.results.policy_year import (
    EXPIRED,
    IN_FORCE,
    Progress,
    Year,
    basis_of,
    between,
    held_past_the_table,
    own_floor,
    parts_of,
    policy_year,
    progress,
    standing_of,
    state_at_year_end,
    unit_premium,
    unit_reserve,
    winner,
    year_places,
)
from seriatim.kernels.results.scaling import gross_per_unit, scaled_sum
from seriatim.kernels.support.compiling import formula, int64, kernel, routine

TABULAR_LINES = (
    *("at_issue", "net_premiums", "tabular_interest", "tabular_cost", "survival_payments"),
    *("day_count", "maturities", "held_above"),
)
_AT_ISSUE, _PREMIUMS, _INTEREST, _COST, _SURVIVAL_PAYMENTS = range(5)
_DAY_COUNT, _MATURITIES, _HELD_ABOVE = range(5, len(TABULAR_LINES))
_NOT_BEGUN = Progress(0.0, 0.0, 0.0, 0.0, 0.0)


@formula
def _expected_reserve(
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
def _uneven(gone: Progress, premium: float, income: float) -> float:
    """What a reserve holds for premiums and income, beyond their accruing evenly over the year.

    It is 0 but for a short last period, and for income periods of unequal days.
    """
    return premium * (gone.unexpired + gone.run - gone.paid) + income * (
        gone.income_accrued + gone.income_paid - gone.run
    )


@formula
def _premiums_certain(shape: Record, t: int) -> float:
    """The value at t of a year's premium of 1, if every instalment that falls due in it is paid."""
    due, value = round(shape.last_share * shape.m) if t == shape.n - 1 else int64(shape.m), 0.0
    for j in range(due):
        value += (1.0 + shape.interest) ** (-j / shape.m) / due
    return value


@routine
def _above_part(units: Units, number: int, column: int, part: int, when: Record) -> float:
    """What a method's reserve at a moment has above that of one of its parts."""
    shape: Record = units.shapes[number]
    t, state = int64(when.t), int64(when.state)
    if standing_of(when) != IN_FORCE or t >= table_end(shape, state):
        return 0.0
    state = living_state(shape, state, t)
    places = year_places(units, shape, state, state_at_year_end(units.ages, shape, state, t), t)
    gone = progress(shape, when, t)
    whole = policy_year(units, number, winner(units, number, column, places, gone), 0.0, places)
    of_part = policy_year(units, number, part, 0.0, places)
    return between(gone, whole, 0.0) - between(gone, of_part, 0.0)


@formula
def _part_to_follow(units: Units, number: int, column: int, since: Record) -> int:
    """A method's only part, or for `xxx` the greater at the opening."""
    parts = parts_of(units, number, column)
    if len(parts) > 1 and _above_part(units, number, column, parts.start, since) > 0.0:
        return parts.start + 1
    return parts.start


@kernel
def roll_forward(
    units: Units, policies: Policies, opening: Records, closing: Records, flows: Floats
) -> None:
    """Adds each policy's TABULAR_LINES, as money, to `flows` [flow, policy].

    Interest is i·V(t), and a year's interest on each premium and income payment from when it is
    due. Cost is the claims, and the premiums and income that deaths end, with interest, less the
    reserve that deaths release. Both accrue evenly over a policy year, as the timings assume, and
    a short year has interest for its own months. `day_count` is what the timing holds because the
    periods of premiums and income are not equal shares of the year.

    A policy that is not yet issued at the opening starts from its reserve `at_issue`. `held_above`
    is the change in what is held above the path that is followed: for the other part of `xxx`, and
    for a life that has outlived its table.
    """
    for index in range(len(policies.shape)):
        number, amount = int64(policies.shape[index]), scaled_sum(policies, index)
        since: Record = opening[index]
        until: Record = closing[index]
        report = int64(policies.report[index])
        column = _part_to_follow(units, number, report, since)
        if column != report:
            flows[_HELD_ABOVE, index] += amount * _above_part(units, number, report, column, until)
        contract: Record = units.shapes[number]
        shape = basis_of(units, number, column)
        known, gross = int64(since.state), gross_per_unit(policies, index)
        income_certain = shape.certain_a1 if shape.is_annuity else 0.0
        ends, end = standing_of(until) == EXPIRED, table_end(shape, known)
        last = int64(shape.n if ends else until.t)
        outlived = amount * held_past_the_table(units, contract, known, int64(since.t))
        flows[_MATURITIES if ends and since.t >= end else _HELD_ABOVE, index] -= outlived
        if not ends:
            flows[_HELD_ABOVE, index] += amount * held_past_the_table(units, contract, known, last)
        for t in range(max(since.t, 0), min(last + 1, end)):
            state = living_state(shape, known, t)
            growth = (1.0 + shape.interest) ** year_length(shape, t)
            certain = _premiums_certain(shape, t)
            before = progress(contract, since, t) if t == since.t else _NOT_BEGUN
            after = progress(contract, until, t) if t == last else Progress(1.0, 1.0, 0.0, 1.0, 0.0)
            later = state_at_year_end(units.ages, shape, state, t)
            places = year_places(units, contract, state, later, t)
            year = policy_year(units, number, column, gross, places)
            if t == 0 and since.t < 0:
                flows[_AT_ISSUE, index] += amount * year.start
            w, its_year = weights_at(units.ages, shape, state, t), units.years[shape.first_year + t]
            values = year_values(units.ages, shape, its_year, w, t)
            income = values.yearly_income
            w, survival = outlook(units.ages, shape, state, t, t + 1)
            survival *= 1.0 - its_year["lapse"]
            # For one life this is q·V(t + 1).
            expected = _expected_reserve(units, number, column, gross, w, t + 1)
            released = year.end - growth * survival * expected
            earned = (growth - 1.0) * year.start + year.premium * (growth * certain - 1.0)
            earned -= income * (growth * income_certain - 1.0)
            lost = year.premium * (certain - values.a1) + values.income - income * income_certain
            cost = (growth * (values.claims + lost) - released) * (after.run - before.run)
            uneven = _uneven(after, year.premium, income) - _uneven(before, year.premium, income)
            paid_out = income * (after.income_paid - before.income_paid)
            if t < last and t + 1 < end:
                paid_out += units.years[shape.first_year + t + 1]["survival"]
            elif t < last:
                flows[_MATURITIES if ends else _HELD_ABOVE, index] -= amount * year.end
            flows[_DAY_COUNT, index] += amount * uneven
            flows[_PREMIUMS, index] += amount * year.premium * (after.paid - before.paid)
            flows[_INTEREST, index] += amount * earned * (after.run - before.run)
            flows[_COST, index] -= amount * cost
            flows[_SURVIVAL_PAYMENTS, index] -= amount * paid_out


@kernel
def run_off(
    units: Units,
    policies: Policies,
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
        column = int64(policies.report[index])
        shape: Record = units.shapes[number]
        if standing_of(policy_times[index, 0]) != IN_FORCE:
            continue
        now, state = int64(policy_times[index, 0]["t"]), int64(policy_times[index, 0]["state"])
        gross = gross_per_unit(policies, index)
        totals[0, 2] += amount * held_past_the_table(units, shape, state, now)
        if now >= table_end(shape, state):
            totals[0, 0] += counts[index]
            totals[0, 1] += amount
            continue
        state = living_state(shape, state, now)
        later = state_at_year_end(units.ages, shape, state, now)
        places = year_places(units, shape, state, later, now)
        least = max(floor, own_floor(units, number, column))
        accumulation, gone = 1.0, _NOT_BEGUN
        ahead, lasting = outlook(units.ages, shape, state, now, now)
        for t in range(now, shape.n):
            when: Record = policy_times[index, int64(t > now and t == shape.n - 1)]
            if when.past_term:
                break
            its_year: Record = units.years[shape.first_year + t]
            w, survival = ahead, lasting
            ahead, lasting = outlook(units.ages, shape, state, now, t + 1)
            income, reserve = 0.0, least
            if shape.is_annuity:
                income = year_values(units.ages, shape, its_year, w, t).yearly_income
            if t <= now + 1 or t == shape.n - 1:  # the years between are alike
                gone = progress(shape, when, t)
            for part in parts_of(units, number, column):
                if t == now:
                    year = policy_year(units, number, part, gross, places)
                else:
                    start = _expected_reserve(units, number, part, gross, w, t) - its_year.survival
                    end = its_year.death + its_year.owed
                    if lasting > 0.0 or t + 1 == shape.n:
                        end = _expected_reserve(units, number, part, gross, ahead, t + 1)
                        end += its_year.owed if t + 1 == shape.n else 0.0
                    year = Year(start, end, unit_premium(units, number, part, gross, t))
                reserve = max(between(gone, year, income), reserve)
            in_force = survival * accumulation
            accumulation *= 1.0 + shape.interest
            totals[t - now, 0] += in_force * counts[index]
            totals[t - now, 1] += in_force * amount
            totals[t - now, 2] += in_force * amount * reserve
