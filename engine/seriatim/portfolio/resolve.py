"""From a raw batch to resolved policies: typed, defaulted, given a basis, and checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.faults import Fault, Reason
from seriatim.policy_time import age_at, day_number
from seriatim.portfolio.cells import CellParser, Dialect, as_text, policy_ids
from seriatim.portfolio.checks import row_checks
from seriatim.portfolio.reader import RawBatch
from seriatim.portfolio.rejects import Ledger
from seriatim.portfolio.schema import RESOLVED, column_type
from seriatim.portfolio.sources import Source
from seriatim.settings.columns import COLUMNS
from seriatim.settings.model import BasisRule, Settings
from seriatim.vocabulary import BASIS_SETTINGS, MAX_AGE, PRODUCTS

_DEFAULTS = {"status": "single", "rating": 1.0, "premium_frequency": 1}
_UNDECIDED = -1


@dataclass(frozen=True)
class Resolver:
    settings: Settings
    sources: Sequence[Source]
    dialects: Sequence[Dialect]
    id_type: pl.DataType
    kept_types: Mapping[str, pl.DataType]
    table_type: pl.Enum
    # The table's name for each text that gives one: in a cell, and in a setting.
    cell_tables: Mapping[str, str]
    setting_tables: Mapping[str, str]
    dated: bool

    def resolve(self, raw: RawBatch) -> tuple[pl.DataFrame, Ledger]:
        source = self.sources[raw.piece.source]
        parser = CellParser(self.dialects[raw.piece.source], self.cell_tables, self.table_type)
        ids = policy_ids(raw.cells["policy_id"], self.id_type)
        parsed = [parser.parse(cells) for cells in raw.cells if cells.name != "policy_id"]
        typed = pl.DataFrame([ids, raw.rows.alias("source_row"), *parsed])
        faults = [*_row_faults(raw, ids), *parser.faults]
        typed = _with_ages(typed, self.settings.age_basis, faults)
        typed = self._with_rules(typed, faults)
        defaults = self._defaults(frozenset(typed.columns), source)
        checks = row_checks(self.settings, self.dated)
        resolved = typed.with_columns(defaults)
        failed = resolved.select(check.fails.alias(str(at)) for at, check in enumerate(checks))
        for check, rows in zip(checks, failed, strict=True):
            if rows.any():
                mask = rows.fill_null(False).to_numpy()
                faults.append(Fault(mask, check.reason, check.column, check.message))
        ledger = Ledger(raw, source, self.id_type)
        policies = resolved.select(*self._tidy, *self._kept(raw))
        return ledger.discard(policies, faults), ledger

    def _setting(self, name: str, value: Any) -> Any:
        return self.setting_tables[value] if name == "table" and value is not None else value

    def _defaults(self, present: frozenset[str], source: Source) -> list[pl.Expr]:
        """Every column. A basis setting is the policy's own, else its rule's, else the run's."""
        columns = []
        for name in COLUMNS[1:]:
            dtype = column_type(name, self.table_type)
            fallback = _DEFAULTS.get(name)
            if name in BASIS_SETTINGS:
                fallback = self._setting(name, getattr(self.settings, name))
            layers = [pl.col(layer) for layer in (name, f"rule {name}") if layer in present]
            if fallback is not None or not layers:
                layers.append(pl.lit(fallback, dtype))
            columns.append((pl.coalesce(layers) if len(layers) > 1 else layers[0]).alias(name))
        own = pl.lit(0, pl.Int32)
        for bit, name in enumerate(BASIS_SETTINGS):
            if name in present:
                own += pl.col(name).is_not_null().cast(pl.Int32) * (1 << bit)
        rule = pl.col("basis_rule") if self.settings.basis else pl.lit(None, pl.Int32)
        return [
            *columns,
            own.alias("own_settings"),
            rule.alias("basis_rule"),
            pl.lit(source.name, pl.Enum([source.name])).alias("source_file"),
        ]

    @cached_property
    def _tidy(self) -> list[pl.Expr]:
        """The resolved columns, without the cells that a policy's status does not use."""
        two_lives = pl.col("status") != "single"
        changed: dict[str, pl.Expr] = {
            "issue_age_2": pl.when(two_lives).then("issue_age_2"),
            "sex_2": pl.when(two_lives).then("sex_2"),
            "rating_2": pl.when(two_lives).then(pl.col("rating_2").fill_null(1.0)),
            "survivors": pl.when(pl.col("status") == "last_survivor").then("survivors"),
        }
        if not any("status" in source.headers for source in self.sources):
            changed = {name: pl.lit(None, column_type(name, self.table_type)) for name in changed}
        names = (*RESOLVED, "duration") if self.dated else RESOLVED
        return [changed.get(name, pl.col(name)).alias(name) for name in names]

    def _kept(self, raw: RawBatch) -> list[pl.Series]:
        kept = []
        for name, dtype in self.kept_types.items():
            cells = raw.kept.get(name, pl.repeat(None, raw.piece.rows, eager=True))
            kept.append((as_text(cells) if dtype == pl.String else cells.cast(dtype)).alias(name))
        return kept

    def _with_rules(self, typed: pl.DataFrame, faults: list[Fault]) -> pl.DataFrame:
        rules = self.settings.basis
        if not rules:
            return typed
        numbers = _first_rule(typed, rules)
        message = "is missing, so the [[basis]] rules cannot choose a basis. Give the date."
        if (numbers == _UNDECIDED).any():
            faults.append(Fault(numbers == _UNDECIDED, Reason.MISSING_VALUE, "issue_date", message))
        numbers = numbers.clip(0)
        columns = [pl.Series("basis_rule", numbers).replace(0, None)]
        for name in {name for rule in rules for name in rule.gives}:
            given = [None, *(self._setting(name, rule.gives.get(name)) for rule in rules)]
            dtype = column_type(name, self.table_type)
            columns.append(pl.Series(f"rule {name}", given, dtype).gather(numbers))
        return typed.with_columns(columns)


