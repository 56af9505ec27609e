"""The columns of a resolved policy, and their types."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from seriatim.settings.columns import (
    ANNUITY_TERMS,
    CODES,
    DATES,
    FREQUENCY_COLUMNS,
    WHOLE_NUMBERS,
)
from seriatim.vocabulary import BASIS_SETTINGS

# In the order in which results show them.
TERMS = (
    *("plan", "product", "status", "issue_age", "sex", "rating", "risk_class"),
    *("issue_age_2", "sex_2", "rating_2", "survivors", "sum_assured"),
    *("term", "term_months", "premium_term", "premium_frequency", "issue_date"),
    *("gross_premium", "cash_value", "loan_rate", *ANNUITY_TERMS),
)
PROVENANCE = ("basis_rule", "own_settings", "source_file", "source_row")
# A run has these only if it uses them. Format version 1 has none.
OPTIONAL = (
    *("plan", "risk_class", "term_months", "loan_rate", *ANNUITY_TERMS),
    *("expense_first_premium", "expense_initial_policy", "expense_annual_policy"),
)
ALWAYS = tuple(n for n in ("policy_id", *TERMS, *BASIS_SETTINGS, *PROVENANCE) if n not in OPTIONAL)


def column_type(name: str) -> pl.DataType:
    """Of any column but `table` and `plan`, whose words depend on the run."""
    if name in (*WHOLE_NUMBERS, *FREQUENCY_COLUMNS, "basis_rule"):
        return pl.Int32()
    if name in CODES:
        return pl.Enum(CODES[name].words)
    if name == "risk_class":
        return pl.String()
    return pl.Date() if name in DATES else pl.Float64()


@dataclass(frozen=True)
class PolicyColumns:
    """One run's. A kept column is stored as given under its own name, even if that is the name of
    an optional term. The term is then stored as `resolved_NAME`."""

    tables: Sequence[str] = ()
    plans: Sequence[str] = ()
    optional: Sequence[str] = ()
    kept: Sequence[str] = ()

    def among(self, names: Sequence[str]) -> tuple[str, ...]:
        return tuple(name for name in names if name in (*ALWAYS, *self.optional))

    @cached_property
    def resolved(self) -> tuple[str, ...]:
        return self.among(("policy_id", *TERMS, *BASIS_SETTINGS, *PROVENANCE))

    @cached_property
    def _own_words(self) -> dict[str, pl.DataType]:
        return {"table": pl.Enum(self.tables), "plan": pl.Enum(self.plans)}

    def dtype(self, name: str) -> pl.DataType:
        return self._own_words.get(name) or column_type(name)

    def while_valued(self, kept: str) -> str:
        """A kept column's name until it is stored, so that it is never taken for a term."""
        return f"kept {kept}" if kept in OPTIONAL else kept

    @cached_property
    def stored_names(self) -> dict[str, str]:
        clashing = [name for name in self.kept if name in OPTIONAL]
        terms = {name: f"resolved_{name}" for name in clashing if name in self.optional}
        return terms | {self.while_valued(name): name for name in clashing}

    def to_store(self, policies: pl.DataFrame) -> pl.DataFrame:
        return policies.rename(self.stored_names) if self.stored_names else policies

    def restored(self, stored: pl.DataFrame) -> pl.DataFrame:
        """Policies read back from a run, under their own names and with words as codes again."""
        stored = stored.rename({new: old for old, new in self.stored_names.items()}, strict=False)
        coded = [name for name in ("table", "plan", *CODES) if name in stored]
        return stored.cast({name: self.dtype(name) for name in coded})
