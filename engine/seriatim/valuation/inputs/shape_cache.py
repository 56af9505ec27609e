"""Keeps valued shapes from batch to batch, in bounded memory. When it fills, it starts again."""

from collections.abc import Sequence

import numpy as np

from seriatim.kernels.contract import AMOUNTS, MONEY_NAMES, ONE_UNIT_OF, RunningTotals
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
from seriatim.kernels.reserves.shape_store import (
    CONTRACT_KEY,
    OF_CONTRACTS,
    OF_MIXES,
    OF_SHAPES,
    PARTS,
    USED,
    Scratch,
    ShapeStore,
)
from seriatim.kernels.reserves.shape_valuation import value_shape
from seriatim.kernels.reserves.shapes import (
    MOST_EXTRA_PATHS,
    MOST_PATHS,
    MOST_YEARS,
    Keys,
    find_shapes,
)
from seriatim.kernels.support.compiling import address_of
from seriatim.kernels.support.key_index import KeyIndex
from seriatim.kernels.support.simd import WIDTH
from seriatim.kernels.united_states.us_methods import US_METHODS, value_us_method
from seriatim.memory import aligned_empty
from seriatim.methods import METHODS
from seriatim.plans.plan_set import PlanSet
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.pools import Pools

# The bounds of each part of a thread's store. Memory is taken from the system only as it is used.
SHAPES = 40_000
COLUMN_BYTES = 64 * 2**20
_YEARS_FOR_EACH, _VALUES_FOR_EACH = 24, 120  # so fewer shapes fit if they have many methods
# Where shapes rarely repeat, keeping many is of no use, and a few stay in the processor's cache.
_FEW = 3_000
_REPEATS = 0.25  # for each shape of a full store. Fewer shapes are expected to repeat less.


def has_us_methods(methods: Sequence[str], plans: PlanSet) -> bool:
    return not {*methods, *(plan.cash_values for plan in plans.in_order)}.isdisjoint(US_METHODS)


class ShapeCache:
    """One thread's valued shapes. Policies that come in order of shape need only a `few` kept."""

    def __init__(self, pools: Pools, conventions: Conventions, *, few: bool = False) -> None:
        methods, most = conventions.methods, min(SHAPES, _FEW) if few else SHAPES
        self._most = (SHAPES, most, most)
        values = SHAPES * _VALUES_FOR_EACH + (len(methods) + MOST_EXTRA_PATHS) * MOST_PATHS
        years, values = SHAPES * _YEARS_FOR_EACH + MOST_YEARS, values + -values % WIDTH
        self._room = years, values  # for each part
        columns = ColumnStore.allocate(COLUMN_BYTES)
        units = Units(
            np.array([METHODS[method].code for method in methods], np.int32),
            np.empty(2 * most * (1 + SIDES), SHAPE),
            np.empty((2 * most, len(methods) + EXTRA_COLUMNS), PRICE),
            columns.ages,
            np.empty(len(PARTS) * years, YEAR),
            aligned_empty(len(PARTS) * values),
            np.empty(len(PARTS) * values),
        )
        # A plan's cash values are needed only at a date.
        required = [method in conventions.required for method in methods]
        required += [False, conventions.report_method is not None]
        contracts = KeyIndex.allocate(SHAPES, CONTRACT_KEY.itemsize // 8)
        shapes, money = KeyIndex.allocate(most, len(TERM_NAMES)), ONE_UNIT_OF[:1].copy()
        self.store = ShapeStore(
            rates=pools.rates,
            plans=pools.plans,
            columns=columns,
            contracts=contracts,
            contract_terms=contracts.keys.view(CONTRACT_KEY).ravel(),
            unit_years=np.empty((SHAPES, len(AMOUNTS)), np.int32),
            shapes=shapes,
            shape_terms=shapes.keys.view(SHAPE_TERMS).ravel(),
            awaiting=np.empty(most, np.bool_),
            mixes=KeyIndex.allocate(most, len(MONEY_NAMES)),
            units=units,
            used=np.zeros(len(PARTS), USED),
            required=np.array(required),
            terms=np.empty(1, SHAPE_TERMS),
            money=money,
            money_values=money.view(np.float64),
            totals=RunningTotals.allocate(),
            work=Workings.allocate(),
            scratch=Scratch.allocate(),
            value_shape=0,
            value_us_method=0,
        )
        self._has_us_methods = has_us_methods(methods, pools.plan_set)
        self._start_afresh(OF_CONTRACTS)

    def find(self, keys: Keys, first: int, numbers: Ints) -> int:
        """Fills `numbers` from `first` on, for as many policies as there is room for, and returns
        where it stopped. The numbers are good until the next call."""
        if not self.store.value_shape:
            us = self._has_us_methods and address_of(value_us_method, self.store, 0, 0, 0)
            own = address_of(value_shape, self.store, 0)
            self.store = self.store._replace(value_shape=own, value_us_method=us or 0)
        columns, full = self.store.columns, self.store.used["full"]
        if columns.used["full"]:
            columns.index.slots[:] = columns.used[:] = 0
            full[OF_SHAPES] = True
        if full[:OF_MIXES].any():
            keys.found[:] = -1
        if full.any():
            self._start_afresh(int(full.argmax()))
        return find_shapes(self.store, keys, first, numbers)

    def _start_afresh(self, first_part: int) -> None:
        """Empties a part of the store, and those that refer to it."""
        store, (years, values) = self.store, self._room
        for part in PARTS[first_part:]:
            used, most = store.used[part], self._most[part]
            repeats, enough = used.served - used.count, _REPEATS * used.count**2 / most
            rare = repeats < enough if used.count else part == OF_MIXES
            if used.count:
                (store.contracts, store.shapes, store.mixes)[part].slots[:] = 0
            store.used[part] = 0
            used.first, used.most = most * (part == OF_MIXES), min(most, _FEW) if rare else most
            used.years, used.years_end = part * years, (part + 1) * years
            used.paths = used.premiums = part * values
            used.values_end = (part + 1) * values
