"""Whole reserve paths. These loops write every value of a run, eight at a time."""

import math
from typing import Any, NamedTuple

import numpy as np

from seriatim.valuation.jit import formula, int64, kernel
from seriatim.valuation.lanes import WIDTH, keep_first, load, store_at
from seriatim.valuation.layout import UNKNOWN, D, Floats, Ints, M, N, Pricing, R, Record, Records
from seriatim.valuation.premiums import Schedule, expenses, net_value, schedule
from seriatim.valuation.present_values import can_occur, column_value, weights_at
from seriatim.valuation.rules import GPV
from seriatim.vocabulary import MAX_AGE

# Loops run on to a whole number of vectors. The next path overwrites the surplus, so buffers need
# that much room after the last one.
PADDING = WIDTH

# The scratch space has a stretch each for B(t), ä(t,h), ä(t,k), and a last survivor's weights.
_STRETCH = (MAX_AGE + 1 + 2 * WIDTH) // WIDTH * WIDTH
_BENEFITS, _TO_H, _TO_K, _WEIGHTS = range(0, 4 * _STRETCH, _STRETCH)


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
        scratch = np.zeros(_WEIGHTS + 3 * _STRETCH)
        return cls(
            np.empty((methods, rows)), np.empty(rows, np.int32), np.empty(rows, np.int32), scratch
        )


@formula
def _life_values(
    store: Floats, start: int, k: int, plane: int, pays: tuple[float, float], t: int
) -> Any:
    """One life's values at eight durations from t."""
    now = load(store, plane * store.shape[1] + start + t)
    inverse = load(store, R * store.shape[1] + start + t)
    tail = pays[1] * store[D, start + k]
    return keep_first(column_value(now, store[plane, start + k], pays[0], tail, inverse), k - t)


@formula
def _status_path(
    scratch: Floats,
    target: int,
    store: Floats,
    policy: Record,
    k: int,
    plane: int,
    pays: tuple[float, float],
) -> None:
    start, years = int64(policy.start), min(k, policy.years)
    for t in range(0, policy.n + 1, WIDTH):
        store_at(scratch, target + t, _life_values(store, start, years, plane, pays, t))
    if policy.years_2:
        start, years = int64(policy.start_2), min(k, policy.years_2)
        joint, years_joint = int64(policy.start_joint), min(k, policy.years_joint)
        for t in range(0, policy.n + 1, WIDTH):
            mixed = (
                load(scratch, _WEIGHTS + t) * load(scratch, target + t)
                + load(scratch, _WEIGHTS + _STRETCH + t)
                * _life_values(store, start, years, plane, pays, t)
                + load(scratch, _WEIGHTS + 2 * _STRETCH + t)
                * _life_values(store, joint, years_joint, plane, pays, t)
            )
            store_at(scratch, target + t, mixed)


@kernel
def fill_paths(
    store: Floats, book: Records, pricing: Pricing, chosen: Ints, states: Ints, out: PathBuffers
) -> None:
    """Writes t = 0..n for each chosen policy, in its state, as money. NaN stands for null."""
    scratch, values = out.scratch, out.values
    at = 0
    for entry in range(len(chosen)):
        index, state = chosen[entry], int64(states[entry])
        policy: Record = book[index]
        n, h, amount = int64(policy.n), int64(policy.h), policy.sum_assured
        owner, years = out.owner[at:], out.t[at:]
        for t in range((n + WIDTH) // WIDTH * WIDTH):
            owner[t] = entry
            years[t] = t
        if policy.years_2:
            for t in range(n + 1):
                w = weights_at(store, policy, state, t)
                for life in range(3):
                    scratch[_WEIGHTS + life * _STRETCH + t] = w[life]
        pays = (float(policy.on_death), float(policy.on_survival))
        _status_path(scratch, _BENEFITS, store, policy, n, M, pays)
        scratch[_BENEFITS + n] = policy.on_survival
        _status_path(scratch, _TO_H, store, policy, h, N, (1.0, 0.0))
        if state != UNKNOWN:
            for t in range(n + 1):
                if not can_occur(store, policy, state, t):
                    scratch[_BENEFITS + t] = math.nan
        ready = 0
        for column in range(len(pricing.methods)):
            plan = schedule(pricing, column, index, policy)
            if plan.k != h and plan.k != ready:
                _status_path(scratch, _TO_K, store, policy, plan.k, N, (1.0, 0.0))
                ready = plan.k
            to_k = _TO_H if plan.k == h else _TO_K
            if pricing.methods[column] == GPV:
                # Linear in the sum assured and the gross premium, so that factors rebuild it.
                initial, share, _ = expenses(policy)
                costs = Schedule(0.0, 0.0, plan.extra, plan.k, False)
                for t in range(n + 1):
                    outgo = net_value(costs, scratch[_BENEFITS + t], 0.0, scratch[to_k + t])
                    income = (1.0 - share) * scratch[_TO_H + t]
                    values[column, at + t] = (
                        amount * (outgo + (0.0 if t else initial)) - policy.gross * income
                    )
            else:
                place = column * values.shape[1] + at
                for t in range(0, n + 1, WIDTH):
                    unit = net_value(
                        plan,
                        load(scratch, _BENEFITS + t),
                        load(scratch, _TO_H + t),
                        load(scratch, to_k + t),
                    )
                    store_at(values, place + t, amount * unit)
                if not math.isnan(plan.extra + plan.level + scratch[_BENEFITS]):
                    values[column, at] = 0.0
        at += n + 1
