"""Columns that the user names, by header or by letter, where a reader would have to guess."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from seriatim.errors import SeriatimError, suggestion
from seriatim.files.blocks import Record
from seriatim.files.grid import Grid, choose_a_sheet, grid_with
from seriatim.vocabulary import fold

_COLUMNS_LISTED = 60


@dataclass(frozen=True)
class NamedColumns:
    grid: Grid
    places: dict[str, int]  # for each of our names
    title: list[list[str]]
    rows: list[Record]  # below the header, or all of them if only letters are named

    def header(self, name: str) -> str:
        return "".join(self.grid.header[self.places[name] :][:1])

    def label(self, name: str) -> str:
        """What a message calls a column."""
        header = self.header(name) if self.grid.known else ""
        return header or self.grid.letter(self.places[name])


def read_named_columns(
    path: Path, named: Mapping[str, str], code_page: str | None, sheet: str | None, most_rows: int
) -> NamedColumns:
    """`named` has a header or a letter for each of our names. The header row is the one that has
    the most of them, and a header wins over a letter."""
    grid = grid_with(path, filter(fold, named.values()), code_page, sheet)
    if grid.rival_sheets:
        raise choose_a_sheet(grid.path, [grid.sheet, *grid.rival_sheets])
    if grid.unknown_code_page and not "".join(named.values()).isascii():
        raise grid.code_page_error("header")
    rows = list(islice(grid.rows() if grid.known else grid.all_rows(), most_rows + 1))
    if len(rows) > most_rows:
        raise SeriatimError(f"{grid.place} has more than {most_rows:,} rows. Keep those needed.")
    width = max([len(grid.header), *(len(cells) for _, cells in rows)])
    places = {ours: place_of_column(grid, width, ours, theirs) for ours, theirs in named.items()}
    return NamedColumns(grid, places, grid.title if grid.known else [], rows)


def place_of_column(grid: Grid, width: int, ours: str, theirs: str) -> int:
    found = [at for at, header in enumerate(grid.header) if header == theirs]
    found = found or [at for at, h in enumerate(grid.header) if h and fold(h) == fold(theirs)]
    if len(found) > 1:
        raise SeriatimError(
            f"{grid.place}: the columns {', '.join(map(grid.letter, found))} are all headed "
            f"{theirs!r}. Give `{ours}` the letter of one."
        )
    if not (found := found or [at for at in range(width) if grid.letter(at) == theirs]):
        raise SeriatimError(
            f"{grid.place} has no column {theirs!r}, which is named for `{ours}`."
            f"{suggestion(theirs, grid.header)} {columns_listed(grid)}"
        )
    return found[0]


def columns_listed(grid: Grid) -> str:
    """A sentence that gives each header with its letter."""
    shown = [f"{grid.letter(at)} {name[:40]!r}" for at, name in enumerate(grid.header) if name]
    more = " and more" * (len(shown) > _COLUMNS_LISTED)
    others = f" The other sheets are {list(grid.rival_sheets)}." * bool(grid.rival_sheets)
    return f"Its columns are {', '.join(shown[:_COLUMNS_LISTED])}{more}.{others}"


def section_lines(grid: Grid, heading: str, file_key: str, *lines: str) -> str:
    """Settings that would name a file's columns, to go at the end of a message."""
    file = json.dumps(grid.path.absolute().as_posix(), ensure_ascii=False)
    sheet = json.dumps("SHEET" if grid.rival_sheets else grid.sheet, ensure_ascii=False)
    start = [heading, f"{file_key} = {file}", *[f"sheet = {sheet}"] * bool(grid.sheet)]
    return "".join(f"\n  {line}" for line in (*start, *lines))
