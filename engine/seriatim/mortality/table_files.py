"""Reads a mortality table from a CSV file or a workbook, as qx, px or lx."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice, pairwise
from pathlib import Path

import polars as pl

from seriatim.errors import SeriatimError
from seriatim.files.decoding import check_size
from seriatim.files.grid import Grid, read_grid
from seriatim.files.numbers import (
    MarkEvidence,
    doubt_message,
    plain_numbers,
    proven_mark,
    without_blanks,
)
from seriatim.mortality.tables import Life, Rates, select_years, unbroken
from seriatim.settings.model import Settings
from seriatim.vocabulary import MAX_AGE, MAX_TABLE_BYTES, fold

_MAX_ROWS = (MAX_AGE + 1) ** 2
_KEYS = {
    **dict.fromkeys(("age", "x", "agex", "attainedage", "issueage", "usia", "umur"), "age"),
    **dict.fromkeys(("duration", "policyyear"), "duration"),
}
_SEX_WORDS = {
    "male": "males?|men|m|lakilaki|pria",
    "female": "females?|women|f|perempuan|wanita",
    "unisex": "unisex|both",
}
_KIND_WORDS = {"qx": "qx?|rates?", "px": "px", "lx": "lx"}
_PER_THOUSAND = re.compile(r"(?:per)?1000|perthousand|permille?|‰")


@dataclass(frozen=True)
class _Heading:
    sex: str
    kind: str | None
    per_thousand: bool


def _heading(header: str) -> _Heading | None:
    bare, per_thousand = _PER_THOUSAND.subn("", fold(header))
    for sex, sex_word in (*_SEX_WORDS.items(), ("unisex", "")):
        for kind, kind_word in (*_KIND_WORDS.items(), (None, "")):
            either_order = f"(?:{sex_word})(?:{kind_word})|(?:{kind_word})(?:{sex_word})"
            if bare and re.fullmatch(either_order, bare):
                return _Heading(sex, kind, bool(per_thousand))
    return None


def _recognise(cells: Sequence[str]) -> int:
    if not any(fold(cell) in _KEYS for cell in cells):
        return 0
    return sum(fold(cell) in _KEYS or _heading(cell) is not None for cell in cells)


def read_table_file(path: Path, settings: Settings) -> dict[str, Life]:
    check_size(path, MAX_TABLE_BYTES)
    if path.suffix.lower() in (".xml", ".xtbml"):
        from seriatim.mortality.xtbml import read_xtbml

        return read_xtbml(path)
    grid = read_grid(path, _recognise, settings.encoding, settings.sheet)
    try:
        keys, headings = _layout(grid.header)
        rows, numbers = _numbers(grid, keys, headings, settings)
        places = _places(grid, rows, keys, numbers)
        return {
            heading.sex: _Column(grid.header[at], heading, settings).rates(
                [
                    cell
                    for cell in zip(rows, places, numbers[at], strict=True)
                    if cell[2] is not None
                ]
            )
            for at, heading in headings.items()
        }
    except ValueError as error:
        raise SeriatimError(f"{path}, {error}") from None


def _layout(header: list[str]) -> tuple[dict[str, int], dict[int, _Heading]]:
    """Where the age and duration are, and the one column to read for each sex."""
    keys = [(_KEYS[fold(name)], at) for at, name in enumerate(header) if fold(name) in _KEYS]
    found = {at: heading for at, name in enumerate(header) if (heading := _heading(name))}
    if "age" not in dict(keys) or len(dict(keys)) < len(keys) or not found:
        raise ValueError(
            f"header {header}: a table needs one `age` column, and then `male` and `female`, "
            "or one of `qx`, `px` and `lx`. Rename the columns."
        )
    by_sex = {at: heading for at, heading in found.items() if heading.sex != "unisex"} or found
    preference = ["qx", None, "px", "lx"]
    chosen = {}
    for sex in dict.fromkeys(heading.sex for heading in by_sex.values()):
        ranks = sorted((preference.index(h.kind), at) for at, h in by_sex.items() if h.sex == sex)
        if len(ranks) > 1 and ranks[0][0] == ranks[1][0]:
            raise ValueError(
                f"columns {header[ranks[0][1]]!r} and {header[ranks[1][1]]!r} give the same "
                "rates. Remove one, or name the sex in each header."
            )
        chosen[ranks[0][1]] = by_sex[ranks[0][1]]
    return dict(keys), chosen


def _numbers(
    grid: Grid, keys: dict[str, int], headings: dict[int, _Heading], settings: Settings
) -> tuple[list[int], dict[int, list[Decimal | None]]]:
    records = list(islice(grid.rows(), _MAX_ROWS + 1))
    if len(records) > _MAX_ROWS:
        raise ValueError(f"row {records[-1][0]}: too many rows. Ages may run from 0 to {MAX_AGE}.")
    for row, cells in records:
        if grid.sheet is None and any(cell.strip() for cell in cells[len(grid.header) :]):
            raise ValueError(f"row {row}: more cells than headers. Quote any decimal commas.")
    rows = pl.Series([row for row, _ in records], dtype=pl.Int64)
    text = {
        at: without_blanks(
            pl.Series(["".join(r[at : at + 1]) for _, r in records], dtype=pl.String)
        )
        for at in (*keys.values(), *headings)
    }
    mark = settings.decimal
    # In a column of probabilities, 1.000 can only be one.
    large = [at for at, h in headings.items() if _Column("", h, settings).may_exceed_one]
    if mark is None and large:
        evidence = {at: MarkEvidence.of(text[at], rows) for at in headings}
        if doubtful := [at for at in large if evidence[at].first_doubt]:
            mark = proven_mark(list(evidence.values()))
            if mark is None:
                raise ValueError(doubt_message(grid.header[doubtful[0]], evidence[doubtful[0]]))
    numbers = {}
    for at, column in text.items():
        plain = plain_numbers(column, mark).to_list()
        for row, cell, number in zip(rows, column, plain, strict=True):
            if cell is not None and number is None:
                raise ValueError(
                    f"row {row}, column {grid.header[at]!r}: {cell!r} is not a number. "
                    "Correct it, or remove the row."
                )
        numbers[at] = [None if number is None else Decimal(number) for number in plain]
    return rows.to_list(), numbers


def _places(
    grid: Grid, rows: list[int], keys: dict[str, int], numbers: dict[int, list[Decimal | None]]
) -> list[tuple[int, ...]]:
    """Each row's age, or its issue age and duration."""
    columns = [keys[key] for key in ("age", "duration") if key in keys]
    places: dict[tuple[int, ...], int] = {}
    for index, row in enumerate(rows):
        place: tuple[int, ...] = ()
        for at in columns:
            number = numbers[at][index]
            if number is None or not 0 <= number <= MAX_AGE or number % 1:
                raise ValueError(
                    f"row {row}, column {grid.header[at]!r}: give a whole number within the "
                    f"limit of 0 to {MAX_AGE}."
                )
            place += (int(number),)
        if places.setdefault(place, row) != row:
            raise ValueError(
                f"row {row}: age {place[0]} is also on row {places[place]}. Give each age once, "
                "with a column for each sex."
            )
    return list(places)


