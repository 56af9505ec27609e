"""The United States methods, whose paths do not follow from α, β and k on the policy's own basis.

`vm20_npr` and `nonforfeiture` are worked on a side shape: the same contract on another basis.
They are a kernel of their own, which is compiled only for a run that has one of them.
"""

import math
from typing import NamedTuple

from seriatim.kernels.contract import Contract, add_up, term_of
from seriatim.kernels.records import (
    BEFORE_FLOOR,
    FLOORED,
    GREATER,
    NONFORFEITURE_SIDE,
    SEGMENTED,
    TERM,
    UNEVEN,
    UNFLOORED,
    UNITARY,
    VM20_SIDE,
    Record,
    Units,
    given,
)
from seriatim.kernels.reserves.annual_benefits import describe, write_years
from seriatim.kernels.reserves.column_store import place
from seriatim.kernels.reserves.commutation import IMMEDIATE
from seriatim.kernels.reserves.pricing import Workings, set_price, value_benefits, values_at_issue
from seriatim.kernels.reserves.shape_store import Scratch, ShapeStore, used_by
from seriatim.kernels.reserves.unit_paths import (
    net_premiums,
    path_count,
    reserve_room,
    reserves,
    settle_at_issue,
)
from seriatim.kernels.results.policy_year import basis_of
from seriatim.kernels.support.compiling import formula, int64, kernel, routine
from seriatim.kernels.united_states.segments import from_issue, number_segments, segmented_premiums
from seriatim.kernels.united_states.vm20 import set_lapses, value_with_lapses, vm20_premiums
from seriatim.methods import BY_SEGMENT, METHODS, THE_GREATER, UNAVAILABLE, WITH_LAPSES

US_METHODS = ("segmented", "xxx", "vm20_npr", "nonforfeiture")
_SEGMENTED, _XXX, _VM20, _NONFORFEITURE = (METHODS[name].code for name in US_METHODS)
_NET_LEVEL = METHODS["net_level"].code


class Pricing(NamedTuple):
    """The shape that is being valued, and where its results go."""

    number: int
    units: Units
    used: Record


@routine
def _write_path(units: Units, shape: Record, work: Workings, price: Record) -> None:
    """Writes a reserve path from premiums that are already in place."""
    path, maturity = units.paths[price.path :], units.years[shape.first_year + shape.n]["survival"]
    reserves(shape, work, units.premiums[price.premiums :], 1.0, maturity, path)
    settle_at_issue(shape, price, path)


@routine
def _write_level(now: Pricing, shape: Record, work: Workings, price: Record) -> None:
    """Writes the premiums and the reserve path that follow from α, β and k."""
    reserve_room(now.used, shape, price)
    years = now.units.years[shape.first_year :]
    net_premiums(shape, years, price, now.units.premiums[price.premiums :])
    _write_path(now.units, shape, work, price)


@formula
def _from_parts(now: Pricing, column: int, part: int, other: int) -> Record:
    """Gives a column the premiums of `part`, and the greater of its path and `other`'s, or of 0."""
    units = now.units
    shape: Record = units.shapes[now.number]
    prices = units.prices[now.number]
    prices[column] = prices[part]
    price: Record = prices[column]
    reserve_room(now.used, shape, price)
    price.premiums, price.kind = prices[part]["premiums"], GREATER if other >= 0 else FLOORED
    for at in range(path_count(shape) * (shape.n + 1)):
        least = units.paths[prices[other]["path"] + at] if other >= 0 else 0.0
        units.paths[price.path + at] = max(units.paths[prices[part]["path"] + at], least)
    settle_at_issue(shape, price, units.paths[price.path :])
    return price


@routine
def _by_segment(
    now: Pricing, work: Workings, scratch: Scratch, column: int, with_unitary: bool
) -> bool:
    """With one segment, or where CRVM is net level, the price that is there stands."""
    units, count = now.units, len(now.units.methods)
    shape: Record = units.shapes[now.number]
    prices, years = units.prices[now.number], units.years[shape.first_year :]
    scratch.segments[: shape.n] = 1
    if shape.is_annuity or prices[column]["branch"] == UNAVAILABLE:
        return False
    if number_segments(units.ages, shape, years, scratch.segments) == 1:
        return False
    price: Record = prices[count + SEGMENTED if with_unitary else column]
    if with_unitary:
        prices[count + UNITARY] = prices[column]
        _write_level(now, shape, work, prices[count + UNITARY])
    reserve_room(now.used, shape, price)
    from_issue(units.ages, shape, years, scratch.paying, scratch.outgo)
    premiums = units.premiums[price.premiums :]
    scratch.work.at_issue[0] = work.at_issue[0]
    segmented_premiums(
        scratch.work.at_issue[0],
        shape,
        years,
        scratch.segments,
        scratch.paying,
        scratch.outgo,
        price,
        premiums,
    )
    price.kind, price.branch = UNEVEN, BY_SEGMENT
    _write_path(units, shape, work, price)
    if with_unitary:
        _from_parts(now, column, count + SEGMENTED, count + UNITARY).branch = THE_GREATER
    return True


