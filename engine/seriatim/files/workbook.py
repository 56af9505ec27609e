"""Reads the cells of an Excel sheet as text that says exactly what each cell holds."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from seriatim.errors import SeriatimError, require_extra
from seriatim.vocabulary import MAX_WORKBOOK_BYTES

# Precedes a fraction that Excel holds as a number: its point is a decimal point whatever the
# text cells around it use. XML cannot carry this character, so no text cell has it.
NUMBER_MARK = "\x1f"
UNCALCULATED = "#FORMULA WITHOUT A SAVED VALUE"


@contextmanager
def _opened(path: Path, *, values: bool) -> Iterator[Any]:
    require_extra("excel", "Reading an Excel workbook", "openpyxl")
    from openpyxl import load_workbook

    try:
        with ZipFile(path) as archive:
            if sum(item.file_size for item in archive.infolist()) > MAX_WORKBOOK_BYTES:
                raise SeriatimError(f"{path} unpacks to more than 4 GiB. Save it as CSV.")
        with path.open("rb") as file:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and features that hold no data
                book = load_workbook(file, read_only=True, data_only=values)
            yield book
    except (BadZipFile, KeyError, ValueError, TypeError, SyntaxError, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise SeriatimError(
            f"{path} is not a readable .xlsx workbook ({cause}). Save it again as .xlsx or CSV."
        ) from None


def sheet_names(path: Path) -> list[str]:
    with _opened(path, values=False) as book:
        return [sheet.title for sheet in book.worksheets]


def _cells(path: Path, name: str, *, values: bool) -> Iterator[tuple[Any, ...]]:
    with _opened(path, values=values) as book:
        sheet = book[name]
        sheet.reset_dimensions()  # some programs record too few rows
        yield from sheet.iter_rows()


def sheet_rows(path: Path, name: str) -> Iterator[list[str]]:
    """A formula gives its saved value. One with none must not pass for a blank."""
    saved: Iterator[tuple[Any, ...]] | None = None
    for index, row in enumerate(_cells(path, name, values=False)):
        if saved is None and any(cell.data_type == "f" for cell in row):
            saved = islice(_cells(path, name, values=True), index, None)
        results = row if saved is None else next(saved)
        yield [
            UNCALCULATED
            if cell.data_type == "f" and result.value is None and result.data_type == "n"
            else _text(result)
            for cell, result in zip(row, results, strict=True)
        ]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, float) and not value.is_integer():
        return NUMBER_MARK + repr(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        # The format 000 shows 7 as 007, which is then the policy number the user knows.
        padded = set(cell.number_format) == {"0"}
        return str(int(value)).zfill(len(cell.number_format) if padded else 0)
    return str(value)
