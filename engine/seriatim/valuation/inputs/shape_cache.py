"""Keeps valued shapes from batch to batch, in bounded memory. When it fills, it starts again."""

import math
from collections.abc import Mapping

import numpy as np

from seriatim.kernels.contract import AMOUNTS, MONEY_NAMES, ONE_UNIT_OF
from seriatim.kernels.records import (
    EXTRA_COLUMNS,
    PRICE,
    SHAPE,
    SHAPE_TERMS,
    SIDES,
    TERM_NAMES,
    YEAR,
    Floats,
    Ints,
    Units,
)
from seriatim.kernels.reserves.column_store import ColumnStore
from seriatim.kernels.reserves.pricing import Workings
from seriatim.kernels.reserves.shapes import (
    MOST_EXTRA_PATHS,
    MOST_PATHS,
    MOST_YEARS,
    OF_MIXES,
    OF_SHAPES,
    USED,
    Keys,
    ShapeStore,
    find_shapes,
)
from seriatim.kernels.support.key_index import KeyIndex
from seriatim.kernels.support.simd import WIDTH
from seriatim.kernels.united_states.us_methods import US_METHODS, Scratch
from seriatim.memory import aligned_empty
from seriatim.methods import METHODS
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.keys import Term, keys_of, only_value
from seriatim.valuation.inputs.pools import Pools

# The bounds, for each thread, which holds as many mixes as shapes.
# Memory is taken from the system only as it is used.
SHAPES = 20_000
COLUMN_BYTES = 64 * 2**20
# Where shapes rarely repeat, keeping many is of no use, and a few stay in the processor's cache.
_FEW = 1_500
_REPEATS = 0.25  # for each shape of a full store. Fewer shapes are expected to repeat less.
_USUAL_YEARS = 50
_USUAL_PATHS = 5  # of one shape. Methods often agree, and then share a path.


class ShapeCache:
    """One thread's valued shapes. A key is only the terms that have been seen to differ."""

    def __init__(self, pools: Pools, conventions: Conventions) -> None:
        self._pools = pools
        methods = conventions.methods
        width = len(methods) + EXTRA_COLUMNS
        values = (
            SHAPES * _USUAL_YEARS * min(width, _USUAL_PATHS)
            + (len(methods) + MOST_EXTRA_PATHS) * MOST_PATHS
        )
        years = SHAPES * _USUAL_YEARS + MOST_YEARS
        self._room = years, values + -values % WIDTH  # for each part
        self.columns = ColumnStore.allocate(COLUMN_BYTES)
        units = Units(
            np.array([METHODS[method].code for method in methods], np.int32),
            np.empty(2 * SHAPES * (1 + SIDES), SHAPE),
            np.empty((2 * SHAPES, width), PRICE),
            self.columns.ages,
            np.empty(2 * years, YEAR),
            aligned_empty(2 * self._room[1], np.float64),
            np.empty(2 * self._room[1]),
        )
        # A plan's cash values are needed only at a date.
        required = [method in conventions.required for method in methods]
        required += [False, conventions.report_method is not None]
        used = {*methods, *(plan.cash_values for plan in pools.plan_set.in_order)}
        self.scratch = Scratch.allocate() if used.intersection(US_METHODS) else None
        self._varying: list[str] = []
        self._constants: dict[str, float] = {}
        terms, money = np.empty(2 * len(TERM_NAMES)), ONE_UNIT_OF[[0, 0]]
        self.store = ShapeStore(
            shapes=KeyIndex.allocate(SHAPES, 0),
            mixes=KeyIndex.allocate(SHAPES, len(MONEY_NAMES)),
            varying=np.empty(0, np.int32),
            terms=terms.view(SHAPE_TERMS),
            term_values=terms,
            money=money,
            money_values=money.view(np.float64),
            unit_years=np.empty((SHAPES, len(AMOUNTS)), np.int32),
            awaiting=np.empty(SHAPES, np.bool_),
            required=np.array(required),
            units=units,
            used=np.zeros(2, USED),
            work=Workings.allocate(),
        )

    def keys(self, terms: Mapping[str, Term], amounts: Mapping[str, Floats], count: int) -> Keys:
        """The policies' keys. If the key needs another part, the shapes known so far are dropped.
        That can happen only once for each term."""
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
            self.store.term_values[: len(TERM_NAMES)] = [self._constants[n] for n in TERM_NAMES]
            self.store = self.store._replace(
                shapes=KeyIndex.allocate(SHAPES, len(self._varying)),
                varying=np.array([TERM_NAMES.index(name) for name in self._varying], np.int32),
            )
            self.store.used[:] = 0
            self._start_afresh(OF_SHAPES)
        return Keys(
            *keys_of([terms[name] for name in self._varying], count),
            np.array(list(amounts.values()), float).reshape(len(amounts), count),
            np.array([MONEY_NAMES.index(name) for name in amounts], np.int32),
        )

    def find(self, keys: Keys, first: int, numbers: Ints) -> int:
        """Fills `numbers` from `first` on, for as many policies as there is room for, and returns
        where it stopped. The numbers are good until the next call."""
        if (full := self.store.used["full"]).any():
            self._start_afresh(int(full.argmax()))
        if self.columns.used["full"]:
            self.columns.index.slots[:] = 0
            self.columns.used[:] = 0
            self._start_afresh(OF_SHAPES)
        rates, plans = self._pools.rates, self._pools.plans
        return find_shapes(
            self.store, self.columns, rates, plans, self.scratch, keys, first, numbers
        )

    def _start_afresh(self, part: int) -> None:
        """Empties one part of the store. The mixes go with their shapes."""
        used, (years, values) = self.store.used[part], self._room
        repeats, enough = used.served - used.count, _REPEATS * used.count**2 / SHAPES
        rare = repeats < enough if used.count else part == OF_MIXES
        self.store.used[part] = 0
        used.first, used.most = part * SHAPES, min(SHAPES, _FEW) if rare else SHAPES
        used.years, used.years_end = part * years, (part + 1) * years
        used.paths = used.premiums = part * values
        used.values_end = (part + 1) * values
        (self.store.shapes, self.store.mixes)[part].slots[:] = 0
        if part == OF_SHAPES:
            self._start_afresh(OF_MIXES)
