"""All that a run works out for some policies: its methods, its best estimate and its scenarios.

A run, `verify`, `explain` and `bench` all come through here.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.best_estimate.assumptions import Assumptions
from seriatim.best_estimate.cash_flows import CashFlows
from seriatim.best_estimate.projector import Projector
from seriatim.faults import Mask
from seriatim.kernels.records import Floats
from seriatim.kernels.support.compiling import read_only
from seriatim.portfolio.policy_warnings import PAST_THE_TABLE
from seriatim.portfolio.schema import PolicyColumns
from seriatim.settings.model import Scenario
from seriatim.stopwatch import Stopwatch
from seriatim.valuation.chunk import Chunk
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.outputs.cash_values import BaseCashValues
from seriatim.valuation.outputs.reserve_warnings import outlived_survivors
from seriatim.valuation.outputs.results import with_standings
from seriatim.valuation.scenarios import ScenarioValuer
from seriatim.valuation.valuer import Discard, Valuer, refuse


@dataclass(frozen=True)
class Calculation:
    policies: pl.DataFrame  # those that could be valued, with their results
    cash_flows: CashFlows | None = None
    # For `reserve_held` and `best_estimate`, whichever the run has: each scenario's.
    scenarios: dict[str, dict[str, Floats]] = field(default_factory=dict)
    warnings: dict[str, Mask] = field(default_factory=dict)  # the policies that each is about
    net_premiums: Floats | None = None  # in a run of the best estimate alone


def _by_scenario(names: tuple[str, ...], count: int) -> tuple[pl.Series, pl.Series]:
    """Each row's policy and scenario. Batches are mostly of one size, so they can share these."""
    places = pl.int_range(count * len(names), dtype=pl.get_index_type(), eager=True)
    return places // len(names), pl.Series("scenario", names).gather(places % len(names))


class Calculator:
    """One thread's reserves, best estimate and scenarios."""

    def __init__(
        self,
        pools: Pools,
        conventions: Conventions,
        assumptions: Assumptions | None,
        scenarios: Mapping[str, Scenario],
        columns: PolicyColumns,
    ) -> None:
        self._pools, self._conventions = pools, conventions
        self.valuer = Valuer(pools, conventions) if conventions.methods else None
        self._projector = Projector(pools, assumptions, scenarios, columns) if assumptions else None
        self._by_scenario = lru_cache(maxsize=1)(partial(_by_scenario, tuple(scenarios)))
        self._scenario_valuer = None
        if scenarios and conventions.methods:
            self._scenario_valuer = ScenarioValuer(pools, conventions, scenarios)

    def calculate(
        self,
        policies: pl.DataFrame,
        discard: Discard = refuse,
        also: Sequence[Callable[[Chunk], object]] = (),
        clock: Stopwatch | None = None,
    ) -> Calculation:
        """A policy is valued in every way or in none, so all are checked for the best estimate
        before any path is `also` given out."""
        rules, projector, clock = self._conventions, self._projector, clock or Stopwatch()
        if projector:
            with clock("projection"):
                inputs = projector.inputs(policies, policy_times := rules.policy_times(policies))
                if faults := [fault for fault in inputs.faults(rules) if fault.rows.any()]:
                    policies = discard(policies, faults)
                    left = np.flatnonzero(~np.any([fault.rows for fault in faults], axis=0))
                    also = [partial(_in_whole_frame, take, left) for take in also]
        cash_values = BaseCashValues(policies, self._pools, rules)
        flows, net_premiums, scenarios, warnings = None, None, {}, dict[str, Mask]()
        if self.valuer:
            outlived: list[Mask] = []
            also = [*also, lambda chunk: outlived.append(outlived_survivors(chunk))]
            also += [cash_values] if projector or self._scenario_valuer else []
            policies = self.valuer.value(policies, discard, also, clock)
            warnings[PAST_THE_TABLE] = np.concatenate(outlived)
        if self._scenario_valuer:
            with clock("kernels"):
                held = self._scenario_valuer.reserves_held(cash_values.fixed_in(policies))
                scenarios["reserve_held"] = held
                warnings |= _unvalued(held)
        if projector:
            with clock("projection"):
                if policies.height < len(policy_times):
                    inputs = projector.inputs(
                        policies, policy_times := rules.policy_times(policies)
                    )
                policies = policies if self.valuer else with_standings(policies, policy_times)
                found = projector.project(
                    policies, inputs, cash_values, with_net_premiums=not self.valuer
                )
                net_premiums = found.net_premiums
                policies, flows = policies.with_columns(found.columns), found.cash_flows
                scenarios |= {"best_estimate": found.by_scenario} if found.by_scenario else {}
                warnings |= found.warnings
        return Calculation(policies, flows, scenarios, warnings, net_premiums)

    def scenario_frame(self, found: Calculation) -> pl.DataFrame:
        """A row for each policy and scenario, in that order."""
        rows, names = self._by_scenario(found.policies.height)
        amounts = (
            pl.Series(column, np.stack(list(each.values()), axis=1).ravel(), nan_to_null=True)
            for column, each in found.scenarios.items()
        )
        return pl.DataFrame([found.policies["policy_id"].gather(rows), names, *amounts])


def _in_whole_frame(take: Callable[[Chunk], object], left: NDArray[np.intp], chunk: Chunk) -> None:
    """Gives out a chunk with its rows as they were before any policy was discarded."""
    rows = read_only(left[chunk.rows], np.int32)
    take(replace(chunk, policies=chunk.policies._replace(row=rows)))


def _unvalued(held: Mapping[str, Floats]) -> dict[str, Mask]:
    return {
        f"{{policy|policies}} cannot be valued under the scenario {name!r}, whose total has "
        "{its|their} base reserve. Check the ages and ratings against the table's end, and the "
        "expenses": np.isnan(reserves)
        for name, reserves in held.items()
    }
