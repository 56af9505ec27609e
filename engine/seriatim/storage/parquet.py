"""Writes Parquet files that are hashed as they go, and are on disk once they have their name."""

from collections.abc import Collection, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from seriatim.storage.block_file import BlockFile

# A stored file's bytes, rows and hash, by its path within the run folder.
Files = dict[str, dict[str, Any]]

# Without dictionaries, statistics or nulls, PyArrow copies a page of floats and does no more.
_PLAIN = {
    "write_statistics": False,
    "store_schema": False,
    "data_page_size": 2**21,
    "write_batch_size": 2**18,
    "max_rows_per_page": 2**20,
}


def part_name(index: int) -> str:
    return f"part-{index:08d}.parquet"


class Part:
    def __init__(self, sink: BlockFile, compression: str, dictionary: Collection[str]) -> None:
        self._sink, self._compression, self._dictionary = sink, compression, dictionary
        self.rows = 0
        self._writer: pq.ParquetWriter | None = None

    def write(self, table: pa.Table) -> None:
        """Adds a row group. The first one fixes the schema."""
        if self._writer is None:
            coded = [item.name for item in table.schema if pa.types.is_dictionary(item.type)]
            self._writer = pq.ParquetWriter(
                self._sink,
                table.schema,
                compression=self._compression,
                use_dictionary=[*coded, *self._dictionary],
                **_PLAIN,
            )
        self._writer.write_table(table)
        self.rows += table.num_rows

    def close(self) -> None:
        if self._writer is not None:
            writer, self._writer = self._writer, None
            try:
                writer.close()
            finally:
                writer.is_open = False  # else a failed close is tried again on collection


@dataclass(frozen=True)
class Output:
    """Where files go. Each is written in `scratch` and then moved, so none is ever partial."""

    folder: Path
    scratch: Path
    compression: str


class FileSet:
    """Files written one after another, which reach the disk in the background."""

    def __init__(self, output: Output) -> None:
        self._output = output
        self._files: Files = {}
        self._settling: list[Future[None]] = []

    @contextmanager
    def _file(self, name: str) -> Iterator[BlockFile]:
        sink = BlockFile(self._output.scratch / uuid4().hex)
        try:
            yield sink
            self._settling.append(sink.finish(self._output.folder / name))
        except BaseException:
            sink.abandon()
            raise
        self._files[name] = {"bytes": sink.size, "xxh3_128": sink.digest.hexdigest()}

    @contextmanager
    def parquet(self, name: str, dictionary: Collection[str] = ()) -> Iterator[Part]:
        with self._file(name) as sink:
            part = Part(sink, self._output.compression, dictionary)
            try:
                yield part
            except BaseException:
                with suppress(Exception):
                    part.close()
                raise
            part.close()
        self._files[name]["rows"] = part.rows

    def text(self, name: str, content: str) -> None:
        with self._file(name) as sink:
            sink.write(content.encode())

    def wait(self) -> Files:
        """The files, once all of them are on the disk under their names."""
        for settled in self._settling:
            settled.result()
        return self._files


def from_numpy(values: NDArray[Any], *, nan_is_null: bool = False) -> pa.Array:
    """An Arrow array over the same memory."""
    valid = None
    if nan_is_null:
        valid = pa.py_buffer(np.packbits(values == values, bitorder="little"))
    buffers = [valid, pa.py_buffer(values)]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def arrow_table(columns: dict[str, Any], nullable: Collection[str]) -> pa.Table:
    fields = [pa.field(name, cells.type, name in nullable) for name, cells in columns.items()]
    return pa.Table.from_arrays(list(columns.values()), schema=pa.schema(fields))


def frame_table(frame: pl.DataFrame, nullable: Collection[str]) -> pa.Table:
    table = frame.to_arrow()
    return arrow_table(dict(zip(table.column_names, table.columns, strict=True)), nullable)
