"""The columns of a resolved policy, and their types."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from operator import mul

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.arrays import constant, numbers
from seriatim.kernels.support.compiling import read_only
from seriatim.methods import METHODS
from seriatim.settings.columns import (
    CODES,
    DATES,
    DECLARED,
    FREQUENCY_COLUMNS,
    OWN_CODES,
    USUAL,
    WHOLE_NUMBERS,
    columns_with,
)
from seriatim.settings.model import TABLE_KEYS
from seriatim.vocabulary import BASIS_SETTINGS

TERMS = tuple(n for n, each in DECLARED.items() if each.stored != "no" and n not in BASIS_SETTINGS)
# How a policy is valued, beside the basis settings.
CONVENTIONS = (
    *("report_method", "exchange_rate", "duration_months"),
    *("best_estimate_table", "best_estimate_rule", "yrt_table"),
)
PROVENANCE = ("basis_rule", "own_settings", "source_file", "source_row")
RESOLVED = ("policy_id", *TERMS, *BASIS_SETTINGS, *CONVENTIONS, *PROVENANCE)
# A run has these only if it uses them. Format version 1 has none.
OPTIONAL = (*columns_with("stored", "if_given", "if_used"), *CONVENTIONS)
ALWAYS = tuple(name for name in RESOLVED if name not in OPTIONAL)
# A row's terms are for one policy in its own currency. Its results are that many times more.
SCALES = ("policy_count", "exchange_rate")
_OTHER_WHOLE_NUMBERS = ("basis_rule", "best_estimate_rule", *columns_with("found", "never"))


def column_type(name: str) -> pl.DataType:
    """Of any column but the tables and `plan`, whose words depend on the run."""
    if name in (*WHOLE_NUMBERS, *FREQUENCY_COLUMNS, *_OTHER_WHOLE_NUMBERS):
        return pl.Int32()
    if name in CODES:
        return pl.Enum(CODES[name].words)
    if name == "report_method":
        return pl.Enum(list(METHODS))
    if name in OWN_CODES:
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
    of_lookups: Sequence[str] = ()  # which row of each look-up a policy has

    def among(self, names: Sequence[str]) -> tuple[str, ...]:
        return tuple(name for name in names if name in (*ALWAYS, *self.optional))

    @cached_property
    def resolved(self) -> tuple[str, ...]:
        return (*self.among(RESOLVED), *self.of_lookups)

    @cached_property
    def _own_words(self) -> dict[str, pl.DataType]:
        tables = dict.fromkeys(("table", *TABLE_KEYS.values()), pl.Enum(self.tables))
        return {**tables, "plan": pl.Enum(self.plans)}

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

    def stored(self, name: str) -> pl.Expr:
        """A term, in a run's stored policies."""
        return pl.col(self.stored_names.get(name, name))

    def scaled(self, name: str) -> pl.Expr:
        """A stored amount for one policy, as one for its whole row in the reporting currency."""
        scales = [self.stored(scale) for scale in self.among(SCALES)]
        return pl.col(name) * reduce(mul, scales) if scales else pl.col(name)

    def to_store(self, policies: pl.DataFrame) -> pl.DataFrame:
        return policies.rename(self.stored_names) if self.stored_names else policies

    def restored(self, stored: pl.DataFrame) -> pl.DataFrame:
        """Policies read back from a run, under their own names and with words as codes again."""
        stored = stored.rename({new: old for old, new in self.stored_names.items()}, strict=False)
        coded = [name for name in (*self._own_words, "report_method", *CODES) if name in stored]
        return stored.cast({name: self.dtype(name) for name in coded})


def scale_of(policies: pl.DataFrame) -> pl.Series | None:
    """How many times one policy's amounts each resolved row's results are, or None for once."""
    scales = [policies[name] for name in SCALES if name in policies]
    return reduce(mul, scales) if scales else None


def policy_counts(policies: pl.DataFrame) -> NDArray[np.float64]:
    """How many policies each resolved row counts as. A rider counts as none."""
    counts = numbers(policies, "policy_count", 1.0, float)
    if "rider" in policies:
        return read_only(counts * (policies["rider"] != "yes").to_numpy())
    return counts


def ceded_shares(policies: pl.DataFrame, treaty: str) -> NDArray[np.float64]:
    """Each resolved row's `ceded_share` under one kind of treaty, or 0."""
    shares = numbers(policies, "ceded_share", 0.0, float)
    if "reinsurance" in policies:
        return read_only(shares * (policies["reinsurance"] == treaty).to_numpy())
    return shares if treaty == USUAL["reinsurance"] else constant(policies.height, 0.0, float)


def nobody_alive(policies: pl.DataFrame) -> pl.Series:
    """Of resolved policies with a `policy_status`: those left with only their certain income."""
    return (policies["policy_status"] == "died") & policies["survivors"].is_null()


def _rows_schema(id_type: pl.DataType, *texts: str) -> pl.Schema:
    place = {"source_file": pl.String(), "source_row": pl.Int64(), "policy_id": id_type}
    policy = {"sum_assured": pl.Float64(), "plan": pl.String()}
    return pl.Schema({**place, **dict.fromkeys(texts, pl.String()), **policy})


def rejects_schema(id_type: pl.DataType) -> pl.Schema:
    return _rows_schema(id_type, "reason", "column", "value", "message")


def skipped_schema(id_type: pl.DataType) -> pl.Schema:
    return _rows_schema(id_type, "reason", "note")


def with_plain_words(parts: Sequence[pl.DataFrame]) -> list[pl.DataFrame]:
    """Turns coded words into text, as a run folder has them. Parts share a constant column."""

    @cache
    def repeated(word: str | None, count: int) -> pl.Series:
        return pl.Series([word], dtype=pl.String).new_from_index(0, count)

    def plain(cells: pl.Series) -> pl.Series:
        if cells.dtype != pl.Enum:
            return cells
        if cells.null_count() == len(cells):
            return repeated(None, len(cells)).alias(cells.name)
        if not cells.has_nulls() and not np.ptp(cells.to_physical().to_numpy()):
            return repeated(cells[0], len(cells)).alias(cells.name)
        return cells.cast(pl.String)

    return [pl.DataFrame([plain(cells) for cells in part]) for part in parts]
