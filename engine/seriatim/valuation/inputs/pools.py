"""A run's tables and plans, laid out once as the arrays that the kernels read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.kernels.records import (
    OWN_SCHEDULES,
    PLAN_BENEFITS,
    RATE_SERIES,
    SCHEDULE,
    Floats,
    PlanPool,
    RatePool,
)
from seriatim.kernels.reserves.commutation import SPANS
from seriatim.methods import METHODS
from seriatim.mortality.laws import Law
from seriatim.mortality.tables import Rates, Table, as_rates
from seriatim.plans.plan_set import PlanSet
from seriatim.settings.plan_keys import Plan
from seriatim.settings.schedules import Schedule
from seriatim.vocabulary import BONUS_KINDS, ISSUE_YEARS, MAX_AGE, SEXES

NO_SCHEDULE = -1
_NO_DEATHS = Table("no deaths", {"unisex": Rates(0, (0.0,) * (MAX_AGE + 1))}, "")


def rate_pool(tables: Sequence[Table]) -> RatePool:
    """After the tables comes one in which nobody dies, for income that is certain."""
    tables = [*tables, _NO_DEATHS]
    series_of = np.full((len(tables), len(SEXES) + 1, MAX_AGE + 1), -1, np.int32)
    rates: list[Floats] = []
    hazards = [np.empty((0, len(SPANS)))]
    series: list[tuple[int, int, int, int, bool]] = []
    stored = law_years = 0
    for code, table in enumerate(tables):
        for sex, life in table.lives.items():
            sexes = slice(None) if sex == "unisex" else SEXES.index(sex)
            given, its_hazards = as_rates(life), law_years if isinstance(life, Law) else -1
            for age, row in given.rows().items():
                issue_ages = 1 if given.select else len(row)
                runs, firsts = _generations(given, age, np.array(row), issue_ages)
                series_of[code, sexes, age : age + issue_ages] = len(series) + firsts
                starts = range(stored, stored + runs.size, len(row))
                series += [
                    (age, start, len(row), its_hazards, given.improvement is not None)
                    for start in starts
                ]
                rates.append(runs.ravel())
                stored += runs.size
            if isinstance(life, Law):
                hazards.append(life.hazard(np.arange(life.last_age + 1), SPANS))
                law_years += life.last_age + 1
    return RatePool(
        series_of, np.array(series, RATE_SERIES), np.concatenate(rates), np.concatenate(hazards)
    )


def _generations(life: Rates, first_age: int, q: Floats, issue_ages: int) -> tuple[Floats, Any]:
    """A run of rates for each year of birth, and each issue age's run in the first issue year.

    Policy year t has the rate for the age at issue + t, in the year of issue + t.
    """
    if life.improvement is None:
        return q[None, :], 0
    ages = first_age + np.arange(len(q))
    oldest = first_age + issue_ages - 1
    births = np.arange(ISSUE_YEARS[0] - oldest, ISSUE_YEARS[-1] - first_age + 1)
    return life.improvement.projected(q, ages, births[:, None] + ages), oldest - ages[:issue_ages]


class Pools:
    """Equal schedules and equal benefits are held once, so that plans share their shapes."""

    def __init__(self, tables: Sequence[Table], plan_set: PlanSet) -> None:
        self.tables, self.plan_set = tables, plan_set
        self.rates = rate_pool(tables)
        # By series: whether it runs out of rates before it reaches 1.
        self.is_open = np.maximum.reduceat(self.rates.rates, self.rates.series["start"]) < 1
        self._schedules: dict[Schedule, int] = {}
        benefits: dict[tuple[object, ...], int] = {}

        def numbered(plans: Iterable[Plan]) -> NDArray[np.intp]:
            return np.array([benefits.setdefault(self._benefits(p), len(benefits)) for p in plans])

        # By plan, and by scale of premium rates.
        self.benefits_of = numbered(plan_set.in_order)
        self.pattern_of = np.array([self._pattern(plan.premiums) for plan in plan_set.in_order])
        self.pattern_of_scale = np.array([self._pattern(scale) for scale in plan_set.scales], int)
        if plan_set.lookups:  # which may give cash values in place of a plan's method
            self._without_cash_values = numbered(
                replace(plan, cash_values=None) for plan in plan_set.in_order
            )
        lengths = [np.array([len(schedule) for schedule in self._schedules], int)]
        values = [np.array([value for schedule in self._schedules for value in schedule], float)]
        self._looked_up = []
        for table in plan_set.lookups:
            for key in (key for key in table.lookup.gives if key in OWN_SCHEDULES):
                schedules, places = table.distinct(key)
                self._looked_up.append((table, key, sum(map(len, lengths)) + places))
                lengths.append(schedules.list.len().to_numpy().astype(int))
                values.append(schedules.explode().drop_nulls().to_numpy())
        records = np.empty(sum(map(len, lengths)), SCHEDULE)
        records["years"] = np.concatenate(lengths)
        records["start"] = records["years"].cumsum() - records["years"]
        self.plans = PlanPool(
            np.array(list(benefits), PLAN_BENEFITS), records, np.concatenate(values)
        )

    def own_schedules(self, policies: pl.DataFrame) -> dict[str, NDArray[np.intp]]:
        """For each of OWN_SCHEDULES that a look-up gives: each policy's, or -1 for its plan's."""
        found: dict[str, NDArray[np.intp]] = {}
        for table, key, numbers in self._looked_up:
            entries = table.entries_giving(policies, key)
            found[key] = np.where(entries < 0, found.get(key, NO_SCHEDULE), numbers.take(entries))
        return found

    def benefits(self, plans: NDArray[np.intp], own: Mapping[str, Any]) -> NDArray[np.intp]:
        """Each policy's place in `plans.benefits`, from its plan and its `own_schedules`."""
        found = self.benefits_of.take(plans)
        if "cash_values" in own:
            return np.where(own["cash_values"] < 0, found, self._without_cash_values.take(plans))
        return found

    def _number(self, schedule: Schedule | str | None) -> int:
        if not isinstance(schedule, tuple):
            return NO_SCHEDULE
        return self._schedules.setdefault(schedule, len(self._schedules))

    def _pattern(self, premiums: Schedule | None) -> int:
        """g, which is 1 in the first year. Level premiums need no schedule."""
        if premiums is None or len(set(premiums)) == 1:
            return NO_SCHEDULE
        return self._number(tuple(premium / premiums[0] for premium in premiums))

    def _benefits(self, plan: Plan) -> tuple[object, ...]:
        method = METHODS[plan.cash_values].code if isinstance(plan.cash_values, str) else -1
        refund = plan.refund_on_surrender
        fields = {
            "maturity": np.nan if plan.maturity is None else plan.maturity,
            "return_on_death": plan.return_on_death,
            "return_at_maturity": plan.return_at_maturity,
            **{key: self._number(getattr(plan, key)) for key in OWN_SCHEDULES},
            "refund_on_surrender": np.nan if refund is None else refund,
            "stages_from_end": self._number(plan.stages_from_end),
            "bonus_kind": BONUS_KINDS.index(plan.bonus_kind) if plan.bonus_kind else -1,
            "cash_method": method,
            "loan": plan.is_loan,
        }
        return tuple(fields[name] for name in PLAN_BENEFITS.names or ())
