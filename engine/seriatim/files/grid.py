"""Reads a text file or a sheet as a title, a header and numbered rows of text."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import polars as pl

from seriatim.errors import SeriatimError
from seriatim.files import prophet
from seriatim.files.blocks import RAGGED, ROW, Record, filled
from seriatim.files.decoding import detect_encoding
from seriatim.files.delimited import SPACES, TextFile
from seriatim.files.workbook import Sheet, is_workbook, open_sheets

# A folder's files of the usual kinds come first, since one of another kind may be only notes.
USUAL_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
OTHER_SUFFIXES = (".xls", ".xlsb", ".ods", ".rpt", ".pro", ".mpf")
DELIMITERS = ",;\t|"
_HEADER_SEARCH_ROWS = 100

# How many of a row's cells are headers that the caller knows.
Recogniser = Callable[[Sequence[str]], int]


@dataclass
class Grid:
    path: Path
    source: TextFile | Sheet
    title: list[list[str]]  # the rows above the header
    header: list[str]
    known: int  # how many of the headers the caller knows
    is_prophet: bool = False
    # The file is in an unnamed code page, so only its ASCII cells can be trusted.
    unknown_code_page: bool = False

    @property
    def sheet(self) -> str | None:
        return self.source.name if isinstance(self.source, Sheet) else None

    @property
    def header_row(self) -> int:
        return len(self.title) + 1

    @property
    def width(self) -> int:
        """A header line may end in stray delimiters that the rows lack."""
        return max((at for at, header in enumerate(self.header) if header), default=0) + 1

    def rows(self) -> Iterator[Record]:
        """Those below the header that are not empty, numbered as a spreadsheet shows them."""
        if isinstance(self.source, Sheet):
            return self.source.rows_below(self.header_row)
        return filled(islice(enumerate(self.source.records(), 1), self.header_row, None))

    def blocks(self, places: Sequence[int]) -> Iterator[pl.DataFrame]:
        """The same rows, with the columns at some places: see `files.blocks`."""
        if not self.is_prophet:
            return self._blocks(places)
        points = prophet.model_points(self._blocks(sorted({0, *places})), self.path, self.title)
        return (block.select(*map(str, places), ROW, RAGGED) for block in points)

    def _blocks(self, places: Sequence[int]) -> Iterator[pl.DataFrame]:
        if isinstance(self.source, Sheet):
            return self.source.blocks(self.header_row, places)
        return self.source.blocks(self.header_row, places, self.width)

    def code_page_error(self, place: str) -> SeriatimError:
        return SeriatimError(
            f"{self.path}, {place}: the text is not UTF-8, and a file does not say which code "
            "page it uses. Set `encoding` (such as --encoding cp1252), or save it as UTF-8."
        )


def read_grid(path: Path, recognise: Recogniser, code_page: str | None, sheet: str | None) -> Grid:
    first, *others = read_grids(path, recognise, code_page, sheet)
    if others:
        raise choose_a_sheet([first, *others])
    return first


def choose_a_sheet(grids: Sequence[Grid]) -> SeriatimError:
    names = [grid.sheet for grid in grids]
    return SeriatimError(
        f"{grids[0].path}: the sheets {names} all hold data. Set `sheet` to choose."
    )


def read_grids(
    path: Path,
    recognise: Recogniser,
    code_page: str | None,
    sheet: str | None,
    *,
    by_spaces: bool = False,
) -> list[Grid]:
    """A text file's one grid, or one for each sheet that holds data.

    With `by_spaces`, spaces divide the cells if no other delimiter gives a header.
    """
    if is_workbook(path):
        grids = [_grid(path, each, recognise) for each in open_sheets(path, sheet)]
        # One known word may be a stray label on a cover sheet. Two make a header.
        grids = [grid for grid in grids if grid.known >= 2] or _likeliest(grids)
    else:
        detected = detect_encoding(path)
        # A byte-order mark or valid UTF-8 outranks the setting, which is for the other files.
        encoding = detected or code_page or "latin-1"
        grids = [_grid(path, TextFile(path, encoding, d), recognise) for d in DELIMITERS]
        if by_spaces and all(grid.known < 2 for grid in grids):
            grids.append(_grid(path, TextFile(path, encoding, SPACES), recognise))
        grids = _likeliest(grids)
        grids[0].unknown_code_page = not detected and not code_page
    if not any(grid.header for grid in grids):
        raise SeriatimError(f"{path} is empty. It needs a header row at least.")
    return grids


def _likeliest(grids: list[Grid]) -> list[Grid]:
    """The first with the most known headers, or if none has any, with the most headers."""
    return sorted(grids, key=lambda grid: (-grid.known, 0 if grid.known else -grid.width))[:1]


def _grid(path: Path, source: TextFile | Sheet, recognise: Recogniser) -> Grid:
    """The header is the row near the top with the most known names."""
    records = source.records(strict=False) if isinstance(source, TextFile) else source.records()
    top = list(islice(records, _HEADER_SEARCH_ROWS)) or [[]]
    scores = [recognise(row) for row in top]
    marked = [at for at, row in enumerate(top) if prophet.is_header(row, top[at + 1 :])]
    at = scores.index(max(scores)) if any(scores) else marked[0] if marked else _by_shape(top)
    header = [cell.strip() for cell in top[at]]
    header = prophet.without_mark(header) if at in marked else header
    return Grid(path, source, top[:at], header, scores[at], is_prophet=at in marked)


def _by_shape(top: list[list[str]]) -> int:
    """Where no name is known, the header is the first row as full as the usual one."""
    cells = [sum(1 for cell in row if cell.strip()) for row in top]
    usual = Counter(filter(None, reversed(cells))).most_common(1) or [(0, 0)]
    return next(at for at, count in enumerate(cells) if count >= usual[0][0])
