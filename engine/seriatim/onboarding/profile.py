"""Counts the values in every column of a file that has no settings yet."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq

from seriatim.errors import SeriatimError
from seriatim.files.grid import Grid, only_grid, read_grids
from seriatim.files.workbooks.number_formats import NUMBER_MARK
from seriatim.portfolio.cells import as_text
from seriatim.portfolio.headers.meanings import guess
from seriatim.portfolio.reading.arrow_types import to_series
from seriatim.portfolio.reading.discovery import InputFile, find_files
from seriatim.portfolio.reading.sources import open_parquet, parquet_errors
from seriatim.portfolio.resolving.total_rows import TOTAL_WORD
from seriatim.settings.model import Settings
from seriatim.vocabulary import MAX_PLANS

_ROWS_AT_ONCE = 16_384
Blocks = Iterator[list[pl.Series]]


@dataclass(eq=False)
class Column:
    header: str
    values: Counter[str] = field(default_factory=Counter)
    blanks: int = 0
    all_counted: bool = True  # or else it had too many different values, and these are the first

    def add(self, cells: pl.Series) -> None:
        text = as_text(cells).str.strip_prefix(NUMBER_MARK).str.strip_chars().replace("", None)
        self.blanks += text.null_count()
        self.all_counted &= len(self.values) <= MAX_PLANS
        if self.all_counted:
            found = text.drop_nulls().rename("value").value_counts().sort("value")
            self.values.update(dict(found.iter_rows()))


def profile(path: Path, settings: Settings) -> tuple[list[Column], int]:
    """Each column, and the number of rows. A folder or a glob is judged by its first file."""
    file = find_files([path])[0]
    headers, blocks = _parquet(file.path) if file.is_parquet else _text(file, settings)
    if not any(headers):
        raise SeriatimError(f"{path} has no headers. Give it a row of them.")
    return _counted(headers, blocks)


def profile_grid(grid: Grid, headers: Sequence[str]) -> tuple[list[Column], int]:
    return _counted(headers, _blocks(grid))


def _counted(headers: Sequence[str], blocks: Blocks) -> tuple[list[Column], int]:
    columns, rows = [Column(header) for header in headers], 0
    for block in blocks:
        rows += len(block[0])
        for column, cells in zip(columns, block, strict=False):
            column.add(cells)
    return [column for column in columns if column.header], rows


def _parquet(path: Path) -> tuple[list[str], Blocks]:
    with parquet_errors(str(path)):
        headers = pq.read_schema(path).names

    def blocks() -> Blocks:
        with open_parquet(path) as file:
            for batch in file.iter_batches(_ROWS_AT_ONCE):
                batch.validate(full=True)
                yield list(map(to_series, headers, batch.columns))

    return headers, blocks()


def _text(file: InputFile, settings: Settings) -> tuple[list[str], Blocks]:
    def recognise(cells: Sequence[str]) -> int:
        return len({guess(cell) for cell in cells if len(cell) < 60} - {None})

    sheet = file.sheet or settings.sheet
    grid = only_grid(read_grids(file.path, recognise, settings.encoding, sheet, insist=True))
    return grid.header, _blocks(grid)


def _blocks(grid: Grid) -> Blocks:
    if grid.unknown_code_page and not "".join(grid.header).isascii():
        raise grid.code_page_error("header")

    places = range(grid.width)
    cells = [pl.col(str(at)) for at in places]
    filled = pl.sum_horizontal(cell.is_not_null() for cell in cells)
    is_total = (filled <= grid.width / 2) & pl.coalesce(cells).str.contains(TOTAL_WORD)
    return (block.remove(is_total).select(cells).get_columns() for block in grid.blocks(places))
