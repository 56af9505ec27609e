"""Policies' reserve paths as money: in buffers that are used again, or as a frame."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

from seriatim.kernels.records import Floats, Ints
from seriatim.kernels.results.scaling import PathRows, repeat, scale_paths
from seriatim.kernels.support.compiling import read_only
from seriatim.valuation.chunk import Chunk
from seriatim.vocabulary import SURVIVORS


def repeated(values: NDArray[Any], times: Ints) -> NDArray[Any]:
    rows = np.empty(times.sum(), values.dtype)
    repeat(read_only(values), times, rows)
    return rows


class FilledPaths(NamedTuple):
    """Some policies' whole paths, as views of a buffer that the next chunk may overwrite."""

    policies: Ints  # their rows in the frame
    lengths: Ints  # the rows that each has here
    t: Ints
    values: Floats  # [column, row]

    @classmethod
    def of(cls, buffer: PathRows, count: int, rows: int) -> "FilledPaths":
        by_policy = buffer.policies[:count], buffer.lengths[:count]
        return cls(*by_policy, buffer.t[:rows], buffer.values[:, :rows])

    def states(self) -> Ints:
        """Each row's survivor state, in paths by state."""
        each = np.tile(np.arange(len(SURVIVORS), dtype=np.int32), len(self.policies))
        return repeated(each, (self.lengths // len(SURVIVORS)).repeat(len(SURVIVORS)))


def path_lengths(chunk: Chunk, *, by_state: bool) -> NDArray[np.int64]:
    """The rows that each policy has."""
    return (chunk.of_shapes("n").astype(np.int64) + 1) * (len(SURVIVORS) if by_state else 1)


class PathFiller:
    """Fills a buffer with the weighted paths, or with last survivors' paths in each state, and
    hands on its content whenever it is full. So chunks do not depend on where chunks end."""

    def __init__(
        self, buffer: PathRows, take: Callable[[FilledPaths], object], *, by_state: bool
    ) -> None:
        self._buffer, self._take, self._by_state = buffer, take, by_state
        self._count = self._rows = 0

    def __call__(self, chunk: Chunk) -> None:
        chunk = chunk.last_survivors() if self._by_state else chunk
        units, policies, first = chunk.units, chunk.policies, 0
        while True:
            before = self._count
            self._count, self._rows = scale_paths(
                units, policies, self._by_state, first, self._buffer, before, self._rows
            )
            first += self._count - before
            if first == len(policies.row):
                return
            self.flush()

    def flush(self) -> None:
        """Hands on what there is, even if that is nothing."""
        self._take(FilledPaths.of(self._buffer, self._count, self._rows))
        self._count = self._rows = 0


def path_frame(
    chunk: Chunk,
    ids: pl.Series,
    methods: Sequence[str],
    nullable: Collection[str],
    *,
    by_state: bool,
) -> pl.DataFrame:
    """A chunk's paths in memory of their own. `ids` are those of its whole frame."""
    chunk = chunk.last_survivors() if by_state else chunk
    buffer = PathRows.allocate(len(methods), int(path_lengths(chunk, by_state=by_state).sum()))
    path_rows = FilledPaths.of(
        buffer, *scale_paths(chunk.units, chunk.policies, by_state, 0, buffer, 0, 0)
    )
    columns = [_on_each_row(ids.gather(chunk.rows), path_rows), pl.Series("t", path_rows.t)]
    if by_state:
        columns.append(pl.Series("survivors", SURVIVORS).gather(path_rows.states()))
    for method, values in zip(methods, path_rows.values, strict=True):
        columns.append(pl.Series(method, values, nan_to_null=by_state or method in nullable))
    return pl.DataFrame(columns)


def _on_each_row(ids: pl.Series, path_rows: FilledPaths) -> pl.Series:
    """Arrow's text is a 16-byte view for each cell, so only those are repeated. That is done in
    NumPy's memory, whose large pages the system hands over much faster than Polars' small ones."""
    if ids.dtype != pl.String:
        return pl.Series(ids.name, repeated(ids.to_numpy(), path_rows.lengths))
    if ids.is_empty():
        return ids
    text = ids.to_arrow(compat_level=pl.CompatLevel.newest())
    _, views, *long_texts = text.buffers()
    rows = repeated(
        np.frombuffer(views, np.complex128, len(text), 16 * text.offset), path_rows.lengths
    )
    buffers = [None, pa.py_buffer(rows), *long_texts]
    return pl.Series(ids.name, pa.Array.from_buffers(text.type, len(rows), buffers))
