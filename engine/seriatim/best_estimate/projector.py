"""Projects a frame of policies, on the base assumptions and under each scenario."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from seriatim.best_estimate.assumptions import Assumptions
from seriatim.best_estimate.cash_flows import CashFlows, group_columns
from seriatim.best_estimate.inputs import Book
from seriatim.faults import Mask
from seriatim.kernels.projection.arrays import COHORT, WORTH, Assumed, Columns
from seriatim.kernels.projection.cohorts import (
    PRESENT_VALUES,
    Amounts,
    gather_cohorts,
    scale_worths,
    sort_by,
)
from seriatim.kernels.projection.present_values import project
from seriatim.kernels.records import Floats, Ints, Records
from seriatim.kernels.support.compiling import read_only
from seriatim.portfolio.schema import PolicyColumns, scale_of
from seriatim.portfolio.timeline import constant, numbers
from seriatim.settings.model import Scenario
from seriatim.valuation.inputs.keys import Term
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.outputs.cash_values import BaseCashValues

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


@dataclass(frozen=True)
class Projection:
    columns: list[pl.Series]  # the PRESENT_VALUES, and the margin
    by_scenario: dict[str, Floats]  # the best estimate
    cash_flows: CashFlows
    warnings: dict[str, Mask]  # the policies that each is about
    net_premiums: Floats | None  # per unit sum assured


class Projector:
    """For one thread. It keeps nothing from frame to frame, so its memory is that of one."""

    def __init__(
        self,
        pools: Pools,
        assumptions: Assumptions,
        scenarios: Mapping[str, Scenario],
        columns: PolicyColumns,
    ) -> None:
        self._pools, self.assumptions, self._policy_columns = pools, assumptions, columns
        self._base = assumptions.under(Scenario())
        self._scenarios = {name: assumptions.under(each) for name, each in scenarios.items()}
        self._columns = Columns.allocate()

    def book(self, policies: pl.DataFrame, policy_times: Records) -> Book:
        new_business = self.assumptions.settings.new_business
        return Book(policies, self._pools, policy_times, new_business=new_business)

    def project(
        self, policies: pl.DataFrame, book: Book, cash_values: BaseCashValues, *, priced: bool
    ) -> Projection:
        """`book` is of the same policies, and has no faults. `priced` asks for net premiums."""
        settings, pools = self.assumptions.settings, self._pools
        groups = group_columns(policies, settings.cash_flows_by, self._policy_columns)
        flows = CashFlows(policies, groups, self.assumptions, -int(book.starts.min(initial=0)))
        more: dict[str, Term] = {"rule": 0.0, "account": flows.account_of, **cash_values.terms()}
        if "best_estimate_rule" in policies:
            more["rule"] = policies["best_estimate_rule"].fill_null(0)
        contracts, shapes = book.contracts(more, cash_values.paths())
        amounts = _amounts(policies)
        cohorts, cohort_of = _cohorts(shapes, book.starts, amounts)
        worths = np.empty(len(cohorts), WORTH)

        def present_values(assumed: Assumed, count: int, sums: Floats, issued: Floats) -> Floats:
            given = (pools.rates, pools.plans, contracts, assumed, cohorts, self._columns)
            used = project(*given, worths, sums, issued, priced and assumed is self._base)
            flows.months_used = max(flows.months_used, used)
            values = np.empty((count, policies.height))
            scale_worths(worths, cohort_of, amounts, values)
            return values

        values = present_values(self._base, len(PRESENT_VALUES), flows.sums, flows.issued)
        warnings = _warnings(policies, worths, cohort_of, values)
        net_premiums = worths["net_premium"][cohort_of] if priced else None
        none = np.empty((len(flows.sums), 0, flows.sums.shape[2])), np.empty((len(flows.sums), 0))
        by_scenario = {n: present_values(a, 1, *none)[0] for n, a in self._scenarios.items()}
        margin = np.zeros(policies.height)
        for name in settings.margin:
            np.maximum(margin, by_scenario[name] - values[-1], out=margin)
        columns = [*map(pl.Series, PRESENT_VALUES, values), pl.Series("margin", margin)]
        return Projection(columns, by_scenario, flows, warnings, net_premiums)


def _amounts(policies: pl.DataFrame) -> Amounts:
    """A policy with no gross premium has none still to pay."""
    scale = scale_of(policies)
    return Amounts(
        numbers(policies, "sum_assured", 0.0, float),
        numbers(policies, "gross_premium", 0.0, float),
        numbers(policies, "policy_count", 1.0, float),
        constant(policies.height, 1.0, float) if scale is None else read_only(scale.to_numpy()),
    )


def _cohorts(shapes: Ints, starts: Ints, amounts: Amounts) -> tuple[Records, Ints]:
    """In order of shape and then of starting month, with each policy's place among them."""
    rows = np.arange(len(shapes), dtype=np.int32)
    for values in (starts - starts.min(initial=0), shapes):
        ordered = np.empty_like(rows)
        sort_by(values, rows, np.zeros(values.max(initial=0) + 2, np.int32), ordered)
        rows = ordered
    cohorts, cohort_of = np.empty(len(rows), COHORT), np.empty_like(rows)
    return cohorts[: gather_cohorts(rows, shapes, starts, amounts, cohorts, cohort_of)], cohort_of


def _warnings(
    policies: pl.DataFrame, worths: Records, cohort_of: Ints, values: Floats
) -> dict[str, Mask]:
    flags = {_UNPAID: "lapses_unpaid", _UNUSED: "lapses_unused", _PAST_THE_TABLE: "past_the_table"}
    found = {words: worths[flag][cohort_of] for words, flag in flags.items() if worths[flag].any()}
    if _UNPAID in found:
        has_value = values[PRESENT_VALUES.index("pv_survival")] > 0
        found[_UNPAID] &= has_value | (numbers(policies, "cash_value", 0.0, float) > 0)
    return found
