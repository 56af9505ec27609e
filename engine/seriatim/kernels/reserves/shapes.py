"""Finds each policy's shape in a store of bounded size, and values a shape when it is new.

A shape is valued for a sum assured alone. A policy whose reserve depends on other amounts too,
such as the premiums that it returns, takes a mix of the shape's benefits for one unit of each. Some
methods' premiums are not linear in the benefits, so each mix is then priced. Mixes rarely repeat,
and have their own part of the store, where they cannot crowd out the shapes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seriatim.kernels.contract import AMOUNTS, MONEY_NAMES, ONE_UNIT_OF, Contract, add_up, term_of
from seriatim.kernels.records import (
    DURATIONS,
    EXTRA_COLUMNS,
    LACKS_INPUT,
    SIDES,
    SOUND,
    Floats,
    Ints,
    PlanPool,
    RatePool,
    Record,
    Records,
    Units,
    given,
    record,
)
from seriatim.kernels.reserves.annual_benefits import (
    add_years,
    mean_covers,
    write_years,
)
from seriatim.kernels.reserves.column_store import ColumnStore, place
from seriatim.kernels.reserves.pricing import Workings
from seriatim.kernels.reserves.shape_valuation import value_shape
from seriatim.kernels.support.compiling import formula, int64, kernel, routine
from seriatim.kernels.support.key_index import EMPTY_HASH, KeyIndex, first_slot, mix, number_of
from seriatim.kernels.support.simd import AHEAD, WIDTH, prefetch
from seriatim.kernels.united_states.us_methods import Pricing, Scratch

OF_SHAPES, OF_MIXES = range(2)  # the parts of the store
# Where one part has got to in each of the store's arrays, and where it must stop.
USED = record(
    **dict.fromkeys(("first", "count", "years", "paths", "premiums"), "i8"),
    **dict.fromkeys(("most", "years_end", "values_end", "served", "refused"), "i8"),
    full="?",
)
MOST_PATHS = 4 * DURATIONS + 2 * WIDTH  # for one column of one shape, with padding and overrun
# The cash values may come from a method that has parts and a side shape of its own.
MOST_EXTRA_PATHS = EXTRA_COLUMNS + 2
MOST_YEARS = (len(AMOUNTS) + SIDES) * DURATIONS
_AMOUNTS, _MONEY = len(AMOUNTS), len(MONEY_NAMES)


class ShapeStore(NamedTuple):
    """A shape's key is the terms that differ among policies. The others stand in `terms`. A mix's
    key is its shape's number, and then its other amounts per unit sum assured."""

    shapes: KeyIndex
    mixes: KeyIndex
    varying: Ints  # each part of a shape's key's place among the terms
    terms: Records  # the shape's, and the mix's
    term_values: Floats  # the same memory, by place
    money: Records  # likewise
    money_values: Floats
    unit_years: Ints  # [shape, amount]: the place of its years for one unit of that, or -1
    awaiting: NDArray[np.bool_]  # by shape: whether no policy has yet needed it on its own
    required: NDArray[np.bool_]  # for each column: whether to refuse a shape that lacks its input
    units: Units
    used: Records  # for each part
    work: Workings


class Keys(NamedTuple):
    """Each policy's varying terms, and any amounts that it has beside its sum assured."""

    parts: Floats  # [part, policy]
    hashes: NDArray[np.uint64]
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
def _unit_years(store: ShapeStore, contract: Contract, number: int, amount: int) -> int:
    """Finds a shape's years for one unit of an amount. They are written when first needed."""
    shape, used = store.units.shapes[number], store.used[OF_SHAPES]
    if store.unit_years[number, amount] < 0:
        store.unit_years[number, amount] = used.years
        write_years(contract, ONE_UNIT_OF[amount], shape, store.units.years[used.years :])
        used.years += shape.n + 1
    return int64(store.unit_years[number, amount])


@routine
def _value(
    store: ShapeStore,
    columns: ColumnStore,
    rates: RatePool,
    plans: PlanPool,
    scratch: Scratch | None,
    of_shape: int,
    number: int,
) -> int:
    """Values a shape that has been placed, or with another `number` a mix of its amounts."""
    units, part = store.units, OF_SHAPES if number == of_shape else OF_MIXES
    terms, money, used = store.terms[part], store.money[part], store.used[part]
    n, h = int64(units.shapes[of_shape]["n"]), int64(units.shapes[of_shape]["h"])
    plan = plans.benefits[int64(terms.benefits)]
    contract = Contract(terms, plan, plans, store.work.totals, *term_of(terms, n, h))
    add_up(contract)
    first_year = _unit_years(store, contract, of_shape, int64(0))
    alone = units.years[first_year:]
    if part == OF_SHAPES:
        units.shapes[number]["first_year"] = first_year
    else:
        units.shapes[number] = units.shapes[of_shape]
        units.shapes[number]["first_year"], years = used.years, units.years[used.years :]
        used.years += n + 1
        for t in range(n + 1):
            years[t] = alone[t]
        for amount in range(1, _AMOUNTS):
            multiple = given(store.money_values[_MONEY + amount], 0.0)
            if multiple:
                unit = units.years[_unit_years(store, contract, of_shape, amount) :]
                add_years(multiple, unit, n, years)
    covers = mean_covers(terms, n, alone)
    now = Pricing(
        number, contract, money, covers, store.required, store.work, units, used, columns, rates
    )
    return value_shape(now, scratch)


