"""Reads a sheet with calamine, as text that says exactly what each cell holds.

Calamine gives a blank for an error cell, and for a formula with no saved value. Neither may pass
for one, so `workbook_marks` has them read as words that no column accepts.
"""

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any
from zipfile import BadZipFile
from zlib import error as BadCompression

import polars as pl

from seriatim.errors import SeriatimError, require_extra
from seriatim.files.blocks import BLANK, Record, block_from
from seriatim.files.text.decoding import reading
from seriatim.files.workbooks.binary_workbooks import SheetDetails
from seriatim.files.workbooks.number_formats import NUMBER_MARK, Percentage
from seriatim.files.workbooks.workbook_marks import MarkedWorkbook

_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".ods")  # not .xls, which some systems put on plain text
_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CELLS_AT_ONCE = 2**18


def is_workbook(path: Path) -> bool:
    with reading(path), path.open("rb") as file:
        return file.read(4) in _SIGNATURES or path.suffix.lower() in _SUFFIXES


def _text(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else NUMBER_MARK + repr(value)
    return value.isoformat()[:10] if isinstance(value, date) else str(value)


def _marked(value: Any, mark: str | Percentage | None) -> Any:
    if isinstance(mark, Percentage):
        return mark.text(float(value)) if isinstance(value, int | float) else value
    return value if mark is None else mark


def _texts(values: Sequence[Any]) -> Sequence[str]:
    """The same for a column, with each distinct value spelt out once."""
    kinds = set(map(type, values))
    if kinds == {str}:
        return values
    if bool in kinds:  # Python takes True for 1
        return list(map(_text, values))
    return list(map({value: _text(value) for value in set(values)}.__getitem__, values))


@dataclass
class Sheet:
    """Its rows start at the first row, and at the first column that holds anything."""

    path: Path
    name: str
    cells: Any  # calamine's sheet
    details: SheetDetails

    @property
    def first_column(self) -> int:
        return int((self.cells.start or (0, 0))[1])

    def hidden_rows(self) -> int:
        """How many of the rows that hold anything are hidden, as by a filter."""
        if not (hidden := self.details.hidden_rows):
            return 0
        return sum(row - 1 in hidden for row, _ in self._values_below(0))

    def records(self) -> Iterator[list[str]]:
        return (list(map(_text, values)) for values in self._values())

    def rows_below(self, header_row: int) -> Iterator[Record]:
        return ((row, list(map(_text, values))) for row, values in self._values_below(header_row))

    def blocks(self, header_row: int, places: Sequence[int]) -> Iterator[pl.DataFrame]:
        rows = self._values_below(header_row)
        while some := list(islice(rows, _CELLS_AT_ONCE // max(self.cells.width, 1) + 1)):
            numbers, values = zip(*some, strict=True)
            columns = list(zip(*values, strict=True))
            yield block_from({at: _texts(columns[at]) for at in places}, numbers, False)

    def _values(self) -> Iterator[list[Any]]:
        marks, first = self.details.marks, self.first_column
        with _workbook_errors(self.path):
            for row, values in enumerate(self.cells.iter_rows() if self.cells.start else ()):
                if own := marks.get(row):
                    values = [_marked(each, own.get(at)) for at, each in enumerate(values, first)]
                yield values

    def _values_below(self, header_row: int) -> Iterator[tuple[int, list[Any]]]:
        """The rows that hold anything, by number. A cell that is merged down fills their blanks."""
        merges = self._merges_down(header_row)
        carried: dict[int, tuple[int, Any]] = {}  # by place: the last row, and the value
        for row, values in islice(enumerate(self._values(), 1), header_row, None):
            if any(str(value).strip(BLANK) for value in values):
                for at, (last_row, value) in carried.items():
                    values[at] = value if row <= last_row and values[at] == "" else values[at]
                if row in merges:
                    carried |= {at: (last, values[at]) for at, last in merges[row].items()}
                yield row, values

    def _merges_down(self, header_row: int) -> dict[int, dict[int, int]]:
        """{first row: {place in the row: last row}}, of those that start below the header."""
        merges: dict[int, dict[int, int]] = {}
        for (top, left), (bottom, _) in self.cells.merged_cell_ranges or ():  # these are from 0
            at = left - self.first_column
            if header_row <= top < bottom and 0 <= at < self.cells.width:
                merges.setdefault(top + 1, {})[at] = bottom + 1
        return merges


@contextmanager
def _workbook_errors(path: Path) -> Iterator[None]:
    from python_calamine import CalamineError, PasswordError
    from xlrd import XLRDError
    from xlrd.compdoc import CompDocError

    try:
        yield
    except PasswordError:
        raise SeriatimError(f"{path} has a password. Save a copy without one.") from None
    except BaseException as error:  # a panic in calamine is not an Exception
        faults = (
            *(CalamineError, XLRDError, CompDocError, BadZipFile, BadCompression, struct.error),
            *(OSError, EOFError, LookupError, ValueError, RuntimeError, SyntaxError),
            *(ArithmeticError, AssertionError),
        )
        is_panic = type(error).__name__ == "PanicException"  # which cannot be imported
        if not (is_panic or isinstance(error, faults)):
            raise
        cause = str(error).partition("\n")[0]
        raise SeriatimError(
            f"{path} is not a readable {path.suffix} workbook ({cause}). Save it again as .xlsx "
            "or CSV."
        ) from None


@dataclass(frozen=True)
class Workbook:
    visible: list[str]
    hidden: list[str]
    sheet: Callable[[str], Sheet]  # reads one, by its name


@contextmanager
def open_workbook(path: Path) -> Iterator[Workbook]:
    require_extra("excel", "Reading a workbook", "python_calamine", "xlrd")
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _workbook_errors(path):
        marked = MarkedWorkbook(path)
        with marked.opened() as file, CalamineWorkbook.from_filelike(file) as book:
            sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
            yield Workbook(
                [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible],
                [each.name for each in sheets if each.visible != SheetVisibleEnum.Visible],
                lambda name: Sheet(path, name, book.get_sheet_by_name(name), marked.details(name)),
            )
