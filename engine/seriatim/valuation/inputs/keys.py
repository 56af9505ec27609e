"""Turns some terms into a key for each policy, so that policies with equal terms are found."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.kernels.records import Floats, Ints
from seriatim.kernels.support.key_index import KeyIndex, hash_keys, number_keys

# A term for each policy, or one value for them all. Null and NaN are both blank.
Term = pl.Series | float


class HashedTerms(NamedTuple):
    parts: Floats  # [part, policy]
    hashes: NDArray[np.uint64]


def keys_of(terms: Sequence[Term], count: int) -> HashedTerms:
    parts = np.empty((len(terms), count))
    for row, term in zip(parts, terms, strict=True):
        if isinstance(term, pl.Series):
            row[:] = term.to_numpy() if term.null_count() < count else np.nan
        else:
            row[:] = term
    hashes = np.empty(count, np.uint64)
    hash_keys(parts, hashes)
    return HashedTerms(parts, hashes)


def numbered(keys: HashedTerms) -> tuple[Ints, Ints]:
    """Each policy's number among the distinct keys, and the first policy with each."""
    count = len(keys.hashes)
    numbers, firsts = np.empty(count, np.int32), np.empty(count, np.int32)
    distinct = number_keys(KeyIndex.allocate(count, len(keys.parts)), *keys, numbers, firsts)
    return numbers, firsts[:distinct]


def only_value(term: Term) -> float | None:
    """A term's value if all the policies have the same."""
    if not isinstance(term, pl.Series):
        return term
    if term.null_count() == len(term):
        return math.nan
    if term.has_nulls():
        return None
    values = term.to_numpy()
    return float(values[0]) if (values == values[0]).all() else None
