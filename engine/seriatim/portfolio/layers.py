"""Gives each policy its terms: from its own cell, else its plan, else [defaults]."""

from collections import Counter
from typing import Any

import numpy as np
import polars as pl

from seriatim.faults import Fault, Reason
from seriatim.kernels.calendar import ages_at
from seriatim.kernels.compiling import read_only
from seriatim.plans.plan_set import PlanSet
from seriatim.portfolio.cells import CellParser
from seriatim.portfolio.schema import column_type
from seriatim.settings.columns import ANNUITY_TERMS, TERM_PARSERS, TO_AN_AGE, WHOLE_NUMBERS
from seriatim.settings.model import Settings
from seriatim.vocabulary import MAX_AGE

# These are read only on the rows that use them, since a file may hold other things there.
_READ_LATER = ("term_months", "loan_rate", *ANNUITY_TERMS)
_WORKED_OUT = (
    "issue_age",
    "issue_age_2",
    "term",
    "premium_term",
    "premium_frequency",
    "gross_premium",
)


class Layers:
    """What the plans and [defaults] give, as a column for each term with a row for each plan."""

    def __init__(self, settings: Settings, plans: PlanSet) -> None:
        self.settings, self.plans = settings, plans
        self.of_plans = {
            name: _column(name, [plan.terms.get(name) for plan in plans.in_order])
            for name in TERM_PARSERS
            if any(name in plan.terms for plan in plans.in_order)
        }
        self.defaults = {
            name: _column(name, [given])
            for name, given in settings.defaults.items()
            if name != "plan"
        }


def _column(name: str, given: list[Any]) -> pl.Series:
    """An attained age is held as its negative, as the cell parser holds it."""
    if name in TO_AN_AGE:
        given = [-int(each[3:]) if isinstance(each, str) else each for each in given]
    return pl.Series(name, given, column_type(name))


