"""Fackler's recursion, from each year's own a1, c1 and p. It uses no commutation sum.

V(t) − S(t) + π·a1 = b(t)·c1 + income + E·V(t+1),   V(n) = B(n)

`vm20_npr` has its lapses in E. `xxx` and `nonforfeiture` do not obey it, so their parts are held
to it, and their stored paths to their parts.
"""

import math

import numpy as np
from numpy.typing import NDArray

from seriatim.kernels.records import (
    BOTH,
    FIRST,
    FIRST_LIFE,
    SECOND,
    SECOND_LIFE,
    UNKNOWN,
    Floats,
    Policies,
    Record,
    Units,
)
from seriatim.kernels.reserves.annual_benefits import year_values
from seriatim.kernels.reserves.lives import age_of, can_occur, weights_at
from seriatim.kernels.reserves.unit_paths import starts_at_zero, state_start
from seriatim.kernels.results.policy_year import basis_of, own_floor, parts_of, unit_premium
from seriatim.kernels.results.scaling import gross_per_unit, scaled_sum
from seriatim.kernels.support.compiling import formula, int64, kernel

TOLERANCE = 1e-9
AUDIT_ROWS = 4
_A1, _OUTGO, _DISCOUNT, _PREMIUM = range(AUDIT_ROWS)
YEAR_TABLE = ("a1", "claims", "income", "p", "stage", "premium", "death", "lapse")


@kernel
def year_table(units: Units, policies: Policies, column: int, out: Floats) -> None:
    """For the first policy, fills `out` [t, YEAR_TABLE] with the recursion's terms."""
    number = int64(policies.shape[0])
    shape = basis_of(units, number, column)
    gross = gross_per_unit(policies, 0)
    for t in range(shape.n):
        year: Record = units.years[shape.first_year + t]
        values = year_values(units.ages, shape, year, weights_at(units.ages, shape, UNKNOWN, t), t)
        premium = unit_premium(units, number, column, gross, t)
        row = (*values[:4], year.survival, premium, year.death, year.lapse)
        for place in range(len(row)):
            out[t, place] = row[place]


@formula
def _weighted(chance: float, value: float) -> float:
    return chance * value if chance > 0.0 else 0.0


@formula
def _error(difference: float, reserve: float, amount: float) -> float:
    """Per unit sum assured, or relative to a reserve larger than that. A null is infinite."""
    if math.isnan(difference):
        return math.inf
    return abs(difference) / max(amount, abs(reserve)) if difference else 0.0


@formula
def _clearly_holds(
    path: Floats, premiums: Floats, years: Floats, n: int, amount: float, limit: float
) -> bool:
    """Whether no step after the first is out by more than `limit`, as money. It has no branches,
    so the processor takes many steps at once."""
    a1, outgo, discount = years[_A1, 1:], years[_OUTGO, 1:], years[_DISCOUNT, 1:]
    now, ahead, premiums = path[1:], path[2:], premiums[1:]
    within = 0
    for t in range(n - 1):
        difference = now[t] + amount * (premiums[t] * a1[t] - outgo[t]) - discount[t] * ahead[t]
        within += abs(difference) <= limit
    return within == n - 1


@formula
def _step_error(
    units: Units,
    number: int,
    column: int,
    policy: tuple[float, float],
    state: int,
    t: int,
    path: Floats,
    years: Floats,
) -> float:
    """The error in the step from t to t + 1, or at n in the maturity. Where a state cannot occur,
    or a method lacks an input, a stored reserve must be null."""
    shape = basis_of(units, number, column)
    price: Record = units.prices[number, column]
    (amount, gross), n, reserve = policy, int64(shape.n), path[t]
    premium = unit_premium(units, number, column, gross, min(t, n - 1))
    if math.isnan(premium) or not can_occur(units.ages, shape, state, t):
        return 0.0 if math.isnan(reserve) or column >= len(units.methods) else math.inf
    if t == n:
        maturity = units.years[shape.first_year + n]["survival"]
        return _error(reserve - amount * maturity, reserve, amount)
    ahead = _weighted(years[_DISCOUNT, t], path[t + 1])
    if state == BOTH:  # each state follows with its own chance
        one = age_of(units.ages, shape, FIRST_LIFE, t).p
        two = age_of(units.ages, shape, SECOND_LIFE, t).p
        ahead = (
            _weighted(one * two, path[t + 1])
            + _weighted(one * (1.0 - two), path[FIRST * (n + 1) + t + 1])
            + _weighted((1.0 - one) * two, path[SECOND * (n + 1) + t + 1])
        ) * ((1.0 - units.years[shape.first_year + t]["lapse"]) / (1.0 + shape.interest))
    net = premium * years[_A1, t] - years[_OUTGO, t]
    if t == 0 and price.has_expenses:
        net -= shape.expense_initial
    error = _error(reserve + amount * net - ahead, reserve, amount)
    if t == 0 and starts_at_zero(shape, price):
        return max(error, _error(reserve, 0.0, amount))
    return error


