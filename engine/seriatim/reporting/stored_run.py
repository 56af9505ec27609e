"""A run folder with the means to value its policies again, from its own files alone."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date
from functools import cached_property

import polars as pl

from seriatim.best_estimate.assumptions import Assumptions
from seriatim.days import EARLIEST, LATEST
from seriatim.errors import SeriatimError
from seriatim.kernels.projection.cash_flows import CEDED_FLOWS, FLOWS
from seriatim.lookups.lookup_table import LookupTable
from seriatim.mortality.tables import Table
from seriatim.plans.plan_set import PlanSet
from seriatim.run.calculator import Calculator
from seriatim.run.executing.cores import Result, on_every_core
from seriatim.settings.columns import FREQUENCY_COLUMNS, WHOLE_NUMBERS
from seriatim.settings.model import Scenario
from seriatim.storage.folder import CURVES, LOOKUPS, MANIFEST, PLANS, TABLES, RunFolder, scan
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.valuer import UnfitError
from seriatim.vocabulary import FREQUENCIES, MAX_AGE, USUAL_EXTRAS

# Whole life may run a year longer than a stated term, and a paid-up policy has no premiums.
_LIMITS = WHOLE_NUMBERS | {"term": (1, MAX_AGE + 1), "premium_term": (0, MAX_AGE + 1)}
_LIMITS |= {f"contract_{name}": _LIMITS[name] for name in ("term", "premium_term")}
_NEVER_BLANK = ("product", "status", "issue_age", "premium_frequency", "fractional", "claims")
_FOR_METHODS = ("term", "premium_term", "table")


class StoredRun(RunFolder):
    @cached_property
    def conventions(self) -> Conventions:
        settings, totals = self.manifest["settings"], self.manifest["totals"]
        day = settings["valuation_date"] and date.fromisoformat(settings["valuation_date"])
        return Conventions(
            tuple(self.methods),
            report_method=self.manifest["report_method"],
            valuation_date=day,
            timing=settings["timing"],
            floor=settings["floor"],
            extras=tuple(settings.get("extras", USUAL_EXTRAS)),
            optional_columns=tuple(self.columns.optional),
            flows=tuple(flow for flow in FLOWS if f"pv_{flow}" in totals),
            ceded_flows=tuple(flow for flow in CEDED_FLOWS if f"pv_{flow}" in totals),
            has_waivers="waiver_reserve" in totals,
        )

    @cached_property
    def report_methods(self) -> tuple[str, ...]:
        """The run's own, and those that its rules and look-ups give."""
        rules = self.manifest["settings"]["basis"]
        by_rule = [rule["gives"].get("report_method") for rule in rules]
        for table in self.lookup_tables:
            by_rule += table.meanings("report_method") if "report_method" in table.entries else []
        return tuple(dict.fromkeys(filter(None, (self.manifest["report_method"], *by_rule))))

    @cached_property
    def tables(self) -> list[Table]:
        tables = []
        with suppress(KeyError, TypeError, ValueError, AttributeError):
            tables = [Table.from_json(table) for table in self.document(TABLES)]
        if [t.digest() for t in tables] != [t["sha256"] for t in self.manifest["tables"]]:
            raise SeriatimError(
                f"{self.name}: {TABLES} does not hold the rates that {MANIFEST} records. "
                "Restore it."
            )
        return tables

    @cached_property
    def lookup_tables(self) -> list[LookupTable]:
        tables = []
        for lookup, recorded in zip(self.lookups, self.manifest.get("lookups", ()), strict=False):
            name = f"{LOOKUPS}/{lookup.name}.parquet"
            with self.reading():
                table = LookupTable(lookup, recorded["sheet"], scan(self.present([name])).collect())
                if table.digest() != recorded["rows_sha256"]:
                    raise SeriatimError(
                        f"{self.name}: {name} does not hold the rows that {MANIFEST} records. "
                        "Restore it."
                    )
            tables.append(table)
        return tables

    @cached_property
    def plans(self) -> PlanSet:
        if (recorded := self.manifest.get("plans_sha256")) is None:
            return PlanSet().with_lookups(self.lookup_tables)
        plans = PlanSet()
        with suppress(KeyError, TypeError, ValueError, AttributeError):
            plans = PlanSet.from_json(self.document(PLANS))
        if plans.digest() != recorded:
            raise SeriatimError(
                f"{self.name}: {PLANS} does not hold the plans that {MANIFEST} records. Restore it."
            )
        return plans.with_lookups(self.lookup_tables)

    @cached_property
    def assumptions(self) -> Assumptions | None:
        if not (settings := self.manifest["settings"].get("best_estimate")):
            return None
        with suppress(LookupError, TypeError, ValueError, AttributeError):
            found = Assumptions.from_json(settings, self.document(CURVES), self.lookup_tables)
            found.check()
            if found.curves_digest() == self.manifest["curves_sha256"]:
                return found
        raise SeriatimError(
            f"{self.name}: {CURVES} does not hold the curves that {MANIFEST} records, or its "
            "[best_estimate] is damaged. Restore both."
        )

    @cached_property
    def scenarios(self) -> dict[str, Scenario]:
        given = self.manifest["settings"].get("scenarios", {})
        try:
            return {name: Scenario(**shocks) for name, shocks in given.items()}
        except (TypeError, AttributeError):
            raise SeriatimError(
                f"{self.name}: {MANIFEST} has a damaged scenario. Restore it."
            ) from None

    def calculator(self) -> Calculator:
        """A calculator on the run's own settings. It serves one thread."""
        given = (self.conventions, self.assumptions, self.scenarios, self.columns)
        return Calculator(self.pools, *given)

    @cached_property
    def pools(self) -> Pools:
        return Pools(self.tables, self.plans)

    def on_parts(self, work: Callable[[pl.LazyFrame], Result]) -> Iterator[Result]:
        """Gives each part of the stored policies to a function, on every core."""
        return on_every_core(lambda part: work(scan([part])), self.parts("policies"))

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
            pl.col("survivors") != "neither",
            pl.col("issue_date").is_between(EARLIEST, LATEST),
        ]
        if self.methods:
            sound.append(pl.all_horizontal(pl.col(_FOR_METHODS).is_not_null()))
        if self.assumptions:
            sound.append(pl.col("best_estimate_table").is_not_null())
            is_paid_up = pl.col("premium_term").eq_missing(0)
            sound.append(is_paid_up == pl.col("contract_premium_term").eq_missing(0))
            if "best_estimate_rule" in policies:
                rules = len(self.assumptions.settings.basis)
                sound.append(pl.col("best_estimate_rule").is_between(1, rules))
        if not policies.select(pl.all_horizontal(sound).all()).item():
            raise UnfitError("an age, term, frequency or date is blank or out of range.")
        if self.manifest["format_version"] == 1:  # it kept a term only as cut to the table
            policies = policies.with_columns(
                contract_term=pl.when(pl.col("product") != "whole_life").then("term")
            )
        return policies
