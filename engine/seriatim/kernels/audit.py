"""Fackler's recursion, from each year's own a1, c1 and p. It uses no commutation sum.

V(t) − S(t) + π·a1 = b(t)·c1 + income + E·V(t+1),   V(n) = B(n)
"""

import math

import numpy as np
from numpy.typing import NDArray

from seriatim.kernels.compiling import formula, int64, kernel
from seriatim.kernels.dated import unit_premium
from seriatim.kernels.lives import age_of, can_occur, weights_at
from seriatim.kernels.promises import year_values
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

TOLERANCE = 1e-9
YEAR_TABLE = ("a1", "claims", "income", "p", "stage", "premium", "death")


@kernel
def year_table(units: Units, policies: Policies, column: int, out: Floats) -> None:
    """For the first policy, fills `out` [t, YEAR_TABLE] with the recursion's terms."""
    number = int64(policies.shape[0])
    shape: Record = units.shapes[number]
    gross = policies.gross_premium[0] / policies.sum_assured[0]
    for t in range(shape.n):
        year: Record = units.years[shape.first_year + t]
        values = year_values(units.ages, shape, year, weights_at(units.ages, shape, UNKNOWN, t), t)
        premium = unit_premium(units, number, column, gross, t)
        row = (
            values.a1,
            values.claims,
            values.income,
            values.p,
            year.survival,
            premium,
            year.death,
        )
        for place in range(len(row)):
            out[t, place] = row[place]


@formula
def _weighted(chance: float, value: float) -> float:
    return chance * value if chance > 0.0 else 0.0


@formula
def _error(difference: float, reserve: float, amount: float) -> float:
    """Per unit sum assured, or relative to a reserve larger than that. A null is infinite."""
    return math.inf if math.isnan(difference) else abs(difference) / max(amount, abs(reserve))


@kernel
def audit_paths(
    units: Units,
    policies: Policies,
    by_state: bool,
    stored: Floats,
    worst: Floats,
    worst_t: NDArray[np.int16],
) -> None:
    """Each policy's largest error in each method's stored paths, and the t at which it falls.

    `stored` is [method, row], laid out as `scale_paths` would. The results are [policy, method].
    """
    at = 0
    lowest, highest = (BOTH, SECOND) if by_state else (UNKNOWN, UNKNOWN)
    for index in range(len(policies.shape)):
        number, amount = int64(policies.shape[index]), policies.sum_assured[index]
        shape: Record = units.shapes[number]
        n, v = int64(shape.n), 1.0 / (1.0 + shape.interest)
        gross = policies.gross_premium[index] / amount
        for state in range(lowest, highest + 1):
            for t in range(n + 1):
                year: Record = units.years[shape.first_year + t]
                occurs = can_occur(units.ages, shape, state, t)
                values = year_values(
                    units.ages, shape, year, weights_at(units.ages, shape, state, t), t
                )
                outgo = year.survival + values.claims + values.income
                for column in range(len(units.methods)):
                    price: Record = units.prices[number, column]
                    reserve = stored[column, at + t]
                    premium = unit_premium(units, number, column, gross, min(t, n - 1))
                    if not occurs or math.isnan(premium + price.alpha):
                        error = 0.0 if math.isnan(reserve) else math.inf
                    elif t == n:
                        error = _error(reserve - amount * year.survival, reserve, amount)
                    else:
                        ahead = _weighted(values.p, stored[column, at + t + 1])
                        if state == BOTH:  # each state follows with its own chance
                            one = age_of(units.ages, shape, FIRST_LIFE, t).p
                            two = age_of(units.ages, shape, SECOND_LIFE, t).p
                            following = stored[column, at + t + 1 :]
                            ahead = (
                                _weighted(one * two, following[0])
                                + _weighted(one * (1.0 - two), following[FIRST * (n + 1)])
                                + _weighted((1.0 - one) * two, following[SECOND * (n + 1)])
                            )
                        net = premium * values.a1 - outgo
                        if t == 0 and price.has_expenses:
                            net -= shape.expense_initial
                        error = _error(reserve + amount * net - v * ahead, reserve, amount)
                        if t == 0 and not price.on_gross_premium:
                            error = max(error, _error(reserve, 0.0, amount))
                    if error > worst[index, column]:
                        worst[index, column], worst_t[index, column] = error, t
            at += n + 1
