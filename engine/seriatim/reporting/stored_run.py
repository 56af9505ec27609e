"""A run folder with the means to value its policies again, from its own files alone."""

from datetime import date
from functools import cached_property

import polars as pl

from seriatim.days import EARLIEST, LATEST
from seriatim.errors import SeriatimError
from seriatim.mortality.tables import Table
from seriatim.plans.plan_set import PlanSet
from seriatim.portfolio.schema import PolicyColumns
from seriatim.settings.columns import FREQUENCY_COLUMNS, WHOLE_NUMBERS
from seriatim.storage.folder import MANIFEST, PLANS, TABLES, RunFolder
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.pools import Pools
from seriatim.valuation.valuer import UnfitError
from seriatim.vocabulary import FREQUENCIES, MAX_AGE

_LIMITS = WHOLE_NUMBERS | {"term": (1, MAX_AGE + 1)}  # whole life may run that long
_NEVER_BLANK = (
    *("product", "status", "issue_age", "term", "premium_term", "premium_frequency"),
    *("table", "fractional", "claims"),
)


class StoredRun(RunFolder):
    @cached_property
    def conventions(self) -> Conventions:
        settings = self.manifest["settings"]
        day = settings["valuation_date"] and date.fromisoformat(settings["valuation_date"])
        report = self.manifest["report_method"]
        return Conventions(
            tuple(self.methods), (), report, day, settings["timing"], settings["floor"]
        )

    @cached_property
    def tables(self) -> list[Table]:
        try:
            tables = [Table.from_json(table) for table in self.document(TABLES)]
        except (KeyError, TypeError, ValueError, AttributeError):
            tables = []
        if [t.digest() for t in tables] != [t["sha256"] for t in self.manifest["tables"]]:
            raise SeriatimError(
                f"{self.name}: {TABLES} does not hold the rates that {MANIFEST} records. "
                "Restore it."
            )
        return tables

    @cached_property
    def plans(self) -> PlanSet:
        if (recorded := self.manifest.get("plans_sha256")) is None:
            return PlanSet()
        try:
            plans = PlanSet.from_json(self.document(PLANS))
        except (KeyError, TypeError, ValueError, AttributeError):
            plans = PlanSet()
        if plans.digest() != recorded:
            raise SeriatimError(
                f"{self.name}: {PLANS} does not hold the plans that {MANIFEST} records. Restore it."
            )
        return plans

    @cached_property
    def pools(self) -> Pools:
        return Pools(self.tables, self.plans)

    @cached_property
    def columns(self) -> PolicyColumns:
        return PolicyColumns(
            [table.name for table in self.tables],
            list(self.plans.plans),
            self.manifest.get("optional_columns", ()),
            self.manifest["kept_columns"],
        )

    def resolved(self, stored: pl.DataFrame) -> pl.DataFrame:
        """Stored policies, ready to be valued again. Kernels trust their input, so terms that
        have been altered out of range raise UnfitError here."""
        policies = self.columns.restored(stored)
        sound = [
            pl.col(name).is_between(*limits) for name, limits in _LIMITS.items() if name in policies
        ]
        sound += [pl.col(name).is_in(FREQUENCIES) for name in FREQUENCY_COLUMNS if name in policies]
        sound += [
            pl.all_horizontal(pl.col(_NEVER_BLANK).is_not_null()),
            (pl.col("status") == "single") | pl.col("issue_age_2").is_not_null(),
            (pl.col("status") == "last_survivor") | pl.col("survivors").is_null(),
            pl.col("issue_date").is_between(EARLIEST, LATEST),
        ]
        if not policies.select(pl.all_horizontal(sound).all()).item():
            raise UnfitError("an age, term, frequency or date is blank or out of range.")
        return policies
