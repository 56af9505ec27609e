"""Numbers the distinct combinations of some terms, so that policies with equal terms are found."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.arrays import filled
from seriatim.kernels.records import Floats, Ints
from seriatim.kernels.support.key_index import KeyIndex, number_keys

# A term for each policy, or one value for them all. Null and NaN are both blank.
Term = pl.Series | NDArray[Any] | float


class Distinct(NamedTuple):
    """Numbered in order of first sight."""

    terms: dict[str, Floats]  # each one's
    number_of: Ints  # each policy's
    firsts: Ints  # each one's first policy


def _as_array(term: Term) -> tuple[NDArray[Any], float]:
    """Its values, and what stands for a blank among them. No whole number is below -1."""
    if not isinstance(term, pl.Series):
        return np.atleast_1d(term), math.nan
    if term.null_count() == len(term):
        return np.array([math.nan]), math.nan
    blank, dtype = (math.nan, float) if term.dtype.is_float() else (-2, np.int32)
    return filled(term, blank, dtype), blank


def distinct_terms(terms: Mapping[str, Term], count: int) -> Distinct:
    """Only the terms that differ among the policies are compared, and whole numbers are packed into
    one key as its digits."""
    arrays = {name: _as_array(term) for name, term in terms.items()}
    keys, parts, room, varying = np.empty((len(terms), count), np.int64), 0, 0, set()
    digits = keys[0]
    for name, (values, _) in arrays.items():
        bits = values.view(np.int64) if values.dtype == float else values
        if not count or (lowest := int(bits.min())) == (highest := int(bits.max())):
            continue
        varying.add(name)
        base = highest - lowest + 1
        if base <= room:
            digits *= base
            digits += bits
            room //= base
        else:
            keys[parts], parts = bits, parts + 1
            if 2**62 // base > room:
                digits, room = keys[parts - 1], 2**62 // base
    numbers, firsts = np.empty((2, count), np.int32)
    index = KeyIndex.allocate(count, parts)
    firsts = firsts[: number_keys(index, keys[:parts].view(float), numbers, firsts)]
    found = {}
    for name, (values, blank) in arrays.items():
        own = (values.take(firsts) if name in varying else values[:1]).astype(float)
        own[own == blank] = math.nan
        found[name] = own if name in varying else np.broadcast_to(own, len(firsts))
    return Distinct(found, numbers, firsts)
