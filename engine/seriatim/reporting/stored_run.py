"""A run folder with the means to value its policies again, from its own files alone."""

from datetime import date
from functools import cached_property

import polars as pl

from seriatim.errors import SeriatimError
from seriatim.mortality.tables import Table
from seriatim.portfolio.schema import restored
from seriatim.storage.folder import MANIFEST, TABLES, RunFolder
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.valuer import Valuer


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
    def valuer(self) -> Valuer:
        """On the rates that the run itself holds."""
        try:
            tables = [Table.from_json(table) for table in self.document(TABLES)]
        except (KeyError, TypeError, ValueError, AttributeError):
            tables = []
        if [t.digest() for t in tables] != [t["sha256"] for t in self.manifest["tables"]]:
            raise SeriatimError(
                f"{self.name}: {TABLES} does not hold the rates that {MANIFEST} records. "
                "Restore it."
            )
        return Valuer(tables)

    def resolved(self, stored: pl.DataFrame) -> pl.DataFrame:
        """Stored policies, ready to be valued again."""
        return restored(stored, [table.name for table in self.valuer.tables])
