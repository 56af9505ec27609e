"""Runs the projection on some cohorts, and scales its values per unit to each policy's amounts."""

from collections.abc import Iterable, Mapping
from itertools import compress

import numpy as np

from seriatim.kernels.projection.arrays import COUNT, NOTES, Assumed, Cohorts, Columns
from seriatim.kernels.projection.cash_flows import CEDED_FLOWS, FLOWS
from seriatim.kernels.projection.present_values import Results, add_scaled, project
from seriatim.kernels.records import Floats, Ints
from seriatim.valuation.inputs.pools import Pools

EVERY_FLOW = (*FLOWS, *CEDED_FLOWS)


class UnitValues:
    """Its figures are those of the last projection, and are money for each policy."""

    def __init__(
        self, pools: Pools, cohorts: Cohorts, cohort_of: Ints, amounts: Mapping[int, Floats]
    ) -> None:
        self._pools, self._cohorts, self.cohort_of = pools, cohorts, cohort_of
        self._money = [amount for kind, amount in amounts.items() if kind != COUNT]

    def project(
        self,
        assumed: Assumed,
        columns: Columns,
        cash: Floats | None = None,
        *,
        is_daily: bool,
        with_net_premiums: bool = False,
        horizon: int | None = None,
    ) -> int:
        """It adds the cash flows to any `cash`, and returns how many months have some."""
        rows, count, scenarios = (
            len(self._money),
            len(self._cohorts.starts),
            assumed.groups["end"][-1],
        )
        self.found = Results(
            net_outgo=np.zeros((scenarios, rows, count)),
            by_flow=np.zeros((len(EVERY_FLOW), rows, count)),
            occurs=np.zeros((len(EVERY_FLOW), rows), np.bool_),
            cash=np.zeros((0, 0, 0)) if cash is None else cash,
            current_month=np.zeros(((scenarios + 1) * is_daily, rows, count)),
            notes=np.empty(count, NOTES),
            net_premiums=np.empty((rows * with_net_premiums, count)),
            horizon=horizon or 0,
            period=np.zeros((0 if horizon is None else 2 + rows, count)),
        )
        pools = self._pools
        return int(project(pools.rates, pools.plans, self._cohorts, assumed, columns, self.found))

    def scaled(self, units: Floats, occurs: Iterable[bool] | None = None) -> Floats:
        """From [row, cohort]. `occurs` says which rows have any value."""
        values = np.zeros(len(self.cohort_of))
        occurs = map(np.any, units) if occurs is None else occurs
        for unit, amount in compress(zip(units, self._money, strict=True), occurs):
            add_scaled(unit, self.cohort_of, amount, values)
        return values

    def net_outgo(self) -> list[Floats]:
        """The best estimate under each scenario, but for the current month's cover."""
        occurs = [any(row) for row in self.found.occurs.T]
        return [self.scaled(units, occurs) for units in self.found.net_outgo]

    def current_month(self, place: int) -> Floats | float:
        """Under the daily timing, one of the Results' `current_month`."""
        return (
            self.scaled(self.found.current_month[place]) if len(self.found.current_month) else 0.0
        )

    def over_the_horizon(self) -> tuple[Floats, Floats, Floats]:
        """Each policy's chances of death and of lapse, and its claims in the last month."""
        deaths, lapses = self.found.period[:2].take(self.cohort_of, axis=1)
        return deaths, lapses, self.scaled(self.found.period[2:])
