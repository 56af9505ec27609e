"""Projects a frame of policies, on the base assumptions and under each scenario."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from seriatim.arrays import numbers
from seriatim.best_estimate.assumptions import Assumptions
from seriatim.best_estimate.bases import BasisArrays
from seriatim.best_estimate.cash_flows import CashFlows, group_columns
from seriatim.best_estimate.inputs import amounts_of, cohorts_of, projected_shapes, start_months
from seriatim.best_estimate.unit_values import EVERY_FLOW, UnitValues
from seriatim.faults import Mask
from seriatim.kernels.projection.arrays import Columns
from seriatim.kernels.projection.cash_flows import CEDED_FLOWS, FLOWS, ceded_as
from seriatim.kernels.records import Floats
from seriatim.portfolio.schema import PolicyColumns, ceded_shares
from seriatim.settings.model import Scenario
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.inputs.shaped_policies import ShapedPolicies
from seriatim.valuation.outputs.cash_values import BaseCashValues
from seriatim.vocabulary import TREATIES

_UNPAID = (
    "{policy with survival benefits or a cash_value lapses|policies with survival benefits or a "
    "cash_value lapse} with no surrender value in the best estimate, which understates it. Give "
    "{its|their} plan cash_values, or a lapse rate of 0"
)
_UNUSED = (
    "{policy has|policies have} a lapse rate that is not used, as there is no premium to come and "
    "no cash value. If {it|they} can be surrendered, give {its|their} plan cash_values, even of 0. "
    "If not, give a lapse rate of 0 in a [[best_estimate.basis]] rule"
)
_PAST_THE_TABLE = (
    "{policy is|policies are} in force past the last age of the best estimate's table, and "
    "{is|are} taken to die in the first month"
)
_WARNINGS = {_UNPAID: "lapses_unpaid", _UNUSED: "lapses_unused", _PAST_THE_TABLE: "past_the_table"}


@dataclass(frozen=True)
class Projection:
    columns: list[pl.Series]  # the present values, the best estimate and the margin
    by_scenario: dict[str, Floats]  # the best estimate
    cash_flows: CashFlows
    warnings: dict[str, Mask]  # the policies that each is about
    net_premiums: Floats | None  # for the whole row


def _sharing_order(scenario: Scenario) -> list[tuple[bool, float]]:
    """The base comes first, and each scenario next to those with which it can share the most."""
    moved = ("mortality", "bonus", "lapse", "interest", "inflation", "expenses")
    return [(getattr(scenario, k) != getattr(Scenario(), k), getattr(scenario, k)) for k in moved]


def _ceded(policies: pl.DataFrame, whole: Mapping[str, Any]) -> dict[str, Floats]:
    """The reinsurer's flows. `whole` has the gross flows, and those of YRT on the whole policy."""
    shares = {treaty: ceded_shares(policies, treaty) for treaty in TREATIES}
    ceded = {flow: np.zeros(policies.height) for flow in CEDED_FLOWS}
    for flow, value in whole.items():
        if found := ceded_as(flow):
            ceded[found[0]] += (
                found[1] * shares["yrt" if flow in CEDED_FLOWS else "coinsurance"] * value
            )
    return ceded


class Projector:
    """One thread's best estimate. It keeps nothing from frame to frame."""

    def __init__(
        self,
        pools: Pools,
        conventions: Conventions,
        assumptions: Assumptions,
        scenarios: Mapping[str, Scenario],
        columns: PolicyColumns,
    ) -> None:
        self._pools, self._policy_columns = pools, columns
        self.settings, self._is_ceded = assumptions.settings, bool(conventions.ceded_flows)
        self._is_daily = conventions.timing == "daily"
        in_order = sorted({Scenario(), *scenarios.values()}, key=_sharing_order)
        self._arrays = BasisArrays(assumptions, in_order)
        self._places = {name: in_order.index(each) for name, each in scenarios.items()}
        self._columns = Columns.allocate()

    def project(
        self,
        policies: pl.DataFrame,
        shaped: ShapedPolicies,
        cash_values: BaseCashValues,
        *,
        with_net_premiums: bool,
    ) -> Projection:
        """For policies that have none of the `projection_faults`."""
        settings, pools = self.settings, self._pools
        starts, amounts = start_months(shaped, settings), amounts_of(policies, shaped)
        groups = group_columns(policies, settings.cash_flows_by, self._policy_columns)
        bases, ahead = self._arrays.of(policies), -int(starts.min(initial=0))
        flows = CashFlows(groups, bases, ahead, is_ceded=self._is_ceded)
        shapes = projected_shapes(policies, shaped, pools, cash_values, bases.basis_of, starts)
        share = numbers(policies, "ceded_share", 0.0, float) if self._is_ceded else None
        cohorts, cohort_of = cohorts_of(
            shapes, starts, flows.subtotal_of, amounts, share, cash_values.paths()
        )
        units = UnitValues(pools, cohorts, cohort_of, amounts)
        flows.months_used = units.project(
            bases.assumed,
            self._columns,
            flows.sums,
            is_daily=self._is_daily,
            with_net_premiums=with_net_premiums,
        )
        wanted, found = EVERY_FLOW if self._is_ceded else FLOWS, units.found
        by_flow = dict(zip(wanted, map(units.scaled, found.by_flow, found.occurs), strict=False))
        estimates = units.net_outgo()
        if self._is_daily:
            self._add_unexpired_cover(policies, shaped, units, by_flow, estimates, flows)
        values = {f"pv_{flow}": by_flow[flow] for flow in FLOWS} | {"best_estimate": estimates[0]}
        by_scenario = {name: estimates[place] for name, place in self._places.items()}
        values["margin"] = margin = np.zeros(policies.height)
        for name in settings.margin:
            np.maximum(margin, by_scenario[name] - values["best_estimate"], out=margin)
        if self._is_ceded:
            ceded = _ceded(policies, by_flow)
            values |= {f"pv_{flow}": value for flow, value in ceded.items()}
            values["best_estimate_ceded"] = ceded["recoveries"] - ceded["reinsurance_premiums"]
            values["best_estimate_net"] = values["best_estimate"] - values["best_estimate_ceded"]

        notes = {words: found.notes[flag] for words, flag in _WARNINGS.items()}
        warnings = {words: flags.take(cohort_of) for words, flags in notes.items() if flags.any()}
        if _UNPAID in warnings:
            has_value = values["pv_survival"] > 0
            warnings[_UNPAID] &= has_value | (numbers(policies, "cash_value", 0.0, float) > 0)
        net_premiums = units.scaled(found.net_premiums) if with_net_premiums else None
        columns = list(map(pl.Series, values, values.values()))
        return Projection(columns, by_scenario, flows, warnings, net_premiums)

    def _add_unexpired_cover(
        self,
        policies: pl.DataFrame,
        shaped: ShapedPolicies,
        units: UnitValues,
        by_flow: dict[str, Floats],
        estimates: list[Floats],
        flows: CashFlows,
    ) -> None:
        """The current month's expected death claims, times the share of its days still to run."""
        assert shaped.policy_times is not None
        to_run = shaped.policy_times["month_to_run"]
        claims = [to_run * units.current_month(place) for place in range(len(estimates))]
        for estimate, its_claims in zip(estimates, claims, strict=True):
            estimate += its_claims
        by_flow["death"] += claims[0]
        flows.add_unexpired("death", claims[0])
        if self._is_ceded:
            whole = {"death": claims[0], "recoveries": to_run * units.current_month(len(estimates))}
            by_flow["recoveries"] += whole["recoveries"]
            flows.add_unexpired("recoveries", _ceded(policies, whole)["recoveries"])
