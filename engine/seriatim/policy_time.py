"""Calendar arithmetic on arrays of days since 1970: ages, durations and premium periods."""

from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Days = NDArray[np.int32]

EARLIEST = date(1800, 1, 1)
LATEST = date(2399, 12, 31)

_EDGES = np.arange("1798-01", "2402-01", dtype="datetime64[M]").astype("datetime64[D]")
_MONTH_START = _EDGES.astype(np.int32)
_MONTH_LENGTH = np.diff(_MONTH_START)
_MONTH_OF_DAY = np.repeat(np.arange(len(_MONTH_LENGTH), dtype=np.int32), _MONTH_LENGTH)


class Elapsed(NamedTuple):
    years: NDArray[np.int32]
    periods: NDArray[np.int32]  # whole premium periods completed in the current policy year
    fraction: NDArray[np.float64]  # the share of the current period's days


def day_number(day: date) -> int:
    return (day - date(1970, 1, 1)).days


def _month(days: Days | int) -> NDArray[np.int32]:
    return np.asarray(_MONTH_OF_DAY.take(days - _MONTH_START[0]))


def _months_after(start: Days, months: NDArray[np.int32]) -> Days:
    """The same day of a later month, cut to that month's last day."""
    month = _month(start)
    day = start - _MONTH_START.take(month)
    later = month + months
    return np.asarray(_MONTH_START.take(later) + np.minimum(day, _MONTH_LENGTH.take(later) - 1))


def completed_months(start: Days, end: Days | int) -> NDArray[np.int32]:
    months = _month(end) - _month(start)
    return np.asarray(months - (_months_after(start, months) > end), dtype=np.int32)


def age_at(birth: Days, day: Days, basis: str) -> NDArray[np.int32]:
    """Age last birthday, or nearest: one more from six months after the birthday."""
    return (completed_months(birth, day) + (6 if basis == "nearest" else 0)) // 12


def elapsed(issue: Days, frequency: NDArray[np.int32], day: int) -> Elapsed:
    """Where `day` falls in each policy's life. Years are negative before issue."""
    step = 12 // frequency
    periods = completed_months(issue, day) // step
    last_due = _months_after(issue, periods * step)
    next_due = _months_after(issue, (periods + 1) * step)
    years, within_year = np.divmod(periods, frequency)
    return Elapsed(years, within_year, (day - last_due) / (next_due - last_due))
