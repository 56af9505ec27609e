"""Cash values that a method gives. They are guaranteed, so the best estimate and every scenario
take them from the run's own valuation basis."""

import numpy as np
import polars as pl

from seriatim.faults import Mask
from seriatim.kernels.records import CASH_VALUES, Floats
from seriatim.kernels.support.compiling import read_only
from seriatim.valuation.chunk import Chunk
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.keys import Term
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.outputs.results import steps_at_date
from seriatim.vocabulary import SURVIVORS


def by_method(policies: pl.DataFrame, pools: Pools) -> Mask:
    """The policies whose plan names a method for its cash values, and that have them."""
    has_method = pools.plans.benefits["cash_method"][pools.benefits_of] >= 0
    paying = policies["premium_term"].ne_missing(0).to_numpy()
    return np.asarray(has_method.take(pools.plan_set.numbers(policies)) & paying)


class BaseCashValues:
    """Takes them from each chunk of a frame, for the policies that are valued."""

    def __init__(self, policies: pl.DataFrame, pools: Pools, conventions: Conventions) -> None:
        self._wanted = by_method(policies, pools) if "plan" in policies else np.zeros(0, np.bool_)
        self._conventions = conventions
        self._paths: list[Floats] = [np.empty(0)]
        self._by_policy: list[Floats] = []  # [start, years, value at the date]

    def __call__(self, chunk: Chunk) -> None:
        if not self._wanted.any():
            return
        wanted = self._wanted[chunk.rows]
        some, found = chunk.only(wanted), np.full((3, len(chunk)), np.nan)
        numbers, places = np.unique(some.policies.shape, return_inverse=True)
        units, shapes = chunk.units, chunk.units.shapes[numbers]
        states = np.where(shapes["lives"] > 1, 1 + len(SURVIVORS), 1)
        lengths = states * (shapes["n"] + 1)
        starts = np.cumsum(lengths) - lengths
        sources = units.prices["path"][numbers, len(units.methods) + CASH_VALUES]
        one_each = some.policies._replace(scale=read_only(np.ones(len(some))))
        at_date = steps_at_date(Chunk(units, one_each, some.policy_times), self._conventions)
        found[:, wanted] = (
            sum(map(len, self._paths)) + starts[places],
            shapes["n"][places],
            np.nan_to_num(at_date["cash_value"], nan=0.0),
        )
        self._paths.append(
            units.paths[np.repeat(sources - starts, lengths) + np.arange(lengths.sum())]
        )
        self._by_policy.append(found)

    def paths(self) -> Floats:
        """Year-end values per unit sum assured: each shape's weighted path, and any by state."""
        return np.concatenate(self._paths)

    def terms(self) -> dict[str, Term]:
        """Where each policy's are among the paths."""
        if not self._by_policy:
            return {}
        starts, years, _ = np.hstack(self._by_policy)
        return {"cash_start": pl.Series(starts), "cash_years": pl.Series(years)}

    def fixed_in(self, policies: pl.DataFrame) -> pl.DataFrame:
        """The policies, with each one's value at the date in its `cash_value` cell."""
        if not self._by_policy:
            return policies
        values = pl.Series(np.hstack(self._by_policy)[2], nan_to_null=True)
        return policies.with_columns(pl.col("cash_value").fill_null(values))
