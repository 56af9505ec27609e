"""Why a reserve moves over a part of one policy year. Each line has its own definition."""

from typing import NamedTuple

from seriatim.kernels.records import Record, Units
from seriatim.kernels.reserves.annual_benefits import YearValues, year_length
from seriatim.kernels.reserves.lives import Weights
from seriatim.kernels.results.contracts_at_date import Contracts, bonus_at_end
from seriatim.kernels.results.daily import (
    Moment,
    daily_bonus,
    daily_reserve,
    falling_due,
    rest_of_year,
    value_stretch,
    weights_on,
    year_end,
)
from seriatim.kernels.results.policy_year import Progress, Year, basis_of
from seriatim.kernels.support.compiling import formula, int64, routine

OF_THE_BONUS = -1  # in place of a method's column


class Lines(NamedTuple):
    premiums: float
    interest: float
    cost: float
    income: float
    day_count: float


class Followed(NamedTuple):
    """The reserve that is being followed, in one policy year."""

    number: int
    column: int
    gross: float
    state: int
    t: int
    year: Year
    yearly_income: float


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
def on_a_straight_line(
    shape: Record,
    t: int,
    year: Year,
    values: YearValues,
    expected: float,
    before: Progress,
    after: Progress,
) -> Lines:
    """`expected` is the value at t of V(t + 1), which for one life is v·p·V(t + 1).

    Interest is i·V(t), and a year's interest on each premium and income payment from when it is
    due. Cost is the claims, and the premiums and income that deaths end, with interest, less the
    reserve that deaths release. Both accrue evenly over the year, as the timings assume, and a
    short year has interest for its own months. `day_count` is what the timing holds because the
    periods of premiums and income are not equal shares of the year.
    """
    growth, income = (1.0 + shape.interest) ** year_length(shape, t), values.yearly_income
    certain = _premiums_certain(shape, t)
    income_certain = shape.certain_a1 if shape.is_annuity else 0.0
    earned = (growth - 1.0) * year.start + year.premium * (growth * certain - 1.0)
    earned -= income * (growth * income_certain - 1.0)
    lost = year.premium * (certain - values.a1) + values.income - income * income_certain
    released = year.end - growth * expected
    return Lines(
        premiums=year.premium * (after.paid - before.paid),
        interest=earned * (after.run - before.run),
        cost=(growth * (values.claims + lost) - released) * (after.run - before.run),
        income=income * (after.income_paid - before.income_paid),
        day_count=_uneven(after, year.premium, income) - _uneven(before, year.premium, income),
    )


@routine
def _reserve_at(
    units: Units, contracts: Contracts, shape: Record, it: Followed, w: Weights, at: Moment
) -> float:
    rest = rest_of_year(units, contracts, it.number, shape, w, it.t, at)
    if it.column == OF_THE_BONUS:
        return daily_bonus(units.ages, shape, bonus_at_end(contracts, shape), rest, it.t)
    return daily_reserve(units, it.number, it.column, it.gross, rest, it.t)


@routine
def day_by_day(
    units: Units, contracts: Contracts, it: Followed, start: Moment, end: Moment
) -> Lines:
    """The same lines under the daily timing, each for just the days from `start` to `end`.

    At an anniversary the reserve goes from V(t), with its yearly approximations, to the sum over
    the year's own months. `day_count` is that step.
    """
    is_bonus, t, ages = it.column == OF_THE_BONUS, it.t, units.ages
    shape = units.shapes[it.number] if is_bonus else basis_of(units, it.number, it.column)
    w = weights_on(contracts, ages, shape, it.state, t, start)
    opening = _reserve_at(units, contracts, shape, it, w, start)
    part = value_stretch(
        contracts, ages, shape, units.years[shape.first_year + t], w, t, start, end
    )
    expected, closing = _reserve_at(units, contracts, shape, it, part.lasting, end), it.year.end
    if end.begun != year_end(shape, t).begun:
        w = weights_on(contracts, ages, shape, it.state, t, end)
        closing = _reserve_at(units, contracts, shape, it, w, end)
    due, growth = falling_due(contracts, shape, t, start, end), 1.0 / part.discount
    premium, income = it.year.premium, it.yearly_income
    earned = (growth - 1.0) * opening + premium * (growth * due.premiums_value - due.premiums)
    earned -= income * (growth * due.income_value - due.income)
    lost = premium * (due.premiums_value - part.premiums) + part.income - income * due.income_value
    outgo = part.level_claims if is_bonus else part.claims + lost
    return Lines(
        premiums=premium * due.premiums,
        interest=earned,
        cost=growth * outgo - (closing - expected),
        income=income * due.income,
        day_count=0.0 if start.begun else opening - it.year.start,
    )