def _row_faults(raw: RawBatch, ids: pl.Series) -> list[Fault]:
    faults = []
    if raw.ragged is not None and raw.ragged.any():
        message = (
            "the row has more or fewer cells than the header. Put quotes around any cell that "
            "holds the delimiter, and remove notes and totals."
        )
        faults.append(Fault(raw.ragged.to_numpy(), Reason.MALFORMED_ROW, None, message))
    if ids.has_nulls():
        message = "is missing or unusable. Give each policy an id, as text or an integer."
        faults.append(Fault(ids.is_null().to_numpy(), Reason.MISSING_VALUE, "policy_id", message))
    if raw.piece.duplicates is not None:
        repeated = np.zeros(raw.piece.rows, np.bool_)
        repeated[raw.piece.duplicates] = True
        message = "is on more than one row, and all of them are rejected. Make each id unique."
        faults.append(Fault(repeated, Reason.DUPLICATE_ID, "policy_id", message))
    return faults


def _days(dates: pl.Series) -> NDArray[np.int32]:
    return dates.to_physical().fill_null(0).to_numpy()


def _with_ages(typed: pl.DataFrame, basis: str, faults: list[Fault]) -> pl.DataFrame:
    for birth, age in (("birth_date", "issue_age"), ("birth_date_2", "issue_age_2")):
        if birth not in typed or "issue_date" not in typed:
            continue
        born, issued = typed[birth], typed["issue_date"]
        needed = born.is_not_null() & issued.is_not_null()
        needed &= typed[age].is_null() if age in typed else True
        years = pl.Series(age_at(_days(born), _days(issued), basis))
        impossible = needed & ((born > issued) | (years > MAX_AGE))
        if impossible.any():
            message = f"is after the issue date, or over {MAX_AGE} years before it. Check both."
            faults.append(Fault(impossible.to_numpy(), Reason.CONFLICTING_VALUES, birth, message))
        given = pl.col(age) if age in typed else None
        typed = typed.with_columns(pl.when(needed).then(years).otherwise(given).alias(age))
    return typed


def _first_rule(typed: pl.DataFrame, rules: Sequence[BasisRule]) -> NDArray[np.int32]:
    """Each policy's rule, counted from 1. It is 0 for none, and undecided without a needed date."""
    products = typed["product"].to_physical().fill_null(0).to_numpy()
    dates = typed.get_column(
        "issue_date", default=pl.repeat(None, len(typed), dtype=pl.Date, eager=True)
    )
    days, undated = _days(dates), dates.is_null().to_numpy()
    numbers = np.zeros(typed.height, np.int32)
    for number, rule in reversed(list(enumerate(rules, 1))):
        covered = np.array([not rule.product or product in rule.product for product in PRODUCTS])
        matches = covered.take(products)
        unknown = matches & undated & bool(rule.issued_from or rule.issued_before)
        if rule.issued_from:
            matches &= days >= day_number(rule.issued_from)
        if rule.issued_before:
            matches &= days < day_number(rule.issued_before)
        numbers[matches] = number
        numbers[unknown] = _UNDECIDED
    own = [name for rule in rules for name in rule.gives]
    if own and all(name in typed for name in own):  # a policy with its own basis needs no rule
        complete = typed.select(pl.all_horizontal(pl.col(*set(own)).is_not_null())).to_series()
        numbers[(numbers == _UNDECIDED) & complete.to_numpy()] = 0
    return numbers
