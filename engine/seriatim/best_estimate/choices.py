"""All the values that one assumption has in a run, and which of them is each policy's."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.arrays import numbers
from seriatim.lookups.lookup_table import LookupTable
from seriatim.lookups.row_index import Numbers
from seriatim.settings.model import BestEstimate


class Choices:
    """An origin is a place that gives the assumption: the section, which is 0, then each rule, and
    then each entry of each look-up. They are only ever added up, never combined."""

    def __init__(self, key: str, settings: BestEstimate, tables: Sequence[LookupTable]) -> None:
        self._key, self._settings = key, settings
        self.tables = [table for table in tables if key in table.lookup.gives]
        gives = [False, *(key in rule.gives for rule in settings.basis)]
        self.origin_of_rule = np.arange(len(gives)) * gives
        self._firsts = np.cumsum([len(gives), *(table.entries.height for table in self.tables)])
        by_rule = [tuple(x) if isinstance(x := rule[key], list) else x for rule in settings.by_rule]
        known = {value: number for number, value in enumerate(dict.fromkeys(by_rule))}
        # The different values: those of the section and the rules, and then each table's.
        self._values: list[Any] = list(known)
        self._looked_up: list[pl.Series] = []
        number_of = [np.array([known[value] for value in by_rule])]
        for table in self.tables:
            values, places = table.distinct(key)
            number_of.append(
                len(known) + sum(map(len, self._looked_up)) + places * bool(len(values))
            )
            self._looked_up.append(values)
        self.number_of: Numbers = np.concatenate(number_of)  # each origin's value

    def origins(self, policies: pl.DataFrame) -> Numbers:
        origins = self.origin_of_rule.take(numbers(policies, "best_estimate_rule", 0, np.int32))
        for table, first in zip(self.tables, self._firsts, strict=False):
            entries = table.entries_giving(policies, self._key)
            origins = np.where(entries < 0, origins, first + entries)
        return origins

    @cached_property
    def values(self) -> list[Any]:
        """By number, as the settings hold them."""
        return [*self._values, *(x for table in self.tables for x in table.meanings(self._key))]

    @cached_property
    def is_set(self) -> NDArray[np.bool_]:
        """By origin: whether it gives a curve, or an amount that is not 0."""
        is_set = [bool(value) or self._key == "curve" for value in self.values]
        return np.array(is_set).take(self.number_of, mode="clip")

    def schedules(self) -> tuple[Numbers, NDArray[np.float64]]:
        """For an assumption in numbers: how many years each value has, and them all end to end."""
        own = [np.array(value, float, ndmin=1) for value in self._values]
        lengths = [np.array([len(each) for each in own])]
        for cells in self._looked_up:
            is_list = cells.dtype == pl.List
            lengths.append(cells.list.len().to_numpy() if is_list else np.ones(len(cells)))
            own.append((cells.explode().drop_nulls() if is_list else cells).to_numpy())
        return np.concatenate(lengths).astype(np.intp), np.concatenate(own)

    def traced(self, policy: pl.DataFrame) -> tuple[Any, str]:
        """One policy's value, and its origin in words."""
        origin = int(self.origins(policy)[0])
        for table, first in zip(self.tables, self._firsts, strict=False):
            if 0 <= (entry := origin - int(first)) < table.entries.height:
                return table.value(self._key, entry), table.place_of(entry)
        section = "[best_estimate]" if self._key in self._settings.gives else "default"
        place = f"[[best_estimate.basis]] rule {origin}" if origin else section
        return self._settings.by_rule[origin][self._key], place
