"""Cash values that a method gives. They are guaranteed, so the best estimate and every scenario
take them from the run's own valuation basis."""

from dataclasses import replace

import numpy as np
import polars as pl

from seriatim.faults import Mask
from seriatim.kernels.records import CASH_VALUES, Floats, Ints
from seriatim.kernels.support.compiling import read_only
from seriatim.valuation.chunk import Chunk
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.keys import Term
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.inputs.shaped_policies import ShapedPolicies
from seriatim.valuation.outputs.results import steps_at_date
from seriatim.vocabulary import SURVIVORS


def by_method(policies: pl.DataFrame, pools: Pools) -> Mask:
    """The policies whose plan names a method for its cash values, and that have them."""
    has_method = pools.plans.benefits["cash_method"] >= 0
    if not has_method.any():
        return np.zeros(policies.height, np.bool_)
    paying = policies["premium_term"].ne_missing(0).to_numpy()
    benefits = pools.benefits(pools.plan_set.numbers(policies), pools.own_schedules(policies))
    return np.asarray(has_method.take(benefits) & paying)


class BaseCashValues:
    """Takes them from each chunk of a frame. Its arrays go by the frame's rows, and have NaN for a
    policy with no such values."""

    def __init__(self, policies: pl.DataFrame, pools: Pools, at_date: Conventions | None) -> None:
        """With the conventions, it also finds each policy's value at the date."""
        self._wanted, self._conventions = by_method(policies, pools), at_date
        self.are_wanted, self._paths = bool(self._wanted.any()), [np.empty(0)]
        self._starts, self._years, self._at_date = np.full(
            (3, policies.height * self.are_wanted), np.nan
        )

    def __call__(self, chunk: Chunk) -> None:
        if not self.are_wanted:
            return
        some = chunk.only(self._wanted[chunk.rows])
        numbers, places = np.unique(some.policies.shape, return_inverse=True)
        units, shapes = chunk.units, chunk.units.shapes[numbers]
        lengths = np.where(shapes["lives"] > 1, 1 + len(SURVIVORS), 1) * (shapes["n"] + 1)
        starts = np.cumsum(lengths) - lengths
        sources = units.prices["path"][numbers, len(units.methods) + CASH_VALUES]
        self._starts[some.rows] = sum(map(len, self._paths)) + starts[places]
        self._years[some.rows] = shapes["n"][places]
        self._paths.append(
            units.paths[np.repeat(sources - starts, lengths) + np.arange(lengths.sum())]
        )
        if self._conventions:
            one_each = some.policies._replace(scale=read_only(np.ones(len(some))))
            steps = steps_at_date(replace(some, policies=one_each), self._conventions)
            self._at_date[some.rows] = np.nan_to_num(steps["cash_value"], nan=0.0)

    def paths(self) -> Floats:
        """Year-end values per unit sum assured: each shape's weighted path, and any by state."""
        return np.concatenate(self._paths)

    def terms(self, rows: Ints) -> dict[str, Term]:
        """Where each policy's are among the paths."""
        found = {"cash_start": self._starts, "cash_years": self._years}
        return {
            name: each.take(rows) if self.are_wanted else np.nan for name, each in found.items()
        }

    def fixed_in(self, policies: ShapedPolicies) -> ShapedPolicies:
        """The policies, with each one's value at the date as its own `cash_value`."""
        if not self.are_wanted:
            return policies
        own = policies.own
        values = np.where(np.isnan(own.cash_value), self._at_date.take(own.row), own.cash_value)
        return replace(policies, own=own._replace(cash_value=read_only(values)))
