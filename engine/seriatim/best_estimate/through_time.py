"""The best estimate between two dates: one run's policies rolled forward on its own assumptions,
and a later run's policies on each mix of the two runs' assumptions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from seriatim.best_estimate.assumptions import Assumptions
from seriatim.best_estimate.bases import Bases, BasisArrays
from seriatim.best_estimate.curves import Curve
from seriatim.best_estimate.discounting import Discounting, discount_table
from seriatim.best_estimate.faults import table_refusals
from seriatim.best_estimate.inputs import amounts_of, cohorts_of, projected_shapes, start_months
from seriatim.best_estimate.unit_values import UnitValues
from seriatim.kernels.projection.arrays import GROUP, MONTHS, RATES, Assumed, Columns
from seriatim.kernels.records import Floats, Ints, Records
from seriatim.mortality.tables import Table
from seriatim.plans.plan_set import PlanSet
from seriatim.settings.model import Scenario
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.keys import distinct_terms
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.inputs.shape_terms import as_contracted
from seriatim.valuation.inputs.shaped_policies import ShapedPolicies
from seriatim.valuation.outputs.cash_values import BaseCashValues, by_method
from seriatim.valuation.valuer import UnfitError, Valuer

# The closing assumptions take the place of the opening ones in this order. Each step has its own
# RATES, and its own fields of a Discounting. Mortality includes the table.
_EXPENSES = tuple(rate for rate in RATES if rate and rate.startswith(("expense_", "commission")))
_NAMED = ("mortality", "lapse", "lapse_at_anniversary", *_EXPENSES)
ASSUMPTION_STEPS = {
    "mortality": (("mortality",), ()),
    "lapse": (("lapse", "lapse_at_anniversary"), ()),
    "expenses": (_EXPENSES, ("inflation", "price_months")),
    "other_assumptions": (tuple(rate for rate in RATES if rate not in _NAMED), ("claims_at",)),
    "curve": ((), ("curve", "curve_months")),
}


@dataclass(frozen=True)
class Valuation:
    """What one run's best estimate was worked out on."""

    tables: Sequence[Table]
    plans: PlanSet
    conventions: Conventions
    assumptions: Assumptions


class Rolled(NamedTuple):
    """For each opening policy, on its opening terms and basis, over M months."""

    opening: Floats  # its best estimate, worked out again
    cash_flows: Floats  # Σ c(k) for k < M
    cash_flows_value: Floats  # their value at the opening
    discount: Floats  # v(M)
    unexpired_cover: Floats  # what is expected to be held at the closing for the month then begun
    expected: Floats  # the value at the closing of all the later flows, with that cover
    if_in_force: Floats  # its best estimate at the closing, if it has neither died nor lapsed
    deaths: Floats  # its chances of each in the period
    lapses: Floats


class _Book:
    """Some policies, ready to be projected on several bases."""

    def __init__(self, policies: pl.DataFrame, pools: Pools, rules: Conventions) -> None:
        self.policies, self._pools = as_contracted(policies).drop("yrt_table", strict=False), pools
        with_method = np.flatnonzero(by_method(self.policies, pools))
        self.shaped = ShapedPolicies.of(
            self.policies, pools, rules if len(with_method) else replace(rules, methods=())
        )
        assert self.shaped.policy_times is not None
        self.times = self.shaped.policy_times
        self.is_served = table_refusals(self.shaped.terms, pools, "best_estimate") == 0
        self._amounts = amounts_of(self.policies, self.shaped)
        self._cash_values = BaseCashValues(self.policies, pools, None)
        if len(with_method):
            some = self.shaped.take(with_method)
            for chunk in Valuer(pools, rules, in_order=True).chunks(some.in_order_of_shape()):
                self._cash_values(chunk)

    def shapes(self, basis_of: Ints, starts: Ints) -> tuple[Floats, Ints]:
        if not self.is_served.all():
            raise UnfitError(
                "a policy cannot be valued again. Check the run with `seriatim verify`."
            )
        given = self.policies, self.shaped, self._pools, self._cash_values
        return projected_shapes(*given, basis_of, starts)

    def projected(self, shapes: tuple[Floats, Ints], starts: Ints) -> UnitValues:
        paths, subtotals = self._cash_values.paths(), np.zeros(len(starts), np.int32)
        cohorts, cohort_of = cohorts_of(shapes, starts, subtotals, self._amounts, None, paths)
        return UnitValues(self._pools, cohorts, cohort_of, self._amounts)


