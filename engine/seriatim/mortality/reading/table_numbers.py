"""Turns the cells of one run of rates into numbers, and the numbers into death rates."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from statistics import median

import polars as pl

from seriatim.files.numbers import (
    MarkEvidence,
    doubt_message,
    plain_numbers,
    proven_mark,
    without_blanks,
)
from seriatim.mortality.reading.table_cells import Cell, Column
from seriatim.settings.model import TABLE_UNITS, Settings
from seriatim.warning_log import warn

Place = tuple[int, ...]  # an age, or an issue age and a duration
Entry = tuple[Cell, Decimal]
_FAR_TOO_HIGH = 15
_FAR_TOO_LOW = 0.02


def kind_of(column: Column, settings: Settings) -> str | None:
    """The header outranks the settings."""
    return column.heading.kind or settings.table_kind


def _stated_unit(column: Column, settings: Settings) -> int | None:
    return column.heading.per or TABLE_UNITS.get(settings.table_unit or "")


def numbers_of(cells: Sequence[Cell], settings: Settings) -> list[Entry]:
    """Reads the cells that are not blank. One with a percent sign becomes its share of 1."""
    text = without_blanks(pl.Series([cell.text for cell in cells], dtype=pl.String))
    text = text.set(text.is_in([".", "..", "...", "…", "–", "—", ":"]).fill_null(False), None)
    mark = _decimal_mark(cells, text, settings)
    plain = plain_numbers(text.str.strip_suffix("%"), mark).to_list()
    entries = []
    for cell, written, number in zip(cells, text.to_list(), plain, strict=True):
        if written is None:
            continue
        if number is None or abs(Decimal(number).adjusted()) > 300:
            raise ValueError(
                f"{place_of(cell)}: {written[:40]!r} is not a number. Correct it, or remove "
                "the row."
            )
        entries.append((cell, Decimal(number) / (100 if written.endswith("%") else 1)))
    return entries


def place_of(cell: Cell) -> str:
    return f"row {cell.row}, column {cell.column.header!r}"


def _decimal_mark(cells: Sequence[Cell], text: pl.Series, settings: Settings) -> str | None:
    """In a column of probabilities, 1.000 can only be one, so only larger numbers are in doubt."""
    rows = pl.Series([cell.row for cell in cells], dtype=pl.Int64)
    columns = {id(cell.column): cell.column for cell in cells}
    for column in columns.values():
        unit = _stated_unit(column, settings) or column.title.per or 1
        if unit > 1 or kind_of(column, settings) == "lx":
            own = pl.Series([cell.column is column for cell in cells])
            if (evidence := MarkEvidence.of(text.filter(own), rows.filter(own))).first_doubt:
                if mark := proven_mark([MarkEvidence.of(text, rows)]) or settings.decimal:
                    return mark
                raise ValueError(doubt_message(column.header, evidence))
    return None


def share_of_usual(q: Mapping[Place, float]) -> float | None:
    """Adults' rates as a multiple of a rough human table, 0.0002 + 0.00002 × 1.1^age."""
    adults = ((place[0], rate) for place, rate in q.items() if 20 <= place[0] <= 90 and rate)
    shares = [rate / (2e-4 + 2e-5 * 1.1**age) for age, rate in adults]
    return median(shares) if shares else None


def _as_written(entries: Mapping[Place, Entry]) -> float | None:
    """A file's numbers as a multiple of usual mortality, before any unit is applied."""
    return share_of_usual({place: float(number) for place, (_, number) in entries.items()})


def warn_if_unlikely(path: Path, q: Mapping[Place, float]) -> None:
    share = share_of_usual(q) or 1.0
    if share < _FAR_TOO_LOW:
        warn(
            f"The rates in {path} are far too low for human lives, as if divided by 1,000 once "
            "too often. Check `table_unit` and `table_kind`."
        )
    if share >= _FAR_TOO_HIGH and len(q) >= 20:  # a table of a few ages is more likely an exercise
        warn(
            f"The rates in {path} are far too high for human lives. If they are per 1,000 or in "
            "percent, say so in `table_unit`."
        )


