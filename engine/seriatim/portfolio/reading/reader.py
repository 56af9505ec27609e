"""Reads batches from sources into Polars, in memory that does not depend on row group size.

PyArrow decodes the pages, because it can stream through one huge row group. Polars would decode
much of that group again for each batch.
"""

from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from time import perf_counter

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from seriatim.faults import Fault, Mask
from seriatim.files.blocks import RAGGED, ROW
from seriatim.files.workbooks.number_formats import NUMBER_MARK, without_percent
from seriatim.formulas.tree import label_of
from seriatim.portfolio.cells import policy_ids
from seriatim.portfolio.headers.mapping import Layout
from seriatim.portfolio.reading.arrow_types import to_series
from seriatim.portfolio.reading.conversion import as_written
from seriatim.portfolio.reading.formula_columns import FormulaColumns
from seriatim.portfolio.reading.sources import Piece, Source, parquet_errors
from seriatim.settings.columns import NUMBERS, WORD_COLUMNS

# Among the columns asked for, it stands for those that formulas read as numbers or as dates.
SPELLED = "spelled for formulas"


@dataclass(frozen=True)
class RawBatch:
    piece: Piece
    cells: pl.DataFrame  # under our column names, in the file's own types
    kept: dict[str, pl.Series]
    tested: dict[str, pl.Series]  # for `where` and `match`
    rows: pl.Series  # each row's number in its file, as its user would count
    ragged: pl.Series | None
    seconds: float
    inputs: dict[str, pl.Series]  # the cells that formulas read, by header
    faults: Sequence[Fault] = ()  # the formulas'
    warnings: Sequence[tuple[str, Mask]] = ()

    def before_formulas(self, layout: Layout) -> pl.DataFrame:
        """Its cells, with each formula's first header in place of its result."""
        blank = pl.lit(None, pl.String)
        return self.cells.with_columns(
            (self.inputs[layout.inputs[each.headers[0]]] if each.headers else blank).alias(name)
            for name, each in layout.formulas.items()
            if name in self.cells
        )


class Reader:
    """Fastest when pieces are asked for in order. Not for two threads at once."""

    def __init__(self, sources: Sequence[Source], columns: Collection[str] | None) -> None:
        self._sources = sources
        self._columns = columns
        self._cursor: _Cursor | None = None

    def close(self) -> None:
        """Windows cannot remove or rename a folder while a file in it is open."""
        if self._cursor is not None:
            self._cursor.file.close()
            self._cursor = None

    def read(self, piece: Piece) -> RawBatch:
        began, source = perf_counter(), self._sources[piece.source]
        layout, asked = source.layout, self._columns
        ours = {k: v for k, v in layout.headers.items() if asked is None or k in asked}
        kept, tested = (layout.kept, layout.tested) if asked is None else ({}, {})
        id_parts = layout.id_parts if "policy_id" in ours else ()
        wanted = {*ours.values(), *id_parts, *kept.values(), *tested.values()}
        formulas = {n: each for n, each in layout.formulas.items() if label_of(n) in wanted}
        used = {layout.inputs[header] for each in formulas.values() for header in each.headers}
        used |= {header for header, _ in layout.spelled if SPELLED in (asked or ())}
        copies = {h: as_written(h) if source.converted else h for h in used - {*source.partition}}
        found = self._columns_of(piece, wanted - set(map(label_of, formulas)) | {*copies.values()})
        inputs = {header: found[copy] for header, copy in copies.items()}
        numeric = {header for name, header in ours.items() if name in NUMBERS}
        for key, value in source.partition.items():
            # A program wrote the folder's name, so a point in it is a decimal point.
            is_number = value and value.replace(".", "", 1).isdigit()
            text = pl.repeat(value, piece.rows, dtype=pl.String, eager=True)
            inputs[key] = NUMBER_MARK + text if is_number else text
            found[key] = inputs[key] if key in numeric else text
        written = {name: inputs[h] for name, h in layout.inputs.items() if h in inputs}
        worked_out = FormulaColumns(written, piece.rows, source.dialect)
        for name, formula in formulas.items():
            found[label_of(name)] = worked_out.column(name, formula)
        cells = {name: found[header] for name, header in ours.items()}
        if id_parts:
            cells["policy_id"] = _joined(cells["policy_id"], [found[part] for part in id_parts])
        for header in numeric.intersection((*kept.values(), *tested.values())):
            if found[header].dtype == pl.String:  # without what only the parser understands
                as_given = without_percent(pl.first()).str.strip_prefix(NUMBER_MARK)
                found[header] = found[header].to_frame().select(as_given.alias(header))[header]
        first = piece.start + 1
        return RawBatch(
            piece,
            pl.DataFrame(cells),
            {name: found[header] for name, header in kept.items()},
            {name: found[header] for name, header in tested.items()},
            found[ROW] if ROW in found else pl.int_range(first, first + piece.rows, eager=True),
            found.get(RAGGED),
            perf_counter() - began,
            inputs,
            worked_out.faults,
            worked_out.warnings,
        )

    def _columns_of(self, piece: Piece, headers: Collection[str]) -> dict[str, pl.Series]:
        source = self._sources[piece.source]
        stored = [header for header in headers if header not in source.partition]
        if isinstance(source.data, pl.DataFrame):
            return {name: source.data[name].slice(piece.start, piece.rows) for name in stored}
        if source.converted:
            whole = pl.scan_ipc(source.data, glob=False, hive_partitioning=False)
            rows = whole.select(*stored, ROW, RAGGED).slice(piece.start, piece.rows)
            return rows.collect().rechunk().to_dict()
        with parquet_errors(source.name):
            if self._cursor is None or not self._cursor.can_reach(source, piece.start):
                self.close()
                self._cursor = _Cursor(source, source.data, stored, piece)
            return self._cursor.take(piece)


