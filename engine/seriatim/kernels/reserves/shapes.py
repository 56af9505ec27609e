"""Finds each policy's shape in a store of bounded size, and values a shape when it is new.

Shapes on other lives and bases share their contract's benefits for each policy year. A shape is
valued for a sum assured alone. A policy whose reserve depends on other amounts too,
such as the premiums that it returns, takes a mix of the shape's benefits for one unit of each. Some
methods' premiums are not linear in the benefits, so each mix is then priced. Mixes rarely repeat,
and have their own part of the store, where they cannot crowd out the shapes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seriatim.kernels.contract import AMOUNTS, ONE_UNIT_OF, Contract, add_up, term_of
from seriatim.kernels.records import (
    ANNUITY,
    CONTRACT_TERMS,
    DURATIONS,
    EXTRA_COLUMNS,
    LACKS_INPUT,
    SIDES,
    SOUND,
    Floats,
    Ints,
    Record,
    Units,
    given,
)
from seriatim.kernels.reserves.annual_benefits import add_years, describe, write_years
from seriatim.kernels.reserves.column_store import place
from seriatim.kernels.reserves.shape_store import OF_CONTRACTS, OF_MIXES, OF_SHAPES, ShapeStore
from seriatim.kernels.support.compiling import call_at, formula, int64, kernel
from seriatim.kernels.support.key_index import hashed, number_of, number_with_hash, place_among
from seriatim.kernels.support.simd import AHEAD, WIDTH, prefetch

MOST_PATHS = 4 * DURATIONS + 2 * WIDTH  # for one column of one shape, with padding and overrun
# The cash values may come from a method that has parts and a side shape of its own.
MOST_EXTRA_PATHS = EXTRA_COLUMNS + 2
MOST_YEARS = (len(AMOUNTS) + SIDES) * DURATIONS
_AMOUNTS, _CONTRACT_TERMS = len(AMOUNTS), len(CONTRACT_TERMS)


class Keys(NamedTuple):
    """Some policies' distinct shapes, and any amounts that each has beside its sum assured."""

    terms: Floats  # [term, distinct shape]
    hashes: NDArray[np.uint64]  # zeros, which the first call turns into each one's hash
    found: Ints  # by distinct shape: its number in the store, or -1 until it is looked up
    shape_of: Ints  # each policy's distinct shape
    amounts: Floats  # [row, policy], per unit sum assured
    places: Ints  # each row's place in POLICY_MONEY


@formula
def _is_full(units: Units, used: Record) -> bool:
    """Whether a part lacks room for the largest shape that there can be."""
    values = (len(units.methods) + MOST_EXTRA_PATHS) * MOST_PATHS
    return bool(
        used.count >= used.most
        or used.years + MOST_YEARS > used.years_end
        or max(used.paths, used.premiums) + values > used.values_end
    )


@formula
def _contract_number(store: ShapeStore, number: int) -> int:
    """Of a shape that has been placed."""
    used, shape, terms = (
        store.used[OF_CONTRACTS],
        store.units.shapes[number],
        store.shape_terms[number],
    )
    for part in range(_CONTRACT_TERMS):
        store.contracts.keys[used.count, part] = store.shapes.keys[number, part]
    key: Record = store.contract_terms[used.count]
    key.n, key.h = shape.n, shape.h
    key.annuity_interest = terms.interest if terms.product == ANNUITY else 0.0
    found = number_of(store.contracts, used.count)
    used.served += 1
    if found == used.count:
        used.count += 1
        for amount in range(_AMOUNTS):
            store.unit_years[found, amount] = -1
    return found


@formula
def _shape_number(store: ShapeStore, keys: Keys, distinct: int) -> int:
    """Looks a shape up. A new one is placed on its columns, and is valued when it is needed."""
    used, index, last = store.used[OF_SHAPES], store.shapes, len(keys.hashes) - 1
    count, parts, places = int64(used.count), len(keys.terms), len(index.slots)
    prefetch(index.slots, place_among(keys.hashes[min(distinct + 2 * AHEAD, last)], places))
    likely = index.slots[place_among(keys.hashes[min(distinct + AHEAD, last)], places)] - 1
    for part in range(0, parts, WIDTH):
        prefetch(index.keys, likely * parts + part)
    for part in range(parts):
        index.keys[count, part] = keys.terms[part, distinct]
    number = number_with_hash(index, count, keys.hashes[distinct])
    if number == used.count:
        used.count += 1
        shape, store.awaiting[number] = store.units.shapes[number], True
        shape.refusal = place(store.columns, store.rates, store.shape_terms[number], shape)
        shape.contract = _contract_number(store, number) if shape.refusal == SOUND else -1
    return number


