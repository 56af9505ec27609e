"""Reads a CSV file or an Excel sheet as a header and numbered rows of text."""

import csv
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from seriatim.errors import SeriatimError
from seriatim.files import workbook
from seriatim.files.decoding import detect_encoding, reading

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_DELIMITERS = ",;\t|"
_HEADER_SEARCH_ROWS = 100

# How many of a row's cells are headers that the caller knows.
Recogniser = Callable[[Sequence[str]], int]


@dataclass
class Grid:
    path: Path
    header: list[str]
    # Rows that are not empty, numbered as a spreadsheet shows them.
    rows: Iterator[tuple[int, list[str]]]
    is_workbook: bool = False
    # The file is in an unnamed code page, so only its ASCII cells can be trusted.
    unknown_code_page: bool = False

    def code_page_error(self, place: str) -> SeriatimError:
        return SeriatimError(
            f"{self.path}, {place}: the text is not UTF-8, and a file does not say which code "
            "page it uses. Set `encoding` (such as --encoding cp1252), or save it as UTF-8."
        )


def read_grid(path: Path, recognise: Recogniser, code_page: str | None, sheet: str | None) -> Grid:
    """The header is the row near the top with the most known names. Rows above it are a title."""
    with reading(path), path.open("rb") as file:
        signature = file.read(4)
    if signature == b"\xd0\xcf\x11\xe0":
        raise SeriatimError(
            f"{path} is an old-style or password-protected workbook. Save it as .xlsx or CSV."
        )
    if signature == b"PK\x03\x04" or path.suffix.lower() in WORKBOOK_SUFFIXES:
        return _sheet_grid(path, sheet, recognise)
    return _text_grid(path, code_page, recognise)


def _best_header(rows: Iterable[list[str]], recognise: Recogniser) -> tuple[int, int]:
    """The best score, and the index of the first row that has it."""
    scores = [recognise(row) for row in islice(rows, _HEADER_SEARCH_ROWS)]
    if not any(scores):
        return 0, 0
    return max(scores), scores.index(max(scores))


def _split(path: Path, rows: Iterator[list[str]], at: int) -> Grid:
    header = next(islice(rows, at, None), None)
    if header is None:
        raise SeriatimError(f"{path} is empty. It needs a header row at least.")
    numbered = (pair for pair in enumerate(rows, at + 2) if "".join(pair[1]).strip(" \t\xa0\x1a"))
    return Grid(path, [cell.strip() for cell in header], numbered)


def _sheet_grid(path: Path, sheet: str | None, recognise: Recogniser) -> Grid:
    names = workbook.sheet_names(path)
    if sheet is not None and len(names) > 1:
        if sheet not in names:
            raise SeriatimError(f"{path} has no sheet {sheet!r}. Set `sheet` to one of {names}.")
        names = [sheet]
    found = {name: _best_header(workbook.sheet_rows(path, name), recognise) for name in names}
    # One known word may be a stray label on a cover sheet. Two make a header.
    likely = [name for name in names if found[name][0] >= 2] or names[:1]
    if len(likely) > 1:
        raise SeriatimError(f"{path}: the sheets {likely} all hold data. Set `sheet` to choose.")
    grid = _split(path, workbook.sheet_rows(path, likely[0]), found[likely[0]][1])
    grid.is_workbook = True
    return grid


def _text_grid(path: Path, code_page: str | None, recognise: Recogniser) -> Grid:
    detected = detect_encoding(path)
    # A byte-order mark or valid UTF-8 outranks the setting, which is for the other files.
    encoding = detected or code_page or "latin-1"
    found = {
        delimiter: _best_header(_records(path, encoding, delimiter, strict=False), recognise)
        for delimiter in _DELIMITERS
    }
    delimiter = max(_DELIMITERS, key=lambda mark: found[mark][0])
    grid = _split(path, _records(path, encoding, delimiter, strict=True), found[delimiter][1])
    grid.unknown_code_page = not detected and not code_page
    return grid


def _records(path: Path, encoding: str, delimiter: str, *, strict: bool) -> Iterator[list[str]]:
    with reading(path), path.open(encoding=encoding, newline="") as file:
        reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True, strict=strict)
        try:
            yield from reader
        except UnicodeError:
            raise SeriatimError(
                f"{path} is not valid {encoding} text. Set `encoding`, or save it as UTF-8."
            ) from None
        except csv.Error as error:
            if strict:
                raise SeriatimError(
                    f"{path}, line {reader.line_num}: {error}. "
                    "Look for an unpaired quotation mark on or above that line."
                ) from None