def _joined(first: pl.Series, others: Sequence[pl.Series]) -> pl.Series:
    """An id from its parts. Only the first must be there."""
    ids = policy_ids(first, pl.String())
    for part in others:
        ids += "/" + policy_ids(part, pl.String()).fill_null("")
    return ids


class _Cursor:
    def __init__(self, source: Source, path: Path, columns: list[str], piece: Piece) -> None:
        self._source = source
        self._columns = columns
        coded = [
            header
            for name, header in source.headers.items()
            if name in WORD_COLUMNS and header in columns and source.dtypes[header] == pl.String
        ]
        self.file = file = pq.ParquetFile(
            path,
            buffer_size=2**20,
            pre_buffer=False,
            read_dictionary=coded,
            coerce_int96_timestamp_unit="us",
            page_checksum_verification=True,
        )
        self._schema = file.schema_arrow
        # Spark's default timestamps are UTC instants, though they carry no zone.
        self._instants = {column.name for column in file.schema if column.physical_type == "INT96"}
        groups = file.metadata.num_row_groups
        sizes = (file.metadata.row_group(group).num_rows for group in range(groups))
        self._group_starts = list(accumulate(sizes, initial=0))
        first = self._group_of(piece.start)
        self._position = self._group_starts[first]
        self._pending: pa.RecordBatch | None = None
        size = max(piece.rows, 4096)
        self._batches: Iterator[pa.RecordBatch] = (
            batch
            for group in range(first, groups)
            for batch in file.iter_batches(size, [group], columns, use_threads=False)
        )

    def _group_of(self, row: int) -> int:
        return bisect_right(self._group_starts, row) - 1

    def can_reach(self, source: Source, row: int) -> bool:
        """Whether reading on is no slower than starting afresh at the row's group."""
        group_start = self._group_starts[self._group_of(row)]
        return source is self._source and group_start <= self._position <= row

    def take(self, piece: Piece) -> dict[str, pl.Series]:
        end = piece.start + piece.rows
        parts = []
        while self._position < end:
            batch = self._pending or next(self._batches, None)
            if batch is None:
                raise OSError("it has fewer rows than its footer says")
            used = min(len(batch), end - self._position)
            skipped = max(0, piece.start - self._position)
            if skipped < used:
                parts.append(batch.slice(skipped, used - skipped))
            self._pending = batch.slice(used)
            self._position += used
        return {name: self._series(name, [part[name] for part in parts]) for name in self._columns}

    def _series(self, name: str, chunks: list[pa.Array]) -> pl.Series:
        chunks = chunks or [pa.nulls(0, self._schema.field(name).type)]
        for chunk in chunks:
            chunk.validate(full=True)  # Polars trusts text to be valid UTF-8
        parts = [to_series(name, chunk) for chunk in chunks]
        series = parts[0] if len(parts) == 1 else pl.concat(parts, rechunk=True)
        return series.dt.replace_time_zone("UTC") if name in self._instants else series