@formula
def _mix_number(store: ShapeStore, keys: Keys, row: int, number: int) -> int:
    """A policy's place among the mixes, or -1 if it has only a sum assured or no rates."""
    has_more = False
    for amount in range(len(keys.places)):
        has_more |= keys.amounts[amount, row] != 0.0
    if not has_more or SOUND < store.units.shapes[number]["refusal"] < LACKS_INPUT:
        return -1
    count = int64(store.used[OF_MIXES]["count"])
    for part in range(len(store.money_values)):
        store.mixes.keys[count, part] = 0.0 if part else number
    for amount in range(len(keys.places)):
        store.mixes.keys[count, keys.places[amount]] = keys.amounts[amount, row]
    return number_of(store.mixes, count)


@formula
def _write_benefits(store: ShapeStore, contract: Contract, shape: Record, is_mix: bool) -> None:
    """A shape has its contract's years for a unit sum assured, and a mix has a copy with its other
    amounts added. A contract's years for each amount are written when they are first needed."""
    years, contracts, mixes = store.units.years, store.used[OF_CONTRACTS], store.used[OF_MIXES]
    for amount in range(_AMOUNTS):
        multiple = given(store.money_values[amount], 0.0)
        if not multiple:
            continue
        if store.unit_years[shape.contract, amount] < 0:
            store.unit_years[shape.contract, amount] = contracts.years
            add_up(contract)
            write_years(contract, ONE_UNIT_OF[amount], shape, years[contracts.years :])
            contracts.years += shape.n + 1
        unit = int64(store.unit_years[shape.contract, amount])
        if amount:
            add_years(multiple, years[unit:], int64(shape.n), years[shape.first_year :])
        elif is_mix:
            shape.first_year, mixes.years = mixes.years, mixes.years + shape.n + 1
            for t in range(shape.n + 1):
                years[shape.first_year + t] = years[unit + t]
        else:
            shape.first_year = unit


@formula
def _value(store: ShapeStore, of_shape: int, mixed: int, number: int) -> int:
    """Values a shape that has been placed, or one of its mixes, which is then kept as `number`."""
    store.units.shapes[number] = store.units.shapes[of_shape]
    store.terms[0] = store.shape_terms[of_shape]
    shape, terms, money = store.units.shapes[number], store.terms[0], store.money[0]
    for amount in range(1, len(store.money_values)):
        store.money_values[amount] = store.mixes.keys[mixed, amount] if mixed >= 0 else 0.0
    terms.expense_initial += money.expense_initial_policy
    terms.expense_annual += money.expense_annual_policy
    own, plan = store.contract_terms[shape.contract], store.plans.benefits[int64(terms.benefits)]
    term = term_of(terms, int64(shape.n), int64(shape.h))
    contract = Contract(own, plan, store.plans, store.totals, *term)
    describe(contract, terms.interest, shape)
    _write_benefits(store, contract, shape, mixed >= 0)
    return int64(call_at(store.value_shape, (store, number)))


@kernel
def find_shapes(store: ShapeStore, keys: Keys, first: int, numbers: Ints) -> int:
    """From row `first` on, gives each policy the number of its shape, or of its mix.

    Returns the row at which it stopped: the end, or sooner if a part of the store has filled.
    """
    shapes, mixes, units = store.used[OF_SHAPES], store.used[OF_MIXES], store.units
    for part in range(len(keys.terms) if first == 0 else 0):
        for distinct in range(len(keys.hashes)):
            keys.hashes[distinct] += hashed(keys.terms[part, distinct], part)
    for row in range(first, len(numbers)):
        distinct = int64(keys.shape_of[row])
        if keys.found[distinct] < 0:
            keys.found[distinct] = _shape_number(store, keys, distinct)
        of_shape = int64(keys.found[distinct])
        mixed = _mix_number(store, keys, row, of_shape)
        number = numbers[row] = of_shape if mixed < 0 else mixes.first + mixed
        shapes.served += 1
        mixes.served += mixed >= 0
        if mixed == mixes.count or (mixed < 0 and store.awaiting[of_shape]):
            mixes.count += mixed >= 0
            store.awaiting[of_shape] &= mixed >= 0
            if mixed >= 0 or units.shapes[number]["refusal"] == SOUND:
                refusal = _value(store, of_shape, mixed, number)
                units.shapes[number]["refusal"] = refusal
            shapes.refused += units.shapes[number]["refusal"] != SOUND
            is_full = store.columns.used[0]["full"]
            for part in range(len(store.used)):
                store.used[part]["full"] = _is_full(units, store.used[part])
                is_full |= store.used[part]["full"]
            if is_full:
                return row + 1
    return len(numbers)
