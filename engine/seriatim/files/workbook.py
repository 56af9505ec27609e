"""Reads a sheet with calamine, as text that says exactly what each cell holds.

Calamine gives a blank for an error cell, and for a formula with no saved value. Neither may pass
for one, so `workbook_marks` has them read as words that no column accepts.
"""

from collections.abc import Iterator, Mapping, Sequence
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
from seriatim.files.decoding import reading
from seriatim.files.workbook_marks import MarkedWorkbook

# Precedes a fraction that Excel holds as a number: its point is a decimal point whatever the
# text cells around it use. XML cannot carry this character, so no text cell has it.
# Python's `strip` takes it for a space and removes it. Polars' does not.
NUMBER_MARK = "\x1f"
_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".ods")  # not .xls, which some systems put on plain text
_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CELLS_AT_ONCE = 2**18
Place = tuple[int, int]  # a row and a column, from 0


def is_workbook(path: Path) -> bool:
    with reading(path), path.open("rb") as file:
        return file.read(4) in _SIGNATURES or path.suffix.lower() in _SUFFIXES


def _text(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else NUMBER_MARK + repr(value)
    return value.isoformat()[:10] if isinstance(value, date) else str(value)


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
    marks: Mapping[Place, str]  # where calamine shows a blank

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
        marks_by_row: dict[int, dict[int, str]] = {}
        for (row, column), mark in self.marks.items():
            marks_by_row.setdefault(row, {})[column] = mark
        with _workbook_errors(self.path):
            for row, values in enumerate(self.cells.iter_rows() if self.cells.start else ()):
                if row in marks_by_row:
                    values = [marks_by_row[row].get(at, value) for at, value in enumerate(values)]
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
            at = left - (self.cells.start or (0, 0))[1]
            if header_row <= top < bottom and 0 <= at < self.cells.width:
                merges.setdefault(top + 1, {})[at] = bottom + 1
        return merges


@contextmanager
def _workbook_errors(path: Path) -> Iterator[None]:
    from fastexcel import FastExcelError
    from python_calamine import CalamineError, PasswordError

    try:
        yield
    except PasswordError:
        raise SeriatimError(f"{path} has a password. Save a copy without one.") from None
    except BaseException as error:  # a panic in calamine is not an Exception
        faults = (CalamineError, FastExcelError, BadZipFile, BadCompression, OSError, EOFError)
        is_panic = type(error).__name__ == "PanicException"  # which cannot be imported
        if not (
            is_panic
            or isinstance(
                error, (*faults, LookupError, ValueError, RuntimeError, SyntaxError, OverflowError)
            )
        ):
            raise
        cause = str(error).partition("\n")[0]
        raise SeriatimError(
            f"{path} is not a readable {path.suffix} workbook ({cause}). Save it again as .xlsx "
            "or CSV."
        ) from None


def open_sheets(path: Path, wanted: str | None) -> list[Sheet]:
    """All of them, or the one wanted. A workbook's only sheet serves under any name."""
    require_extra("excel", "Reading a workbook", "python_calamine", "fastexcel")
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with _workbook_errors(path):
        marked = MarkedWorkbook(path)
        with marked.opened() as file, CalamineWorkbook.from_filelike(file) as book:
            names = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
            if wanted is not None and len(names) > 1:
                if wanted not in names:
                    raise SeriatimError(
                        f"{path} has no sheet {wanted!r}. Set `sheet` to one of {names}."
                    )
                names = [wanted]
            return [
                Sheet(path, n, book.get_sheet_by_name(n), marked.hidden_cells(n)) for n in names
            ]
