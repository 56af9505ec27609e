"""Finds the one row of a table that matches each policy, on any number of columns and ranges.

Each column's values are numbered in order, so that a row covers a stretch of numbers in each. The
columns then split the table in turn, as a tree does, at the numbers where a row's stretch starts.
For a table laid out as a grid, the tree is no larger than the table.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.intp]
_MOST_PIECES = 10_000_000
_MOST_LISTED = 2**18


class Stretches(NamedTuple):
    """In one column: the first and last number that each row covers, and how many there are."""

    first: Numbers
    last: Numbers
    size: int


class OverlapError(Exception):
    """Its arguments are the places of two rows that could match one policy."""


class TooTangledError(Exception):
    """The rows' ranges cut one another into too many pieces."""


def ranks(ordered: NDArray[Any], values: NDArray[Any]) -> Numbers:
    """How many of `ordered` are at or below each value. Whole numbers in a narrow range are each
    sought just once."""
    if values.dtype.kind == "i" and len(values):
        lowest, highest = int(values.min()), int(values.max())
        if highest - lowest < len(values):
            each = np.searchsorted(ordered, np.arange(lowest, highest + 1), "right")
            return np.asarray(each.take(values - lowest))
    return np.searchsorted(ordered, values, "right")


class RowIndex:
    """Raises OverlapError if two of the `count` rows could match one policy.

    A branch is a set of policies that the columns so far do not tell apart. A row has a piece in
    each branch that its stretches reach, and after the last column a branch must have just one.
    """

    def __init__(self, columns: Sequence[Stretches], count: int) -> None:
        self._columns = columns
        # For each column: where each branch starts, and if there are few, every number's branch.
        self._levels: list[tuple[Numbers, Numbers | None]] = []
        rows, branches, before = np.arange(count), np.zeros(count, np.intp), 1
        for column in columns:
            firsts, lasts = (branches * column.size + end.take(rows) for end in column[:2])
            starts = np.unique(firsts)
            at = np.searchsorted(starts, firsts)
            pieces = np.searchsorted(starts, lasts, "right") - at
            if column is columns[-1]:
                pieces = pieces.clip(max=2)  # a second piece is already an overlap
            if pieces.sum() > _MOST_PIECES:
                raise TooTangledError
            rows = rows.repeat(pieces)
            branches = (at - pieces.cumsum() + pieces).repeat(pieces) + np.arange(len(rows))
            every = before * column.size
            listed = _branch_of(starts, np.arange(every)) if every <= _MOST_LISTED else None
            self._levels.append((starts, listed))
            before = len(starts)
        order = np.argsort(branches, kind="stable")
        self._rows = rows.take(order)
        for at in np.flatnonzero(np.diff(branches.take(order)) == 0)[:1]:
            raise OverlapError(*sorted(self._rows[at : at + 2].tolist()))

    def find(self, numbers: Sequence[Numbers], count: int) -> Numbers:
        """Each policy's row, or -1, from its number in each column."""
        branches = np.zeros(count, np.intp)
        for column, (starts, listed), own in zip(self._columns, self._levels, numbers, strict=True):
            keys = branches * column.size + own
            branches = _branch_of(starts, keys) if listed is None else listed.take(keys)
        rows, matches = self._rows.take(branches), np.ones(count, np.bool_)
        for column, own in zip(self._columns, numbers, strict=True):
            matches &= (column.first.take(rows) <= own) & (own <= column.last.take(rows))
        return np.where(matches, rows, -1)


def _branch_of(starts: Numbers, keys: Numbers) -> Numbers:
    return np.maximum(ranks(starts, keys) - 1, 0)
