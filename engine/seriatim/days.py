"""Dates as day numbers, counted from 1970 as Polars and Arrow count them."""

from datetime import date

EARLIEST = date(1800, 1, 1)
LATEST = date(2399, 12, 31)


def day_number(day: date) -> int:
    return (day - date(1970, 1, 1)).days
