"""Dates written as text. Day and month that could be either way round are never guessed."""

import re
from datetime import date
from functools import lru_cache

import polars as pl

_MONTH_NAMES = (
    "january januari",
    "february februari",
    "march maret",
    "april",
    "may mei",
    "june juni",
    "july juli",
    "august agustus agt",
    "september sept",
    "october oktober",
    "november",
    "december desember",
)
_MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3])
}
_ISO = r"^[12][0-9]{3}-[0-9]{2}-[0-9]{2}$"
_TIME = re.compile(
    r"(?:t|,? +)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m|z|utc|gmt|[+-]\d\d:?\d\d)?$"
)
_UTC_INSTANT = re.compile(r"[t ](?!00:00)\d\d:\d\d[\d:.]* ?(?:z|utc|gmt|\+00:?00)$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")


def _date(year: str, month: str | int, day: str) -> date | None:
    # A two-digit year is refused: birth and issue dates span more than a century.
    if len(year) != 4 or len(day) > 2 or len(str(month)) > 2:
        return None
    try:
        return date(int(year), int(month), int(day))
    except ValueError:
        return None


def iso_dates(cells: pl.Series) -> pl.Series | None:
    """A whole column at once, if every cell is a date written like 2020-02-29."""
    if cells.dtype != pl.String or not cells.str.contains(_ISO).all():
        return None
    days = cells.str.to_date("%Y-%m-%d", strict=False, cache=False)
    return days if days.null_count() == cells.null_count() else None


def is_utc_instant(text: str) -> bool:
    """A UTC time of day other than midnight, whose date depends on where one stands."""
    return bool(_UTC_INSTANT.search(text.strip().lower()))


@lru_cache(maxsize=2**17)
def readings(text: str) -> tuple[date | None, date | None]:
    """The date read day first, and read month first. They differ only for all-numeric forms."""
    bare = _ORDINAL.sub("", _WEEKDAY.sub("", _TIME.sub("", text.strip().lower())))
    parts = re.findall(r"[0-9]+|[^\W\d]+", bare)
    if len(parts) == 1 and len(bare) == 8:
        parts = [bare[:4], bare[4:6], bare[6:]]
    if len(parts) != 3:
        return None, None
    first, second, third = parts
    if first in _MONTHS:
        only = _date(third, _MONTHS[first], second)
    elif len(first) == 4:
        only = _date(first, _MONTHS.get(second, second), third)
    elif second in _MONTHS:
        only = _date(third, _MONTHS[second], first)
    else:
        return _date(third, second, first), _date(third, first, second)
    return only, only


def parse_date(text: str, order: str | None) -> date | None:
    day_first, month_first = readings(text)
    if order is not None:
        return day_first if order == "dmy" else month_first
    return day_first or month_first
