"""Where each policy stands in time: by its issue date if that can be used, else by its duration."""

from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.arrays import numbers
from seriatim.days import day_number
from seriatim.kernels.calendar import NOT_GIVEN, Timeline, place_in_time
from seriatim.kernels.records import POLICY_TIME, UNKNOWN, Records
from seriatim.kernels.support.compiling import read_only
from seriatim.vocabulary import TIMINGS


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
