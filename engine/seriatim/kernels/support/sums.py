"""Sums that do not depend on how a run was cut into batches."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from seriatim.kernels.records import Floats
from seriatim.kernels.support.compiling import formula, kernel, read_only


@formula
def _add(total: float, lost: float, value: float) -> tuple[float, float]:
    """Knuth's two-sum: the rounded total, and all that rounding has taken from it so far."""
    rounded = total + value
    taken = rounded - total
    return rounded, lost + ((total - (rounded - taken)) + (value - taken))


@kernel
def two_sum(values: Floats, totals: Floats, lost: Floats) -> tuple[float, float]:
    """Several sums side by side, which the processor can do at once, and then the sum of those."""
    for start in range(0, len(values), len(totals)):
        some = values[start : start + len(totals)]
        for at in range(len(some)):
            value = 0.0 if math.isnan(some[at]) else some[at]
            totals[at], lost[at] = _add(totals[at], lost[at], value)
    total = all_lost = 0.0
    for at in range(len(totals)):
        total, all_lost = _add(total, all_lost + lost[at], totals[at])
    return total, all_lost


def partial_sum(values: Floats) -> tuple[float, float]:
    """A sum, and what rounding took from it. Nulls, as NaN, count as nothing."""
    return two_sum(read_only(values), *np.zeros((2, 256)))


def total(partials: Iterable[Sequence[float]]) -> float:
    return math.fsum(part for partial in partials for part in partial)
