"""Writes reserve paths to a Parquet file, a row group at a time, from a buffer that is reused."""

from collections.abc import Collection, Sequence

import numpy as np
import polars as pl
import pyarrow as pa

from seriatim.kernels.results.scaling import PathRows
from seriatim.stopwatch import Stopwatch
from seriatim.storage.parquet import Part, arrow_table, from_numpy
from seriatim.valuation.outputs.paths import FilledPaths, PathFiller, repeated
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
    """Give it each chunk of the frame that `keys` label, and then flush it."""
    nullable = columns if by_state else nullable

    def write(path_rows: FilledPaths) -> None:
        with clock("writing"):
            table = {keys.name: _keys(keys, path_rows), "t": from_numpy(path_rows.t)}
            if by_state:
                table["survivors"] = coded(from_numpy(path_rows.states()), pl.Series(SURVIVORS))
            for name, values in zip(columns, path_rows.values, strict=True):
                table[name] = from_numpy(values, nan_is_null=name in nullable)
            part.write(arrow_table(table, nullable))

    return PathFiller(buffer, write, by_state=by_state)


def coded(indices: pa.Array, words: pl.Series) -> pa.Array:
    return pa.DictionaryArray.from_arrays(indices, words.to_arrow(), safe=False)


def _keys(keys: pl.Series, path_rows: FilledPaths) -> pa.Array:
    if keys.dtype != pl.String:
        return from_numpy(repeated(keys.to_numpy().take(path_rows.policies), path_rows.lengths))
    places = repeated(np.arange(len(path_rows.policies), dtype=np.int32), path_rows.lengths)
    return coded(from_numpy(places), keys.gather(path_rows.policies))