@routine
def _on_a_side(now: Pricing, store: ShapeStore, side: int, code: int, price: Record) -> None:
    """Values the contract on the basis in `scratch.terms`, and prices one method on that."""
    units, terms, work = now.units, store.scratch.terms[0], store.scratch.work
    number = now.number + side * len(units.prices)
    units.shapes[number] = units.shapes[now.number]
    shape: Record = units.shapes[number]
    place(store.columns, store.rates, terms, shape)
    shape.first_year = now.used["years"]
    now.used["years"] += shape.n + 1
    own, plan = store.contract_terms[shape.contract], store.plans.benefits[int64(terms.benefits)]
    years, term = units.years[shape.first_year :], term_of(terms, int64(shape.n), int64(shape.h))
    contract = Contract(own, plan, store.plans, store.totals, *term)
    describe(contract, terms.interest, shape)
    add_up(contract)
    write_years(contract, store.money[0], shape, years)
    value_benefits(units.ages, shape, years, work)
    alone = units.years[store.unit_years[shape.contract, 0] :]
    values_at_issue(units.ages, terms, shape, years, alone, work)
    set_price(code, work.at_issue[0], shape, price)
    shape.net_premium, price.side = work.at_issue[0]["P"], side


@formula
def _lacks_an_input(price: Record) -> bool:
    price.alpha = price.beta = math.nan
    price.branch = UNAVAILABLE
    return False


@formula
def _vm20(now: Pricing, store: ShapeStore, column: int) -> bool:
    terms, money, scratch = store.terms[0], store.money[0], store.scratch
    plan, at = store.plans.benefits[int64(terms.benefits)], store.work.at_issue[0]
    has_fee = money.policy_fee > 0.0 and money.gross_premium != 0.0
    fee_share = money.policy_fee / money.gross_premium if has_fee else 0.0
    price: Record = now.units.prices[now.number, column]
    if terms.product != TERM:
        return False
    paid_back = plan.return_on_death + plan.return_at_maturity + given(plan.maturity, 0.0)
    has_savings = paid_back > 0 or max(plan.stages, plan.cash_values, plan.cash_method) >= 0
    has_savings |= plan.stages_from_end >= 0 or terms.stages >= 0 or terms.cash_values >= 0
    has_savings |= plan.return_on_surrender >= 0 or terms.return_on_surrender >= 0
    if has_savings or math.isnan(fee_share):
        return _lacks_an_input(price)
    scratch.terms[0] = terms
    scratch.terms[0]["claims"] = IMMEDIATE
    _on_a_side(now, store, int64(VM20_SIDE), int64(_NET_LEVEL), price)
    units = now.units
    shape = basis_of(units, now.number, column)
    if shape.h == 0 or at.renewals[shape.h] == 0.0:
        _write_level(now, shape, scratch.work, price)
        return True
    reserve_room(now.used, shape, price)
    years, premiums = units.years[shape.first_year :], units.premiums[price.premiums :]
    set_lapses(shape, years, fee_share)
    from_issue(units.ages, shape, years, scratch.paying, scratch.outgo)
    vm20_premiums(
        shape, years, fee_share, scratch.paying, scratch.outgo, premiums, scratch.shock_test
    )
    price.alpha, price.beta, price.branch = premiums[0], premiums[1], WITH_LAPSES
    value_with_lapses(units.ages, shape, years, scratch.work)
    _write_path(units, shape, scratch.work, price)
    return True


@formula
def _nonforfeiture(now: Pricing, store: ShapeStore, column: int) -> bool:
    units, scratch, part = now.units, store.scratch, len(now.units.methods) + UNFLOORED
    scratch.terms[0] = store.terms[0]
    terms: Record = scratch.terms[0]
    if math.isnan(terms.nonforfeiture_interest):
        return _lacks_an_input(units.prices[now.number, column])
    terms.interest, terms.premium_frequency = terms.nonforfeiture_interest, 1.0
    price: Record = units.prices[now.number, part]
    _on_a_side(now, store, int64(NONFORFEITURE_SIDE), int64(_NONFORFEITURE), price)
    price.kind = BEFORE_FLOOR
    _write_level(now, basis_of(units, now.number, part), scratch.work, price)
    _from_parts(now, column, part, -1)
    return True


@kernel
def value_us_method(store: ShapeStore, number: int, code: int, column: int) -> int:
    """For a column that `set_price` has priced. Returns 1 if it has written the paths. If not, they
    follow from that price as any method's do."""
    now = Pricing(number, store.units, used_by(store, number))
    if code in (_SEGMENTED, _XXX):
        return int64(_by_segment(now, store.work, store.scratch, column, code == _XXX))
    return int64(_vm20(now, store, column) if code == _VM20 else _nonforfeiture(now, store, column))