def death_rates(entries: Mapping[Place, Entry], settings: Settings) -> dict[Place, float]:
    """q from qx, px, lx, or the central rate m, for which q = 1 − e^(−m)."""
    entries = dict(sorted(entries.items()))
    kinds = {kind_of(cell.column, settings) for cell, _ in entries.values()}
    first = next(iter(entries.values()))[0].column
    if len(kinds - {None}) > 1 or "improvement" in kinds:
        raise ValueError(f"column {first.header!r}: give death rates, and of one kind throughout.")
    kind = next(iter(kinds - {None}), None)
    if kind == "lx":
        return _from_lives(entries)
    if kind is None and first.title.is_central:
        raise ValueError(
            f"column {first.header!r}: the title suggests central death rates. If they are, set "
            "`table_kind` to mx, and if they are probabilities, to qx. Where a run has other table "
            "files, set it in this one's [mortality.NAME]."
        )
    rates = _per_life(entries, kind, settings)
    if kind == "mx":
        return {place: -math.expm1(-float(m)) for place, m in rates.items()}
    return {place: float(1 - rate if kind == "px" else rate) for place, rate in rates.items()}


def _per_life(
    entries: Mapping[Place, Entry], kind: str | None, settings: Settings
) -> dict[Place, Decimal]:
    numbers = [number for _, number in entries.values()]
    highest, rates = max(numbers), dict[Place, Decimal]()
    looks_usual = highest < 1 and (_as_written(entries) or 0) < _FAR_TOO_HIGH
    could_be_per_life = highest == 1 or looks_usual
    for place, (cell, number) in entries.items():
        column = cell.column
        stated = 1 if cell.text.rstrip().endswith("%") else _stated_unit(column, settings)
        unit = stated or (column.title.per if highest > 1 else None) or 1
        if not stated and column.title.per and highest < 1 and not looks_usual and kind != "px":
            raise ValueError(
                f"column {column.header!r}: the title says per {column.title.per:,}, but no rate "
                f"is above 1. Set `table_unit` to say which they are: {', '.join(TABLE_UNITS)}."
            )
        if not rates and kind is None and numbers[0] > max(numbers[-1], Decimal(unit) / 2):
            raise ValueError(
                f"column {column.header!r}: the numbers fall with age, unlike death rates. "
                "Set `table_kind` to px or lx (or to qx, if they are death rates)."
            )
        if unit > 1 and could_be_per_life:
            raise ValueError(
                f"column {column.header!r}: the rates are said to be per {unit:,}, but none is "
                "above 1. Check `table_unit`. If they are so small, give them for one life."
            )
        if not 0 <= number <= unit * (50 if kind == "mx" else 1):
            raise ValueError(
                f"{place_of(cell)}: {number} is not a rate from 0 to {unit}. "
                + (_remedy(entries, kind) if unit == 1 and number > 1 else "Correct it.")
            )
        rates[place] = number / unit
    return rates


def _remedy(entries: Mapping[Place, Entry], kind: str | None) -> str:
    """Advice on a rate above 1. It names one setting only where the other rates bear it out."""
    for name, unit in TABLE_UNITS.items():
        if unit > 1 and max(number for _, number in entries.values()) == unit:
            return f"The highest is {unit:,}, so set `table_unit` to {name} (--table-unit {name})."
    if (_as_written(entries) or math.inf) < _FAR_TOO_HIGH:
        central = " If they are central death rates, set `table_kind` to mx." * (kind is None)
        return f"The other rates look right as they are, so correct it.{central}"
    units = ", ".join(name for name, unit in TABLE_UNITS.items() if unit > 1)
    return f"Correct it, or set `table_unit` to the unit that the publisher gives: {units}."


def _from_lives(entries: Mapping[Place, Entry]) -> dict[Place, float]:
    """q = 1 − l(x+1)/l(x). A last lx above 0 gives no rate for that age, so the table is open."""
    q = {}
    for (place, (_, alive)), (following, (cell, left)) in pairwise(entries.items()):
        if len(place) > 1:
            raise ValueError(f"column {cell.column.header!r}: give a select table as qx or px.")
        if following[0] != place[0] + 1:
            raise ValueError(
                f"{place_of(cell)}: there is a gap: no lx for age {place[0] + 1}. Give one for "
                "every age."
            )
        if not 0 <= left <= alive:
            raise ValueError(f"{place_of(cell)}: lx cannot go from {alive} to {left}. Correct it.")
        if alive:
            q[place] = float((alive - left) / alive)
    return q
