"""Copies a CSV file or an Excel sheet to Parquet as text, so that one reader serves all."""

from collections.abc import Collection, Sequence
from itertools import islice, zip_longest
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq

from seriatim.files.grid import Grid, read_grid
from seriatim.files.workbook import NUMBER_MARK
from seriatim.settings.columns import COLUMNS
from seriatim.settings.model import Settings
from seriatim.vocabulary import fold

# Extra columns of a converted file: the row a spreadsheet shows, and whether its cells line up.
ROW, RAGGED = "seriatim row", "seriatim ragged"
_ROWS_AT_ONCE = 32_768


def open_grid(path: Path, settings: Settings) -> Grid:
    known = {fold(name) for name in (*COLUMNS, *settings.named_headers, *settings.ignore)}

    def recognise(cells: Sequence[str]) -> int:
        return len(known.intersection(map(fold, cells)))

    return read_grid(path, recognise, settings.encoding, settings.sheet)


def convert(grid: Grid, headers: Sequence[str], numeric: Collection[str], target: Path) -> None:
    """Writes some columns under their headers. In the `numeric` ones, a workbook's numbers keep
    their mark."""
    width = len(grid.header)
    # A header line may end in stray delimiters that the rows lack.
    named = max(at for at, header in enumerate(grid.header) if header) + 1
    writer = None
    while (chunk := list(islice(grid.rows, _ROWS_AT_ONCE))) or writer is None:
        numbers, rows = zip(*chunk, strict=True) if chunk else ((), ())
        columns = list(zip_longest(*rows))
        columns += [(None,) * len(rows)] * (width - len(columns))
        frame = pl.DataFrame(
            [
                _cleaned(header, columns[grid.header.index(header)], header in numeric)
                for header in headers
            ]
        ).with_columns(pl.Series(ROW, numbers, dtype=pl.Int64))
        if grid.unknown_code_page:
            _require_ascii(grid, frame)
        ragged = pl.repeat(False, len(rows), eager=True)
        if not grid.is_workbook:
            ragged = pl.Series(columns[named - 1], dtype=pl.String).is_null()
            for surplus in columns[named:]:
                ragged |= _cleaned("", surplus, False).is_not_null()
        table = frame.with_columns(ragged.alias(RAGGED)).to_arrow()
        writer = writer or pq.ParquetWriter(target, table.schema)
        writer.write_table(table)
    writer.close()


def _cleaned(header: str, cells: Sequence[str | None], numeric: bool) -> pl.Series:
    text = pl.Series(header, cells, dtype=pl.String).str.strip_chars()
    return (text if numeric else text.str.strip_prefix(NUMBER_MARK)).replace("", None)


def _require_ascii(grid: Grid, frame: pl.DataFrame) -> None:
    for header in frame.drop(ROW).columns:
        rows = frame[ROW].filter(frame[header].str.contains(r"[^\x00-\x7f]"))
        if len(rows):
            raise grid.code_page_error(f"row {rows[0]}, column {header!r}")
