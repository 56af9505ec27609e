"""Calendar arithmetic on day numbers: ages, and where a date falls in a policy's life."""

from typing import NamedTuple

import numpy as np

from seriatim.kernels.records import Ints, Record, Records
from seriatim.kernels.support.compiling import formula, int64, kernel
from seriatim.vocabulary import TIMINGS

INTERPOLATED, MEAN, TERMINAL, DAILY = range(len(TIMINGS))
NOT_GIVEN = -(2**31)

_MONTH_START = np.arange("1798-01", "2402-01", dtype="M8[M]").astype("M8[D]").astype(np.int32)


class Timeline(NamedTuple):
    """What places each policy in time."""

    issue_day: Ints  # NOT_GIVEN stands for a blank in this and the next two
    expiry_day: Ints
    duration_months: Ints
    duration: Ints
    m: Ints
    income_frequency: Ints  # 0 for all but annuities
    term_months: Ints  # 0 for life
    state: Ints


@formula
def _month_and_day(day: int) -> tuple[int, int]:
    """A day's month, counted from the calendar's first, and the days since that month began."""
    month = (day - _MONTH_START[0]) * 4800 // 146_097  # the months and days of 400 years
    month += int64(_MONTH_START[month + 1] <= day) - int64(_MONTH_START[month] > day)
    return month, day - _MONTH_START[month]


@formula
def _day_in(month: int, day_of_month: int) -> int:
    """That day of a month, moved back to the month's end where it does not exist."""
    return int64(min(_MONTH_START[month] + day_of_month, _MONTH_START[month + 1] - 1))


@formula
def _completed_months(month: int, day_of_month: int, now: int, day: int) -> int:
    """From a day of a month up to `day`, in the month `now`. It is negative if that is earlier."""
    return now - month - int64(_day_in(now, day_of_month) > day)


@kernel
def ages_at(born: Ints, days: Ints, nearest: bool, ages: Ints) -> None:
    """Age last birthday, or nearest: one more from six months after the birthday."""
    for index in range(len(ages)):
        month, day_of_month = _month_and_day(int64(born[index]))
        day = int64(days[index])
        months = _completed_months(month, day_of_month, _month_and_day(day)[0], day)
        ages[index] = (months + (6 if nearest else 0)) // 12


@kernel
def months_until(starts: Ints, ends: Ints, months: Ints) -> None:
    """From each start to its end, with a part of a month counted as a whole one."""
    for index in range(len(months)):
        month, day_of_month = _month_and_day(int64(starts[index]))
        eve = int64(ends[index]) - 1
        months[index] = _completed_months(month, day_of_month, _month_and_day(eve)[0], eve) + 1


@formula
def _period(
    anniversary: int, day_of_month: int, months_in: int, m: int, year_months: int, day: int
) -> tuple[int, float, int]:
    """Of a policy year cut into m periods: those completed, the share of this one that has gone,
    and its months. The last period of a short year ends with the year.

    The share is of its days, or with no `day`, of its months up to the end of the current one.
    """
    step = 12 // m
    j = months_in * m // 12
    months = min(step, year_months - j * step)
    if day == NOT_GIVEN:
        return j, (months_in + 1 - j * step) / months, months
    began = _day_in(anniversary + j * step, day_of_month)
    ends = _day_in(anniversary + j * step + months, day_of_month)
    return j, (day - began) / (ends - began), months


@kernel
def place_in_time(timeline: Timeline, day: int, timing: int, policy_times: Records) -> None:
    """Each policy's POLICY_TIME on `day`, from its issue date.

    Failing that, it is just before `duration_months` are complete, or under the terminal timing
    just after. Failing that too, it is at the start of year `duration`.
    """
    now = _month_and_day(day)[0] if day != NOT_GIVEN else 0
    for index in range(len(policy_times)):
        when: Record = policy_times[index]
        m, term_months = int64(timeline.m[index]), int64(timeline.term_months[index])
        its_day = day if timeline.issue_day[index] != NOT_GIVEN else NOT_GIVEN
        month = day_of_month = 0
        months, when.timing = int64(timeline.duration_months[index]), timing
        when.next_month = 12 * timeline.duration[index] if months == NOT_GIVEN else months
        if its_day != NOT_GIVEN:
            month, day_of_month = _month_and_day(int64(timeline.issue_day[index]))
            months = _completed_months(month, day_of_month, now, day)
            when.next_month = months + 1
        elif months > 0 and timing != TERMINAL:
            months -= 1
        else:
            months = 12 * int64(timeline.duration[index]) if months == NOT_GIVEN else months
            when.timing = TERMINAL
        t = months // 12
        year_months = min(12, term_months - 12 * t) if term_months else 12
        when.t, when.state = t, timeline.state[index]
        when.past_term = 0 < term_months <= months or NOT_GIVEN < timeline.expiry_day[index] <= day
        when.instalments = max(1, (year_months * m + 11) // 12)
        when.j = when.income_j = 0
        when.f = when.s = when.period = when.income_f = when.month_to_run = 0.0
        if t < 0 or when.past_term or (its_day == NOT_GIVEN and when.timing == TERMINAL):
            continue
        anniversary, months_in = month + 12 * t, months - 12 * t
        if when.timing == DAILY:  # every period then goes by months, and by days only in this one
            gone = _period(anniversary, day_of_month, months_in, int64(12), year_months, its_day)[1]
            when.month_to_run, its_day = 1.0 - gone, NOT_GIVEN
        j, f, length = _period(anniversary, day_of_month, months_in, m, year_months, its_day)
        f -= when.month_to_run / length
        when.j, when.f, when.period = j, f, length / year_months
        when.s = (j * (12 // m) + f * length) / year_months
        frequency = int64(timeline.income_frequency[index])
        if frequency:
            j, f, length = _period(anniversary, day_of_month, months_in, frequency, 12, its_day)
            when.income_j, when.income_f = j, f - when.month_to_run / length
