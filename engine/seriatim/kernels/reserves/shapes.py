"""Finds each policy's shape in a store of bounded size, and values a shape when it is new."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seriatim.kernels.records import (
    CASH_VALUES,
    DURATIONS,
    EXTRA_COLUMNS,
    LACKS_INPUT,
    PER_PREMIUM,
    PLAIN,
    SIDES,
    SOUND,
    UNKNOWN,
    Floats,
    Ints,
    PlanPool,
    RatePool,
    Record,
    Records,
    Units,
    record,
)
from seriatim.kernels.reserves.annual_benefits import write_years
from seriatim.kernels.reserves.column_store import ColumnStore, given, place
from seriatim.kernels.reserves.pricing import (
    Workings,
    set_price,
    value_benefits,
    values_at_issue,
)
from seriatim.kernels.reserves.unit_paths import (
    cash_values,
    net_premiums,
    path_count,
    premiums_less_expenses,
    reserve_room,
    reserves,
    settle_at_issue,
    state_start,
)
from seriatim.kernels.results.policy_year import parts_of
from seriatim.kernels.support.compiling import formula, int64, kernel, routine
from seriatim.kernels.support.key_index import KeyIndex, first_slot, number_of
from seriatim.kernels.support.simd import AHEAD, WIDTH, prefetch
from seriatim.kernels.united_states.us_methods import Pricing, Scratch, value_us_method
from seriatim.methods import UNAVAILABLE

# How much of each of the store's arrays is in use, and how many shapes were refused.
USED = record(
    most_shapes="i8", shapes="i8", years="i8", paths="i8", premiums="i8", refused="i8", full="?"
)
MOST_PATHS = 4 * DURATIONS + 2 * WIDTH  # for one column of one shape, with padding and overrun
# The cash values may come from a method that has parts and a side shape of its own.
MOST_EXTRA_PATHS = EXTRA_COLUMNS + 2
MOST_YEARS = (2 + SIDES) * DURATIONS


class ShapeStore(NamedTuple):
    """A shape's key is the terms that differ among policies. The others stand in `terms`."""

    index: KeyIndex  # type: ignore[assignment]
    varying: Ints  # each part of the key's place among the terms
    terms: Records  # one record
    term_values: Floats  # the same memory, by place
    required: NDArray[np.bool_]  # for each column: whether to refuse a shape that lacks its input
    units: Units
    used: Records  # one record
    work: Workings


@formula
def _has_room(units: Units, used: Record) -> bool:
    """For the largest shape that there can be."""
    columns = len(units.methods) + MOST_EXTRA_PATHS
    return bool(
        used.shapes < used.most_shapes
        and used.years + MOST_YEARS <= len(units.years)
        and used.premiums + columns * DURATIONS <= len(units.premiums)
        and used.paths + columns * MOST_PATHS <= len(units.paths)
    )


@formula
def _same_premiums(one: Record, other: Record) -> bool:
    net = not (one.has_expenses or other.has_expenses) and other.kind == PLAIN and not other.side
    return bool(net and one.alpha == other.alpha and one.beta == other.beta and one.k == other.k)


@routine
def _write_paths(
    terms: Record,
    shape: Record,
    price: Record,
    years: Records,
    work: Workings,
    premiums: Floats,
    path: Floats,
) -> None:
    """One method's π(t) and V(t). `gpv` has here all but the part that goes with G."""
    if price.branch == UNAVAILABLE:
        for t in range(shape.n):
            premiums[t] = math.nan
    elif price.has_expenses:
        fee = given(terms.fee, 0.0) if price.on_gross_premium else 0.0
        annual = given(terms.expense_annual, 0.0)
        premiums_less_expenses(terms, shape, years, price.alpha, fee, annual, premiums)
    else:
        net_premiums(shape, years, price, premiums)
    maturity = math.nan if price.branch == UNAVAILABLE else years[shape.n]["survival"]
    reserves(shape, work, premiums, 1.0, maturity, path)
    settle_at_issue(shape, price, path)


@formula
def _cash_values_at_issue(units: Units, number: int, is_single_premium: bool) -> None:
    """A method's cash value starts from the reserve just after a single premium, or else from 0."""
    shape: Record = units.shapes[number]
    column = len(units.methods) + CASH_VALUES
    part: Record = units.prices[number, parts_of(units, number, column).start]
    for state in range(UNKNOWN, UNKNOWN + path_count(shape)):
        place = state_start(shape, state)
        reserve = units.paths[part.path + place] + units.premiums[part.premiums]
        reserve -= shape.expense_initial if part.has_expenses else 0.0
        units.paths[units.prices[number, column]["path"] + place] = (
            reserve if is_single_premium else 0.0
        )