def _with_ways(assumed: Assumed, ways: Sequence[Sequence[Discounting]]) -> Assumed:
    """The same deaths and lapses, discounted in several ways."""
    item_bases, discounts = discount_table(ways)
    groups = np.array([(0, item_bases.shape[2], True, True)], GROUP)
    return assumed._replace(groups=groups, item_bases=item_bases, discounts=discounts)


class Between:
    """Two runs that are M whole `months` apart. It serves any thread."""

    def __init__(self, opening: Valuation, closing: Valuation, months: int) -> None:
        self._opening, self._closing, self._months = opening, closing, months
        self._arrays = [BasisArrays(run.assumptions, [Scenario()]) for run in (opening, closing)]
        self._opening_pools = Pools(opening.tables, opening.plans)
        # A table that has changed is there twice, under two names.
        known = {table.digest(): table.name for table in closing.tables}
        self._name_of = {
            t.name: known.get(t.digest(), f"opening\0{t.name}") for t in opening.tables
        }
        older = [
            replace(t, name=self._name_of[t.name])
            for t in opening.tables
            if t.digest() not in known
        ]
        self._pools = Pools([*closing.tables, *older], closing.plans)
        self._own_names = {table.name: known[table.digest()] for table in closing.tables}

    def _rolled(self, way: Discounting) -> Discounting:
        """The factors are v(M + k)/v(M), and expenses have had M months of inflation. A flat curve
        and level prices stay as they are, so that they equal the same ones at the closing."""
        return way._replace(
            curve_months=self._months if len(way.curve.months) > 1 else 0,
            price_months=self._months if way.inflation else 0,
        )

    def rolled_forward(self, policies: pl.DataFrame) -> Rolled:
        if policies.is_empty():
            return Rolled._make(np.zeros((len(Rolled._fields), 0)))
        rules, months, columns = self._opening.conventions, self._months, Columns.allocate()
        book, bases = _Book(policies, self._opening_pools, rules), self._arrays[0].of(policies)
        settings, is_daily = self._opening.assumptions.settings, rules.timing == "daily"
        starts = start_months(book.shaped, settings)
        shapes = book.shapes(bases.basis_of, starts)
        before, after = range(months), range(months, MONTHS)
        ways = [
            [
                way._replace(curve=Curve.flat(0.0), months=before),
                *(way._replace(months=m) for m in (before, after)),
            ]
            for way in bases.discountings
        ]
        units = book.projected(shapes, starts)
        units.project(_with_ways(bases.assumed, ways), columns, is_daily=is_daily, horizon=months)
        paid, paid_value, later = units.net_outgo()
        unexpired = book.times["month_to_run"] * units.current_month(0)
        deaths, lapses, cover = units.over_the_horizon()

        at_closing = replace(rules, valuation_date=self._closing.conventions.valuation_date)
        to_run, times = at_closing.policy_times(book.policies)["month_to_run"], book.times.copy()
        times["next_month"] += months
        units = book.projected(
            shapes, start_months(replace(book.shaped, policy_times=times), settings)
        )
        ways = [[self._rolled(way)] for way in bases.discountings]
        units.project(_with_ways(bases.assumed, ways), columns, is_daily=is_daily)
        discounts = np.array([way.factors(False)[months] for way in bases.discountings])
        discount = discounts.take(bases.assumed.discounting).take(bases.basis_of)
        return Rolled(
            opening=paid_value + later + unexpired,
            cash_flows=paid + unexpired,
            cash_flows_value=paid_value + unexpired,
            discount=discount,
            unexpired_cover=to_run * cover,
            expected=later / discount + to_run * cover,
            if_in_force=units.net_outgo()[0] + to_run * units.current_month(0),
            deaths=deaths,
            lapses=lapses,
        )

    def on_each_basis(self, then: pl.DataFrame, now: pl.DataFrame) -> list[Floats]:
        """The best estimate of the same policies on their closing terms: on the opening basis
        rolled forward, and then after each of the ASSUMPTION_STEPS."""
        if now.is_empty():
            return [np.zeros(0)] * (1 + len(ASSUMPTION_STEPS))
        mixed = _MixedBases(self._arrays[0].of(then), self._arrays[1].of(now), self._rolled)
        rules, columns = self._closing.conventions, Columns.allocate()
        # Under another timing, the cover for the rest of the month is one of the other assumptions.
        is_daily, ends_daily = self._opening.conventions.timing == "daily", rules.timing == "daily"
        rules = replace(rules, timing="daily") if is_daily else rules
        own, older = self._tables(now, self._own_names), self._tables(then, self._name_of)
        book = self._book(now, own, rules)
        starts = start_months(book.shaped, self._closing.assumptions.settings)
        to_run = book.times["month_to_run"]
        units = on_own_tables = book.projected(book.shapes(mixed.pair_of, starts), starts)
        if (older != own).any():
            book = self._book(now, older, rules)
            if not book.is_served.all():  # the closing table stands in where the other cannot serve
                is_served = pl.Series(book.is_served.take(book.shaped.shape_of))
                book = self._book(now, older.zip_with(is_served, own), rules)
            units = book.projected(book.shapes(mixed.pair_of, starts), starts)

        def value() -> Floats:
            units.project(mixed.assumed(), columns, is_daily=is_daily)
            return np.asarray(units.net_outgo()[0] + to_run * units.current_month(0))

        values = [value()]
        for step, (rates, fields) in ASSUMPTION_STEPS.items():
            has_moved = mixed.take_closing(rates, fields)
            if step == "mortality" and units is not on_own_tables:
                units, has_moved = on_own_tables, True
            if step == "other_assumptions" and is_daily != ends_daily:
                is_daily, has_moved = ends_daily, True
            values.append(value() if has_moved else values[-1])
        return values

    def _tables(self, policies: pl.DataFrame, names: dict[str, str]) -> pl.Series:
        """Each policy's table for the best estimate, among those of both runs."""
        every = pl.Enum([table.name for table in self._pools.tables])
        own = pl.Series("best_estimate_table", list(names.values()), every)
        return own.gather(policies["best_estimate_table"].to_physical())

    def _book(self, now: pl.DataFrame, tables: pl.Series, rules: Conventions) -> _Book:
        """Closing policies on some of those tables. Their valuation table is named likewise."""
        return _Book(now.with_columns(tables).cast({"table": tables.dtype}), self._pools, rules)


