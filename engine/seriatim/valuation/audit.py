"""Fackler's recursion, from each year's own a1, c1 and p. It does not use N or M."""

import math

import numpy as np
from numpy.typing import NDArray

from seriatim.valuation.jit import formula, int64, kernel
from seriatim.valuation.layout import (
    A1,
    BOTH,
    C1,
    FIRST,
    SECOND,
    UNKNOWN,
    Floats,
    P,
    Pricing,
    Record,
    Records,
)
from seriatim.valuation.premiums import expenses, schedule, year_premium
from seriatim.valuation.present_values import Weights, can_occur, weights_at
from seriatim.valuation.rules import GPV

TOLERANCE = 1e-9


@formula
def _entry(store: Floats, plane: int, start: int, years: int, t: int) -> float:
    return float(store[plane, start + t]) if t < years else 0.0


@formula
def _one_year(store: Floats, plane: int, policy: Record, w: Weights, t: int) -> float:
    return (
        w[0] * _entry(store, plane, policy.start, policy.years, t)
        + w[1] * _entry(store, plane, policy.start_2, policy.years_2, t)
        + w[2] * _entry(store, plane, policy.start_joint, policy.years_joint, t)
    )


@formula
def _weighted(chance: float, value: float) -> float:
    return chance * value if chance > 0.0 else 0.0


@formula
def _error(difference: float, size: float) -> float:
    """Per unit sum assured, or relative to a reserve larger than that. A null is infinite."""
    return math.inf if math.isnan(difference) else abs(difference) / max(1.0, abs(size))


@kernel
def year_table(store: Floats, book: Records, pricing: Pricing, state: int, out: Floats) -> None:
    """For the first policy and method, fills `out` [t, ...] with a1, c1, p and π."""
    policy: Record = book[0]
    plan = schedule(pricing, 0, 0, policy)
    for t in range(policy.n):
        w = weights_at(store, policy, state, t)
        out[t, 0] = _one_year(store, A1, policy, w, t)
        out[t, 1] = policy.on_death * _one_year(store, C1, policy, w, t)
        out[t, 2] = _one_year(store, P, policy, w, t)
        out[t, 3] = year_premium(plan, policy, t)


@kernel
def audit_paths(
    store: Floats,
    book: Records,
    pricing: Pricing,
    interest: Floats,
    column: int,
    paths: Floats,
    state_paths: Floats,
    worst: Floats,
    worst_t: NDArray[np.int16],
) -> None:
    """Each policy's largest error in one method's stored paths, and the t at which it falls."""
    at = state_at = 0
    for index in range(len(book)):
        policy: Record = book[index]
        plan = schedule(pricing, column, index, policy)
        n, amount, v = int64(policy.n), policy.sum_assured, 1.0 / (1.0 + interest[index])
        valued = not math.isnan(plan.first)
        initial = 0.0 if plan.balances else expenses(policy)[0]
        for state in range(UNKNOWN, SECOND + 1 if policy.years_2 else BOTH):
            path = paths[at:] if state == UNKNOWN else state_paths[state_at + state * (n + 1) :]
            for t in range(n + 1):
                reserve = path[t] / amount
                if not valued or not can_occur(store, policy, state, t):
                    error = 0.0 if math.isnan(reserve) else math.inf
                elif t == n:
                    error = _error(reserve - policy.on_survival, 1.0)
                else:
                    w = weights_at(store, policy, state, t)
                    ahead = _weighted(_one_year(store, P, policy, w, t), path[t + 1])
                    if state == BOTH:
                        p1, p2 = store[P, policy.start + t], store[P, policy.start_2 + t]
                        following = state_paths[state_at + t + 1 :]
                        ahead = (
                            _weighted(p1 * p2, following[0])
                            + _weighted(p1 * (1.0 - p2), following[FIRST * (n + 1)])
                            + _weighted((1.0 - p1) * p2, following[SECOND * (n + 1)])
                        )
                    income = year_premium(plan, policy, t) * _one_year(store, A1, policy, w, t)
                    claims = policy.on_death * _one_year(store, C1, policy, w, t)
                    held = reserve - (0.0 if t else initial)
                    error = _error(held + income - claims - v * ahead / amount, reserve)
                    if t == 0 and pricing.methods[column] != GPV:
                        error = max(error, _error(reserve, 1.0))
                if error > worst[index]:
                    worst[index], worst_t[index] = error, t
        at += n + 1
        state_at += 3 * (n + 1) if policy.years_2 else 0
