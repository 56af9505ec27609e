"""Writes Parquet files that are hashed as they go, and are on disk once they have their name."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from blake3 import blake3
from numpy.typing import NDArray

from seriatim.run.tally import Files

# Without dictionaries, statistics or nulls, PyArrow copies a page of floats and does no more.
_PLAIN = {
    "write_statistics": False,
    "store_schema": False,
    "data_page_size": 2**21,
    "write_batch_size": 2**18,
    "max_rows_per_page": 2**20,
}
_FLUSH_EVERY = 2**23


def part_name(index: int) -> str:
    return f"part-{index:08d}.parquet"


def file_hash(path: Path) -> str:
    digest = blake3()
    with path.open("rb") as file:
        while block := file.read(2**20):
            digest.update(block)
    return digest.hexdigest()


class _Sink:
    closed = False

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self.digest = blake3()
        self.size = 0
        self.rows = 0
        self._handed_over = 0

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        self.digest.update(view)
        self.size += (size := len(view))
        while len(view):
            view = view[os.write(self.descriptor, view) :]
        if self.size - self._handed_over >= _FLUSH_EVERY:
            self.release_cache()
        return size

    def release_cache(self) -> None:
        """On Linux this starts the disk on what is written so far, so that the final flush is
        short, and frees the memory of what is already there."""
        self._handed_over = self.size
        if hasattr(os, "posix_fadvise"):
            with suppress(OSError):
                os.posix_fadvise(self.descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


class Part:
    def __init__(self, sink: _Sink, compression: str, dictionary: Collection[str]) -> None:
        self._sink, self._compression, self._dictionary = sink, compression, dictionary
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
        self._sink.rows += table.num_rows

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

    @contextmanager
    def _file(self, name: str, files: Files) -> Iterator[_Sink]:
        draft, target = self.scratch / uuid4().hex, self.folder / name
        with draft.open("xb", buffering=0) as file:
            sink = _Sink(file.fileno())
            try:
                yield sink
                os.fsync(sink.descriptor)
                sink.release_cache()
            finally:
                sink.descriptor = -1
        target.parent.mkdir(exist_ok=True)
        draft.replace(target)
        files[name] = {"bytes": sink.size, "rows": sink.rows, "blake3": sink.digest.hexdigest()}

    @contextmanager
    def parquet(self, name: str, files: Files, dictionary: Collection[str] = ()) -> Iterator[Part]:
        with self._file(name, files) as sink:
            part = Part(sink, self.compression, dictionary)
            try:
                yield part
            except BaseException:
                with suppress(Exception):
                    part.close()
                raise
            part.close()

    def text(self, name: str, files: Files, content: str) -> None:
        with self._file(name, files) as sink:
            sink.write(content.encode())
        del files[name]["rows"]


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
