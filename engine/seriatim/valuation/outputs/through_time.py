"""Reserves at other dates, for the movement and the run-off."""

from typing import NamedTuple

import numpy as np
import polars as pl

from seriatim.arrays import numbers
from seriatim.kernels.records import Floats, Records
from seriatim.kernels.results.roll_forward import TABULAR_LINES, roll_forward, run_off
from seriatim.kernels.support.compiling import read_only
from seriatim.portfolio.timeline import policy_times_of, timeline_of
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.outputs.results import Results, steps_at_date
from seriatim.valuation.valuer import Valuer


class Reserves(NamedTuple):
    before_floor: Floats  # NaN for a policy that cannot be valued so
    extras: Floats  # what floors and extra amounts add

    def or_else(self, other: "Reserves") -> "Reserves":
        return Reserves._make(np.where(np.isnan(self.before_floor), other, self))


def reserves_of(pools: Pools, policies: pl.DataFrame, rules: Conventions) -> Reserves:
    count = policies.height
    found = Reserves(np.full(count, np.nan), np.zeros(count))
    for chunk in Valuer(pools, rules).chunks(policies):
        steps = steps_at_date(chunk, rules)
        found.before_floor[chunk.rows] = steps["before_floor"]
        found.extras[chunk.rows] = steps["reserve_held"] - steps["before_floor"]
    return found


def tabular_lines(
    valuer: Valuer, policies: pl.DataFrame, since: Records, until: Records
) -> dict[str, Floats]:
    """Each policy's TABULAR_LINES between two times."""
    lines = np.zeros((len(TABULAR_LINES), policies.height))
    for chunk in valuer.chunks(policies):
        own, rows = np.zeros((len(TABULAR_LINES), len(chunk))), chunk.rows
        roll_forward(chunk.units, chunk.policies, since[rows], until[rows], own)
        lines[:, rows] = own
    return dict(zip(TABULAR_LINES, lines, strict=True))


def _run_off_times(policies: pl.DataFrame, rules: Conventions) -> Records:
    """Where each policy is now, and where it would be if this year were as long as its last."""
    timeline = timeline_of(policies)
    years, now = (
        policies["term"].to_numpy(),
        policy_times_of(timeline, rules.valuation_date, rules.timing),
    )
    last_year = timeline.term_months - 12 * (years - 1)
    shortened = np.where((last_year > 0) & (last_year < 12), 12 * now["t"] + last_year, 0)
    last = policy_times_of(
        timeline._replace(term_months=read_only(shortened, np.int32)),
        rules.valuation_date,
        rules.timing,
    )
    return np.stack([now, last], axis=1, dtype=now.dtype)


def value_with_run_off(valuer: Valuer, policies: pl.DataFrame, projected: Floats) -> pl.DataFrame:
    """Adds the policies' run-off to `projected`, and returns their results."""
    rules = valuer.conventions
    policy_times, floor = _run_off_times(policies, rules), rules.lowest_reserve
    counts = numbers(policies, "policy_count", 1.0, float)

    results = Results(policies.height, rules)
    for chunk in valuer.chunks(policies):
        results.add(chunk)
        run_off(
            chunk.units,
            chunk.policies,
            policy_times[chunk.rows],
            counts[chunk.rows],
            floor,
            projected,
        )
    return results.beside(policies)
