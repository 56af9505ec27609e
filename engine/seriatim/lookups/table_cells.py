"""The cells of a look-up's file, read as numbers or dates, with errors that place them."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from seriatim.errors import SeriatimError
from seriatim.files.blocks import RAGGED, ROW
from seriatim.files.dates import parse_date, readings
from seriatim.files.grid import Grid, choose_a_sheet, only_grid, read_grids, recogniser_of
from seriatim.files.named_columns import place_of_column
from seriatim.files.numbers import MarkEvidence, doubt_message, proven_mark, read_numbers
from seriatim.files.workbooks.number_formats import NUMBER_MARK
from seriatim.files.workbooks.sheets import split_sheet
from seriatim.files.workbooks.workbook_marks import FAULTS
from seriatim.settings.model import Lookup, Settings
from seriatim.settings.schedules import LAST_YEAR
from seriatim.vocabulary import fold

MAX_BYTES = 128 * 2**20
MAX_ROWS = 1_000_000
MAX_CELLS = 20_000_000  # in the columns that are read

Places = Sequence[int]  # of columns in the file


class TableCells:
    """Several columns are read as one, end to end, so that a wide table costs no more calls than a
    narrow one. A cell's number `at` is its place in that."""

    def __init__(self, lookup: Lookup, settings: Settings) -> None:
        self._settings, self.mark = settings, settings.decimal
        self.grid = grid = _grid_of(lookup, settings)
        places = partial(_places, grid)
        self.match = {name: places(name, headers) for name, headers in lookup.match.items()}
        self.gives = {key: _run_of(grid, key, places(key, h)) for key, h in lookup.gives.items()}
        self.year = places("year", [lookup.year] if lookup.year else [])
        chosen_by = {at for each in (*self.match.values(), self.year) for at in each}
        for key, run in self.gives.items():
            for at in chosen_by.intersection(run) if len(run) > 1 else ():
                raise SeriatimError(
                    f"{grid.place}: the columns for {key} take in {grid.header[at]!r}, which "
                    "`match` names. Give the first and last of the columns by policy year."
                )
        self._cells = _read(grid, sorted(chosen_by.union(*self.gives.values())))
        self.rows, self.count = self._cells[ROW], self._cells.height
        for cells in self._cells.drop(ROW):
            column = [int(cells.name)]
            problem = "is a spreadsheet's error, or a formula with no saved value. Correct it."
            self.refuse(cells.is_in(FAULTS), column, problem)
            if grid.unknown_code_page:
                for at in cells.str.contains(r"[^\x00-\x7f]").arg_true():
                    raise grid.code_page_error(self.place(at, column))

    def text(self, places: Places) -> pl.Series:
        return pl.concat([self._cells[str(at)] for at in places], rechunk=True)

    def place(self, at: int, places: Places) -> str:
        column, row = divmod(at, self.count)
        header = self.grid.header[places[column]] or self.grid.letter(places[column])
        return f"row {self.rows[row]}, column {header!r}"

    def error(self, at: int, places: Places, problem: str) -> SeriatimError:
        cell = self.text(places)[at]
        shown = "the cell" if cell is None else repr(cell.removeprefix(NUMBER_MARK)[:80])
        return SeriatimError(f"{self.grid.place}, {self.place(at, places)}: {shown} {problem}")

    def refuse(self, cells: Any, places: Places, problem: str) -> None:
        """Raises an error for the first of some cells, if there is any."""
        for at in pl.Series(cells, dtype=pl.Boolean).arg_true():
            raise self.error(at, places, problem)

    def settle_mark(self, columns: Mapping[tuple[int, ...], bool]) -> None:
        """From the columns of numbers, each with whether its numbers can run to thousands. The
        table's own numbers come before `decimal`, which may be meant for another file."""
        seen = {
            places: MarkEvidence.of(
                self.text(places), pl.int_range(self.count * len(places), eager=True)
            )
            for places in columns
        }
        self.mark = proven_mark(list(seen.values())) or self.mark
        for places, marks in seen.items():
            if not columns[places] or not marks.first_doubt:
                continue
            is_set = self.mark == self._settings.decimal
            if not self.mark or (not is_set and marks.doubts[self.mark] > marks.proofs[self.mark]):
                column, row = divmod(marks.first_doubt[0], self.count)
                marks.first_doubt = self.rows[row], marks.first_doubt[1]
                header = self.grid.header[places[column]]
                raise SeriatimError(f"{self.grid.place}, {doubt_message(header, marks)}")

    def numbers(self, places: Places, advice: str = "") -> tuple[pl.Series, pl.Series]:
        """The numbers, and which had a % sign. Only an empty cell is blank: a dash may mean 0."""
        text = self.text(places)
        numbers, percent, _ = read_numbers(text, self.mark, percentages=True)
        problem = f"is not a number. Write digits, with the table's usual decimal mark.{advice}"
        self.refuse(text.is_not_null() & ~numbers.is_finite().fill_null(False), places, problem)
        assert percent is not None
        return numbers, percent

    def signed(self, places: Places) -> pl.Series:
        return self.text(places).str.contains(rf"^{NUMBER_MARK}?[-+−－]").fill_null(False)

    def each_distinct(self, places: Places, read: Callable[[str], Any], dtype: Any) -> pl.Series:
        """Reads each different cell once, by a function that raises ValueError with the remedy."""
        text, meanings = self.text(places), {}
        for cell in text.drop_nulls().unique(maintain_order=True):
            try:
                meanings[cell] = read(cell)
            except ValueError as error:
                raise self.error((text == cell).arg_true()[0], places, str(error)) from None
        found = pl.Series(list(meanings.values()), dtype=dtype)
        return found.gather(text.cast(pl.Enum(list(meanings))).to_physical())

    def dates(self, places: Places) -> pl.Series:
        """The table's own dates say whether the day comes first, or else `date_order` does."""
        both = [readings(cell) for cell in self.text(places).drop_nulls().unique()]
        orders = {"dmy" if one else "mdy" for one, other in both if bool(one) != bool(other)}
        order = orders.pop() if len(orders) == 1 else self._settings.date_order

        def read(cell: str) -> date:
            if not order and len(set(readings(cell))) > 1:
                raise ValueError("may have its day or its month first. Set `date_order`.")
            if (found := parse_date(cell, order)) is None:
                raise ValueError("is not a date. Write it with a four-digit year, like 2020-02-29.")
            return found

        return self.each_distinct(places, read, pl.Date)


