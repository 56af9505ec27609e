"""Lays reserve paths out as Arrow tables, over the kernels' own buffers."""

from collections.abc import Collection, Iterator

import numpy as np
import polars as pl
import pyarrow as pa

from seriatim.storage.parquet import arrow_table, from_numpy
from seriatim.valuation.paths import PathBuffers
from seriatim.valuation.valued import PathChunk, Valued
from seriatim.vocabulary import SURVIVORS

# Rows in a row group, and in each thread's buffers. Smaller ones cost more in calls than they
# save in the processor's cache.
ROW_GROUP = 250_000


def path_tables(
    valued: Valued, key: str, buffers: PathBuffers, nullable: Collection[str], *, by_state: bool
) -> Iterator[pa.Table]:
    """Row groups of `key`, t and the methods. Each is good until the next is asked for."""
    methods = valued.conventions.methods
    nullable = methods if by_state else nullable
    for chunk in valued.paths(buffers, by_state=by_state):
        columns = {key: _keys(valued.policies[key], chunk, by_state), "t": from_numpy(chunk.t)}
        if by_state:
            states = from_numpy(chunk.states.take(chunk.owner))
            columns["survivors"] = _coded(states, pl.Series(SURVIVORS))
        for method, values in zip(methods, chunk.values, strict=True):
            columns[method] = from_numpy(values, nan_is_null=method in nullable)
        yield arrow_table(columns, nullable)


def _coded(indices: pa.Array, words: pl.Series) -> pa.Array:
    return pa.DictionaryArray.from_arrays(indices, words.to_arrow(), safe=False)


def _keys(keys: pl.Series, chunk: PathChunk, by_state: bool) -> pa.Array:
    if keys.dtype != pl.String:
        return from_numpy(keys.to_numpy().take(chunk.policies).take(chunk.owner))
    if not by_state:
        first = int(chunk.policies[0]) if len(chunk.policies) else 0
        return _coded(from_numpy(chunk.owner), keys.slice(first, len(chunk.policies)))
    # A policy has three paths here, and a Parquet dictionary holds each value once.
    rows, places = np.unique(chunk.policies, return_inverse=True)
    return _coded(from_numpy(places.astype(np.int32).take(chunk.owner)), keys.gather(rows))


def path_frame(valued: Valued, nullable: Collection[str], *, by_state: bool) -> pl.DataFrame:
    """All of a batch's paths, in buffers of their own."""
    (chunk,) = valued.paths(by_state=by_state)
    ids = valued.policies["policy_id"]
    ids = ids.gather(chunk.policies) if by_state else ids
    owner = pl.Series(chunk.owner.view(np.uint32))  # Polars' own index type, so not converted
    columns = [ids.gather(owner), pl.Series("t", chunk.t)]
    if by_state:
        columns.append(pl.Series("survivors", SURVIVORS).gather(chunk.states).gather(owner))
    for method, values in zip(valued.conventions.methods, chunk.values, strict=True):
        columns.append(pl.Series(method, values, nan_to_null=by_state or method in nullable))
    return pl.DataFrame(columns)
