"""From unit results to money: a look-up, a multiplication and a store for each value of a run."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seriatim.kernels.records import (
    BOTH,
    PER_PREMIUM,
    UNKNOWN,
    Floats,
    Ints,
    Policies,
    Record,
    Units,
)
from seriatim.kernels.reserves.lives import can_occur
from seriatim.kernels.reserves.unit_paths import state_start
from seriatim.kernels.support.compiling import formula, int64, kernel
from seriatim.kernels.support.simd import AHEAD, WIDTH, broadcast, load, prefetch, store, times
from seriatim.vocabulary import SURVIVORS


class PathRows(NamedTuple):
    """Room for paths, one after another. The loops run on to a whole number of vectors, and the
    next path overwrites the surplus, so there are WIDTH spare rows at the end."""

    values: Floats  # [column, row]. NaN stands for null.
    t: Ints
    policies: Ints  # for each policy that is here: its row in its frame, and the rows that it has
    lengths: Ints

    @classmethod
    def allocate(cls, columns: int, rows: int) -> "PathRows":
        by_policy = (np.empty(rows // 2, np.int32) for _ in range(2))  # a path has two rows or more
        rows += WIDTH
        return cls(np.empty((columns, rows)), np.empty(rows, np.int32), *by_policy)


@formula
def scaled_sum(policies: Policies, index: int) -> float:
    """What a row's unit results are multiplied by."""
    return float(policies.sum_assured[index] * policies.scale[index])


@formula
def gross_per_unit(policies: Policies, index: int) -> float:
    return float(policies.gross_premium[index] / policies.sum_assured[index])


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
        number, amount = policies.shape[index], scaled_sum(policies, index)
        shape: Record = units.shapes[number]
        years[0, at + index], years[1, at + index] = shape.n, shape.h
        premiums[0, at + index] = shape.net_premium * amount
        for column in range(len(units.methods)):
            price: Record = units.prices[number, column]
            alpha, beta = price.alpha * amount, price.beta * amount
            if price.on_gross_premium:
                alpha = beta = policies.gross_premium[index] * policies.scale[index]
            premiums[1 + 2 * column, at + index], premiums[2 + 2 * column, at + index] = alpha, beta


@kernel
def scale_paths(
    units: Units, policies: Policies, by_state: bool, first: int, out: PathRows, count: int, at: int
) -> tuple[int, int]:
    """Writes sum assured × V(t) for t = 0..n, for the policies from `first` on: each one's weighted
    path, or with `by_state` its three states in turn, for which all must be last survivors. `gpv`
    adds the gross premium × the path per unit of that.

    `out` already holds `count` policies in `at` rows. Returns those two figures once the policies
    have run out, or the room has.
    """
    states, rows = len(SURVIVORS) if by_state else 1, out.values.shape[1]
    for index in range(first, len(policies.shape)):
        prefetch_prices(units, shape_ahead(policies, index + 2 * AHEAD))
        soon: Record = units.shapes[shape_ahead(policies, index + AHEAD)]
        for place in range(soon.paths_start, soon.paths_end, WIDTH):
            prefetch(units.paths, place)
        number, amount = policies.shape[index], scaled_sum(policies, index)
        shape: Record = units.shapes[number]
        length, start = int64(shape.n) + 1, state_start(shape, BOTH if by_state else UNKNOWN)
        if at + states * length + WIDTH > rows:
            break
        out.policies[count], out.lengths[count] = policies.row[index], states * length
        count += 1
        for t in range(0, states * length, WIDTH):
            for column in range(len(out.values)):
                source = units.prices[number, column]["path"] + start + t
                scaled = times(broadcast(amount), load(units.paths, source))
                store(out.values, column * rows + at + t, scaled)
        for column in range(len(units.methods)):
            if units.prices[number, column]["on_gross_premium"]:
                source = units.prices[number, len(units.methods) + PER_PREMIUM]["path"] + start
                values, per_premium = out.values[column, at:], units.paths[source:]
                gross = policies.gross_premium[index] * policies.scale[index]
                for t in range(states * length):
                    values[t] += gross * per_premium[t]
        for state in range(states):
            years = out.t[at:]
            for t in range((length + WIDTH - 1) // WIDTH * WIDTH):
                years[t] = t
            for t in range(length if by_state else 0):
                if not can_occur(units.ages, shape, state, t):
                    for column in range(len(out.values)):
                        out.values[column, at + t] = math.nan
            at += length
    return count, at


@kernel
def repeat(values: NDArray[Any], counts: Ints, out: NDArray[Any]) -> None:
    """As `numpy.repeat`, but other threads can run meanwhile."""
    at = 0
    for index in range(len(values)):
        value, rows = values[index], out[at : at + counts[index]]
        for row in range(len(rows)):
            rows[row] = value
        at += len(rows)
