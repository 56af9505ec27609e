"""Finds the tables in the files that `init --lookup` names, and counts their values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from seriatim.errors import SeriatimError
from seriatim.files.grid import Grid, only_grid, read_grids
from seriatim.files.workbooks.sheets import split_sheet
from seriatim.files.workbooks.workbook import is_workbook, open_workbook
from seriatim.lookups.table_cells import MAX_BYTES
from seriatim.onboarding.guesses import Guesses
from seriatim.onboarding.lookup_guesses import LookupGuesses
from seriatim.onboarding.lookup_words import end_of_range, is_of_years, setting_of_header
from seriatim.onboarding.profile import Column, profile_grid
from seriatim.portfolio.headers.meanings import guess
from seriatim.settings.model import Settings


@dataclass(frozen=True)
class FoundTable:
    file: Path
    sheet: str | None
    columns: Sequence[Column] = ()
    rows: int = 0
    guesses: LookupGuesses | None = None  # or else the sheet is passed over


def tables_in(path: Path, settings: Settings, extract: Guesses | None) -> Iterator[FoundTable]:
    """A text file, the sheet that is named, or each visible sheet. `sheet` is the extract's, if
    there is one."""
    file, sheet = split_sheet(path)
    if not sheet and is_workbook(file):
        with open_workbook(file) as book:
            visible, names = book.visible, (*book.visible, *book.hidden)
        if extract or settings.sheet not in names:
            yield from (_if_a_lookup(file, name, settings, extract) for name in visible)
            return
        sheet = settings.sheet
    if (found := _table(file, sheet, settings, extract)).guesses is None:
        raise SeriatimError(f"{path} has no rows below a header. Add them.")
    yield found


def _if_a_lookup(file: Path, sheet: str, settings: Settings, extract: Guesses | None) -> FoundTable:
    with open_workbook(file) as book:
        is_empty = not any(map(any, book.sheet(sheet).records()))
    found = FoundTable(file, sheet) if is_empty else _table(file, sheet, settings, extract)
    is_likely = found.guesses and found.guesses.is_likely and len(found.columns) > 1
    return found if is_likely else FoundTable(file, sheet)


def _recognise(cells: Sequence[str]) -> int:
    """A title has one cell, and a row of the table has few of these words."""
    words = [cell.strip() for cell in cells if 0 < len(cell.strip()) < 60]
    named = (
        guess(word) or is_of_years(word) or end_of_range(word)[0] or setting_of_header(word, "")
        for word in words
        if any(map(str.isalpha, word))
    )
    return (sum(map(bool, named)) + (words[1:4] == ["1", "2", "3"])) * (len(words) > 1)


def _table(
    file: Path, sheet: str | None, settings: Settings, extract: Guesses | None
) -> FoundTable:
    path = Path(f"{file}#{sheet}") if sheet else file
    grid = only_grid(read_grids(path, _recognise, settings.encoding, None, most_bytes=MAX_BYTES))
    columns, rows = profile_grid(grid, _names(grid))
    if not rows:
        return FoundTable(file, sheet)
    title = " ".join([sheet or file.stem, *(cell for row in grid.title for cell in row if cell)])
    return FoundTable(file, sheet, columns, rows, LookupGuesses(columns, title, extract))


def _names(grid: Grid) -> list[str]:
    """A column goes by its letter where another has the same header."""
    return [
        grid.letter(at) if header and grid.header.count(header) > 1 else header
        for at, header in enumerate(grid.header)
    ]