def _grid_of(lookup: Lookup, settings: Settings) -> Grid:
    """Its header is the row that has the most of the names that the look-up gives."""
    path = Path(lookup.file + f"#{lookup.sheet}" * bool(lookup.sheet))
    if lookup.sheet and split_sheet(path)[1] != lookup.sheet:
        raise SeriatimError(f"`sheet` is given, and {lookup.file} is not a workbook's plain name.")
    named = [*(h for each in (*lookup.match.values(), *lookup.gives.values()) for h in each)]
    named += [lookup.year] if lookup.year else []
    recognise = recogniser_of(filter(fold, named))
    grid = only_grid(
        read_grids(path, recognise, settings.encoding, settings.sheet, most_bytes=MAX_BYTES)
    )
    if grid.rival_sheets:
        raise choose_a_sheet(grid.path, [grid.sheet, *grid.rival_sheets])
    if grid.unknown_code_page and not "".join(named).isascii():
        raise grid.code_page_error("header")
    return grid


def _places(grid: Grid, name: str, headers: Sequence[str]) -> list[int]:
    """A file whose columns are named by letter may have no header, and must not lose a row."""
    found = [place_of_column(grid, grid.width, name, header) for header in headers]
    if (
        len(found) == 1
        and fold(above := grid.header[found[0]]) != fold(headers[0])
        and re.fullmatch(r"[-+]?[0-9][0-9.,%]*", above)
    ):
        raise SeriatimError(
            f"{grid.place}, row {grid.header_row} is taken for the header, and has the number "
            f"{above!r} for `{name}`. Add a row of headers, or name this one's."
        )
    return found


def _run_of(grid: Grid, key: str, ends: list[int]) -> list[int]:
    """The columns from one to another. A header that has numbers must have its policy year."""
    run = list(range(ends[0], ends[-1] + 1))
    first, last = grid.header[ends[0]], grid.header[ends[-1]]
    if not 0 < len(run) <= LAST_YEAR:
        raise SeriatimError(
            f"{grid.place}: {key} runs from {first!r} to {last!r}, which is backwards or more than "
            f"{LAST_YEAR} columns. Give the column for policy year 1, and then the last."
        )
    for year, at in enumerate(run, 1):
        numbers = re.findall(r"[0-9]{1,9}", grid.header[at])
        if len(run) > 1 and numbers and year not in map(int, numbers):
            raise SeriatimError(
                f"{grid.place}: the column {grid.header[at]!r} would give {key} for policy year "
                f"{year}. Give one column for each policy year from 1. For other steps, list the "
                "years down a column, and name that as `year`."
            )
    return run


def _read(grid: Grid, places: Places) -> pl.DataFrame:
    """The rows that have anything in those columns."""
    most, count, blocks = min(MAX_ROWS, MAX_CELLS // len(places)), 0, []
    for block in grid.blocks(places):
        for row in block[ROW].filter(block[RAGGED]):
            raise SeriatimError(
                f"{grid.place}, row {row} has more or fewer cells than the header. Put quotes "
                "around any cell that holds the delimiter, and remove notes."
            )
        blocks.append(block.drop(RAGGED).filter(pl.any_horizontal(pl.exclude(ROW).is_not_null())))
        if (count := count + blocks[-1].height) > most:
            raise SeriatimError(
                f"{grid.place} has more than the limit of {MAX_ROWS:,} rows, or of {MAX_CELLS:,} "
                "cells in the columns that are read. Split it, with a `where` for each part."
            )
    if not count:
        raise SeriatimError(f"{grid.place} has no rows below its header. Add them.")
    return pl.concat(blocks, rechunk=True)
