"""Values one shape under every method: its premiums, its reserve paths and its cash values."""

import math

from seriatim.kernels.contract import Contract, has_cash_values, term_of
from seriatim.kernels.records import (
    CASH_VALUES,
    EXTRA_COLUMNS,
    LACKS_INPUT,
    PER_PREMIUM,
    PLAIN,
    SOUND,
    UNKNOWN,
    Floats,
    Record,
    Records,
    Units,
    given,
)
from seriatim.kernels.reserves.pricing import Workings, set_price, value_benefits, values_at_issue
from seriatim.kernels.reserves.shape_store import ShapeStore, used_by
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
from seriatim.kernels.support.compiling import call_at, formula, int64, kernel, routine
from seriatim.kernels.united_states.us_methods import US_METHODS
from seriatim.methods import METHODS, UNAVAILABLE

_IS_US = tuple(name in US_METHODS for name in METHODS)


@formula
def _same_premiums(one: Record, other: Record) -> bool:
    net = not (one.has_expenses or other.has_expenses) and other.kind == PLAIN and not other.side
    return bool(net and one.alpha == other.alpha and one.beta == other.beta and one.k == other.k)


@routine
def _write_paths(
    terms: Record,
    money: Record,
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
        fee = money.policy_fee if price.on_gross_premium else 0.0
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


@kernel
def value_shape(store: ShapeStore, number: int) -> int:
    """Values a shape that has its years. Returns SOUND, or which method lacks an input."""
    units, work, count = store.units, store.work, len(store.units.methods)
    terms, money, used = store.terms[0], store.money[0], used_by(store, number)
    shape: Record = units.shapes[number]
    own, plan = store.contract_terms[shape.contract], store.plans.benefits[int64(terms.benefits)]
    term = term_of(terms, int64(shape.n), int64(shape.h))
    contract = Contract(own, plan, store.plans, store.totals, *term)
    shape.paths_start = used.paths
    years, at = units.years[shape.first_year :], work.at_issue[0]
    value_benefits(units.ages, shape, years, work)
    alone = units.years[store.unit_years[shape.contract, 0] :]
    values_at_issue(units.ages, terms, shape, years, alone, work)
    shape.net_premium, shape.expense_initial = at.P, given(terms.expense_initial, 0.0)
    shape.has_cash_values = has_cash_values(contract)
    cash_method = int64(contract.plan.cash_method) if shape.has_cash_values else -1

    for column in range(count + EXTRA_COLUMNS):
        price: Record = units.prices[number, column]
        code = cash_method if column == count + CASH_VALUES else -1
        code = int64(units.methods[column]) if column < count else code
        if code < 0:
            continue
        set_price(code, at, shape, price)
        if _IS_US[code] and call_at(store.value_us_method, (store, number, code, column)):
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
        _write_paths(terms, money, shape, price, years, work, premiums, path)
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
        if cash_method < 0:
            reserve_room(used, shape, price)
        else:
            _cash_values_at_issue(units, number, shape.m == 1 and at.renewals[at.h] == 0.0)
        cash_values(contract, money, shape, years, units.paths[price.path :])
    return SOUND
