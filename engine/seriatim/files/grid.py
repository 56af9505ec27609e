"""Reads a text file or a sheet as a title, a header and numbered rows of text."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

import polars as pl

from seriatim.errors import SeriatimError
from seriatim.files.blocks import RAGGED, ROW, Record, filled
from seriatim.files.text import prophet
from seriatim.files.text.decoding import check_size, detect_encoding
from seriatim.files.text.delimited import SPACES, TextFile
from seriatim.files.workbooks.sheets import SheetRead, note_read, split_sheet
from seriatim.files.workbooks.workbook import Sheet, is_workbook, open_workbook
from seriatim.vocabulary import MAX_TABLE_BYTES, fold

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
    all_sheets: Sequence[str] = ()
    rival_sheets: Sequence[str] = ()  # other visible ones, if no name or header chose this one

    @property
    def sheet(self) -> str | None:
        return self.source.name if isinstance(self.source, Sheet) else None

    @property
    def header_row(self) -> int:
        return len(self.title) + 1

    @cached_property
    def width(self) -> int:
        """A header line may end in stray delimiters that the rows lack."""
        return max((at for at, header in enumerate(self.header) if header), default=0) + 1

    def letter(self, at: int) -> str:
        """A column's, as a spreadsheet shows it."""
        number, letters = at + 1, ""
        number += self.source.first_column if isinstance(self.source, Sheet) else 0
        while number:
            number, last = divmod(number - 1, 26)
            letters = chr(ord("A") + last) + letters
        return letters

    @property
    def place(self) -> str:
        return f"{self.path}, sheet {self.sheet!r}" if self.sheet else str(self.path)

    def note_as_read(self) -> None:
        if isinstance(sheet := self.source, Sheet):
            note_read(SheetRead(self.path, sheet.name, sheet.hidden_rows(), self.all_sheets))

    def all_rows(self) -> Iterator[Record]:
        """The title's and the header's too."""
        yield from filled(enumerate([*self.title, self.header], 1))
        yield from self.rows()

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


def recogniser_of(names: Iterable[str]) -> Recogniser:
    known = set(map(fold, names))
    return lambda cells: len(known.intersection(map(fold, cells)))


def grid_with(path: Path, names: Iterable[str], code_page: str | None, sheet: str | None) -> Grid:
    """A small file's one grid. Its header is the row that has the most of some names."""
    recognise = recogniser_of(names)
    return only_grid(read_grids(path, recognise, code_page, sheet, most_bytes=MAX_TABLE_BYTES))


def only_grid(grids: Sequence[Grid]) -> Grid:
    """The one to read. Among several, the user must choose."""
    if len(grids) > 1:
        raise choose_a_sheet(grids[0].path, [grid.sheet for grid in grids])
    grids[0].note_as_read()
    return grids[0]


def choose_a_sheet(path: Path, names: Sequence[str | None]) -> SeriatimError:
    return SeriatimError(
        f"{path}: the sheets {list(names)} all hold data. Set `sheet` to choose, or write the "
        f"sheet after this file's name, as in {path.name}#SHEET."
    )


def read_grids(
    path: Path,
    recognise: Recogniser,
    code_page: str | None,
    sheet: str | None,
    *,
    most_bytes: int | None = None,
    by_spaces: bool = False,
    insist: bool = False,
) -> list[Grid]:
    """A text file's one grid, or one for each sheet that holds data.

    `path` may end in #SHEET. If not, `sheet` serves where the workbook has such a sheet with known
    headers, and with `insist` it must, unless there is no choice. With `by_spaces`, spaces divide
    the cells if no other delimiter gives a header.
    """
    path, own_sheet = split_sheet(path)
    if most_bytes:
        check_size(path, most_bytes)
    if is_workbook(path):
        grids = _sheet_grids(path, recognise, own_sheet, sheet, insist)
    else:
        if own_sheet:
            raise SeriatimError(f"{path} is a text file, and has no sheet {own_sheet!r}.")
        detected = detect_encoding(path)
        # A byte-order mark or valid UTF-8 outranks the setting, which is for the other files.
        encoding = detected or code_page or "latin-1"
        grids = [_grid(path, TextFile(path, encoding, d), recognise) for d in DELIMITERS]
        if by_spaces and all(grid.known < 2 for grid in grids):
            grids.append(_grid(path, TextFile(path, encoding, SPACES), recognise))
        grids = [max(grids, key=_fit_of_delimiter)]
        grids[0].unknown_code_page = not detected and not code_page
    if not any(grid.header for grid in grids):
        raise SeriatimError(f"{path} is empty. It needs a header row at least.")
    return grids


def _fit_of_delimiter(grid: Grid) -> tuple[int, int, bool]:
    """The most known headers win. With too few to tell, the most rows of one width do, and a comma
    loses a tie, since it may be a decimal mark."""
    assert isinstance(grid.source, TextFile)
    if grid.known > 1:
        return grid.known, 0, False
    widths = Counter(map(len, islice(grid.source.records(strict=False), _HEADER_SEARCH_ROWS)))
    even_rows = max((count for width, count in widths.items() if width > 1), default=0)
    return grid.known, even_rows, grid.source.delimiter not in (",", SPACES)


def _sheet_grids(
    path: Path, recognise: Recogniser, own: str | None, shared: str | None, insist: bool
) -> list[Grid]:
    """A hidden sheet is read only by name."""
    with open_workbook(path) as book:
        names = [*book.visible, *book.hidden]
        must_serve = insist and (shared in names or len(book.visible) > 1)
        required = own or (shared if must_serve else None)
        if required and required not in names:
            raise SeriatimError(f"{path} has no sheet {required!r}. Name one of {names}.")
        wanted = required or shared
        grids = [_grid(path, book.sheet(name), recognise) for name in names if name == wanted]
        if not required and not any(grid.known >= 2 for grid in grids):
            visible = [_grid(path, book.sheet(n), recognise) for n in book.visible if n != wanted]
            # One known word may be a stray label on a cover sheet. Two make a header.
            grids = [grid for grid in visible if grid.known >= 2] or grids or _likeliest(visible)
    if not grids:
        raise SeriatimError(f"{path} has only hidden sheets. Set `sheet` to one of {names}.")
    for grid in grids:
        grid.all_sheets = names
    return grids


def _likeliest(grids: list[Grid]) -> list[Grid]:
    """The first with the most known headers, or if none has any, with the most headers."""
    found = sorted(grids, key=lambda grid: (-grid.known, 0 if grid.known else -grid.width))
    for best in found[:1]:
        best.rival_sheets = [str(g.sheet) for g in found[1:] if g.known == best.known and g.header]
    return found[:1]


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
