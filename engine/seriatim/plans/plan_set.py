"""All of a run's plans, and what they give each policy."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim import arrays
from seriatim.errors import SeriatimError
from seriatim.lookups.lookup_table import LookupTable
from seriatim.plans.premium_rates import PremiumRates, read_premium_rates
from seriatim.settings.model import Settings
from seriatim.settings.plan_keys import SCHEDULE_KEYS, Plan
from seriatim.settings.schedules import Schedule
from seriatim.vocabulary import MAX_AGE, SEXES
from seriatim.warning_log import warn

NO_PLAN = Plan()
_FORMAT_2_KEYS = 13  # the first so many fields of a Plan


def _as_stored(plan: Plan) -> dict[str, Any]:
    """A later key is left out unless it is given, so that older runs keep their hashes."""
    stored = asdict(plan).items()
    return {k: x for at, (k, x) in enumerate(stored) if at < _FORMAT_2_KEYS or x is not None}


@dataclass(frozen=True)
class PlanSet:
    plans: Mapping[str, Plan] = field(default_factory=dict)
    rates: Mapping[str, PremiumRates] = field(default_factory=dict)  # by `premium_rates`
    lookups: Sequence[LookupTable] = ()  # those that give any of a plan's schedules

    @classmethod
    def load(cls, settings: Settings) -> "PlanSet":
        named = [("[codes.plan]", name) for name in settings.codes.get("plan", {}).values()]
        for place, name in [("[defaults] plan", settings.defaults.get("plan")), *named]:
            if name and not cls(settings.plans).named(name):
                raise SeriatimError(
                    f"{place} {name!r} is not a plan. Add it to [plans] or plan_table."
                )
        rates = {}
        for name, plan in settings.plans.items():
            if plan.has_outsize_cash_values:
                warn(
                    f"Plan {name} has cash_values of over twice its benefits. They are multiples "
                    "of the sum assured, so 12 per 1,000 is 0.012."
                )
            if (file := plan.premium_rates) and file not in rates:
                try:
                    rates[file] = read_premium_rates(Path(file), settings)
                except SeriatimError as error:
                    raise SeriatimError(f"Plan {name}, premium_rates: {error}") from None
        return cls(settings.plans, rates)

    def with_lookups(self, tables: Sequence[LookupTable]) -> "PlanSet":
        giving = [table for table in tables if table.lookup.gives.keys() & SCHEDULE_KEYS.keys()]
        return replace(self, lookups=giving)

    def to_json(self) -> dict[str, Any]:
        stored = {
            "plans": {name: _as_stored(plan) for name, plan in self.plans.items()},
            "premium_rates": {file: rates.to_json() for file, rates in self.rates.items()},
        }
        return dict(json.loads(json.dumps(stored, default=str)))

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "PlanSet":
        plans = {}
        for name, plan in stored["plans"].items():
            schedules = {key: tuple(each) for key, each in plan.items() if isinstance(each, list)}
            plans[name] = Plan(**(plan | schedules))
        files = stored["premium_rates"].items()
        return cls(plans, {file: PremiumRates.from_json(rates) for file, rates in files})

    def digest(self) -> str:
        return hashlib.sha256(json.dumps(self.to_json()).encode()).hexdigest()

    @cached_property
    def dtype(self) -> pl.Enum:
        return pl.Enum(list(self.plans))

    def named(self, code: str | None) -> str | None:
        """The plan that a code names, in either case of letters."""
        return next((n for n in self.plans if code and n.casefold() == code.casefold()), None)

    @cached_property
    def in_order(self) -> list[Plan]:
        """The plans by number. The last stands for a policy that has no plan."""
        return [*self.plans.values(), NO_PLAN]

    def numbers(self, policies: pl.DataFrame) -> NDArray[np.intp]:
        """Each policy's place in `in_order`."""
        return arrays.numbers(policies, "plan", len(self.plans), np.intp)

    def each(self, numbers: NDArray[np.intp], trait: Callable[[Plan], Any]) -> NDArray[Any]:
        """Something about each policy's plan."""
        return np.array([trait(plan) for plan in self.in_order]).take(numbers)

    @cached_property
    def _looked_up_scales(self) -> list[tuple[LookupTable, str, list[Schedule], NDArray[np.intp]]]:
        """Each look-up's different scales of premiums, and each of its entries' place in those."""
        return [
            (table, key, table.meanings(key), table.distinct(key)[1])
            for table in self.lookups
            for key in table.lookup.gives
            if key in ("premiums", "premium_rates")
        ]

    @cached_property
    def scales_in_files(self) -> int:
        return sum(len(rates.scales) for rates in self.rates.values())

    @cached_property
    def scales(self) -> list[Schedule]:
        """Every file's scales of rates, and then every look-up's, by number."""
        in_files = (scale for rates in self.rates.values() for scale in rates.scales.values())
        return [*in_files, *(scale for *_, scales, _ in self._looked_up_scales for scale in scales)]

    @cached_property
    def first_rates(self) -> NDArray[np.float64]:
        """Each scale's rate in year 1, and last a NaN for no scale. A pattern has no rate."""
        is_rate = [True] * self.scales_in_files
        for _, key, scales, _ in self._looked_up_scales:
            is_rate += [key == "premium_rates"] * len(scales)
        return np.where([*is_rate, False], [*(scale[0] for scale in self.scales), 0.0], np.nan)

    @cached_property
    def _patterns(self) -> NDArray[np.float64]:
        """g, by plan and then by scale, and by year. A year with no premium has the last one's."""
        schedules = [*(plan.premiums or (1.0,) for plan in self.in_order), *self.scales]
        table = np.zeros((len(schedules), max(map(len, schedules))))
        for row, schedule in zip(table, schedules, strict=True):
            row[: len(schedule)] = schedule
        latest = np.maximum.accumulate((table > 0) * np.arange(table.shape[1]), axis=1)
        return np.asarray(np.take_along_axis(table, latest, axis=1) / table[:, :1])

    def pattern_in(
        self, numbers: NDArray[np.intp], scales: NDArray[np.int32], years: NDArray[Any]
    ) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """Each policy's g in a year counted from 0, and whether its premiums are level."""
        table, rows = self._patterns, np.where(scales < 0, numbers, len(self.in_order) + scales)
        return table[rows, years.clip(0, table.shape[1] - 1)], (table == 1).all(axis=1)[rows]

    @cached_property
    def _classes(self) -> list[str]:
        with_classes = (rates for rates in self.rates.values() if "risk_class" in rates.by)
        return sorted({key[-1] for rates in with_classes for key in rates.scales})

    @cached_property
    def _scale_table(self) -> NDArray[np.int32]:
        """[file, issue age, sex, class]. The last of each stands for none, or one not known."""
        shape = (len(self.rates) + 1, MAX_AGE + 2, len(SEXES) + 1, len(self._classes) + 1)
        table, number = np.full(shape, -1, np.int32), 0
        for file, rates in zip(table, self.rates.values(), strict=False):
            for key in rates.scales:
                given, every = dict(zip(rates.by, key, strict=True)), slice(None)
                sex = SEXES.index(given["sex"]) if "sex" in given else every
                kind = self._classes.index(given["risk_class"]) if "risk_class" in given else every
                file[given.get("issue_age", every), sex, kind] = number
                number += 1
        return table

    def scale_numbers(self, policies: pl.DataFrame, numbers: NDArray[np.intp]) -> NDArray[np.int32]:
        """Each policy's place in `scales`, or -1. A look-up's scale wins over its plan's."""
        scales, first = self._plans_scales(policies, numbers), self.scales_in_files
        for table, key, its_scales, places in self._looked_up_scales:
            entries = table.entries_giving(policies, key)
            np.copyto(scales, first + places.take(entries), "unsafe", entries >= 0)
            first += len(its_scales)
        return scales

    def _plans_scales(self, policies: pl.DataFrame, numbers: NDArray[np.intp]) -> NDArray[np.int32]:
        files = {file: at for at, file in enumerate(self.rates)}
        file = self.each(numbers, lambda plan: files.get(plan.premium_rates or "", -1))
        scales, rows = np.full(len(file), -1, np.int32), np.flatnonzero(file >= 0)
        age, sex = (
            arrays.numbers(policies, n, -1, np.int32).take(rows) for n in ("issue_age", "sex")
        )
        classes: Any = -1
        if self._classes and "risk_class" in policies:
            given, classes = policies["risk_class"][rows].cast(pl.String), np.full(len(rows), -1)
            for text in given.unique().drop_nulls():
                if (folded := text.casefold()) in self._classes:
                    classes[given.eq_missing(text).to_numpy()] = self._classes.index(folded)
        scales[rows] = self._scale_table[file.take(rows), age.clip(-1, MAX_AGE), sex, classes]
        return scales
