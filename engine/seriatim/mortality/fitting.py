"""Fits Gompertz's or Makeham's law to a table's rates."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seriatim.errors import SeriatimError
from seriatim.mortality.laws import Law, parse_law
from seriatim.mortality.tables import Life, as_rates
from seriatim.vocabulary import MAX_AGE

Floats = NDArray[np.float64]
Ages = NDArray[np.int_]


@dataclass(frozen=True)
class Fit:
    law: Law
    fitted_ages: tuple[int, int]
    closing_age_left_out: int | None
    zero_ages_left_out: list[int]
    # The ages in range with q < 1, over which the errors are measured.
    ages: Ages
    observed: Floats
    expected: Floats

    @property
    def are(self) -> float:
        """Average relative error of p: the absolute errors' sum over the observed values' sum."""
        return float(np.abs(self.expected - self.observed).sum() / (1 - self.observed).sum())

    def mape(self) -> list[tuple[int, int, float]]:
        """Mean absolute percentage error of p in the bands 1-10, 11-20 and so on, as a share."""
        errors = np.abs(self.expected - self.observed) / (1 - self.observed)
        band = (self.ages + 9) // 10
        bands = [(self.ages[band == n], errors[band == n]) for n in np.unique(band[band > 0])]
        return [(int(ages[0]), int(ages[-1]), float(own.mean())) for ages, own in bands]

    def to_json(self) -> dict[str, Any]:
        return {
            "table": str(self.law),
            "A": self.law.A,
            "B": self.law.B,
            "c": self.law.c,
            "ages": self.fitted_ages,
            "closing_age_left_out": self.closing_age_left_out,
            "zero_ages_left_out": self.zero_ages_left_out,
            "are": self.are,
            "mape": [{"from": low, "to": high, "mape": error} for low, high, error in self.mape()],
        }


def fit_law(
    life: Life, kind: str, youngest: int = 0, oldest: int = MAX_AGE, closing_q: float | None = None
) -> Fit:
    """Least squares on ln(-ln p). A select table is fitted on its ultimate rates."""
    rates = as_rates(life)
    first_age, q = rates.first_age, np.array(rates.q)
    if (q == 1).any():
        q = q[: np.argmax(q == 1) + 1]
    ages = np.arange(first_age, first_age + len(q))
    chosen = (ages >= youngest) & (ages <= oldest)
    ages, q = ages[chosen], q[chosen]
    closing = q == 1
    used = (q > 0) & (~closing | (closing_q is not None))
    if used.sum() < 3:
        raise SeriatimError("Fewer than three ages have a rate to fit. Widen the range of ages.")
    hazard = -np.log1p(-np.where(closing, closing_q or 0.0, q)[used])
    slope, level = map(float, np.polyfit(ages[used], np.log(hazard), 1))  # Gompertz's fit
    constant = 0.0
    if kind == "makeham":
        constant, level, slope = _makeham(ages[used], hazard, level, slope)
    b = math.exp(level) * slope / math.expm1(slope) if slope else 0.0
    law = Law(kind, MAX_AGE, constant, b, math.exp(slope))
    try:
        parse_law(str(law), MAX_AGE)
    except ValueError as error:
        raise SeriatimError(
            f"The best fit, {law}, is not usable: a law {error} "
            "Choose ages over which mortality rises, or the other law."
        ) from None
    return Fit(
        law,
        (int(ages[used][0]), int(ages[used][-1])),
        int(ages[-1]) if closing.any() and closing_q is None else None,
        ages[q == 0].tolist(),
        ages[~closing],
        q[~closing],
        -np.expm1(-law.hazard(ages[~closing], np.ones(1))[:, 0]),
    )


def _makeham(ages: Ages, hazard: Floats, level: float, slope: float) -> tuple[float, float, float]:
    """Gauss-Newton with step halving on ln(A + exp(level + slope·age)), from the Gompertz fit."""

    def loss(point: Floats) -> float:
        with np.errstate(over="ignore"):
            model = point[0] + np.exp(point[1] + point[2] * ages)
        # A below -B would make the force negative at age 0.
        if point[2] <= 0 or point[0] < -math.exp(point[1]) * point[2] / math.expm1(point[2]):
            return math.inf
        return float(((np.log(hazard) - np.log(model)) ** 2).sum())

    point = np.array([0.0, level, slope])
    for _ in range(500):
        growing = np.exp(point[1] + point[2] * ages)
        model = point[0] + growing
        slopes = np.column_stack([1 / model, growing / model, ages * growing / model])
        step = np.linalg.lstsq(slopes, np.log(hazard / model), rcond=None)[0]
        step /= max(1.0, abs(step[1]), 10 * abs(step[2]))
        trials = (point + step / 2**halvings for halvings in range(40))
        better = next((trial for trial in trials if loss(trial) < loss(point)), None)
        if better is None:
            break
        point = better
    return float(point[0]), float(point[1]), float(point[2])
