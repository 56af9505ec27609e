"""Writes reserve paths to a Parquet file, a row group at a time, from a buffer that is reused."""

from collections.abc import Collection, Sequence

import numpy as np
import polars as pl
import pyarrow as pa

from seriatim.kernels.results.scaling import PathRows
from seriatim.stopwatch import Stopwatch
from seriatim.storage.parquet import Part, arrow_table, from_numpy
from seriatim.valuation.outputs.paths import PathChunk, PathFiller, repeated
from seriatim.vocabulary import SURVIVORS

# Rows in a row group, and in each thread's buffers. Smaller ones cost more in calls than they
# save in the processor's cache.
ROW_GROUP = 250_000


def path_buffer(columns: Sequence[str]) -> PathRows:
    return PathRows.allocate(len(columns), ROW_GROUP)


def path_writer(
    part: Part,
    keys: pl.Series,
    columns: Sequence[str],
    nullable: Collection[str],
    buffer: PathRows,
    clock: Stopwatch,
    *,
    by_state: bool,
) -> PathFiller:
    """Give it each portion of the frame that `keys` label, and then flush it."""
    nullable = columns if by_state else nullable

    def write(chunk: PathChunk) -> None:
        with clock("writing"):
            table = {keys.name: _keys(keys, chunk), "t": from_numpy(chunk.t)}
            if by_state:
                table["survivors"] = _coded(from_numpy(chunk.states()), pl.Series(SURVIVORS))
            for name, values in zip(columns, chunk.values, strict=True):
                table[name] = from_numpy(values, nan_is_null=name in nullable)
            part.write(arrow_table(table, nullable))

    return PathFiller(buffer, write, by_state=by_state)


def _coded(indices: pa.Array, words: pl.Series) -> pa.Array:
    return pa.DictionaryArray.from_arrays(indices, words.to_arrow(), safe=False)


def _keys(keys: pl.Series, chunk: PathChunk) -> pa.Array:
    if keys.dtype != pl.String:
        return from_numpy(repeated(keys.to_numpy().take(chunk.policies), chunk.lengths))
    places = repeated(np.arange(len(chunk.policies), dtype=np.int32), chunk.lengths)
    return _coded(from_numpy(places), keys.gather(chunk.policies))
