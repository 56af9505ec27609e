"""A look-up's table once it has been read, as a run uses it and stores it."""

import hashlib
from collections.abc import Sized
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from seriatim.arrays import numbers
from seriatim.faults import Mask
from seriatim.lookups.match_keys import EqualKeys, RangeKeys
from seriatim.lookups.row_index import Numbers, RowIndex, ranks
from seriatim.settings.assumption_keys import ASSUMPTION_KEYS
from seriatim.settings.lookup_keys import LOOKUP_KEYS
from seriatim.settings.model import Lookup
from seriatim.settings.values import Parser

ROW, ROWS = "row", "rows"


def match_columns(name: str, headers: Sized) -> tuple[str, ...]:
    """The names under which a table keeps one column of its `match`, or the two of a range."""
    return (f"match {name}",) if len(headers) == 1 else (f"from {name}", f"to {name}")


def parser_of(lookup: Lookup, key: str) -> Parser:
    return (LOOKUP_KEYS if lookup.section == "lookup" else ASSUMPTION_KEYS)[key]


@dataclass(frozen=True, eq=False)
class LookupTable:
    """An entry is one row of the file, or in long form the rows of one schedule.

    `entries` has each one's first ROW as a spreadsheet numbers it, in long form all its ROWS, its
    `match_columns`, and a column for each setting that it gives. That holds numbers, lists of them
    by policy year, or words as a settings file would have them. It is null where a cell is blank.
    """

    lookup: Lookup
    sheet: str | None  # the one that was read
    entries: pl.DataFrame

    def __getstate__(self) -> dict[str, Any]:
        """What has been worked out from it does not travel to a worker."""
        return {name: getattr(self, name) for name in ("lookup", "sheet", "entries")}

    @property
    def place(self) -> str:
        return self.lookup.file + f", sheet {self.sheet!r}" * bool(self.sheet)

    def place_of(self, entry: int) -> str:
        rows = self.entries[ROWS][entry] if ROWS in self.entries else [self.entries[ROW][entry]]
        return f"{self.place}, row{'s' * (len(rows) > 1)} {', '.join(map(str, rows))}"

    @cached_property
    def keys(self) -> dict[str, EqualKeys | RangeKeys]:
        """Those that must be equal come first, since they split the table at no cost."""
        in_order = sorted(self.lookup.match.items(), key=lambda each: len(each[1]))
        columns = {n: self.entries[list(match_columns(n, headers))] for n, headers in in_order}
        return {n: (EqualKeys if c.width == 1 else RangeKeys)(*c) for n, c in columns.items()}

    @cached_property
    def index(self) -> RowIndex:
        return RowIndex([each.stretches for each in self.keys.values()], self.entries.height)

    def entries_giving(self, policies: pl.DataFrame, key: str) -> Numbers:
        """For resolved policies: the entry from which each took a setting, or -1."""
        row_column, *gave = self.lookup.stored_columns
        rows, known = numbers(policies, row_column, 0, np.int32), self.entries[ROW].to_numpy()
        entries = ranks(known, rows) - 1
        took = (known.take(entries) == rows) & self.has_value(key).take(entries)
        for column in gave:
            took &= numbers(policies, column, 0, np.int32) & self.bit_of(key) > 0
        return np.where(took, entries, -1)

    def bit_of(self, key: str) -> int:
        """The bit that is set in a policy's stored `_gave` column if it took this setting."""
        return 1 << list(self.lookup.gives).index(key)

    def has_value(self, key: str) -> Mask:
        return self._has_values[key]

    @cached_property
    def _has_values(self) -> dict[str, Mask]:
        return {key: self.entries[key].is_not_null().to_numpy() for key in self.lookup.gives}

    def distinct(self, key: str) -> tuple[pl.Series, Numbers]:
        """A setting's different values, and each entry's place among them. A blank's is 0."""
        cells = self.entries.select(key).with_row_index(ROW)
        firsts = cells.select(pl.col(ROW).first().over(key)).to_series().to_numpy()
        chosen = np.flatnonzero((firsts == np.arange(len(firsts))) & self.has_value(key))
        places = (np.searchsorted(chosen, firsts, "right") - 1) * self.has_value(key)
        return cells[key].gather(chosen), places

    def meanings(self, key: str) -> list[Any]:
        """A setting's different values, in the order of `distinct`, as the settings hold them."""
        return [self._meaning(key, cell) for cell in self.distinct(key)[0].to_list()]

    def value(self, key: str, entry: int) -> Any:
        return self._meaning(key, self.entries[key][entry : entry + 1].to_list()[0])

    def _meaning(self, key: str, cell: Any) -> Any:
        if isinstance(cell, str):
            return parser_of(self.lookup, key)(cell)
        return tuple(cell) if isinstance(cell, list) else cell

    def digest(self) -> str:
        """The SHA-256 of its entries, the same for any form of file and any version of Polars."""
        digest = hashlib.sha256()
        for cells in self.entries:
            digest.update(cells.name.encode() + cells.is_null().to_numpy().tobytes())
            cells = cells.drop_nulls()
            if cells.dtype == pl.List:
                digest.update(cells.list.len().to_numpy().astype("<i4").tobytes())
                cells = cells.explode()
            if cells.dtype == pl.String:
                digest.update(str(cells.str.join("\0").item()).encode())
            else:
                digest.update(cells.to_physical().to_numpy().astype("<f8").tobytes())
        return digest.hexdigest()
