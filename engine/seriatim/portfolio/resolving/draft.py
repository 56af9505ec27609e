"""A batch's columns while they are filled in: from each policy's own cells, else a look-up, else
its plan, else [defaults]."""

from collections import Counter
from collections.abc import Callable, Collection
from copy import copy
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.arrays import constant, filled
from seriatim.faults import Fault, Mask, Reason, Skip
from seriatim.kernels.calendar import months_until
from seriatim.kernels.records import Ints, Records
from seriatim.plans.plan_set import PlanSet
from seriatim.portfolio.cells import CellParser, as_number
from seriatim.portfolio.resolving.lookup_rows import Matched
from seriatim.portfolio.schema import column_type
from seriatim.portfolio.timeline import policy_times_of, timeline_of
from seriatim.settings.columns import READ_WHERE_USED, TERM_PARSERS
from seriatim.settings.model import Settings
from seriatim.settings.plan_keys import Plan
from seriatim.vocabulary import MAX_TERM

Rows = pl.Series | Mask


def column_of(name: str, given: list[Any]) -> pl.Series:
    """A column from values as the settings give them."""
    return pl.Series(name, [as_number(name, each) for each in given], column_type(name))


def only(cells: pl.Series, where: pl.Series) -> pl.Series:
    """Null on the other rows."""
    if where.all(ignore_nulls=False):
        return cells
    return cells.zip_with(where, _blanks(cells.dtype, len(cells)))


@lru_cache(maxsize=32)
def _blanks(dtype: pl.DataType, count: int) -> pl.Series:
    return pl.Series(dtype=dtype).clear(count)


def mask(rows: Rows) -> Mask:
    if not isinstance(rows, pl.Series):
        return rows
    return (rows.fill_null(False) if rows.has_nulls() else rows).to_numpy()


class Layers:
    """What the plans and [defaults] give, as a column for each term with a row for each plan."""

    def __init__(self, settings: Settings, plans: PlanSet) -> None:
        self.settings, self.plans = settings, plans
        self.of_plans = {
            name: column_of(name, [plan.terms.get(name) for plan in plans.in_order])
            for name in TERM_PARSERS
            if any(name in plan.terms for plan in plans.in_order)
        }
        defaults = settings.defaults.items()
        self.defaults = {name: column_of(name, [v]) for name, v in defaults if name != "plan"}