@formula
def _value_shape(
    store: ShapeStore,
    columns: ColumnStore,
    rates: RatePool,
    plans: PlanPool,
    scratch: Scratch | None,
    number: int,
) -> int:
    """Every method on a shape that has been placed. Returns SOUND, or which lacks an input."""
    units, work, count = store.units, store.work, len(store.units.methods)
    terms: Record = store.terms[0]
    used: Record = store.used[0]
    shape: Record = units.shapes[number]
    benefits: Record = plans.benefits[int64(terms.benefits)]
    shape.first_year = used.years
    used.years += shape.n + 1
    shape.paths_start = used.paths
    years = units.years[shape.first_year :]
    covers = write_years(plans, terms, shape, years)
    value_benefits(units.ages, shape, years, work)
    at = values_at_issue(units.ages, terms, shape, years, covers, work)
    shape.net_premium, shape.expense_initial = at.P, given(terms.expense_initial, 0.0)
    shape.has_cash_values = shape.h > 0 and max(benefits.cash_method, benefits.cash_values) >= 0

    for column in range(count + EXTRA_COLUMNS):
        price: Record = units.prices[number, column]
        for_cash = column == count + CASH_VALUES and shape.has_cash_values
        code = units.methods[column] if column < count else benefits.cash_method if for_cash else -1
        if code < 0:
            continue
        set_price(int64(code), at, shape, price)
        if scratch is not None:
            now = Pricing(number, at, store.terms, work, units, store.used, columns, rates, plans)
            if value_us_method(now, scratch, int64(code), column):
                continue
        if price.branch == UNAVAILABLE and store.required[column]:
            return LACKS_INPUT + column
        twin = 0
        while twin < column < count and not _same_premiums(price, units.prices[number, twin]):
            twin += 1
        if twin < column < count:
            earlier: Record = units.prices[number, twin]
            price.path, price.premiums = earlier.path, earlier.premiums
            continue
        reserve_room(used, shape, price)
        premiums, path = units.premiums[price.premiums :], units.paths[price.path :]
        _write_paths(terms, shape, price, years, work, premiums, path)
        if price.on_gross_premium:
            price = units.prices[number, count + PER_PREMIUM]
            reserve_room(used, shape, price)
            price.on_gross_premium = False
            premiums, path = units.premiums[price.premiums :], units.paths[price.path :]
            premiums_less_expenses(terms, shape, years, 1.0, 0.0, 0.0, premiums)
            reserves(shape, work, premiums, 0.0, 0.0, path)
    shape.paths_end = used.paths
    if shape.has_cash_values:
        price = units.prices[number, count + CASH_VALUES]
        if benefits.cash_method < 0:
            reserve_room(used, shape, price)
        else:
            _cash_values_at_issue(units, number, shape.m == 1 and at.renewals[at.h] == 0.0)
        cash_values(plans, benefits, shape, years, units.paths[price.path :])
    return SOUND


@kernel
def find_shapes(
    store: ShapeStore,
    columns: ColumnStore,
    rates: RatePool,
    plans: PlanPool,
    scratch: Scratch | None,
    keys: Floats,
    hashes: NDArray[np.uint64],
    first: int,
    numbers: Ints,
) -> int:
    """Numbers the policies' shapes from row `first` on. `keys` is [part, policy].

    With no `scratch`, the United States methods are not even compiled. Returns the row at which it
    stopped: the end, or sooner if a store has filled.
    """
    used: Record = store.used[0]
    index, last = store.index, len(numbers) - 1
    for row in range(first, len(numbers)):
        prefetch(index.slots, first_slot(index, hashes[min(row + 2 * AHEAD, last)]))
        likely = index.slots[first_slot(index, hashes[min(row + AHEAD, last)])] - 1
        prefetch(index.keys, likely * len(store.varying))
        prefetch(index.keys, (likely + 1) * len(store.varying) - 1)
        for part in range(len(store.varying)):
            index.keys[used.shapes, part] = keys[part, row]
        number = numbers[row] = number_of(index, used.shapes, first_slot(index, hashes[row]))
        if number < used.shapes:
            continue
        used.shapes += 1
        for part in range(len(store.varying)):
            store.term_values[store.varying[part]] = keys[part, row]
        shape: Record = store.units.shapes[number]
        shape.refusal = place(columns, rates, store.terms[0], shape)
        if shape.refusal == SOUND:
            shape.refusal = _value_shape(store, columns, rates, plans, scratch, int64(number))
        used.refused += shape.refusal != SOUND
        used.full = columns.used[0]["full"] or not _has_room(store.units, used)
        if used.full:
            return row + 1
    return len(numbers)
