"""From unit results to money: a look-up, a multiplication and a store for each value of a run."""

import math
from typing import NamedTuple

import numpy as np

from seriatim.kernels.compiling import formula, int64, kernel
from seriatim.kernels.lives import can_occur
from seriatim.kernels.records import (
    BOTH,
    PER_PREMIUM,
    SECOND,
    UNKNOWN,
    Floats,
    Ints,
    Policies,
    Record,
    Units,
)
from seriatim.kernels.unit_paths import state_start
from seriatim.kernels.vectors import AHEAD, WIDTH, prefetch, scale_eight


class PathRows(NamedTuple):
    """Room for paths, one after another. The loops run on to a whole number of vectors, and the
    next path overwrites the surplus, so there are WIDTH spare rows at the end."""

    values: Floats  # [column, row]. NaN stands for null.
    owner: Ints  # each row's policy, counted from the first that is here
    t: Ints
    state: Ints  # filled only for paths by state

    @classmethod
    def allocate(cls, columns: int, rows: int) -> "PathRows":
        rows += WIDTH
        return cls(np.empty((columns, rows)), *(np.empty(rows, np.int32) for _ in range(3)))


@formula
def shape_ahead(policies: Policies, index: int) -> int:
    return int64(policies.shape[min(index, len(policies.shape) - 1)])


@formula
def prefetch_prices(units: Units, number: int) -> None:
    prefetch(units.shapes, number)
    prefetch(units.shapes, number + 1)  # a record may end in the next one's cache line
    for column in range(0, len(units.methods) + 1, 2):
        prefetch(units.prices, number * units.prices.shape[1] + column)


@kernel
def scale_premiums(
    units: Units, policies: Policies, at: int, years: Ints, premiums: Floats
) -> None:
    """From column `at` on, gives `years` each policy's n and h, and `premiums` its P and then each
    method's α and β."""
    for index in range(len(policies.shape)):
        prefetch_prices(units, shape_ahead(policies, index + 2 * AHEAD))
        number, amount = policies.shape[index], policies.sum_assured[index]
        shape: Record = units.shapes[number]
        years[0, at + index], years[1, at + index] = shape.n, shape.h
        premiums[0, at + index] = shape.net_premium * amount
        for column in range(len(units.methods)):
            price: Record = units.prices[number, column]
            alpha, beta = price.alpha * amount, price.beta * amount
            if price.on_gross_premium:
                alpha = beta = policies.gross_premium[index]
            premiums[1 + 2 * column, at + index], premiums[2 + 2 * column, at + index] = alpha, beta


@formula
def _scale_path(
    units: Units, policies: Policies, index: int, state: int, out: PathRows, at: int
) -> None:
    """sum assured × V(t), and for `gpv` also gross premium × the path per unit of that."""
    number, amount = policies.shape[index], policies.sum_assured[index]
    shape: Record = units.shapes[number]
    start, rows = state_start(shape, state), out.values.shape[1]
    for t in range(0, shape.n + 1, WIDTH):
        for column in range(len(out.values)):
            source = units.prices[number, column]["path"] + start + t
            scale_eight(out.values, column * rows + at + t, units.paths, source, amount)
    for column in range(len(units.methods)):
        if units.prices[number, column]["on_gross_premium"]:
            source = units.prices[number, len(units.methods) + PER_PREMIUM]["path"] + start
            values, per_premium = out.values[column, at:], units.paths[source:]
            for t in range(shape.n + 1):
                values[t] += policies.gross_premium[index] * per_premium[t]


@kernel
def scale_paths(
    units: Units, policies: Policies, by_state: bool, first: int, out: PathRows, at: int
) -> tuple[int, int]:
    """Writes t = 0..n for the policies from `first` on, starting at row `at`: the weighted paths,
    or with `by_state` each state of the last survivors, who must be the only policies.

    Returns the policy and the row at which it stopped: the end, or sooner if `out` has filled.
    """
    owner = out.owner[at - 1] + 1 if at else 0
    lowest, highest = (BOTH, SECOND) if by_state else (UNKNOWN, UNKNOWN)
    for index in range(first, len(policies.shape)):
        prefetch_prices(units, shape_ahead(policies, index + 2 * AHEAD))
        shape: Record = units.shapes[shape_ahead(policies, index + AHEAD)]
        for place in range(shape.paths_start, shape.paths_end, WIDTH):
            prefetch(units.paths, place)
        shape = units.shapes[policies.shape[index]]
        length = int64(shape.n) + 1
        if at + (highest - lowest + 1) * length + WIDTH > len(out.t):
            return index, at
        for state in range(lowest, highest + 1):
            _scale_path(units, policies, index, state, out, at)
            owners, years = out.owner[at:], out.t[at:]
            for t in range((length + WIDTH - 1) // WIDTH * WIDTH):
                owners[t] = owner
                years[t] = t
            for t in range(length if by_state else 0):
                out.state[at + t] = state
                if not can_occur(units.ages, shape, state, t):
                    for column in range(len(out.values)):
                        out.values[column, at + t] = math.nan
            at += length
        owner += 1
    return len(policies.shape), at