class Draft:
    """A column that nothing gives is left out of `columns`."""

    def __init__(self, layers: Layers, cells: pl.DataFrame, parser: CellParser) -> None:
        self.layers, self.settings, self.plans = layers, layers.settings, layers.plans
        self.cells, self.count, self._parser = cells, cells.height, parser
        self.faults = parser.faults
        self.skips: list[Skip] = []
        self.warnings = parser.warnings
        self.unknown_statuses: Counter[str] = Counter()
        self.matched: list[Matched] = []  # the look-ups that have been matched so far
        self.decimal = parser.dialect.decimal
        self.own = {
            each.name: parser.parse(each)
            for each in cells
            if each.name not in ("policy_id", *READ_WHERE_USED)
        }
        self.columns = dict(self.own)
        self.plan_numbers = constant(self.count, 0, np.intp)
        if self.plans.plans:
            usual = self.plans.named(self.settings.defaults.get("plan"))
            self.fill("plan", pl.Series([usual], dtype=self.plans.dtype))
            self.plan_numbers = self.plans.numbers(self.columns["plan"].to_frame())
            self._plan_rows = pl.Series(self.plan_numbers).cast(pl.get_index_type())

    def trial(self) -> "Draft":
        """A copy to fill in, to see what the terms would be. Its faults and warnings go unheard."""
        trial, parser = copy(self), copy(self._parser)
        trial.faults, trial.warnings = parser.faults, parser.warnings = [], []
        trial._parser, trial.columns = parser, dict(self.columns)
        trial.matched = [each.afresh() for each in self.matched]
        return trial

    def __getitem__(self, name: str) -> pl.Series:
        if name in self.columns:
            return self.columns[name]
        dtype = self.plans.dtype if name == "plan" else column_type(name)
        return _blanks(dtype, self.count).alias(name)

    def is_a(self, product: str) -> pl.Series:
        return self["product"].eq_missing(product)

    def its_plan(self, trait: Callable[[Plan], Any]) -> NDArray[Any]:
        return self.plans.each(self.plan_numbers, trait)

    def anywhere(self, name: str) -> bool:
        """Whether the file, a look-up, a plan or [defaults] has a column."""
        given = (*self.cells.columns, *self.layers.of_plans, *self.layers.defaults)
        return name in given or any(name in each.table.lookup.gives for each in self.matched)

    def fill(self, name: str, given: pl.Series, where: pl.Series | None = None) -> None:
        """Fills the blanks of a column, or only some of them. `given` may be one value for all."""
        if name not in self.columns:
            given = self._spread(given).alias(name)
            self.columns[name] = given if where is None else only(given, where)
        elif (own := self[name]).has_nulls():
            self.put(name, given, own.is_null() if where is None else own.is_null() & where)

    def put(self, name: str, given: Any, where: pl.Series) -> None:
        """Sets some rows of a column, whatever they held. `given` is a column or one value."""
        given = given if isinstance(given, pl.Series) else column_of(name, [given])
        chosen = self._spread(given).zip_with(where, self[name])  # a null in `where` is false
        self.columns[name] = chosen.alias(name)

    def _spread(self, given: pl.Series) -> pl.Series:
        return given.new_from_index(0, self.count) if len(given) == 1 else given

    def from_cell(self, name: str, where: pl.Series) -> None:
        if name in self.cells:
            self.columns[name] = only(self._parser.parse(only(self.cells[name], where)), where)

    def from_lookups(
        self, name: str, where: pl.Series | None = None, among: list[Matched] | None = None
    ) -> None:
        """Of two look-ups the first wins."""
        for matched in among or self.matched:
            if matched.table.lookup.section == "lookup" and name in matched.table.lookup.gives:
                blank = self[name].is_null() if name in self.columns else None
                wanting = np.ones(self.count, np.bool_) if blank is None else mask(blank)
                served = matched.take(name, wanting if where is None else wanting & mask(where))
                self.fill(name, matched.values(name), pl.Series(served))

    def from_plan(self, name: str, where: pl.Series | None = None) -> None:
        if name in self.layers.of_plans:
            self.fill(name, self.layers.of_plans[name][self._plan_rows], where)

    def from_defaults(self, name: str, where: pl.Series | None = None) -> None:
        if name in self.layers.defaults:
            self.fill(name, self.layers.defaults[name], where)

    def from_all(self, name: str, where: pl.Series) -> None:
        for layer in (self.from_cell, self.from_lookups, self.from_plan, self.from_defaults):
            layer(name, where)

    def sum_assured_from(self, name: str, where: pl.Series) -> None:
        """On some rows, another column takes its place if it holds an amount above 0."""
        if self.anywhere(name):
            self.from_all(name, where)
            self.put("sum_assured", self[name], self[name] > 0)
            self.forgive(["sum_assured"], self[name] > 0)

    def months_to(self, name: str, where: pl.Series) -> pl.Series:
        """On some rows, from issue to the end of the policy month in which a date falls."""
        found = np.empty(self.count, np.int32)
        months_until(self.days("issue_date"), self.days(name), found)
        known = where & self["issue_date"].is_not_null() & self[name].is_not_null()
        possible = pl.Series(found).is_between(1, 12 * MAX_TERM)
        message = f"is not after the issue date, or is over {MAX_TERM} years after it. Check both."
        self.refuse(known & ~possible, Reason.CONFLICTING_VALUES, name, message)
        return only(pl.Series(found), known & possible)

    def days(self, name: str) -> Ints:
        """A column of dates, with some day for a blank."""
        return filled(self[name], 0, np.int32)

    def policy_times(self) -> Records:
        timeline = timeline_of(pl.DataFrame([self["issue_date"]]).with_columns(**self.columns))
        return policy_times_of(timeline, self.settings.valuation_date, self.settings.timing)

    def is_placed(self) -> pl.Series:
        """Whether a policy's point in time is known."""
        dated = self["issue_date"].is_not_null() & (self.settings.valuation_date is not None)
        return dated | self["duration"].is_not_null() | self["duration_months"].is_not_null()

    def refuse(self, rows: Rows, reason: Reason, column: str, message: str) -> None:
        if rows.any():
            self.faults.append(Fault(mask(rows), reason, column, message))

    def unmatched(self, fault: Fault) -> None:
        """A look-up's lack of a row comes before the blanks that may follow from it."""
        blanks = (at for at, each in enumerate(self.faults) if each.reason == Reason.MISSING_VALUE)
        self.faults.insert(next(blanks, len(self.faults)), fault)

    def forgive(self, kinds: Collection[str], rows: Rows) -> None:
        """Takes back the faults of some columns or reasons, on rows that turn out to be exempt."""
        self.faults[:] = [
            replace(fault, rows=fault.rows & ~mask(rows))
            if fault.column in kinds or fault.reason in kinds
            else fault
            for fault in self.faults
        ]

    def faulty(self, columns: Collection[str]) -> Mask:
        found = [fault.rows for fault in self.faults if fault.column in columns]
        return np.any(found, axis=0) if found else np.zeros(self.count, np.bool_)

    def warn(self, rows: Rows, words: str) -> None:
        if rows.any():
            self.warnings.append((words, mask(rows)))
