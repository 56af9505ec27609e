"""A discount curve, and the discount factors that it gives for every month."""

import math
from dataclasses import dataclass

import numpy as np

from seriatim.kernels.records import Floats


@dataclass(frozen=True)
class Curve:
    """ln v at some months after the valuation date, in order. At month 0 it is 0."""

    months: tuple[float, ...]
    log_discounts: tuple[float, ...]

    @classmethod
    def flat(cls, rate: float) -> "Curve":
        return cls((12.0,), (-math.log1p(rate),))

    def log_v(self, count: int, shift: float = 0.0) -> Floats:
        """For months 0 to `count` − 1. It is a straight line between the points, and the last line
        goes on beyond them. `shift` is then added to each month's annual spot rate."""
        months, logs = (0.0, *self.months), (0.0, *self.log_discounts)
        k = np.arange(count, dtype=float)
        slope = (logs[-1] - logs[-2]) / (months[-1] - months[-2])
        found: Floats = np.interp(k, months, logs) + slope * (k - months[-1]).clip(0)
        if shift:
            years = k[1:] / 12
            found[1:] = -years * np.log1p(np.expm1(-found[1:] / years) + shift)
        return found