@formula
def _error_from_parts(
    units: Units, number: int, column: int, amount: float, state: int, t: int, reserve: float
) -> float:
    shape: Record = units.shapes[number]
    if not can_occur(units.ages, shape, state, t):
        return 0.0 if math.isnan(reserve) else math.inf
    greatest = own_floor(units, number, column)
    for part in parts_of(units, number, column):
        place = units.prices[number, part]["path"] + state_start(shape, state) + t
        greatest = max(greatest, units.paths[place])
    return _error(reserve - amount * greatest, reserve, amount)


@formula
def _write_years(units: Units, shape: Record, state: int, years: Floats) -> None:
    for t in range(shape.n):
        year: Record = units.years[shape.first_year + t]
        values = year_values(units.ages, shape, year, weights_at(units.ages, shape, state, t), t)
        years[_A1, t], years[_DISCOUNT, t] = values.a1, shape.v * values.p * (1.0 - year.lapse)
        years[_OUTGO, t] = year.survival + values.claims + values.income


@kernel
def audit_paths(
    units: Units,
    policies: Policies,
    by_state: bool,
    stored: Floats,
    years: Floats,
    largest: float,
    worst: Floats,
    worst_t: NDArray[np.int16],
) -> float:
    """Finds each policy's largest error in each method's stored paths, and the t at which it falls,
    if that is above TOLERANCE. Given the `largest` error so far, it returns that figure anew.

    `stored` is [method, row], laid out as `scale_paths` would. The results are [policy, method].
    `years` is AUDIT_ROWS rows of room for one policy's years.
    """
    at = 0
    lowest, highest = (BOTH, SECOND) if by_state else (UNKNOWN, UNKNOWN)
    for index in range(len(policies.shape)):
        number, amount = int64(policies.shape[index]), scaled_sum(policies, index)
        shape: Record = units.shapes[number]
        n, gross = int64(shape.n), gross_per_unit(policies, index)
        for state in range(lowest, highest + 1):
            side = -1  # whose years are written
            for column in range(len(units.methods)):
                price: Record = units.prices[number, column]
                if price.side != side:
                    side = int64(price.side)
                    _write_years(units, basis_of(units, number, column), state, years)
                for part in parts_of(units, number, column):
                    price = units.prices[number, part]
                    path, scale = stored[column, at:], amount
                    premiums = units.premiums[price.premiums :]
                    if part != column:
                        path, scale = units.paths[price.path + state_start(shape, state) :], 1.0
                    if price.on_gross_premium:
                        premiums = years[_PREMIUM]
                        for t in range(n):
                            premiums[t] = unit_premium(units, number, column, gross, t)
                    limit = scale * min(largest, TOLERANCE)
                    ends_only = not by_state and _clearly_holds(
                        path, premiums, years, n, scale, limit
                    )
                    for t in range(0, n + 1, n if ends_only and part == column else 1):
                        error = _step_error(
                            units, number, part, (scale, gross), state, t, path, years
                        )
                        if part != column:
                            theirs = stored[column, at + t]
                            own = _error_from_parts(units, number, column, amount, state, t, theirs)
                            error = max(error, own)
                        largest = max(largest, error)
                        if error > worst[index, column]:
                            worst[index, column], worst_t[index, column] = error, t
            at += n + 1
    return largest
