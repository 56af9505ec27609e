"""Policies' reserve paths as money: in buffers that are used again, or as a frame."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.kernels.records import Floats, Ints
from seriatim.kernels.scaling import PathRows, scale_paths
from seriatim.valuation.portion import Portion
from seriatim.vocabulary import SURVIVORS


class PathChunk(NamedTuple):
    """Some whole paths, as views of a buffer that the next chunk overwrites."""

    policies: NDArray[np.intp]  # their rows in the frame
    owner: Ints  # for each row of the chunk, its place in `policies`
    t: Ints
    state: Ints | None  # only for paths by state
    values: Floats  # [column, row]


class PathFiller:
    """Fills a buffer with the weighted paths, or with last survivors' paths in each state, and
    hands on its content whenever it is full. So chunks do not depend on where portions end."""

    def __init__(
        self, buffer: PathRows, take: Callable[[PathChunk], object], *, by_state: bool
    ) -> None:
        self._buffer, self._take, self._by_state = buffer, take, by_state
        self._rows = 0
        self._policies = [np.empty(0, np.intp)]

    def __call__(self, portion: Portion) -> None:
        portion = portion.last_survivors() if self._by_state else portion
        first = 0
        while first < len(portion):
            last, self._rows = scale_paths(
                portion.units, portion.policies, self._by_state, first, self._buffer, self._rows
            )
            self._policies.append(portion.rows[first:last])
            if (first := last) < len(portion):
                self.flush()

    def flush(self) -> None:
        """Hands on what there is, even if that is nothing."""
        buffer, rows = self._buffer, slice(self._rows)
        state = buffer.state[rows] if self._by_state else None
        policies = np.concatenate(self._policies)
        self._take(
            PathChunk(policies, buffer.owner[rows], buffer.t[rows], state, buffer.values[:, rows])
        )
        self._rows, self._policies = 0, self._policies[:1]


def path_lengths(portion: Portion, *, by_state: bool) -> NDArray[np.int64]:
    """The rows that each policy has."""
    paths = len(SURVIVORS) * (portion.of_shapes("lives") > 1) if by_state else 1
    return np.asarray((portion.of_shapes("n").astype(np.int64) + 1) * paths)


def path_frame(
    portion: Portion,
    ids: pl.Series,
    methods: Sequence[str],
    nullable: Collection[str],
    *,
    by_state: bool,
) -> pl.DataFrame:
    """A portion's paths in memory of their own. `ids` are those of its whole frame."""
    chunks: list[PathChunk] = []
    buffer = PathRows.allocate(len(methods), int(path_lengths(portion, by_state=by_state).sum()))
    filler = PathFiller(buffer, chunks.append, by_state=by_state)
    filler(portion)
    filler.flush()
    (chunk,) = chunks
    owner = pl.Series(chunk.owner.view(np.uint32))  # Polars' own index type, so not converted
    columns = [ids.gather(chunk.policies).gather(owner), pl.Series("t", chunk.t)]
    if chunk.state is not None:
        columns.append(pl.Series("survivors", SURVIVORS).gather(chunk.state))
    for method, values in zip(methods, chunk.values, strict=True):
        columns.append(pl.Series(method, values, nan_to_null=by_state or method in nullable))
    return pl.DataFrame(columns)
