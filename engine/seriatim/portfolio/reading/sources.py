"""Opens each input as a Source: its rows counted, its headers mapped, and cut into batches."""

import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from seriatim.errors import SeriatimError
from seriatim.formulas.evaluation import DTYPES
from seriatim.formulas.tree import label_of
from seriatim.portfolio.cells import Dialect, as_text
from seriatim.portfolio.headers.header_warnings import header_warnings, sampled_headers
from seriatim.portfolio.headers.mapping import Layout, match_headers
from seriatim.portfolio.reading.arrow_types import plain_columns, to_series
from seriatim.portfolio.reading.conversion import convert, open_grid
from seriatim.portfolio.reading.discovery import InputFile, find_files
from seriatim.portfolio.reading.frames import from_columns, from_pandas, from_records
from seriatim.settings.columns import WORD_COLUMNS
from seriatim.settings.model import Settings
from seriatim.vocabulary import BASIS_SETTINGS
from seriatim.warning_log import warn

FRAME_NAME = "<frame>"
_SAMPLED_ROWS = 1000  # of a column, to see what it may be


@dataclass(frozen=True)
class Source:
    name: str
    data: Path | pl.DataFrame  # a file, or a frame that is valued in memory
    rows: int
    layout: Layout
    own_dtypes: Mapping[str, pl.DataType]  # by header
    partition: Mapping[str, str | None] = field(default_factory=dict)
    converted: bool = False  # from a text file or a workbook, so that its file is Arrow
    filled: frozenset[str] = frozenset()  # headers that the file's footer shows to hold a number
    dialect: Dialect = field(default_factory=Dialect)  # once the first pass has settled it

    @property
    def dtypes(self) -> Mapping[str, pl.DataType]:
        """By header, and by each formula's label."""
        formulas = self.layout.formulas.items()
        return {**self.own_dtypes, **{label_of(n): DTYPES[each.root.kind] for n, each in formulas}}

    @property
    def headers(self) -> Mapping[str, str]:
        """{our column: their header}"""
        return self.layout.headers

    @property
    def kept(self) -> Mapping[str, str]:
        return self.layout.kept


@dataclass(frozen=True)
class Piece:
    """The rows of one batch."""

    index: int
    source: int
    start: int
    rows: int
    duplicates: NDArray[np.intp] | None = None  # those whose id is not unique


FirstRows = Callable[[], pl.DataFrame]  # of the columns that may get a warning
Inputs: TypeAlias = list[InputFile] | pl.DataFrame | pa.Table


def locate(portfolio: Any) -> Inputs:
    if isinstance(portfolio, str | os.PathLike):
        portfolio = [portfolio]
    is_list = isinstance(portfolio, list | tuple)
    if is_list and all(isinstance(entry, str | os.PathLike) for entry in portfolio):
        return find_files(portfolio)
    if isinstance(portfolio, Mapping):
        return from_columns(portfolio)
    if is_list and all(isinstance(row, Mapping) for row in portfolio):
        return from_records(portfolio)
    if isinstance(portfolio, pl.DataFrame | pl.LazyFrame):
        return portfolio.lazy().collect()
    if "pandas" in sys.modules and isinstance(portfolio, sys.modules["pandas"].DataFrame):
        return from_pandas(portfolio)
    if hasattr(portfolio, "__arrow_c_stream__") and type(portfolio).__name__ != "Series":
        return pa.table(portfolio)
    kinds = {type(each).__name__ for each in portfolio} if isinstance(portfolio, list) else ()
    what = f"list of {' and '.join(sorted(kinds))}" if kinds else type(portfolio).__name__
    raise SeriatimError(
        f"The portfolio is a {what}. "
        "Give a path, a list of paths, a Polars, Arrow or pandas frame, a dict or a list of dicts."
    )


