"""Turns a column's numbers from the unit that [units] gives into our own."""

from collections.abc import Iterator

import polars as pl

from seriatim.faults import Mask
from seriatim.settings.columns import FRACTIONS, RATINGS
from seriatim.settings.values import YEARLY_RATES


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


def too_small_for(
    number: pl.Series, percent: pl.Series | None, unit: str
) -> Iterator[tuple[str, Mask]]:
    """A warning for bare numbers in a column of percentages that are more likely shares."""
    name = number.name
    if unit.endswith("percent"):
        limit = YEARLY_RATES[name].ambiguous if name in YEARLY_RATES else 0.1
        limit = 5 if name in RATINGS else 1 if name in FRACTIONS else limit
        rows = (number > 0) & (number <= limit if name in FRACTIONS else number < limit)
        rows = rows if percent is None else rows & ~percent
        words = (
            f"{{policy has|policies have}} a number of {limit:g} or less for {name}, which [units] "
            "says is a percentage. If it holds shares, such as 0.6 for 60%, correct its unit"
        )
        yield words, rows.fill_null(False).to_numpy()
