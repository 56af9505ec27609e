"""From a raw batch to resolved policies: typed, filled in, given a basis, and checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from seriatim.faults import Fault, Reason
from seriatim.portfolio.basis_rules import UNDECIDED, first_rule
from seriatim.portfolio.cells import CellParser, Dialect, as_text, policy_ids
from seriatim.portfolio.checks import Check, row_checks
from seriatim.portfolio.layers import Layers, Terms
from seriatim.portfolio.reader import RawBatch
from seriatim.portfolio.rejects import Ledger
from seriatim.portfolio.schema import PolicyColumns
from seriatim.portfolio.sources import Source
from seriatim.settings.model import Settings
from seriatim.vocabulary import BASIS_SETTINGS

_USUAL = {"status": "single", "rating": 1.0, "premium_frequency": 1}
_SECOND_LIFE = ("issue_age_2", "sex_2", "rating_2", "survivors")


@dataclass(frozen=True)
class Resolver:
    layers: Layers
    sources: Sequence[Source]
    dialects: Sequence[Dialect]
    columns: PolicyColumns
    id_type: pl.DataType
    kept_types: Mapping[str, pl.DataType]
    # The table's name for each text that gives one: in a cell, and in a setting.
    cell_tables: Mapping[str, str]
    setting_tables: Mapping[str, str]
    dated: bool
    _constants: dict[str, tuple[Any, pl.Series]] = field(default_factory=dict, init=False)

    @property
    def settings(self) -> Settings:
        return self.layers.settings

    def resolve(self, raw: RawBatch) -> tuple[pl.DataFrame, Ledger]:
        source, count = self.sources[raw.piece.source], raw.piece.rows
        parser = CellParser(self.dialects[raw.piece.source], self.cell_tables, self.columns)
        ids = policy_ids(raw.cells["policy_id"], self.id_type)
        mapped = "term_months" in self.settings.columns
        terms = Terms(self.layers, raw.cells, parser, months_mapped=mapped)
        faults = [*_row_faults(raw, ids), *terms.faults]
        columns = terms.columns | {
            "policy_id": ids,
            "source_file": self._constant(
                "source_file", source.name, count, pl.Enum([source.name])
            ),
            "source_row": raw.rows,
        }
        self._add_basis(columns, count, faults)
        names = (*self.columns.resolved, "duration") if self.dated else self.columns.resolved
        policies = pl.DataFrame([self._finished(columns, name, count) for name in names])
        failed = policies.select(check.fails.alias(str(n)) for n, check in enumerate(self._checks))
        for check, rows in zip(self._checks, failed, strict=True):
            if rows.any():
                mask = rows.fill_null(False).to_numpy()
                faults.append(Fault(mask, check.reason, check.column, check.message))
        if columns.keys() & {"status", *_SECOND_LIFE}:
            policies = policies.with_columns(_second_life())
        ledger = Ledger(raw, source, self.id_type, terms.warnings)
        return ledger.discard(policies.hstack(self._kept(raw)), faults), ledger

    @cached_property
    def _checks(self) -> tuple[Check, ...]:
        return row_checks(self.settings, self.dated, self.columns.optional)

    def _constant(self, name: str, value: Any, count: int, dtype: pl.DataType) -> pl.Series:
        """Batches are mostly of one size, so they can share a column that never varies."""
        made_for, column = self._constants.get(name, (None, None))
        if column is None or made_for != (value, count):
            column = pl.Series(name, [value], dtype).new_from_index(0, count)
            self._constants[name] = (value, count), column
        return column

    def _setting(self, name: str, value: Any) -> Any:
        return self.setting_tables[value] if name == "table" and value is not None else value

    def _add_basis(self, columns: dict[str, pl.Series], count: int, faults: list[Fault]) -> None:
        """A basis setting is the policy's own, else its rule's. The run's own comes later."""
        bits = [
            columns[name].is_not_null().cast(pl.Int32) * (1 << bit)
            for bit, name in enumerate(BASIS_SETTINGS)
            if name in columns
        ]
        columns["own_settings"] = sum(bits, self._constant("own_settings", 0, count, pl.Int32()))
        if not (rules := self.settings.basis):
            return
        numbers = first_rule(columns, count, rules)
        message = "is missing, so the [[basis]] rules cannot choose a basis. Give the date."
        if (numbers == UNDECIDED).any():
            faults.append(Fault(numbers == UNDECIDED, Reason.MISSING_VALUE, "issue_date", message))
        numbers = numbers.clip(0)
        columns["basis_rule"] = pl.Series([None, *range(1, len(rules) + 1)], dtype=pl.Int32)[
            numbers
        ]
        for name in {name for rule in rules for name in rule.gives}:
            given = [None, *(self._setting(name, rule.gives.get(name)) for rule in rules)]
            by_rule = pl.Series(name, given, self.columns.dtype(name)).gather(numbers)
            columns[name] = columns[name].fill_null(by_rule) if name in columns else by_rule

    def _finished(self, columns: Mapping[str, pl.Series], name: str, count: int) -> pl.Series:
        """A column with its blanks filled by the run's setting, or by what is usual."""
        usual = _USUAL.get(name)
        if name in BASIS_SETTINGS:
            usual = self._setting(name, getattr(self.settings, name))
        if name not in columns:
            return self._constant(name, usual, count, self.columns.dtype(name))
        cells = columns[name].alias(name)
        return cells.fill_null(usual) if usual is not None and cells.has_nulls() else cells

    def _kept(self, raw: RawBatch) -> list[pl.Series]:
        kept = []
        for name, dtype in self.kept_types.items():
            cells = raw.kept.get(name, pl.repeat(None, raw.piece.rows, eager=True))
            cells = as_text(cells) if dtype == pl.String else cells.cast(dtype)
            kept.append(cells.alias(self.columns.while_valued(name)))
        return kept


def _second_life() -> list[pl.Expr]:
    """Its columns, without the cells that a policy's status does not use."""
    two_lives = pl.col("status") != "single"
    return [
        pl.when(two_lives).then("issue_age_2"),
        pl.when(two_lives).then("sex_2"),
        pl.when(two_lives).then(pl.col("rating_2").fill_null(1.0)),
        pl.when(pl.col("status") == "last_survivor").then("survivors"),
    ]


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
