"""The prospective reserve on the day: the rest of the policy year, month by month, and then V(t+1).

Time goes by policy months, and by days within the month. Deaths fall evenly over the year of age,
or by the law under `exact`.
"""

import math
from typing import NamedTuple

from seriatim.kernels.records import UNKNOWN, Floats, Policies, Record, Records, Units
from seriatim.kernels.reserves.annual_benefits import income_share
from seriatim.kernels.reserves.commutation import END_OF_YEAR, EXACT, IMMEDIATE, hazard_over
from seriatim.kernels.reserves.lives import Weights, age_of, living_state, table_end, weights_at
from seriatim.kernels.results.bonuses import bonus_value
from seriatim.kernels.results.contracts_at_date import Contracts, months_in_year, write_cover
from seriatim.kernels.results.policy_year import (
    IN_FORCE,
    basis_of,
    expected_reserve,
    parts_of,
    standing_of,
    unit_premium,
)
from seriatim.kernels.support.compiling import formula, int64, kernel, routine


class Moment(NamedTuple):
    """A point in a policy year."""

    months: float  # since the anniversary
    begun: int  # the months that have begun. What is due at the start of each has been paid.


class Stretch(NamedTuple):
    """The values of a part of a policy year at its start, for a policy that is then in force."""

    claims: float
    level_claims: float  # the same for cover of 1
    premiums: float  # the instalments of a year's premium of 1
    income: float
    lasting: Weights  # each life's weight, times its chance of lasting to the end
    discount: float  # from the end


class Due(NamedTuple):
    """What falls due in a part of a year, as shares of a whole year's, whoever is alive."""

    premiums: float
    premiums_value: float  # at the start of that part
    income: float
    income_value: float


@formula
def year_start() -> Moment:
    """Just before the year's first premium."""
    return Moment(0.0, int64(0))


@formula
def year_end(shape: Record, t: int) -> Moment:
    """Just after any income in arrears, which belongs to the year that it ends."""
    return Moment(float(months_in_year(shape, t)), int64(13))


@formula
def moment_of(when: Record) -> Moment:
    begun = int64(when.next_month) - 12 * int64(when.t)
    return Moment(begun - when.month_to_run, begun)


@formula
def _on_the_law(spec: Record, hazards: Floats, year: int, months: float) -> float:
    """The law's ∫μ is given at whole months. Between them it is the cubic through the nearest four,
    which holds even where so few survive that the chance of dying bends sharply."""
    first = min(max(int64(months) - 1, 0), 9)
    x, hazard = months - first, 0.0
    for k in range(4):
        part = hazard_over(spec, hazards, year, first + k)
        for other in range(4):
            part *= 1.0 if other == k else (x - other) / (k - other)
        hazard += part
    return -math.expm1(-hazard)


@formula
def _dead(spec: Record, hazards: Floats, age: Record, year: int, months: float) -> float:
    """The chance of dying in a year's first so many months. A law's last year has them evenly."""
    if spec.fractional == EXACT and age.p > 0.0:
        return _on_the_law(spec, hazards, year, months)
    return float(age.q * (months / 12))


@routine
def carried_to(
    contracts: Contracts, ages: Records, shape: Record, w: Weights, t: int, months: float
) -> Weights:
    """The weights some months into a year, from those at its start, where nobody says who lives."""
    one = two = joint = 0.0
    for life in range(shape.lives):
        spec: Record = contracts.sets[shape.sets[life]]
        age, year = age_of(ages, shape, life, t), int64(shape.start[life] - spec.start) + t
        one, two = two, joint
        joint = w[life] * (1.0 - _dead(spec, contracts.hazards, age, year, months))
    total = one + two + joint
    return Weights(one / total, two / total, joint / total) if total > 0.0 else w


@formula
def weights_on(
    contracts: Contracts, ages: Records, shape: Record, state: int, t: int, at: Moment
) -> Weights:
    w = weights_at(ages, shape, state, t)
    if shape.lives > 1 and state == UNKNOWN:
        return carried_to(contracts, ages, shape, w, t, at.months)
    return w


