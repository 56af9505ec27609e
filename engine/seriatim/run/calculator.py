"""All that a run works out for some policies: its methods, its best estimate and its scenarios.

A run, `verify`, `explain` and `bench` all come through here.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.best_estimate.assumptions import Assumptions
from seriatim.best_estimate.cash_flows import CashFlows
from seriatim.best_estimate.faults import projection_faults, yrt_warnings
from seriatim.best_estimate.projector import Projector
from seriatim.faults import Fault, Mask
from seriatim.kernels.records import SOUND, Floats
from seriatim.portfolio.policy_warnings import PAST_THE_TABLE
from seriatim.portfolio.schema import PolicyColumns
from seriatim.settings.model import Scenario
from seriatim.stopwatch import Stopwatch
from seriatim.valuation.chunk import Chunk
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.inputs.shape_terms import as_contracted
from seriatim.valuation.inputs.shaped_policies import ShapedPolicies
from seriatim.valuation.outputs.cash_values import BaseCashValues
from seriatim.valuation.outputs.reserve_warnings import outlived_survivors
from seriatim.valuation.outputs.results import Results, with_standings
from seriatim.valuation.refusals import faults_of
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

    def scenario_frame(self, *, coded: bool = False) -> pl.DataFrame:
        """A row for each policy and scenario, in that order.

        Text is far faster to write as its place in a dictionary. So when `coded`, the scenario is
        an Enum, and a text id is the policy's row.
        """
        ids, names = self.policies["policy_id"], tuple(next(iter(self.scenarios.values())))
        rows, scenarios = _by_scenario(names, len(ids), coded)
        labels = rows.cast(pl.Int32) if coded and ids.dtype == pl.String else ids[rows]
        amounts = (
            pl.Series(column, np.stack(list(each.values()), axis=1).ravel(), nan_to_null=True)
            for column, each in self.scenarios.items()
        )
        return pl.DataFrame([labels.alias("policy_id"), scenarios, *amounts])


@lru_cache(maxsize=1)
def _by_scenario(names: tuple[str, ...], count: int, coded: bool) -> tuple[pl.Series, pl.Series]:
    """Each row's policy and scenario. Batches are mostly of one size, so they can share these."""
    places = pl.int_range(count * len(names), dtype=pl.get_index_type(), eager=True)
    words = pl.Series("scenario", names, pl.Enum(names) if coded else pl.String)
    return places // len(names), words[places % len(names)]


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
        self._projector = assumptions and Projector(
            pools, conventions, assumptions, scenarios, columns
        )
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
        rules, pools, clock = self._conventions, self._pools, clock or Stopwatch()
        is_assumed = bool(self._projector or self._scenario_valuer)
        with clock("commutation" if self.valuer else "projection"):
            policies = as_contracted(policies) if is_assumed else policies
            shaped = ShapedPolicies.of(policies, pools, rules)
        faults, warnings = list[Fault](), dict[str, Mask]()
        if self._projector:
            with clock("projection"):
                found = projection_faults(policies, shaped, pools, rules, self._projector.settings)
                faults += [fault for fault in found if fault.rows.any()]
        if is_assumed:
            cash_values = BaseCashValues(policies, pools, rules if self._scenario_valuer else None)
            also = [*also, cash_values]
        if self.valuer:
            fit = _without(shaped, faults)
            results, refusals, warnings[PAST_THE_TABLE] = self._value(policies, fit, also, clock)
            faults += faults_of(refusals, policies, pools, rules)
        if faults:
            policies, shaped = discard(policies, faults), _without(shaped, faults)
        scenarios = {}
        with clock("kernels"):
            policies = results.beside(policies) if self.valuer else with_standings(policies, shaped)
            if self._scenario_valuer:
                base = policies["reserve_held"].to_numpy()
                held = self._scenario_valuer.reserves_held(cash_values.fixed_in(shaped), base)
                scenarios["reserve_held"] = held
                warnings |= _unvalued(held)
        if not self._projector:
            return Calculation(policies, None, scenarios, warnings)
        with clock("projection"):
            projected = self._projector.project(
                policies, shaped, cash_values, with_net_premiums=not self.valuer
            )
        scenarios |= {"best_estimate": projected.by_scenario} if projected.by_scenario else {}
        return Calculation(
            policies.with_columns(projected.columns),
            projected.cash_flows,
            scenarios,
            warnings | projected.warnings | yrt_warnings(shaped, pools),
            projected.net_premiums,
        )

    def _value(
        self,
        policies: pl.DataFrame,
        fit: ShapedPolicies,
        also: Sequence[Callable[[Chunk], object]],
        clock: Stopwatch,
    ) -> tuple[Results, NDArray[np.int8], Mask]:
        """The methods' results, each row's refusal, and the lives that are past their table."""
        assert self.valuer
        results, outlived = Results(policies.height, self._conventions), []
        refusals = np.full(policies.height, SOUND, np.int8)
        with clock("commutation"):
            for chunk in self.valuer.chunks(fit, refusals):
                with clock("kernels"):
                    results.add(chunk)
                    outlived.append(outlived_survivors(chunk))
                    for take in also:
                        take(chunk)
        return results, refusals, np.concatenate(outlived)


def _without(shaped: ShapedPolicies, faults: Sequence[Fault]) -> ShapedPolicies:
    if not faults:
        return shaped
    return shaped.take(np.flatnonzero(~np.any([fault.rows for fault in faults], axis=0)))


def _unvalued(held: Mapping[str, Floats]) -> dict[str, Mask]:
    return {
        f"{{policy|policies}} cannot be valued under the scenario {name!r}, whose total has "
        "{its|their} base reserve. Check the ages and ratings against the table's end, and the "
        "expenses": np.isnan(reserves)
        for name, reserves in held.items()
    }
