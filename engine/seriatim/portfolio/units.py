"""Turns a column's numbers from the unit that [units] gives into our own."""

import polars as pl


def in_our_unit(
    number: pl.Series, percent: pl.Series | None, unit: str
) -> tuple[pl.Series, pl.Series | None]:
    """`percent` marks the cells that had a % sign, and so have been divided by 100 already."""
    if unit.endswith("percent"):
        number = number / 100 if percent is None else number.zip_with(percent, number / 100)
        percent = number.is_not_null()
    if unit == "extra_percent":
        return 1 + number, None
    if unit.startswith("retained"):
        return 1 - number, None
    if unit == "months":
        return number / 12, None
    return (number * 1000 if unit == "thousands" else number), percent
