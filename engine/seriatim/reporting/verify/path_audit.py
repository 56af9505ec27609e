"""Holds stored paths to Fackler's recursion, reading a little of them at a time."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from seriatim.kernels.records import DURATIONS
from seriatim.kernels.results.fackler import AUDIT_ROWS, TOLERANCE, audit_paths
from seriatim.valuation.chunk import Chunk
from seriatim.valuation.outputs.paths import path_lengths, repeated
from seriatim.vocabulary import SURVIVORS

_ROWS_AT_ONCE = 125_000
LISTED_PER_FILE = 5


def row_groups(files: Iterable[Path]) -> Iterator[pa.RecordBatch]:
    for path in files:
        words = [c.name for c in pq.read_metadata(path).schema if c.physical_type == "BYTE_ARRAY"]
        with pq.ParquetFile(path, read_dictionary=words, memory_map=True, pre_buffer=False) as file:
            for group in range(file.num_row_groups):
                yield from file.iter_batches(2**18, [group], use_threads=False)


class PathAudit:
    """Audits one part's weighted paths, or those by state. Give it each chunk, then `finish`."""

    def __init__(
        self,
        stored: Iterable[pa.RecordBatch],
        ids: pl.Series,
        methods: list[str],
        corrected: NDArray[np.bool_],
        *,
        by_state: bool,
    ) -> None:
        """`corrected` is [policy, method]: the paths that a later release has corrected."""
        self._stored, self._ids, self._methods = iter(stored), ids.rechunk(), methods
        self._corrected, self._by_state = corrected, by_state
        self._pending: pa.RecordBatch | None = None
        self.has_right_rows = True
        self.failures: list[str] = []
        self.values = 0
        self.largest_error = 0.0

    def __call__(self, chunk: Chunk) -> None:
        chunk = chunk.last_survivors() if self._by_state else chunk
        ends = np.cumsum(path_lengths(chunk, by_state=self._by_state))
        first = 0
        while first < len(chunk) and self.has_right_rows:
            done = ends[first - 1] if first else 0
            last = int(np.searchsorted(ends, done + _ROWS_AT_ONCE, side="right"))
            self._audit(chunk.only(slice(first, last)), self._take(int(ends[last - 1] - done)))
            first = last

    def finish(self) -> None:
        self.has_right_rows &= not self._take(1)

    def _take(self, rows: int) -> list[pa.RecordBatch]:
        taken = []
        while rows and (batch := self._pending or next(self._stored, None)) is not None:
            self._pending = batch.slice(min(rows, len(batch)))
            taken += [batch.slice(0, rows)] if len(batch) else []
            rows -= min(rows, len(batch))
        return taken

    def _audit(self, chunk: Chunk, batches: list[pa.RecordBatch]) -> None:
        if not batches or not self._is_labelled(chunk, pa.Table.from_batches(batches)):
            self.has_right_rows = False
            return
        stored = np.empty((len(self._methods), sum(map(len, batches))))
        for values, method in zip(stored, self._methods, strict=True):
            parts = [batch[method].to_numpy(zero_copy_only=False) for batch in batches]
            np.concatenate(parts, out=values)
        shape = (len(chunk), len(self._methods))
        worst, worst_t = np.zeros(shape), np.zeros(shape, np.int16)
        units, policies, years = chunk.units, chunk.policies, np.empty((AUDIT_ROWS, DURATIONS))
        largest = audit_paths(
            units, policies, self._by_state, stored, years, self.largest_error, worst, worst_t
        )
        if (corrected := self._corrected[chunk.rows]).any():
            worst[corrected] = 0.0
            largest = max(self.largest_error, worst.max())
        self.values += stored.size
        self.largest_error = min(largest, 1e300)
        room = max(0, LISTED_PER_FILE * len(self._methods) - len(self.failures))
        self.failures += [
            f"policy {self._ids[int(chunk.rows[at])]!r}, {self._methods[column]}, fails "
            f"Fackler's recursion at t = {worst_t[at, column]}, by {worst[at, column]:.3g} of the "
            "sum assured."
            for at, column in np.argwhere(worst > TOLERANCE)[:room].tolist()
        ]

    def _is_labelled(self, chunk: Chunk, stored: pa.Table) -> bool:
        """Whether the rows have the ids, states and durations of these policies' paths."""
        each = len(SURVIVORS) if self._by_state else 1
        lengths = (chunk.of_shapes("n") + 1).repeat(each).astype(np.int32)
        starts = np.cumsum(lengths, dtype=np.int32) - lengths
        labels = {"policy_id": self._ids.gather(chunk.rows.repeat(each))}
        if self._by_state:
            labels["survivors"] = pl.Series(SURVIVORS * len(chunk))
        durations = np.arange(lengths.sum(), dtype=np.int32) - repeated(starts, lengths)
        return np.array_equal(stored["t"].to_numpy(), durations) and all(
            _repeats(stored[name].combine_chunks(), wanted, starts, lengths)
            for name, wanted in labels.items()
        )


def _repeats(
    cells: pa.Array, wanted: pl.Series, starts: NDArray[np.int32], lengths: NDArray[np.int32]
) -> bool:
    """Whether `cells` is each of `wanted` in turn, as many times as its length."""
    if cells.null_count:
        return False
    if pa.types.is_dictionary(cells.type):
        codes, firsts = cells.indices.to_numpy(), cells.dictionary.take(cells.indices.take(starts))
    elif pa.types.is_integer(cells.type):
        codes, firsts = cells.to_numpy(), cells.take(starts)
    else:
        return pl.Series(cells).equals(wanted.gather(np.arange(len(wanted)).repeat(lengths)))
    is_steady = np.array_equal(codes, repeated(codes[starts], lengths))
    return is_steady and pl.Series(firsts).equals(wanted)
