"""Where one thread keeps its valued contracts, shapes and mixes, and its room to work in."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seriatim.kernels.contract import RunningTotals
from seriatim.kernels.records import (
    CONTRACT_TERMS,
    DURATIONS,
    SHAPE_TERMS,
    Floats,
    Ints,
    PlanPool,
    RatePool,
    Record,
    Records,
    Units,
    record,
)
from seriatim.kernels.reserves.column_store import ColumnStore
from seriatim.kernels.reserves.pricing import Workings
from seriatim.kernels.support.compiling import formula
from seriatim.kernels.support.key_index import KeyIndex

# The parts of the store. Each refers to those before it, and is emptied when any of them is.
OF_CONTRACTS, OF_SHAPES, OF_MIXES = PARTS = range(3)
# Where one part has got to in each of the store's arrays, and where it must stop.
USED = record(
    **dict.fromkeys(("first", "count", "years", "paths", "premiums"), "i8"),
    **dict.fromkeys(("most", "years_end", "values_end", "served", "refused"), "i8"),
    full="?",
)
# All that a contract's years depend on. An annuity's certain income is valued at its interest.
CONTRACT_KEY = record(**dict.fromkeys((*CONTRACT_TERMS, "n", "h", "annuity_interest"), "f8"))


class Scratch(NamedTuple):
    """For the United States methods. It is left with the last shape's figures, for `explain`."""

    terms: Records  # one record: a side shape's
    work: Workings  # likewise
    paying: Floats
    outgo: Floats
    segments: Ints
    shock_test: Floats

    @classmethod
    def allocate(cls) -> "Scratch":
        by_year = np.empty(DURATIONS), np.empty(DURATIONS), np.ones(DURATIONS, np.int32)
        return cls(np.empty(1, SHAPE_TERMS), Workings.allocate(), *by_year, np.zeros(2))


class ShapeStore(NamedTuple):
    rates: RatePool
    plans: PlanPool
    columns: ColumnStore
    contracts: KeyIndex
    contract_terms: Records  # its keys, as records
    unit_years: Ints  # [contract, amount]: the place of its years for one unit of that, or -1
    shapes: KeyIndex
    shape_terms: Records  # its keys, as records
    awaiting: NDArray[np.bool_]  # by shape: whether no policy has yet needed it on its own
    mixes: KeyIndex  # a key is a shape's number, and then the other amounts per unit sum assured
    units: Units
    used: Records  # for each part
    required: NDArray[np.bool_]  # for each column: whether to refuse a shape that lacks its input
    # The rest is for the shape or mix that is being valued.
    terms: Records  # one record
    money: Records  # one record, per unit sum assured
    money_values: Floats  # the same memory, by place
    totals: RunningTotals
    work: Workings
    scratch: Scratch
    # Two kernels' addresses. Each is compiled on its own, so that several cores can share the work.
    value_shape: Any
    value_us_method: Any  # 0 in a run that has none of those methods


@formula
def used_by(store: ShapeStore, number: int) -> Record:
    """The part that holds a shape or a mix."""
    return store.used[OF_MIXES if number >= store.used[OF_MIXES]["first"] else OF_SHAPES]
