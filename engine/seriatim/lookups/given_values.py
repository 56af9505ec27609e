"""Reads the columns that a look-up `gives`, and holds them to the limits of their settings."""

from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from seriatim.errors import suggestion
from seriatim.files.numbers import read_numbers
from seriatim.files.workbooks.number_formats import NUMBER_MARK
from seriatim.kernels.records import Floats
from seriatim.lookups.lookup_table import parser_of
from seriatim.lookups.match_keys import as_key
from seriatim.lookups.table_cells import Places, TableCells
from seriatim.settings.columns import DATES, WHOLE_NUMBERS
from seriatim.settings.lookup_keys import DIVISORS, Measure, measure_of
from seriatim.settings.model import Lookup, Settings
from seriatim.settings.schedules import PaymentsParser, ScheduleParser
from seriatim.warning_log import warn


def read_given(cells: TableCells, lookup: Lookup, key: str, settings: Settings) -> pl.Series:
    """A setting's cells, column after column. A blank is null."""
    places, parse = cells.gives[key], parser_of(lookup, key)
    if measure_of(key) != Measure.WORDS:
        parse_one = parse.parse_one if isinstance(parse, ScheduleParser) else parse
        return pl.Series(_numbers(cells, lookup, key, parse_one), nan_to_null=True)
    if key in DATES:
        return _checked(cells, places, cells.dates(places).cast(pl.String), parse)
    own = settings.codes.get(key, {})

    def word(cell: str) -> str | None:
        bare = cell.removeprefix(NUMBER_MARK) if key != "curve" else _curve(cell, cells, lookup)
        usual = as_key(pl.Series([cell]), cells.mark)[0] if key in WHOLE_NUMBERS else bare
        meaning = own.get(bare.casefold(), usual)
        if meaning is None:
            return None
        found = parse(meaning)
        if key == "curve" and isinstance(found, str) and found not in settings.curves:
            raise ValueError(
                f"is not a rate or a [curves.NAME] section.{suggestion(found, settings.curves)} "
                "A cell may not hold a path."
            )
        return str(meaning)

    return cells.each_distinct(places, word, pl.String)


def _checked(cells: TableCells, places: Places, words: pl.Series, parse: Any) -> pl.Series:
    for word in words.drop_nulls().unique(maintain_order=True):
        try:
            parse(word)
        except ValueError as error:
            raise cells.error((words == word).arg_true()[0], places, str(error)) from None
    return words


def _curve(cell: str, cells: TableCells, lookup: Lookup) -> str:
    """A name as it is, or one rate as a settings file would have it."""
    (number,), percent, _ = read_numbers(pl.Series([cell]), cells.mark, percentages=True)
    if number is None:
        return cell
    if percent is not None and percent[0]:
        return _in_percent(number)
    return (
        _in_percent(Decimal(repr(number)) / DIVISORS[lookup.unit]) if lookup.unit else str(number)
    )


def _in_percent(number: float | Decimal) -> str:
    return f"{Decimal(str(number)) * 100:f}%"


def _numbers(cells: TableCells, lookup: Lookup, key: str, parse: Any) -> Floats:
    """A setting's numbers, with NaN for a blank. A cell with no % sign is in the look-up's `unit`.

    Each setting allows one range of bare numbers and one of percentages, so its parser need see
    only the lowest and the highest of each. A + or - can change the meaning, as in +50%, so every
    different signed number is parsed.
    """
    places = cells.gives[key]
    read, is_percent = cells.numbers(places)
    numbers, is_scaled = read.to_numpy().copy(), is_percent.to_numpy()
    is_given, unit = ~np.isnan(numbers), lookup.unit if measure_of(key) == Measure.RATE else None
    _warn_of_unit(cells, lookup, key, unit, numbers[is_given & ~is_scaled].max(initial=0))
    if unit:
        numbers = np.where(is_scaled, numbers, _divided(numbers, DIVISORS[unit]))
        is_scaled = is_given
    is_signed = cells.signed(places).to_numpy() | (numbers < 0)
    advice = " If the table is in percent or per 1,000, give its `unit`."

    def parsed(at: Any) -> float:
        number = float(numbers[at]) + 0.0
        written = _in_percent(number) if is_scaled[at] else number
        try:
            return float(parse(f"+{written}" if is_signed[at] and number >= 0 else written))
        except ValueError as error:
            lacks_unit = measure_of(key) == Measure.RATE and not is_scaled[at] and number > 0
            raise cells.error(int(at), places, f"{error}{advice * lacks_unit}") from None

    for kind in (is_scaled, ~is_scaled):
        if len(some := np.flatnonzero(kind & is_given & ~is_signed)):
            parsed(some[numbers[some].argmin()])
            parsed(some[numbers[some].argmax()])
        some = np.flatnonzero(kind & is_signed)
        _, firsts, its = np.unique(numbers[some], return_index=True, return_inverse=True)
        numbers[some] = np.array([parsed(at) for at in some[firsts]], float)[its]
    return numbers


def _divided(numbers: Floats, divisor: int) -> Floats:
    """Divides, and removes the error of doing so in binary: 4.35 percent is exactly 0.0435."""
    with np.errstate(all="ignore"):
        rounded = (exact := numbers / divisor).round(12)
        return np.where(np.abs(rounded - exact) <= 2 * np.spacing(np.abs(exact)), rounded, exact)


def _warn_of_unit(cells: TableCells, lookup: Lookup, key: str, unit: Any, highest: float) -> None:
    start = f"{lookup.label}: {cells.grid.place} has {key} of up to {highest:g}"
    if unit == "percent" and 0 < highest < 1:
        warn(f"{start}, which `unit` says is a percentage. If it is a share, remove the unit.")
    if key == "cash_values" and not unit and highest > 2:
        warn(f"{start} times the sum assured. If it is per 1,000 or in percent, give its `unit`.")


def as_schedules(by_year: Floats, parse: ScheduleParser) -> pl.Series:
    """From a row of values by policy year for each entry, with NaN for a blank. A value holds until
    the next, but a payment is only in its own year. A row with no value is null."""
    is_given = ~np.isnan(by_year)
    years = np.arange(by_year.shape[1] + 1)
    latest = np.maximum.accumulate(is_given * years[1:], axis=1)
    lengths = latest[:, -1]
    if isinstance(parse, PaymentsParser):
        by_year, lengths = np.pad(np.nan_to_num(by_year), ((0, 0), (0, 1))), lengths + 1
    else:
        by_year = np.take_along_axis(by_year, (latest - 1).clip(0), axis=1)
    values = by_year[years[: by_year.shape[1]] < lengths[:, None]]
    starts = np.concatenate([[0], lengths.cumsum()])
    return pl.Series(pa.LargeListArray.from_arrays(starts, values, mask=pa.array(lengths == 0)))
