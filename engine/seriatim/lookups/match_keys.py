"""Numbers the values of one column of a `match`, alike for the table and for the policies."""

import numpy as np
import polars as pl

from seriatim.arrays import filled
from seriatim.files.numbers import in_doubt, plain_numbers
from seriatim.files.workbooks.number_formats import NUMBER_MARK
from seriatim.lookups.row_index import Numbers, Stretches, ranks

_LEADING_ZEROS = r"^0+([0-9]+)$"


def as_key(text: pl.Series, mark: str | None) -> pl.Series:
    """Letters match in either case, a blank is "", and 1.0 and 1,0 are both 1."""
    text = text.fill_null("").str.strip_chars()
    keys = text.str.strip_prefix(NUMBER_MARK).str.to_lowercase().str.normalize("NFC")
    rows = text.str.contains(rf"^{NUMBER_MARK}?[-+]?[0-9]*[.,][0-9.,]*$").arg_true()
    if len(rows):
        some = text.gather(rows)
        numbers = plain_numbers(some, mark).cast(pl.Float64, strict=False) + 0.0
        is_clear = numbers.is_not_null() & (~in_doubt(some) | (mark is not None))
        plain = numbers.cast(pl.String).str.strip_suffix(".0")
        keys = keys.scatter(rows.filter(is_clear), plain.filter(is_clear))
    return keys


def without_zeros(keys: pl.Series) -> pl.Series:
    """01 matches 1, since a spreadsheet may have taken the zeros from either file."""
    return keys.str.replace(_LEADING_ZEROS, "$1")


class EqualKeys:
    """A column that must equal the policy's. Its keys keep their leading zeros only if the table
    needs those to tell two codes apart."""

    def __init__(self, keys: pl.Series) -> None:
        known, bare = keys.unique(), without_zeros(keys)
        self._keeps_zeros = bare.n_unique() < len(known)
        keys = keys if self._keeps_zeros else bare
        self._known = pl.Enum(keys.unique(maintain_order=True))
        self._unknown = len(known)
        numbers = filled(keys.cast(self._known), 0, np.intp)
        self.stretches = Stretches(numbers, numbers, self._unknown + 1)

    def numbers(self, text: pl.Series, mark: str | None) -> Numbers:
        keys = as_key(text, mark)
        keys = keys if self._keeps_zeros else without_zeros(keys)
        return filled(keys.cast(self._known, strict=False), self._unknown, np.intp)


class RangeKeys:
    """Two columns between which the policy's must lie, with both ends included. A blank end is
    open, and a policy's blank is only in a range that is open at both."""

    def __init__(self, lowest: pl.Series, highest: pl.Series) -> None:
        low, high = (
            filled(end.to_physical().cast(pl.Float64), blank, float)
            for end, blank in ((lowest, -np.inf), (highest, np.inf))
        )
        edges = np.unique(np.concatenate([low, np.nextafter(high, np.inf)]))
        self._edges = edges[np.isfinite(edges)]
        self._blank = len(self._edges) + 1
        first, last = ranks(self._edges, low), ranks(self._edges, high)
        last[np.isinf(low) & np.isinf(high)] = self._blank
        self.stretches = Stretches(first, last, self._blank + 1)

    def numbers(self, values: pl.Series) -> Numbers:
        values = values.to_physical()
        found = ranks(self._edges, filled(values, 0, float if values.dtype.is_float() else np.intp))
        if values.has_nulls():
            found[values.is_null().to_numpy()] = self._blank
        return found
