"""Numbers the distinct combinations of some terms, so that policies with equal terms are found."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.kernels.records import Floats, Ints
from seriatim.kernels.support.key_index import KeyIndex, number_keys

# A term for each policy, or one value for them all. Null and NaN are both blank.
Term = pl.Series | NDArray[Any] | float


class Distinct(NamedTuple):
    """Numbered in order of first sight."""

    terms: dict[str, Floats]  # each one's
    number_of: Ints  # each policy's
    firsts: Ints  # each one's first policy


def term_table(terms: Mapping[str, Floats], names: Sequence[str]) -> Floats:
    """A row for each combination, with the terms in the order of `names`."""
    return np.array([terms[name] for name in names], float).T.copy()


def distinct_terms(terms: Mapping[str, Term], count: int) -> Distinct:
    """Only the terms that differ among the policies are compared."""
    keys, varying, shared = np.empty((len(terms), count)), list[str](), {}
    for name, term in terms.items():
        if isinstance(term, pl.Series):
            term = term.to_numpy() if term.null_count() < count else math.nan
        if np.ndim(term) == 0 or not count or (term[0] == term[-1] and (term == term[0]).all()):
            shared[name] = np.ravel(term)[:1]
        else:
            keys[len(varying)] = term
            varying.append(name)
    numbers, firsts = np.empty(count, np.int32), np.empty(count, np.int32)
    index = KeyIndex.allocate(count, len(varying))
    found = number_keys(index, keys[: len(varying)], numbers, firsts)
    each = {name: np.broadcast_to(value.astype(float), found) for name, value in shared.items()}
    return Distinct(
        each | dict(zip(varying, index.keys[:found].T.copy(), strict=True)), numbers, firsts[:found]
    )
