"""Sums that do not depend on how a run was cut into batches."""

import math
from collections.abc import Iterable, Sequence

from seriatim.kernels.compiling import kernel, read_only
from seriatim.kernels.records import Floats


@kernel
def _two_sum(values: Floats) -> tuple[float, float]:
    total = lost = 0.0
    for index in range(len(values)):
        value = 0.0 if math.isnan(values[index]) else values[index]
        rounded = total + value
        taken = rounded - total
        lost += (total - (rounded - taken)) + (value - taken)
        total = rounded
    return total, lost


def partial_sum(values: Floats) -> tuple[float, float]:
    """A sum, and what rounding took from it. Nulls, as NaN, count as nothing."""
    return _two_sum(read_only(values))


def total(partials: Iterable[Sequence[float]]) -> float:
    return math.fsum(part for partial in partials for part in partial)
