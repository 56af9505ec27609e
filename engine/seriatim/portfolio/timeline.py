"""Where each policy stands in time: by its issue date if that can be used, else by its duration."""

from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.days import day_number
from seriatim.kernels.calendar import NOT_GIVEN, Timeline, place_in_time
from seriatim.kernels.records import POLICY_TIME, UNKNOWN, Records
from seriatim.kernels.support.compiling import read_only
from seriatim.vocabulary import TIMINGS


def physical(cells: pl.Series) -> pl.Series:
    """Words and dates as their numbers. Asking Polars takes time, even where there are none."""
    if cells.dtype == pl.Date:
        return cells.cast(pl.Int32)
    as_it_is = cells.dtype.is_numeric() or cells.null_count() == len(cells)
    return cells if as_it_is else cells.to_physical()


@lru_cache(maxsize=16)
def constant(count: int, value: float, dtype: Any) -> NDArray[Any]:
    """Batches are mostly of one size, so they can share the array of a column that they lack."""
    return read_only(np.full(count, value, dtype))


def numbers(policies: pl.DataFrame, name: str, blank: float, dtype: Any) -> NDArray[Any]:
    """A column's numbers or codes, with `blank` for null and for a column that is not there."""
    count = policies.height
    if name not in policies or policies[name].null_count() == count:
        return constant(count, blank, dtype)
    cells = physical(policies[name])
    if cells.has_nulls():
        cells = cells.cast(pl.Float64 if dtype is float else pl.Int32).fill_null(blank)
    return read_only(cells.to_numpy(), dtype)


def timeline_of(policies: pl.DataFrame) -> Timeline:
    def whole(name: str, blank: int) -> NDArray[np.int32]:
        return numbers(policies, name, blank, np.int32)

    months = 12 * whole("contract_term", 0)
    if "term_months" in policies:
        months = np.where(given := whole("term_months", 0), given, months)
    return Timeline(
        issue_day=whole("issue_date", NOT_GIVEN),
        expiry_day=whole("expiry_date", NOT_GIVEN),
        duration=whole("duration", 0),
        duration_months=whole("duration_months", NOT_GIVEN),
        m=whole("premium_frequency", 1),
        income_frequency=whole("income_frequency", 0),
        term_months=read_only(months),
        state=whole("survivors", UNKNOWN),
    )


def policy_times_of(timeline: Timeline, day: date | None, timing: str = "interpolated") -> Records:
    policy_times = np.empty(len(timeline.m), POLICY_TIME)
    place_in_time(
        timeline, day_number(day) if day else NOT_GIVEN, TIMINGS.index(timing), policy_times
    )
    return policy_times
