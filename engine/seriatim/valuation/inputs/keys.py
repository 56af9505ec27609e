"""Numbers the distinct combinations of some terms, so that policies with equal terms are found."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.arrays import filled
from seriatim.kernels.records import Floats, Ints
from seriatim.kernels.support.compiling import read_only
from seriatim.kernels.support.distinct_values import number_codes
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
    """Only the terms that differ among the policies are compared. They are packed into few keys, as
    the digits of a number."""
    arrays, varying = {name: _as_array(term) for name, term in terms.items()}, set()
    keys, spans = np.empty((len(terms), count), np.int64), list[int]()
    for name, (values, _) in arrays.items():
        bits = values.view(np.int64) if values.dtype == float else values
        if not count or (lowest := int(bits.min())) == (highest := int(bits.max())):
            continue
        varying.add(name)
        base = highest - lowest + 1
        if spans and min(spans) * base < 2**63:
            part = spans.index(min(spans))
            spans[part] *= base
            keys[part] *= base
            keys[part] += bits
        else:
            keys[len(spans)] = bits
            spans.append(base)
    numbers, firsts = _numbered(keys[: len(spans)])
    found = {}
    for name, (values, blank) in arrays.items():
        own = (values.take(firsts) if name in varying else values[:1]).astype(float)
        own[own == blank] = math.nan
        found[name] = own if name in varying else np.broadcast_to(own, len(firsts))
    return Distinct(found, numbers, firsts)


def _numbered(keys: NDArray[np.int64]) -> tuple[Ints, Ints]:
    """Each policy's number, and each number's first policy. One small key needs no hashing."""
    parts, count = keys.shape
    numbers, firsts = np.zeros(count, np.int32), np.zeros(count, np.int32)
    if not parts:
        return numbers, firsts[:1]
    if parts == 1 and (span := int(keys.max()) - int(lowest := keys.min())) < 4 * count:
        codes, known = read_only(keys[0] - lowest, np.uint32), np.full(span + 1, -1, np.int32)
        return numbers, firsts[: number_codes(codes, known, firsts, numbers.view(np.uint32))]
    index = KeyIndex.allocate(count, parts)
    return numbers, firsts[: number_keys(index, keys.view(float), numbers, firsts)]


def sorted_order(keys: NDArray[Any]) -> tuple[NDArray[np.intp], Ints]:
    """The places of some keys in sorted order, and each one's rank in that."""
    order, ranks = np.argsort(keys), np.empty(len(keys), np.int32)
    ranks[order] = np.arange(len(keys))
    return order, ranks
