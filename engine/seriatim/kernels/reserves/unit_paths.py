"""A shape's premiums π(t) and reserves V(t), for every year and per unit sum assured."""

import math

from seriatim.kernels.contract import Contract, add_up, cash_value_share, scheduled_cash_value
from seriatim.kernels.records import (
    BEFORE_FLOOR,
    BOTH,
    FIRST,
    FIRST_LIFE,
    JOINT_LIFE,
    SECOND,
    SECOND_LIFE,
    UNKNOWN,
    Floats,
    Record,
    Records,
    given,
)
from seriatim.kernels.reserves.annual_benefits import gross_in_year, year_length
from seriatim.kernels.reserves.lives import maturity_in, table_end
from seriatim.kernels.reserves.pricing import Workings
from seriatim.kernels.support.compiling import formula, int64, routine
from seriatim.kernels.support.simd import WIDTH
from seriatim.vocabulary import SURVIVORS


@formula
def path_count(shape: Record) -> int:
    """The weighted path, and a last survivor's path in each state."""
    return 1 if shape.lives == 1 else 1 + len(SURVIVORS)


@formula
def state_start(shape: Record, state: int) -> int:
    """Where a state's path begins among a method's paths."""
    return int64((state - UNKNOWN) * (shape.n + 1))


@formula
def reserve_room(used: Record, shape: Record, price: Record) -> None:
    """Gives a price the next places for its paths and its premiums."""
    price.path, price.premiums = used.paths, used.premiums
    used.paths += (path_count(shape) * (shape.n + 1) + WIDTH - 1) // WIDTH * WIDTH
    used.premiums += shape.n


@formula
def net_premiums(shape: Record, years: Records, price: Record, premiums: Floats) -> None:
    """π(t) is g(t) times α in the first year, β up to year k, and P after it."""
    beta, k, level = price.beta, price.k, shape.net_premium
    for t in range(shape.n):
        premiums[t] = (beta if t < k else level) * years[t]["pattern"]
    premiums[0] = price.alpha * years[0]["pattern"]


@routine
def premiums_less_expenses(
    terms: Record,
    shape: Record,
    years: Records,
    gross: float,
    fee: float,
    annual: float,
    premiums: Floats,
) -> None:
    """π(t) = (1 − b)·G(t) − γ, and b₁·G(0) less in the first year. A short year has less γ."""
    kept = 1.0 - given(terms.expense_premium, 0.0)
    kept_at_first = kept - given(terms.expense_first_premium, 0.0)
    for t in range(shape.n):
        received = gross_in_year(shape, years[t], t, gross, fee)
        premiums[t] = (kept if t else kept_at_first) * received - annual * year_length(shape, t)


@routine
def reserves(
    shape: Record, work: Workings, premiums: Floats, benefit: float, maturity: float, path: Floats
) -> None:
    """V(t) = benefit·B(t) − Σ D(u)·a1·π(u)/D(t), over u from t on, and V(n) = `maturity`.

    A last survivor's is worked for each life and the pair. Either life alone is then a state, both
    alive is first + second − joint, and the weighted path mixes the three.
    """
    n = int64(shape.n)
    both = state_start(shape, BOTH)
    first, second = state_start(shape, FIRST), state_start(shape, SECOND)
    for life in range(shape.lives):
        start = 0 if shape.lives == 1 else (first, second, both)[life]
        total = 0.0
        for t in range(n - 1, -1, -1):
            total += work.paying[life, t] * premiums[t]
            path[start + t] = benefit * work.benefits[life, t] - total * work.inverse_d[life, t]
    if shape.lives > 1:
        for t in range(n):
            one, two, joint = path[first + t], path[second + t], path[both + t]
            path[both + t] = one + two - joint
            path[t] = (
                work.weights[FIRST_LIFE, t] * one
                + work.weights[SECOND_LIFE, t] * two
                + work.weights[JOINT_LIFE, t] * joint
            )
    for each in range(path_count(shape)):
        path[each * (n + 1) + n] = maturity


@formula
def starts_at_zero(shape: Record, price: Record) -> bool:
    """Whether a method's premiums are solved from V(0) = 0."""
    return bool(shape.h > 0 and not price.on_gross_premium and price.kind != BEFORE_FLOOR)


@formula
def settle_at_issue(shape: Record, price: Record, path: Floats) -> None:
    """V(0) includes e₀. Where it should be 0, it is just that, with no rounding."""
    if math.isnan(price.alpha):
        return
    for each in range(path_count(shape)):
        at_issue = each * (shape.n + 1)
        if each + UNKNOWN <= BOTH and starts_at_zero(shape, price):
            path[at_issue] = 0.0
        elif price.has_expenses:
            path[at_issue] += shape.expense_initial


@routine
def cash_values(
    contract: Contract, money: Record, shape: Record, years: Records, path: Floats
) -> None:
    """Cash values: the plan's schedule, or a method's path floored at 0, times the plan's share.

    A method's path is in `path` already, with the values at issue in place of V(0). A sole
    survivor's ends with that life's table, as one life's does, and its last value goes on.
    """
    for state in range(UNKNOWN, UNKNOWN + path_count(shape)):
        values, end = path[state_start(shape, state) :], int64(shape.n)
        if contract.plan.cash_method < 0:
            add_up(contract)
            for t in range(end + 1):
                values[t] = scheduled_cash_value(contract, money, t)
            continue
        end = table_end(shape, state)
        values[end] = maturity_in(shape, years, state) if end < shape.n else values[end]
        for t in range(end + 1):
            values[t] = cash_value_share(contract, t) * max(values[t], 0.0)
        for t in range(end + 1, shape.n + 1):
            values[t] = values[end]