@formula
def premium_period(contracts: Contracts, shape: Record) -> int:
    """In months. It is the contract's own, even where a method is priced on yearly premiums."""
    return 12 // int64(contracts.terms[shape.contract]["premium_frequency"])


@formula
def _instalment(step: int, length: int, month: int) -> float:
    """The share of a year's premium that is due at the start of a month, with one every `step`."""
    return 1.0 / ((length + step - 1) // step) if month < length and month % step == 0 else 0.0


@formula
def _income_part(shape: Record, month: int) -> float:
    """The same for an annuity's income. In arrears the last part is at the start of month 12."""
    is_due = shape.is_annuity and (month > 0 if shape.in_arrears else month < 12)
    return (
        1.0 / shape.income_frequency if is_due and month * shape.income_frequency % 12 == 0 else 0.0
    )


@routine
def falling_due(contracts: Contracts, shape: Record, t: int, start: Moment, end: Moment) -> Due:
    premiums = premiums_value = income = income_value = 0.0
    period = premium_period(contracts, shape)
    for month in range(start.begun, end.begun):
        instalment = _instalment(period, months_in_year(shape, t), month)
        part = _income_part(shape, month)
        if instalment or part:
            discount = shape.v ** ((month - start.months) / 12)
            premiums, premiums_value = premiums + instalment, premiums_value + discount * instalment
            income, income_value = income + part, income_value + discount * part
    return Due(premiums, premiums_value, income, income_value)


@formula
def _one_life(
    contracts: Contracts, age: Record, shape: Record, life: int, t: int, start: Moment, end: Moment
) -> tuple[float, float, float, float, float]:
    """Its claims, level claims, premiums and income of 1 a year, and its chance of lasting.

    Claims paid at once are ∫v·dF over each month. That is integrated by parts, and what is left is
    so nearly a straight line that Simpson's rule gives it to the last digits.
    """
    spec: Record = contracts.sets[shape.sets[life]]
    year, length = int64(shape.start[life] - spec.start) + t, months_in_year(shape, t)
    force, hazards = math.log1p(shape.interest) / 12, contracts.hazards
    now, v, half_a_month = start.months, 1.0, math.exp(-force / 2)
    dead, period = _dead(spec, hazards, age, year, now), premium_period(contracts, shape)
    due, instalment = (start.begun + period - 1) // period * period, _instalment(period, length, 0)
    alive, claims, level, premiums, income = 1.0 - dead, 0.0, 0.0, 0.0, 0.0
    if alive <= 0.0:
        return 0.0, 0.0, 0.0, 0.0, 0.0
    for month in range(max(start.begun - 1, 0), min(end.begun, length + 1)):
        if month == due and month < length:
            premiums, due = premiums + v * (1.0 - dead) * instalment, due + period
        if month >= start.begun and shape.is_annuity:
            income += v * (1.0 - dead) * _income_part(shape, month)
        months = min(month + 1.0, end.months) - now
        if months <= 0.0:
            continue
        half = half_a_month if months == 1.0 else math.exp(-force * months / 2)
        dying = _dead(spec, hazards, age, year, now + months) - dead
        if spec.claims == IMMEDIATE:
            sooner = _dead(spec, hazards, age, year, now + months / 2) - dead
            value = (
                v * half * (half * dying + force * months * (1 / 6) * (4 * sooner + half * dying))
            )
        else:
            step = 12 if spec.claims == END_OF_YEAR else 12 // shape.m
            value = dying * math.exp(-force * ((month // step + 1) * step - start.months))
        claims, level = claims + contracts.cover[month] * value, level + value
        now, v, dead = min(month + 1.0, end.months), v * half * half, dead + dying
    return claims / alive, level / alive, premiums / alive, income / alive, (1.0 - dead) / alive


@routine
def value_stretch(
    contracts: Contracts,
    ages: Records,
    shape: Record,
    year: Record,
    w: Weights,
    t: int,
    start: Moment,
    end: Moment,
) -> Stretch:
    """On the cover that was last written. `w` has the weights at its start.

    Certain income is paid whoever is alive, and a death leaves the rest of it owed. A life at the
    very end of a year that nobody survives is about to be paid its death benefit.
    """
    claims = level = premiums = income = one = two = joint = 0.0
    for life in range(shape.lives):
        found = 0.0, 0.0, 0.0, 0.0, 0.0
        if w[life]:
            found = _one_life(contracts, age_of(ages, shape, life, t), shape, life, t, start, end)
        claims, level = claims + w[life] * found[0], level + w[life] * found[1]
        premiums += w[life] * found[2]
        income += w[life] * found[3] * income_share(shape, life, t) * year.income
        one, two, joint = two, joint, w[life] * found[4]
    lasting = Weights(joint, 0.0, 0.0) if shape.lives == 1 else Weights(one, two, joint)
    in_force, last = w.first + w.second + w.joint, months_in_year(shape, t) - 1
    if start.months == last + 1 and not (lasting.first or lasting.second):
        claims, level = in_force * contracts.cover[last], in_force
    if t < shape.certain_until:
        within = year.income * falling_due(contracts, shape, t, start, end).income_value
        to_come = falling_due(contracts, shape, t, start, year_end(shape, t)).income_value
        whole = year.income * to_come + year.owed * shape.v ** (1.0 - start.months / 12)
        left = lasting.first + lasting.second + lasting.joint
        income = left * within + (in_force - left) * whole
    discount = shape.v ** ((end.months - start.months) / 12)
    return Stretch(claims, level, premiums, income, lasting, discount)


@routine
def rest_of_year(
    units: Units, contracts: Contracts, number: int, shape: Record, w: Weights, t: int, at: Moment
) -> Stretch:
    """For a shape, or one of its side shapes. It leaves that year's cover written."""
    write_cover(contracts, shape, number, t)
    year = units.years[shape.first_year + t]
    return value_stretch(contracts, units.ages, shape, year, w, t, at, year_end(shape, t))


@formula
def on_the_day(rest: Stretch, premium: float, at_year_end: float) -> float:
    """The claims and income to come in this year, less its premiums, and the value of V(t+1).
    `at_year_end` is that reserve times the chance of needing it."""
    return rest.claims + rest.income - premium * rest.premiums + rest.discount * at_year_end


@formula
def still_owed(shape: Record, year: Record, rest: Stretch, t: int) -> float:
    """Where the table ends before an annuity's certain years do, they are not in V(n)."""
    lasting = rest.lasting.first + rest.lasting.second + rest.lasting.joint
    return float(year.owed * lasting) if t + 1 == shape.n else 0.0


@routine
def daily_reserve(
    units: Units, number: int, column: int, gross: float, rest: Stretch, t: int
) -> float:
    """Under one method or one of its parts, from the rest of the year on that one's basis."""
    shape, w = basis_of(units, number, column), rest.lasting
    year: Record = units.years[shape.first_year + t]
    expected = expected_reserve(units, number, column, gross, w, t + 1)
    if shape.lives == 1 or t + 1 == shape.n:
        expected *= w.first + w.second + w.joint
    at_year_end = expected * (1.0 - year.lapse) + still_owed(shape, year, rest, t)
    return on_the_day(rest, unit_premium(units, number, column, gross, t), at_year_end)


@formula
def daily_bonus(ages: Records, shape: Record, at_end: float, rest: Stretch, t: int) -> float:
    """The value on the day of a bonus of 1."""
    return rest.level_claims + rest.discount * bonus_value(ages, shape, at_end, rest.lasting, t + 1)


@kernel
def value_rest_of_year(
    units: Units, policies: Policies, policy_times: Records, contracts: Contracts, out: Floats
) -> None:
    """For `explain`: the first policy's claims, income and instalments of a premium of 1, on its
    report method's basis. They are left as they are if it is past its term or its table."""
    number, when = int64(policies.shape[0]), policy_times[0]
    shape = basis_of(units, number, parts_of(units, number, int64(policies.report[0])).start)
    t, state = int64(when.t), int64(when.state)
    if standing_of(when) == IN_FORCE and t < table_end(shape, state):
        at = moment_of(when)
        w = weights_on(contracts, units.ages, shape, living_state(shape, state, t), t, at)
        rest = rest_of_year(units, contracts, number, shape, w, t, at)
        out[0], out[1], out[2] = rest.claims, rest.income, rest.premiums