class _MixedBases:
    """Each policy's opening basis rolled forward, which takes on its closing one step by step."""

    def __init__(
        self, old: Bases, new: Bases, rolled: Callable[[Discounting], Discounting]
    ) -> None:
        pairs, self.pair_of, _ = distinct_terms(
            {"old": old.basis_of, "new": new.basis_of}, len(old.basis_of)
        )
        was, is_now = (pairs[name].astype(np.intp) for name in ("old", "new"))
        self._assumed = new.assumed._replace(
            rates=np.hstack([old.assumed.rates, new.assumed.rates])
        )
        self._schedules, self._closing = old.assumed.schedules[was], new.assumed.schedules[is_now]
        self._closing["start"] += old.assumed.rates.shape[1]
        both = {"old": old.assumed.discounting[was], "new": new.assumed.discounting[is_now]}
        ways, self._discounting_of, _ = distinct_terms(both, len(was))
        self._ways = [rolled(old.discountings[int(number)]) for number in ways["old"]]
        self._closing_ways = [new.discountings[int(number)] for number in ways["new"]]

    def assumed(self) -> Assumed:
        assumed = self._assumed._replace(
            schedules=self._schedules, discounting=self._discounting_of
        )
        return _with_ways(assumed, [[way] for way in self._ways])

    def take_closing(self, rates: Sequence[str | None], fields: Sequence[str]) -> bool:
        """Returns whether that may have changed any figure."""
        has_moved = False
        for at in map(RATES.index, rates):
            has_moved |= self._differ(self._schedules[:, at], self._closing[:, at])
            self._schedules[:, at] = self._closing[:, at]
        before = self._ways
        self._ways = [
            way._replace(**{field: getattr(closing, field) for field in fields})
            for way, closing in zip(before, self._closing_ways, strict=True)
        ]
        return has_moved or self._ways != before

    def _differ(self, one: Records, other: Records) -> bool:
        """In any policy year. A schedule's last year goes on."""

        def in_year(schedules: Records, t: int) -> Floats:
            places = schedules["start"] + np.minimum(t, schedules["years"] - 1)
            return np.asarray(self._assumed.rates[0, places])

        years = range(max(one["years"].max(), other["years"].max()))
        return any((in_year(one, t) != in_year(other, t)).any() for t in years)