@contextmanager
def parquet_errors(name: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        cause = " ".join(str(error).split()).rstrip(".")
        raise SeriatimError(
            f"{name} is not a readable Parquet file ({cause}). It may be cut short or still "
            "being written. Export or copy it again."
        ) from None


@contextmanager
def open_parquet(path: Path) -> Iterator[pq.ParquetFile]:
    with parquet_errors(str(path)), pq.ParquetFile(path, coerce_int96_timestamp_unit="us") as file:
        yield file


def open_sources(inputs: Inputs, settings: Settings, scratch: Path) -> list[Source]:
    if not isinstance(inputs, list):
        return [_frame(inputs, settings)]
    sources: list[Source] = []
    for number, file in enumerate(inputs):
        if file.is_parquet:
            source, first_rows = _parquet(file, settings)
        else:
            source, first_rows = _converted(file, settings, scratch / f"input-{number}.arrow")
        if not sources or source.layout != sources[-1].layout:
            _warn_of_headers(source, first_rows(), settings)
        sources.append(source)
    return sources


def _warn_of_headers(source: Source, first_rows: pl.DataFrame, settings: Settings) -> None:
    samples = {}
    for cells in first_rows:
        texts = as_text(cells).str.strip_chars().drop_nulls()
        samples[cells.name] = texts.unique(maintain_order=True).head(50).to_list()
    for warning in header_warnings(source.layout, samples, settings):
        warn(f"{source.name}: {warning}")


def _frame(given: pl.DataFrame | pa.Table, settings: Settings) -> Source:
    if isinstance(given, pl.DataFrame):
        frame, layout = given, match_headers(FRAME_NAME, given.columns, settings)
    else:
        layout = match_headers(FRAME_NAME, given.column_names, settings)
        wanted = dict.fromkeys((*layout.read, *plain_columns(given.schema, list(layout.unread))))
        frame = pl.DataFrame([to_series(header, given[header]) for header in wanted])
    words = {header for name, header in layout.headers.items() if name in WORD_COLUMNS}
    words &= set(layout.read) - {*layout.kept.values(), layout.headers["policy_id"]}
    frame = frame.cast({h: pl.Categorical for h in words if frame.schema[h] == pl.String})
    source = Source(FRAME_NAME, frame, frame.height, layout, dict(frame.schema))
    plain = [h for h in sampled_headers(layout) if h in frame and _is_plain(frame.schema[h])]
    _warn_of_headers(source, frame.head(_SAMPLED_ROWS)[plain], settings)
    return source


def _is_plain(dtype: pl.DataType) -> bool:
    return dtype.is_integer() or dtype in (pl.Float64, pl.String, pl.Categorical, pl.Enum)


def _partition_columns(
    file: InputFile, headers: Sequence[str], settings: Settings
) -> dict[str, str | None]:
    columns = {key: value for key, value in file.partition.items() if key not in headers}
    for key in file.typed.intersection(columns, BASIS_SETTINGS, settings.origins):
        raise SeriatimError(
            f"{file.path} is in a folder {key}={columns[key]}, and {key} is also set. If "
            "the folder "
            "is a partition, give the folder above it. If not, rename it or run from inside it."
        )
    return columns


def _parquet(file: InputFile, settings: Settings) -> tuple[Source, FirstRows]:
    name = str(file.path)
    with open_parquet(file.path) as opened:
        schema, rows = opened.schema_arrow, opened.metadata.num_rows
        filled = _filled(opened.metadata)
    partition = _partition_columns(file, schema.names, settings)
    layout = match_headers(name, [*schema.names, *partition], settings)
    dtypes: dict[str, pl.DataType] = dict.fromkeys(partition, pl.String())
    for header in set(layout.read) - set(partition):
        dtypes[header] = to_series(header, pa.nulls(0, schema.field(header).type)).dtype

    def first_rows() -> pl.DataFrame:
        """A column that the run does not need may be unreadable, and that does no harm."""
        with suppress(Exception), pq.ParquetFile(file.path, buffer_size=2**16) as opened:
            wanted = plain_columns(schema, sampled_headers(layout))
            batch = next(opened.iter_batches(_SAMPLED_ROWS, [0], wanted, use_threads=False))
            batch.validate(full=True)
            return pl.DataFrame(batch)
        return pl.DataFrame()

    source = Source(name, file.path.absolute(), rows, layout, dtypes, partition, filled=filled)
    return source, first_rows


def _filled(footer: pq.FileMetaData) -> frozenset[str]:
    """A column's lowest value is recorded only if it has one that is neither null nor NaN."""
    first = [footer.row_group(0)] if footer.num_row_groups else []
    columns = (group.column(at) for group in first for at in range(group.num_columns))
    return frozenset(
        column.path_in_schema
        for column in columns
        if column.physical_type in ("DOUBLE", "INT32", "INT64")
        and column.is_stats_set
        and column.statistics.has_min_max
        and not math.isnan(column.statistics.min_raw)
    )


def _converted(file: InputFile, settings: Settings, target: Path) -> tuple[Source, FirstRows]:
    name = str(file.path) + f"#{file.sheet}" * bool(file.sheet)
    grid = open_grid(Path(name), settings)
    named = (*settings.named_headers, *settings.keep, *settings.ignore)
    if grid.unknown_code_page and not "".join(named).isascii():
        raise grid.code_page_error("header")
    partition = _partition_columns(file, grid.header, settings)
    layout = match_headers(name, [*grid.header, *partition], settings)
    rows = convert(grid, layout, target)

    def first_rows() -> pl.DataFrame:
        head = list(islice(grid.rows(), _SAMPLED_ROWS))
        wanted = sampled_headers(layout)
        places = {header: at for at, header in enumerate(grid.header) if header in wanted}
        cells = {
            h: ["".join(row[at : at + 1]).strip() or None for _, row in head]
            for h, at in places.items()
        }
        return pl.DataFrame(cells, dict.fromkeys(cells, pl.String))

    dtypes = dict.fromkeys(layout.read, pl.String())
    return Source(name, target, rows, layout, dtypes, partition, converted=True), first_rows


def spill(source: Source, scratch: Path) -> Source:
    """A frame as a Parquet file, which can be hashed, and read by other processes."""
    if not isinstance(source.data, pl.DataFrame):
        return source
    used = [source.data[name] for name in source.layout.read]
    unstorable = (pl.Object, pl.Int128, pl.UInt128, pl.Enum, pl.Categorical)
    frame = pl.DataFrame([as_text(cells) if cells.dtype in unstorable else cells for cells in used])
    pq.write_table(frame.to_arrow(), scratch / "frame.parquet", row_group_size=2**17)
    return replace(source, data=scratch / "frame.parquet", own_dtypes=dict(frame.schema))


def cut(sources: Sequence[Source], batch_size: int) -> list[Piece]:
    """There is always one piece at least, so that an empty run still has its columns."""
    spans = [
        (number, start, min(batch_size, source.rows - start))
        for number, source in enumerate(sources)
        for start in range(0, source.rows, batch_size)
    ]
    return [Piece(index, *span) for index, span in enumerate(spans or [(0, 0, 0)])]