@formula
def _mix_number(store: ShapeStore, keys: Keys, row: int, number: int) -> int:
    """A policy's place among the mixes, or -1 if it has only a sum assured or no rates."""
    has_more = False
    for amount in range(len(keys.places)):
        has_more |= keys.amounts[amount, row] != 0.0
    if not has_more or SOUND < store.units.shapes[number]["refusal"] < LACKS_INPUT:
        return -1
    count = int64(store.used[OF_MIXES]["count"])
    key, mixed = store.mixes.keys[count], EMPTY_HASH
    key[:], key[0] = 0.0, number
    for amount in range(len(keys.places)):
        key[keys.places[amount]] = keys.amounts[amount, row]
    for part in range(_MONEY):
        mixed = mix(mixed, key[part])
    return number_of(store.mixes, count, first_slot(store.mixes, mixed))


@formula
def _take_terms(store: ShapeStore, keys: Keys, row: int) -> None:
    for part in range(len(store.varying)):
        store.term_values[store.varying[part]] = keys.parts[part, row]


@formula
def _take_money(store: ShapeStore, key: Floats) -> None:
    """Gives a mix its amounts, and its shape's terms with the expenses for each policy added."""
    for amount in range(1, _MONEY):
        store.money_values[_MONEY + amount] = key[amount]
    store.terms[OF_MIXES] = store.terms[OF_SHAPES]
    terms, money = store.terms[OF_MIXES], store.money[OF_MIXES]
    terms.expense_initial += money.expense_initial_policy
    terms.expense_annual += money.expense_annual_policy


@kernel
def find_shapes(
    store: ShapeStore,
    columns: ColumnStore,
    rates: RatePool,
    plans: PlanPool,
    scratch: Scratch | None,
    keys: Keys,
    first: int,
    numbers: Ints,
) -> int:
    """From row `first` on, gives each policy the number of its shape, or of its mix.

    With no `scratch`, the United States methods are not even compiled. Returns the row at which it
    stopped: the end, or sooner if a part of the store has filled.
    """
    shapes, mixes = store.used[OF_SHAPES], store.used[OF_MIXES]
    index, units, last = store.shapes, store.units, len(numbers) - 1
    for row in range(first, len(numbers)):
        prefetch(index.slots, first_slot(index, keys.hashes[min(row + 2 * AHEAD, last)]))
        likely = index.slots[first_slot(index, keys.hashes[min(row + AHEAD, last)])] - 1
        prefetch(index.keys, likely * len(store.varying))
        prefetch(index.keys, (likely + 1) * len(store.varying) - 1)
        for part in range(len(store.varying)):
            index.keys[shapes.count, part] = keys.parts[part, row]
        of_shape = number_of(index, shapes.count, first_slot(index, keys.hashes[row]))
        shapes.served += 1
        if of_shape == shapes.count:
            shapes.count += 1
            _take_terms(store, keys, row)
            refusal = place(columns, rates, store.terms[OF_SHAPES], units.shapes[of_shape])
            units.shapes[of_shape]["refusal"], store.unit_years[of_shape] = refusal, -1
            store.awaiting[of_shape] = True
        mixed = _mix_number(store, keys, row, of_shape)
        number = numbers[row] = of_shape if mixed < 0 else mixes.first + mixed
        mixes.served += mixed >= 0
        if mixed == mixes.count or (mixed < 0 and store.awaiting[of_shape]):
            _take_terms(store, keys, row)
            if mixed < 0:
                store.awaiting[of_shape] = False
            else:
                mixes.count += 1
                _take_money(store, store.mixes.keys[mixed])
            if mixed >= 0 or units.shapes[number]["refusal"] == SOUND:
                refusal = _value(store, columns, rates, plans, scratch, of_shape, number)
                units.shapes[number]["refusal"] = refusal
            shapes.refused += units.shapes[number]["refusal"] != SOUND
            shapes.full = columns.used[0]["full"] or _is_full(units, shapes)
            mixes.full = _is_full(units, mixes)
            if shapes.full or mixes.full:
                return row + 1
    return len(numbers)
