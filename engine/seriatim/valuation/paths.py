"""Whole reserve paths. These loops write every value of a run, so they are kept vectorisable."""

import math
from typing import NamedTuple

import numpy as np

from seriatim.valuation.jit import formula, int64, kernel
from seriatim.valuation.layout import UNKNOWN, D, Floats, Ints, M, N, Pricing, R, Record, Records
from seriatim.valuation.premiums import Schedule, expenses, net_value, schedule
from seriatim.valuation.present_values import can_occur, column_value, weights_at
from seriatim.valuation.rules import GPV
from seriatim.vocabulary import MAX_AGE

# Loops run on to a whole number of vectors, which avoids their slow scalar tails. The next path
# overwrites the surplus, so buffers need this much room after the last one.
PADDING = 16

# Rows of the scratch space: B(t), ä(t,h), ä(t,k), two other lives' values, and three weights.
_BENEFITS, _TO_H, _TO_K, _SECOND, _JOINT, _WEIGHTS = range(6)


class PathBuffers(NamedTuple):
    values: Floats  # [method, row]
    owner: Ints  # each row's place in the list of paths asked for
    t: Ints
    scratch: Floats

    @property
    def room(self) -> int:
        return len(self.t) - PADDING

    @classmethod
    def allocate(cls, methods: int, rows: int) -> "PathBuffers":
        rows += PADDING
        scratch = np.zeros((_WEIGHTS + 3, MAX_AGE + 8 + PADDING))
        return cls(
            np.empty((methods, rows)), np.empty(rows, np.int32), np.empty(rows, np.int32), scratch
        )


@formula
def _life_path(
    out: Floats, store: Floats, start: int, k: int, plane: int, pays: tuple[float, float], rows: int
) -> None:
    column, inverse = store[plane, start:], store[R, start:]
    at_end, tail = column[k], pays[1] * store[D, start + k]
    for t in range(rows):
        value = column_value(column[t], at_end, pays[0], tail, inverse[t])
        out[t] = value if t < k else 0.0


@formula
def _status_path(
    scratch: Floats,
    target: int,
    store: Floats,
    policy: Record,
    k: int,
    plane: int,
    pays: tuple[float, float],
    rows: int,
) -> None:
    out = scratch[target]
    _life_path(out, store, policy.start, min(k, policy.years), plane, pays, rows)
    if policy.years_2:
        _mix_lives(scratch, target, store, policy, k, plane, pays, rows)


@formula
def _mix_lives(
    scratch: Floats,
    target: int,
    store: Floats,
    policy: Record,
    k: int,
    plane: int,
    pays: tuple[float, float],
    rows: int,
) -> None:
    out, second, joint = scratch[target], scratch[_SECOND], scratch[_JOINT]
    _life_path(second, store, policy.start_2, min(k, policy.years_2), plane, pays, rows)
    _life_path(joint, store, policy.start_joint, min(k, policy.years_joint), plane, pays, rows)
    w1, w2, w3 = scratch[_WEIGHTS], scratch[_WEIGHTS + 1], scratch[_WEIGHTS + 2]
    for t in range(rows):
        out[t] = w1[t] * out[t] + w2[t] * second[t] + w3[t] * joint[t]


@kernel
def fill_paths(
    store: Floats, book: Records, pricing: Pricing, chosen: Ints, states: Ints, out: PathBuffers
) -> None:
    """Writes t = 0..n for each chosen policy, in its state, as money. NaN stands for null."""
    scratch = out.scratch
    benefit, to_h = scratch[_BENEFITS], scratch[_TO_H]
    at = 0
    for entry in range(len(chosen)):
        index, state = chosen[entry], int64(states[entry])
        policy: Record = book[index]
        n, h, amount = int64(policy.n), int64(policy.h), policy.sum_assured
        rows = (n + PADDING) // PADDING * PADDING
        owner, years = out.owner[at:], out.t[at:]
        for t in range(rows):
            owner[t] = entry
            years[t] = t
        if policy.years_2:
            for t in range(n + 1):
                w = weights_at(store, policy, state, t)
                for life in range(3):
                    scratch[_WEIGHTS + life, t] = w[life]
        pays = (float(policy.on_death), float(policy.on_survival))
        _status_path(scratch, _BENEFITS, store, policy, n, M, pays, rows)
        _status_path(scratch, _TO_H, store, policy, h, N, (1.0, 0.0), rows)
        benefit[n] = policy.on_survival
        if state != UNKNOWN:
            for t in range(n + 1):
                if not can_occur(store, policy, state, t):
                    benefit[t] = math.nan
        ready = 0
        for column in range(len(pricing.methods)):
            plan = schedule(pricing, column, index, policy)
            if plan.k != h and plan.k != ready:
                _status_path(scratch, _TO_K, store, policy, plan.k, N, (1.0, 0.0), rows)
                ready = plan.k
            to_k = scratch[_TO_H if plan.k == h else _TO_K]
            path = out.values[column, at:]
            if pricing.methods[column] == GPV:
                # Linear in the sum assured and the gross premium, so that factors rebuild it.
                initial, share, _ = expenses(policy)
                costs = Schedule(0.0, 0.0, plan.extra, plan.k, False)
                for t in range(n + 1):
                    outgo = net_value(costs, benefit[t], 0.0, to_k[t]) + (0.0 if t else initial)
                    path[t] = amount * outgo - policy.gross * ((1.0 - share) * to_h[t])
            else:
                for t in range(rows):
                    path[t] = amount * net_value(plan, benefit[t], to_h[t], to_k[t])
                if not math.isnan(path[0]):
                    path[0] = 0.0
        at += n + 1
