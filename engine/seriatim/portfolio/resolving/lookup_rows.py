"""Finds each policy's row in a look-up's table, and keeps account of what it takes from there."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.faults import Cited, Fault, Mask, Reason
from seriatim.files.numbers import without_blanks
from seriatim.lookups.lookup_table import ROW, LookupTable
from seriatim.lookups.match_keys import RangeKeys
from seriatim.lookups.row_index import Numbers
from seriatim.portfolio.cells import as_text, cells_in_words, distinct


@dataclass
class Matched:
    """One look-up on one batch."""

    table: LookupTable
    columns: Mapping[str, pl.Series]  # what it gives, by entry, as a policy's columns hold that
    sought: Mapping[str, pl.Series]  # the policies' values for its `match`
    applies: Mask  # its `where`
    entries: Numbers  # or -1
    gave: NDArray[np.int32]  # a bit for each setting that a policy has taken
    lacking: Mask  # the policies that needed a setting, and have no row
    written: Mapping[str, pl.Series]  # the file's own cells, where `sought` has them as numbers

    @classmethod
    def find(
        cls,
        table: LookupTable,
        columns: Mapping[str, pl.Series],
        sought: Mapping[str, pl.Series],
        written: Mapping[str, pl.Series],
        applies: Mask,
        mark: str | None,
    ) -> "Matched":
        """`mark` is the decimal mark of the policies' file."""
        numbers, count = [], len(applies)
        for name, keys in table.keys.items():
            if isinstance(keys, RangeKeys):
                numbers.append(keys.numbers(sought[name]))
            else:
                places, texts = distinct(sought[name])
                its_mark = "." if sought[name].dtype.is_numeric() else mark
                numbers.append(
                    keys.numbers(pl.Series(texts, dtype=pl.String), its_mark).take(places)
                )
        entries = table.index.find(numbers, count)
        nothing = np.zeros(count, np.int32), np.zeros(count, np.bool_)
        return cls(table, columns, sought, applies, entries, *nothing, written)

    def afresh(self) -> "Matched":
        """A copy, whose account can change while this one's stays."""
        return replace(self, gave=self.gave.copy(), lacking=self.lacking.copy())

    def take(self, key: str, wanting: Mask) -> Mask:
        """Those of some policies to which it gives a setting."""
        wanting = wanting & self.applies
        served = wanting & (self.entries >= 0) & self.table.has_value(key).take(self.entries)
        self.gave |= served * np.int32(self.table.bit_of(key))
        self.lacking |= wanting & ~served
        return served

    def values(self, key: str) -> pl.Series:
        return self.columns[key].gather(self.entries.clip(0))

    def stored_columns(self) -> Iterator[pl.Series]:
        unused = pl.Series(self.gave == 0).arg_true()
        rows = self.table.entries[ROW].to_numpy().take(self.entries)
        for name, numbers in zip(self.table.lookup.stored_columns, (rows, self.gave), strict=False):
            yield pl.Series(name, numbers).scatter(unused, None)

    def unreadable(self) -> Iterator[Fault]:
        """A cell that is not a number is in no range. It is not a blank, to be gone on without."""
        label = self.table.lookup.label
        for name, cells in self.written.items() if self.lacking.any() else ():
            failed = self.sought[name].is_null() & without_blanks(as_text(cells)).is_not_null()
            if (rows := self.lacking & failed.to_numpy()).any():
                message = f"is not a number, and {label} matches it on a range. Correct it."
                yield Fault(rows, Reason.INVALID_VALUE, name, message, Cited(name, cells, label))

    def fault(self, rows: Mask) -> Fault:
        lookup = self.table.lookup
        message = (
            f"has no row in {self.table.place}, for {lookup.label}. Add a row or correct the "
            "policy. If the table is not meant for it, give the look-up a `where`."
        )
        cited = Cited(", ".join(lookup.match), cells_in_words(self.sought, rows), lookup.label)
        return Fault(rows, Reason.NO_LOOKUP_ROW, next(iter(lookup.gives)), message, cited)

    @property
    def warning(self) -> str:
        """Its words follow the count of an optional look-up's `lacking` policies."""
        return (
            f"{{policy has|policies have}} no row or no value in {self.table.place}, and "
            f"{{goes|go}} on without it, since {self.table.lookup.label} is optional"
        )
