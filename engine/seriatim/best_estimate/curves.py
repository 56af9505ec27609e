"""Discount curves: from one rate, or from a file of spot rates or discount factors."""

import logging
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seriatim.errors import SeriatimError
from seriatim.files.small_table import SmallTable
from seriatim.kernels.records import Floats
from seriatim.notices import warn
from seriatim.settings.model import Settings
from seriatim.settings.values import YEARLY_RATES, number_of
from seriatim.vocabulary import MAX_TERM

log = logging.getLogger("seriatim")

_LIMITS = YEARLY_RATES["interest"]
_MONTHS_IN = {"term": 12, "month": 1}
_IN_PERCENT = "spot %"
_VALUES = ("spot", _IN_PERCENT, "discount")
_LOWEST_LIKELY_FORWARD = -0.02
_MOST_POINTS = 12 * MAX_TERM + 1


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


def read_curve(path: Path, settings: Settings) -> Curve:
    names = (*_MONTHS_IN, *_VALUES)
    table = SmallTable(path, names, _MOST_POINTS, settings.encoding, settings.sheet)
    time, value = _columns(table)
    for name in (time, value):
        for at in (at for at, cell in enumerate(table.cells[name]) if cell is None):
            raise table.error(at, name, "is blank. Fill it in, or remove the row to interpolate.")
    rates = _numbers(table, value)
    points: dict[float, float] = {}
    for at, when in enumerate(table.numbers([time], settings.decimal)[time]):
        assert when is not None
        month = when * _MONTHS_IN[time]
        if not (month == 0 or 0.01 <= month <= 12 * MAX_TERM):
            remedy = "`term` is in years, and `month` in months"
            raise table.error(at, time, f"is not from 0 to {MAX_TERM} years. {remedy}.")
        if month in points:
            raise table.error(at, time, "is on an earlier row too. Give one curve in a file.")
        try:
            points[month] = _log_discount(value, month / 12, *rates[at])
        except ValueError as error:
            raise table.error(at, value, str(error)) from None
    if not (months := sorted(filter(None, points))):
        raise SeriatimError(f"{path} has no point after month 0. Give one at least.")
    curve = Curve(tuple(months), tuple(points[month] for month in months))
    _check_last_forward(curve, path)
    return curve


def _columns(table: SmallTable) -> tuple[str, str]:
    """Those for the time and for the value. Where there are more, a usual pair decides."""
    pairs = [(t, v) for t in _MONTHS_IN for v in _VALUES if t in table.cells and v in table.cells]
    if len(pairs) > 1:
        pairs = [
            (time, value) for time, value in pairs if (time == "month") == (value == "discount")
        ]
    if len(pairs) != 1:
        raise SeriatimError(
            f"{table.path} needs the columns `term` (in years) and `spot`, or else `month` and "
            f"`discount`, and not both. It has {[*table.cells, *table.unknown]}."
        )
    return pairs[0]


def _numbers(table: SmallTable, name: str) -> list[tuple[float, bool]]:
    """Each as a fraction, and whether it is in percent. None is so large as to have thousands."""
    found = []
    for at, cell in enumerate(table.cells[name]):
        try:
            found.append(number_of(cell))
        except ValueError as error:
            raise table.error(at, name, str(error)) from None
    if name != _IN_PERCENT:
        return found
    if 0 < max((abs(n) for n, percent in found if not percent), default=0) < _LIMITS.ambiguous:
        raise SeriatimError(
            f"{table.path}: the column `spot %` holds only numbers below {_LIMITS.ambiguous}, as "
            "fractions and Excel's percent cells do. If they are those, head it `spot`. If they "
            "are percentages so small, write each with its % sign."
        )
    return [(number if percent else number / 100, True) for number, percent in found]


def _log_discount(kind: str, years: float, number: float, percent: bool) -> float:
    if kind == "discount":
        if not (1 + _LIMITS.highest) ** -years <= number <= (1 + _LIMITS.lowest) ** -years:
            raise ValueError(
                "is not a discount factor at a yearly rate from -5% to 100%. Give the value now "
                "of 1 paid then, like 0.95. It is 1 at month 0."
            )
        return math.log(number)
    if not percent and abs(number) >= _LIMITS.ambiguous:
        raise ValueError(
            f"is ambiguous. Write {number:g}% or {number / 100:g}, or head the column `spot %`."
        )
    if not _LIMITS.lowest <= number <= _LIMITS.highest:
        raise ValueError(f"is out of range. {_LIMITS.remedy}")
    return -years * math.log1p(number)


def _check_last_forward(curve: Curve, path: Path) -> None:
    """It goes on for ever, so a slip in the last row would swamp every long policy."""
    beyond = curve.log_v(math.ceil(curve.months[-1]) + 13)
    forward = math.expm1(min(beyond[-13] - beyond[-1], 100))
    if not -0.75 <= forward <= 3:
        raise SeriatimError(
            f"{path}: its last two points imply a forward rate below -75% or above 300%, which "
            "would go on beyond them. Check both."
        )
    first, last = (math.expm1(-12 * curve.log_discounts[at] / curve.months[at]) for at in (0, -1))
    log.info(
        "Curve %s: %.4g years at %.2f%% to %.4g years at %.2f%%, then %.2f%% forward.",
        *(
            path,
            curve.months[0] / 12,
            100 * first,
            curve.months[-1] / 12,
            100 * last,
            100 * forward,
        ),
    )
    if forward < _LOWEST_LIKELY_FORWARD:
        warn(
            f"{path} ends with a forward rate of {forward:.1%}, which goes on beyond its last "
            "point and inflates any later cash flow. Check its last two points."
        )