class _Column:
    """Turns one column's numbers into death rates. The header outranks the settings."""

    def __init__(self, name: str, heading: _Heading, settings: Settings) -> None:
        self.name = name
        self.kind = heading.kind or settings.table_kind
        self.per_thousand = heading.per_thousand or settings.table_unit == "per_thousand"
        self.may_exceed_one = self.per_thousand or self.kind == "lx"

    def rates(self, cells: list[tuple[int, tuple[int, ...], Decimal | None]]) -> Rates:
        cells = sorted(cells, key=lambda cell: cell[1])
        numbers = [(row, place, number) for row, place, number in cells if number is not None]
        q = self._from_lives(numbers) if self.kind == "lx" else self._from_chances(numbers)
        try:
            if all(len(place) == 1 for place in q):
                return Rates(*unbroken({age: rate for (age,), rate in q.items()}))
            by_issue_age: dict[int, dict[int, float]] = {}
            for (age, duration), rate in q.items():
                by_issue_age.setdefault(age, {})[duration] = rate
            return Rates(0, (), select_years(by_issue_age))
        except ValueError as error:
            raise ValueError(f"column {self.name!r}: {error}") from None

    def _from_chances(
        self, cells: list[tuple[int, tuple[int, ...], Decimal]]
    ) -> dict[tuple[int, ...], float]:
        unit = 1000 if self.per_thousand else 1
        numbers = [number for _, _, number in cells]
        falling = len(cells) > 1 and numbers[0] > max(numbers[-1], Decimal(unit) / 2)
        if falling and self.kind is None:
            raise ValueError(
                f"column {self.name!r}: the numbers fall with age, unlike death rates. "
                "Set `table_kind` to px or lx (or to qx, if they are death rates)."
            )
        if self.per_thousand and numbers and max(numbers) <= 1:
            raise ValueError(
                f"column {self.name!r}: the rates are said to be per thousand, but none is "
                "above 1. Check `table_unit`."
            )
        for row, _, number in cells:
            if not 0 <= number <= unit:
                raise ValueError(
                    f"row {row}, column {self.name!r}: {number} is not a rate from 0 to {unit}. "
                    "Correct it, or if the rates are per thousand, set `table_unit` to "
                    "per_thousand (--table-unit per_thousand)."
                )
        return {
            place: float(1 - number / unit if self.kind == "px" else number / unit)
            for _, place, number in cells
        }

    def _from_lives(
        self, cells: list[tuple[int, tuple[int, ...], Decimal]]
    ) -> dict[tuple[int, ...], float]:
        """A last lx above 0 gives no rate for that age, so such a table is open."""
        q = {}
        for (_, place, alive), (row, following, left) in pairwise(cells):
            if len(place) > 1:
                raise ValueError(f"column {self.name!r}: give a select table as qx or px.")
            if following[0] != place[0] + 1:
                raise ValueError(
                    f"row {row}, column {self.name!r}: there is a gap: no lx for age "
                    f"{place[0] + 1}. Give one for every age."
                )
            if not 0 <= left <= alive:
                raise ValueError(
                    f"row {row}, column {self.name!r}: lx cannot go from {alive} to {left}. "
                    "Correct it."
                )
            if alive:
                q[place] = float((alive - left) / alive)
        return q
