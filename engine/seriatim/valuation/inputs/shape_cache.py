"""Keeps valued shapes from batch to batch, in bounded memory. When it fills, it starts again."""

import math
from collections.abc import Mapping

import numpy as np

from seriatim.kernels.records import (
    EXTRA_COLUMNS,
    PRICE,
    SHAPE,
    SHAPE_TERMS,
    SIDES,
    TERM_NAMES,
    YEAR,
    Ints,
    Units,
)
from seriatim.kernels.reserves.column_store import ColumnStore
from seriatim.kernels.reserves.pricing import Workings
from seriatim.kernels.reserves.shapes import (
    MOST_EXTRA_PATHS,
    MOST_PATHS,
    MOST_YEARS,
    USED,
    ShapeStore,
    find_shapes,
)
from seriatim.kernels.support.key_index import KeyIndex
from seriatim.kernels.united_states.us_methods import US_METHODS, Scratch
from seriatim.memory import aligned_empty
from seriatim.methods import METHODS
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.keys import Keys, Term, keys_of, only_value
from seriatim.valuation.inputs.pools import Pools

# The bounds, for each thread. Memory is taken from the system only as it is used.
SHAPES = 20_000
COLUMN_BYTES = 64 * 2**20
# Where shapes rarely repeat, keeping many is of no use, and a few stay in the processor's cache.
_FEW_SHAPES = 1_500
_RARELY = 1.25  # policies for each shape
_USUAL_YEARS = 50
_USUAL_PATHS = 5  # of one shape. Methods often agree, and then share a path.


class ShapeCache:
    """For one thread. A shape's key is only the terms that have been seen to differ."""

    def __init__(self, pools: Pools, conventions: Conventions) -> None:
        self._pools = pools
        methods = conventions.methods
        width = len(methods) + EXTRA_COLUMNS
        values = (
            SHAPES * _USUAL_YEARS * min(width, _USUAL_PATHS)
            + (len(methods) + MOST_EXTRA_PATHS) * MOST_PATHS
        )
        self.columns = ColumnStore.allocate(COLUMN_BYTES)
        self.units = Units(
            np.array([METHODS[method].code for method in methods], np.int32),
            np.empty(SHAPES * (1 + SIDES), SHAPE),
            np.empty((SHAPES, width), PRICE),
            self.columns.ages,
            np.empty(SHAPES * _USUAL_YEARS + MOST_YEARS, YEAR),
            aligned_empty(values, np.float64),
            np.empty(values),
        )
        # A plan's cash values are needed only at a date.
        required = [method in conventions.required for method in methods]
        self._required = np.array([*required, False, conventions.report_method is not None])
        used = {*methods, *(plan.cash_values for plan in pools.plan_set.in_order)}
        self.scratch = Scratch.allocate() if used.intersection(US_METHODS) else None
        self._varying: list[str] = []
        self._constants: dict[str, float] = {}
        self.store = self._empty_store(SHAPES)

    def _empty_store(self, shapes: int) -> ShapeStore:
        self._served = 0
        used = np.zeros(1, USED)
        used["most_shapes"] = shapes
        values = np.array([self._constants.get(name, np.nan) for name in TERM_NAMES])
        return ShapeStore(
            KeyIndex.allocate(shapes, len(self._varying)),
            np.array([TERM_NAMES.index(name) for name in self._varying], np.int32),
            values.view(SHAPE_TERMS),
            values,
            self._required,
            self.units,
            used,
            Workings.allocate(),
        )

    def keys(self, terms: Mapping[str, Term], count: int) -> Keys:
        """The policies' keys. If the key needs another part, the shapes known
        so far are dropped. That can happen only once for each term."""
        known = (len(self._constants), len(self._varying))
        for name, term in terms.items():
            if name not in self._varying:
                value = only_value(term)
                before = self._constants.setdefault(name, math.nan if value is None else value)
                if value is None or not (
                    before == value or (math.isnan(before) and math.isnan(value))
                ):
                    self._varying.append(name)
        if known != (len(self._constants), len(self._varying)):
            self.store = self._empty_store(SHAPES)
        return keys_of([terms[name] for name in self._varying], count)

    def find(self, keys: Keys, first: int, numbers: Ints) -> int:
        """Fills `numbers` from `first` on, for as many policies as there is room for, and returns
        where it stopped. The numbers are good until the next call."""
        if self.store.used["full"] or self.columns.used["full"]:
            repeat = self._served >= _RARELY * self.store.used["shapes"][0]
            self.store = self._empty_store(SHAPES if repeat else min(SHAPES, _FEW_SHAPES))
            if self.columns.used["full"]:
                self.columns.index.slots[:] = 0
                self.columns.used[:] = 0
        pools = self._pools
        last = find_shapes(
            self.store, self.columns, pools.rates, pools.plans, self.scratch, *keys, first, numbers
        )
        self._served += last - first
        return last
