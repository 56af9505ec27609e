"""Copies a text file or a sheet to an Arrow file of text, from which any batch can be read."""

from dataclasses import replace
from pathlib import Path

import polars as pl
import pyarrow as pa

from seriatim.files.blocks import RAGGED, ROW, block_of
from seriatim.files.grid import Grid, only_grid, read_grids, recogniser_of
from seriatim.files.workbooks.number_formats import NUMBER_MARK, without_percent
from seriatim.files.workbooks.workbook_marks import FAULTS
from seriatim.portfolio.headers.mapping import Layout
from seriatim.settings.columns import COLUMNS, NUMBERS, RATES
from seriatim.settings.model import Settings
from seriatim.vocabulary import fold
from seriatim.warning_log import warn


def open_grid(path: Path, settings: Settings) -> Grid:
    recognise = recogniser_of((*COLUMNS, *settings.named_headers, *settings.ignore))
    grids = read_grids(path, recognise, settings.encoding, settings.sheet, insist=True)
    ids = settings.columns.get("policy_id", "policy_id")
    id_header = fold(ids if isinstance(ids, str) else ids[0])
    grid = only_grid([grid for grid in grids if id_header in map(fold, grid.header)] or grids)
    for header in set(grid.header) & set(FAULTS):
        warn(f"{path} has a column whose header is {header}, so it is not read. Type its name.")
    return grid


def as_written(header: str) -> str:
    """The name of the copy that formulas read, which keeps all of a workbook's marks."""
    return header + NUMBER_MARK


def convert(grid: Grid, layout: Layout, target: Path) -> int:
    """Writes the columns that are read, under their headers. In a column of numbers, a workbook's
    keep their mark, and in a column of rates their % sign. Returns the number of rows."""
    places = {header: grid.header.index(header) for header in layout.read if header in grid.header}

    def as_stored(header: str, cells: pl.Expr) -> pl.Expr:
        ours = {name for name, theirs in layout.headers.items() if theirs == header}
        if grid.sheet is None or ours & {*RATES, "flat_extra"}:
            return cells
        cells = without_percent(cells)
        return cells if ours & set(NUMBERS) else cells.str.strip_prefix(NUMBER_MARK)

    others = set(replace(layout, inputs={}).read)
    columns = [as_stored(h, pl.col(str(at))).alias(h) for h, at in places.items() if h in others]
    inputs = places.keys() & layout.inputs.values()
    columns += [pl.col(str(places[header])).alias(as_written(header)) for header in sorted(inputs)]
    no_rows = block_of([], list(places.values()), grid.width).select(*columns, ROW, RAGGED)
    as_it_is, rows = pl.CompatLevel.newest(), 0
    schema = no_rows.to_arrow(compat_level=as_it_is).schema
    with pa.OSFile(str(target), "wb") as file, pa.ipc.new_file(file, schema) as writer:
        for block in grid.blocks(list(places.values())):
            frame = block.select(*columns, ROW, RAGGED)
            if grid.unknown_code_page:
                _require_ascii(grid, frame)
            writer.write_table(frame.to_arrow(compat_level=as_it_is))
            rows += frame.height
    return rows


def _require_ascii(grid: Grid, frame: pl.DataFrame) -> None:
    for header in frame.drop(ROW, RAGGED).columns:
        rows = frame[ROW].filter(frame[header].str.contains(r"[^\x00-\x7f]"))
        if len(rows):
            raise grid.code_page_error(f"row {rows[0]}, column {header.strip()!r}")