class Terms:
    """One batch's columns, typed and filled in. One that nothing gives is left out."""

    def __init__(
        self, layers: Layers, cells: pl.DataFrame, parser: CellParser, *, months_mapped: bool
    ) -> None:
        self._layers, self._cells, self._parser = layers, cells, parser
        self._plans, self._count = layers.plans, cells.height
        self.faults = parser.faults
        self.warnings: Counter[str] = Counter()
        self.columns = {
            each.name: parser.parse(each)
            for each in cells
            if each.name not in ("policy_id", *_READ_LATER)
        }
        if self._plans.plans:
            usual = self._plans.named(layers.settings.defaults.get("plan"))
            self._fill("plan", pl.Series([usual], dtype=self._plans.dtype))
            self._plan = self._plans.numbers(self.columns["plan"].to_frame())
        for name in TERM_PARSERS.keys() - {*_READ_LATER, *_WORKED_OUT}:
            self._from_plan(name)
            self._from_defaults(name)
        self._annuities = self._is("annuity")
        self._ages()
        self._term(months_mapped)
        self._premium_terms()
        if self._annuities.any():
            self._annuity_terms()
        self._from_plan("gross_premium")
        if self._plans.plans:
            self._loans()
            self._premium_rates()
        self._from_defaults("gross_premium")
        if self._plans.plans:
            self._check_plans()

    def _get(self, name: str) -> pl.Series:
        if name in self.columns:
            return self.columns[name]
        dtype = self._plans.dtype if name == "plan" else column_type(name)
        return pl.Series(name, dtype=dtype).clear(self._count)

    def _is(self, product: str) -> pl.Series:
        return self._get("product").eq_missing(product)

    def _fill(self, name: str, given: pl.Series, where: pl.Series | None = None) -> None:
        """Fills the blanks of a column, or only some of them. `given` may be one value for all."""
        given = given.new_from_index(0, self._count) if len(given) == 1 else given
        if name not in self.columns and where is None:
            self.columns[name] = given.alias(name)
        elif (own := self._get(name)).has_nulls():
            blank = own.is_null() if where is None else own.is_null() & where
            self.columns[name] = given.zip_with(blank, own).alias(name)

    def _from_cell(self, name: str, where: pl.Series) -> None:
        if name in self._cells:
            cells = self._cells[name]
            self.columns[name] = self._parser.parse(_only(cells, where))

    def _from_plan(self, name: str, where: pl.Series | None = None) -> None:
        if name in self._layers.of_plans:
            self._fill(name, self._layers.of_plans[name].gather(self._plan), where)

    def _from_defaults(self, name: str, where: pl.Series | None = None) -> None:
        if name in self._layers.defaults:
            self._fill(name, self._layers.defaults[name], where)

    def _refuse(self, rows: Any, reason: Reason, column: str, message: str) -> None:
        rows = rows.fill_null(False).to_numpy() if isinstance(rows, pl.Series) else rows
        if rows.any():
            self.faults.append(Fault(rows, reason, column, message))

    def _warn(self, rows: pl.Series, message: str) -> None:
        if count := int(rows.sum()):
            self.warnings[message] += count

    def _ages(self) -> None:
        """A policy's own dates give an age before its plan or [defaults] do."""
        for birth, age in (("birth_date", "issue_age"), ("birth_date_2", "issue_age_2")):
            if birth in self.columns and "issue_date" in self.columns:
                born, issued = self.columns[birth], self.columns["issue_date"]
                start, end = (
                    read_only(d.to_physical().fill_null(0).to_numpy()) for d in (born, issued)
                )
                years = np.empty(self._count, np.int32)
                ages_at(start, end, self._layers.settings.age_basis == "nearest", years)
                needed = born.is_not_null() & issued.is_not_null() & self._get(age).is_null()
                impossible = needed & ((born > issued) | pl.Series(years > MAX_AGE))
                message = f"is after the issue date, or over {MAX_AGE} years before it. Check both."
                self._refuse(impossible, Reason.CONFLICTING_VALUES, birth, message)
                self._fill(age, pl.Series(years), needed)
            self._from_plan(age)
            self._from_defaults(age)

    def _term(self, months_mapped: bool) -> None:
        """The first layer that gives `term` or `term_months` settles both, and months win in it."""
        layers = self._layers
        given = {*self._cells.columns, *layers.of_plans, *layers.defaults}
        if "term_months" not in given and "term" not in (*layers.of_plans, *layers.defaults):
            self._to_years("term")
            return
        has_term = ~self._is("whole_life")
        self._from_cell("term_months", self._get("term").is_null() & has_term | months_mapped)
        for layer in (self._from_plan, self._from_defaults):
            blank = self._get("term").is_null() & self._get("term_months").is_null()
            blank &= has_term | (layer == self._from_plan)
            layer("term", blank)
            layer("term_months", blank)
        if layers.defaults.keys() & {"term", "term_months"}:
            message = "annuities have no term of their own, so [defaults] ends them"
            self._warn(blank & self._annuities, message)
        if "term_months" in self.columns:
            years = (self.columns["term_months"] + 11) // 12
            self.columns["term"] = years.fill_null(self._get("term")).alias("term")
        self._to_years("term")

    def _to_years(self, name: str) -> None:
        """A term "to 65" is 65 less the first life's issue age."""
        if name in self.columns and (to_age := self.columns[name] < 0).any():
            years = -self.columns[name] - self._get("issue_age")
            too_few = years < WHOLE_NUMBERS[name][0]
            message = (
                "ends at an age that the policy has reached at issue. Check the age and the plan."
            )
            self._refuse(to_age & too_few, Reason.CONFLICTING_VALUES, name, message)
            years = _only(years, ~too_few)
            self.columns[name] = years.zip_with(to_age.fill_null(False), self.columns[name])

    def _premium_terms(self) -> None:
        """An annuity has one premium unless it is given more, whatever the default frequency."""
        annuities = self._annuities
        self._from_plan("premium_term")
        self._from_plan("premium_frequency")
        if self._layers.settings.defaults.get("premium_term", 1) != 1:
            message = "annuities have no premium_term of their own, so [defaults] gives them one"
            self._warn(self._get("premium_term").is_null() & annuities, message)
        self._from_defaults("premium_term")
        self._to_years("premium_term")
        if annuities.any():
            one = pl.Series([1], dtype=pl.Int32)
            self._fill("premium_term", one, annuities)
            self._fill(
                "premium_frequency", one, annuities & self.columns["premium_term"].eq_missing(1)
            )
        self._from_defaults("premium_frequency")

    def _annuity_terms(self) -> None:
        annuities = self._annuities
        for name, usual in ANNUITY_TERMS.items():
            self._from_cell(name, annuities)
            self._from_plan(name, annuities)
            self._from_defaults(name, annuities)
            if name == "reversion":
                second_life = self._get("issue_age_2").is_not_null()
                unused = (self._get(name) > 0) & self._get("status").ne_missing("last_survivor")
                message = (
                    "annuities have a reversion that is unused, as status is not last_survivor"
                )
                self._warn(unused & second_life, message)
            self._fill(name, _column(name, [usual]), annuities)
        self._to_years("deferral")

    def _loans(self) -> None:
        """A loan keeps its months, so its balance stays the same if the table cuts its term."""
        loans = pl.Series(self._plans.each(self._plan, lambda plan: plan.is_loan))
        if loans.any():
            self._from_cell("loan_rate", loans)
            self._from_plan("loan_rate", loans)
            self._from_defaults("loan_rate", loans)
            self._fill("term_months", self._get("term") * 12, loans)
            message = "is missing, and the plan's cover follows a loan. Give its yearly rate, or 0."
            lacking = loans & self._get("loan_rate").is_null()
            self._refuse(lacking, Reason.MISSING_VALUE, "loan_rate", message)

    def _premium_rates(self) -> None:
        """G = sum assured × the first year's rate/1,000 + the policy fee."""
        plans = self._plans
        if not plans.rates:
            return
        choices = pl.DataFrame([self._get(name) for name in ("issue_age", "sex", "risk_class")])
        scale = plans.scale_numbers(choices, self._plan)
        for file, rates in plans.rates.items():
            uses = plans.each(self._plan, lambda plan, file=file: plan.premium_rates == file)  # type: ignore[misc]
            message = (
                f"has no rates in {file} for this policy's {', '.join(rates.by)}. Add them, or "
                "correct the policy."
            )
            self._refuse(uses & (scale < 0), Reason.NO_PREMIUM_RATE, "plan", message)
        rate = pl.Series(plans.first_rates[scale], nan_to_null=True)
        fee = pl.Series(plans.each(self._plan, lambda plan: plan.policy_fee))
        self._fill("gross_premium", self._get("sum_assured") * rate / 1000 + fee)

    def _check_plans(self) -> None:
        """What a plan asks of its policies."""
        plans, gross = self._plans, self._get("gross_premium").to_numpy()

        def its_plan(trait: Any) -> Any:
            return plans.each(self._plan, trait)

        for product in ("whole_life", "annuity"):
            unfit = its_plan(lambda plan, product=product: bool(plan.unfit_key(product)))
            message = (
                "has no maturity, and its plan has one or follows a loan. Correct one of them."
            )
            rows = unfit & self._is(product).to_numpy()
            self._refuse(rows, Reason.CONFLICTING_VALUES, "product", message)
        message = "is missing, and the plan returns premiums. Give it."
        lacking = its_plan(lambda plan: plan.returns_premiums) & np.isnan(gross)
        self._refuse(lacking, Reason.MISSING_VALUE, "gross_premium", message)
        message = "is less than the plan's policy_fee, which is part of it. Give a whole year's."
        too_low = gross < its_plan(lambda plan: plan.policy_fee)
        self._refuse(too_low, Reason.CONFLICTING_VALUES, "gross_premium", message)
        if "term_months" in self.columns:
            short = (self.columns["term_months"] % 12 > 0).fill_null(False).to_numpy()
            message = "is not whole years, and the plan pays at maturity. Give whole years."
            rows = short & its_plan(lambda plan: plan.pays_at_maturity)
            self._refuse(rows, Reason.CONFLICTING_VALUES, "term_months", message)


def _only(cells: pl.Series, where: pl.Series) -> pl.Series:
    """Null on the other rows."""
    return cells.zip_with(where.fill_null(False), cells.clear(len(cells)))
