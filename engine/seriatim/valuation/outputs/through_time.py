"""Reserves at other dates, for the movement and the run-off."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from seriatim.kernels.records import DURATIONS, Floats, Records
from seriatim.kernels.results.daily import value_rest_of_year
from seriatim.kernels.results.roll_forward import TABULAR_LINES, roll_forward
from seriatim.kernels.results.run_off import run_off
from seriatim.kernels.support.compiling import read_only
from seriatim.portfolio.schema import policy_counts
from seriatim.portfolio.timeline import policy_times_of, timeline_of
from seriatim.valuation.chunk import Chunk
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.inputs.shaped_policies import ShapedPolicies
from seriatim.valuation.outputs.results import first_method_at_date, steps_at_date
from seriatim.valuation.valuer import UnfitError, Valuer


class Reserves(NamedTuple):
    before_floor: Floats  # NaN for a policy that cannot be valued so
    extras: Floats  # what floors and extra amounts add
    bonus: Floats  # the part of the first that is for a bonus

    def or_else(self, other: "Reserves") -> "Reserves":
        return Reserves._make(np.where(np.isnan(self.before_floor), other, self))

    def add(self, chunk: Chunk, rules: Conventions) -> None:
        steps = steps_at_date(chunk, rules)
        self.before_floor[chunk.rows] = steps["before_floor"]
        self.bonus[chunk.rows] = steps["bonus_reserve"]
        self.extras[chunk.rows] = steps["reserve_held"] - steps["before_floor"]

    @classmethod
    def none(cls, count: int) -> "Reserves":
        return cls(np.full(count, np.nan), *np.zeros((2, count)))


def _chunks(pools: Pools, rules: Conventions, policies: pl.DataFrame) -> Iterator[Chunk]:
    shaped = ShapedPolicies.of(policies, pools, rules).in_order_of_shape()
    return Valuer(pools, rules, in_order=True).chunks(shaped)


def reserves_of(pools: Pools, rules: Conventions, policies: pl.DataFrame) -> Reserves:
    found = Reserves.none(policies.height)
    for chunk in _chunks(pools, rules, policies):
        found.add(chunk, rules)
    return found


def rolled_forward(
    pools: Pools, rules: Conventions, policies: pl.DataFrame, until: Records | None
) -> tuple[Reserves, dict[str, Floats], Reserves]:
    """The policies' reserves, their TABULAR_LINES from then `until` other times, and their reserves
    at those. With no other times, the lines are from issue."""
    now, later = Reserves.none(policies.height), Reserves.none(policies.height)
    lines = np.zeros((len(TABULAR_LINES), policies.height))
    for chunk in _chunks(pools, rules, policies):
        now.add(chunk, rules)
        units, own, times = chunk.arrays
        if until is None:
            period = times.copy(), times
            period[0]["t"] = -1
        else:
            period = times, until.take(chunk.rows)
            later.add(replace(chunk, policy_times=period[1]), rules)
        roll_forward(
            units, own, chunk.contracts, *period, found := np.zeros((len(lines), len(chunk)))
        )
        lines[:, chunk.rows] = found
    return now, dict(zip(TABULAR_LINES, lines, strict=True)), later


def _run_off_times(policies: pl.DataFrame, rules: Conventions) -> Records:
    """Where each policy is now, and where it would be if this year were as long as its last."""
    timeline = timeline_of(policies)
    now = policy_times_of(timeline, rules.valuation_date, rules.timing)
    last_year = timeline.term_months - 12 * (policies["term"].to_numpy() - 1)
    shortened = np.where((last_year > 0) & (last_year < 12), 12 * now["t"] + last_year, 0)
    timeline = timeline._replace(term_months=read_only(shortened, np.int32))
    last = policy_times_of(timeline, rules.valuation_date, rules.timing)
    return np.stack([now, last], axis=1, dtype=now.dtype)


def run_off_of(pools: Pools, rules: Conventions, policies: pl.DataFrame) -> tuple[Floats, Floats]:
    """The policies' count, sum assured and reserve in each later year, and each one's reserve now
    under the first of the methods."""
    times, counts = _run_off_times(policies, rules), policy_counts(policies)
    projected, reserves = np.zeros((DURATIONS, 3)), np.full(policies.height, np.nan)
    for chunk in _chunks(pools, rules, policies):
        arrays, rows = (chunk.units, chunk.policies, chunk.contracts), chunk.rows
        run_off(*arrays, times.take(rows, axis=0), counts[rows], rules.lowest_reserve, projected)
        reserves[rows] = first_method_at_date(chunk, rules)
    if np.isnan(reserves).any():
        raise UnfitError("a policy cannot be valued again. Check the run with `seriatim verify`.")
    return projected, reserves


def rest_of_the_year(chunk: Chunk) -> dict[str, float]:
    """Under the daily timing, the values of what one policy has still to come in its current year.
    The claims and income are money, and the `instalments` are of a year's premium of 1."""
    value_rest_of_year(*chunk.arrays, chunk.contracts, found := np.zeros(3))
    found[:2] *= chunk.policies.sum_assured[0] * chunk.policies.scale[0]
    return dict(zip(("claims", "income", "instalments"), found.tolist(), strict=True))
