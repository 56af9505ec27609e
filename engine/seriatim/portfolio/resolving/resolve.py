"""From a raw batch to resolved policies: typed, filled in, given a basis, and checked."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.faults import Fault, Reason, Skip
from seriatim.files.workbooks.workbook_marks import FAULTS
from seriatim.lookups.lookup_table import LookupTable
from seriatim.portfolio.cells import CellParser, as_number, as_text, policy_ids
from seriatim.portfolio.reading.reader import RawBatch
from seriatim.portfolio.reading.sources import Source
from seriatim.portfolio.resolving.basis_rules import UNDECIDED, first_rule, overlooked
from seriatim.portfolio.resolving.checks import Check, row_checks
from seriatim.portfolio.resolving.contract_checks import check_contracts, is_on_yrt
from seriatim.portfolio.resolving.draft import Draft, Layers, mask, only
from seriatim.portfolio.resolving.ledger import Ledger
from seriatim.portfolio.resolving.looking_up import Lookups, account_for, take_first
from seriatim.portfolio.resolving.premiums import fill_gross_premiums
from seriatim.portfolio.resolving.statuses import apply_statuses
from seriatim.portfolio.resolving.terms import fill_terms
from seriatim.portfolio.resolving.total_rows import TOTAL_ROW, control_figures, total_rows
from seriatim.portfolio.schema import PolicyColumns
from seriatim.settings.columns import DECLARED, OWN_CODES, USUAL
from seriatim.settings.model import TABLE_KEYS, BasisRule, BestEstimate, Settings
from seriatim.vocabulary import BASIS_SETTINGS, BY_RULE

_SECOND_LIFE = ("issue_age_2", "sex_2", "rating_2", "survivors")


@dataclass(frozen=True)
class Resolver:
    layers: Layers
    sources: Sequence[Source]
    lookup_tables: Sequence[LookupTable]
    columns: PolicyColumns
    id_type: pl.DataType
    kept_types: Mapping[str, pl.DataType]
    # The table's name for each text that gives one: in a cell, and in a setting.
    cell_tables: Mapping[str, str]
    setting_tables: Mapping[str, str]
    dated: bool
    has_methods: bool
    _constants: dict[str, tuple[Any, pl.Series]] = field(default_factory=dict, init=False)

    @property
    def settings(self) -> Settings:
        return self.layers.settings

    def resolve(self, raw: RawBatch) -> tuple[pl.DataFrame, Ledger]:
        source, count = self.sources[raw.piece.source], raw.piece.rows
        parser = CellParser(source.dialect, self.cell_tables, self.columns)
        parser.faults += raw.faults
        parser.warnings += raw.warnings
        ids = policy_ids(raw.cells["policy_id"], self.id_type)
        draft, ledger = Draft(self.layers, raw.cells, parser), Ledger(raw, source, self.id_type)
        self._lookups.match_contracts(draft, raw.tested)
        for step in (fill_terms, fill_gross_premiums, apply_statuses, _add_exchange_rates):
            step(draft)
        self._lookups.match_bases(draft, raw.tested)
        self._add_basis(draft, raw, ledger)
        if self.settings.best_estimate:
            self._add_best_estimate_basis(draft, raw, ledger, self.settings.best_estimate)
        ledger.observations["lookups"] = account_for(draft)
        check_contracts(draft)
        source_file = self._constant("source_file", source.name, count, pl.Enum([source.name]))
        columns = draft.columns | {
            "policy_id": ids,
            "contract_term": draft["term"],
            "contract_premium_term": draft["premium_term"],
            "source_file": source_file,
            "source_row": raw.rows,
        }
        names = (*self.columns.resolved, "duration") if self.dated else self.columns.resolved
        policies = pl.DataFrame([self._finished(columns, name, count) for name in names])
        failed = policies.select(check.fails.alias(str(n)) for n, check in enumerate(self._checks))
        for check, rows in zip(self._checks, failed, strict=True):
            draft.refuse(rows, check.reason, check.column, check.message)
        if columns.keys() & {"status", *_SECOND_LIFE}:
            policies = policies.with_columns(_second_life())

        faults = [*_row_faults(raw, ids), *draft.faults]
        faulty = np.any([np.zeros(count, np.bool_), *(fault.rows for fault in faults)], axis=0)
        totals = total_rows(raw.before_formulas(source.layout), faulty, raw.ragged)
        skips = draft.skips
        if raw.ragged is not None:  # its status may be another column's cell
            skips = [replace(skip, rows=skip.rows & ~raw.ragged.to_numpy()) for skip in skips]
        skips = [skip for skip in (Skip(totals, TOTAL_ROW), *skips) if skip.rows.any()]
        ledger.warnings = draft.warnings
        ledger.observations["unknown_statuses"] = dict(draft.unknown_statuses)
        controls = control_figures(draft, totals, raw.rows)
        ledger.observations["controls"] = {"source": raw.piece.source} | controls
        return ledger.discard(policies.hstack(self._kept(raw)), faults, skips), ledger

    @cached_property
    def _checks(self) -> tuple[Check, ...]:
        return tuple(row_checks(self.settings, self.dated, self.columns.optional, self.has_methods))

    @cached_property
    def _lookups(self) -> Lookups:
        def column(table: LookupTable, key: str) -> pl.Series:
            if table.entries[key].dtype != pl.String:
                return table.entries[key]
            words = [as_number(key, each) for each in table.meanings(key)]
            words = [self.cell_tables[word] for word in words] if key in TABLE_KEYS else words
            found = pl.Series(key, words or [None], self.columns.dtype(key))
            return found.gather(table.distinct(key)[1])

        columns = [
            {
                key: column(table, key)
                for key in table.lookup.gives
                if key in (*DECLARED, *BY_RULE, *TABLE_KEYS)
            }
            for table in self.lookup_tables
        ]
        return Lookups(self.lookup_tables, columns)

    def _constant(self, name: str, value: Any, count: int, dtype: pl.DataType) -> pl.Series:
        """Batches are mostly of one size, so they can share a column that never varies."""
        made_for, column = self._constants.get(name, (None, None))
        if column is None or made_for != (value, count):
            column = pl.Series(name, [value], dtype).new_from_index(0, count)
            self._constants[name] = (value, count), column
        return column

    def _setting(self, name: str, value: Any) -> Any:
        return self.setting_tables[value] if name == "table" and value is not None else value

    def _add_basis(self, draft: Draft, raw: RawBatch, ledger: Ledger) -> None:
        """A basis setting is the policy's own, else its rule's, else a look-up's. The run's own
        comes later."""
        columns, rules = draft.columns, self.settings.basis
        bits = [
            columns[name].is_not_null().cast(pl.Int32) * (1 << bit)
            for bit, name in enumerate(BASIS_SETTINGS)
            if name in columns
        ]
        none = self._constant("own_settings", 0, draft.count, pl.Int32())
        columns["own_settings"] = sum(bits, none)
        if rules:
            usual = {name: getattr(self.settings, name) for name in BY_RULE}
            numbers, columns["basis_rule"] = _match("basis", rules, usual, draft, raw, ledger)
            for name in {name for rule in rules for name in rule.gives}:
                given = [None, *(self._setting(name, rule.gives.get(name)) for rule in rules)]
                draft.fill(name, pl.Series(given, dtype=self.columns.dtype(name)).gather(numbers))
        for name in BY_RULE if self.settings.lookup else ():
            draft.from_lookups(name)
        for name in columns.keys() & BY_RULE:
            if (origin := self.settings.origins.get(name)) in ("flag", "keyword"):
                asked = self._setting(name, getattr(self.settings, name))
                places = "a rule, look-up or cell" if self.settings.lookup else "a rule or cell"
                words = f"{{policy gets|policies get}} another {name} from {places}, overruling the"
                draft.warn(columns[name] != asked, f"{words} {origin}")

    def _add_best_estimate_basis(
        self, draft: Draft, raw: RawBatch, ledger: Ledger, settings: BestEstimate
    ) -> None:
        """An assumption is its rule's, else a look-up's, else the section's. Failing those, its
        table is the policy's valuation table."""
        numbers, rules = np.zeros(draft.count, np.int32), settings.basis
        if rules:
            usual = settings.by_rule[0]
            numbers, found = _match("best_estimate.basis", rules, usual, draft, raw, ledger)
            draft.columns["best_estimate_rule"] = found
        for key in dict.fromkeys(key for lookup in settings.lookup for key in lookup.gives):
            wanting = np.array([True, *(key not in rule.gives for rule in rules)]).take(numbers)
            wanting &= mask(is_on_yrt(draft)) if key == "yrt_table" else True
            wanting &= ~take_first(draft, "best_estimate.lookup", [key], wanting)
            if key == "curve" and key not in settings.gives:
                message = "is missing. Give it in a look-up, or in [best_estimate] for the rest."
                draft.refuse(wanting, Reason.MISSING_VALUE, key, message)
        for key in (key for key, name in TABLE_KEYS.items() if name in self.columns.optional):
            for matched in draft.matched:
                if matched.table.lookup in settings.lookup and key in matched.columns:
                    took = pl.Series(matched.gave & matched.table.bit_of(key) > 0)
                    draft.fill(TABLE_KEYS[key], matched.values(key), took)
            named = [self._setting("table", rule[key]) for rule in settings.by_rule]
            tables = pl.Series(named, dtype=self.columns.dtype("table"))
            draft.fill(TABLE_KEYS[key], tables.gather(numbers) if rules else tables)
        if draft["best_estimate_table"].has_nulls():
            draft.fill("best_estimate_table", self._finished(draft.columns, "table", draft.count))
        if "yrt_table" in draft.columns:
            draft.columns["yrt_table"] = only(draft["yrt_table"], is_on_yrt(draft))

    def _finished(self, columns: Mapping[str, pl.Series], name: str, count: int) -> pl.Series:
        """A column with its blanks filled by the run's setting, or by what is usual."""
        usual = USUAL.get(name)
        if name in BY_RULE:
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


def _match(
    section: str,
    rules: Sequence[BasisRule],
    usual: Mapping[str, Any],
    draft: Draft,
    raw: RawBatch,
    ledger: Ledger,
) -> tuple[NDArray[np.int32], pl.Series]:
    """Each policy's rule, with 0 for none, and the same as a column, with null. `usual` is
    what a policy gets for a setting that its rule does not give."""
    numbers, passed = first_rule(draft, rules, raw.tested)
    for name, rows in overlooked(rules, usual, numbers, passed):
        if section == "basis" and name in draft.own:
            rows = rows & draft.own[name].is_null().to_numpy()
        words = (
            f"{{policy also passes|policies also pass}} a later [[{section}]] rule that gives "
            f"{name}, which {{its|their}} own rule does not give. Only the first rule that matches "
            f"applies, so give {name} in that one too"
        )
        draft.warn(rows, words)
    message = f"is missing, so the [[{section}]] rules cannot choose a basis. Give the date."
    draft.refuse(numbers == UNDECIDED, Reason.MISSING_VALUE, "issue_date", message)
    numbers = numbers.clip(0)
    ledger.observations[section] = np.bincount(numbers, minlength=len(rules) + 1).tolist()
    return numbers, pl.Series([None, *range(1, len(rules) + 1)], dtype=pl.Int32)[numbers]


def _add_exchange_rates(draft: Draft) -> None:
    if rates := draft.settings.exchange:
        currency = draft["currency"].str.to_uppercase()
        rate = currency.replace_strict(rates, default=None, return_dtype=pl.Float64)
        draft.columns["exchange_rate"] = rate
        message = "is missing. Give it, or a default."
        draft.refuse(currency.is_null(), Reason.MISSING_VALUE, "currency", message)
        message = (
            "has no rate in [exchange]. Give what one unit is worth in the reporting currency."
        )
        draft.refuse(rate.is_null(), Reason.MISSING_VALUE, "currency", message)


def _second_life() -> list[pl.Expr]:
    """Its columns, without the cells that a policy's status does not use."""
    two_lives = pl.col("status") != "single"
    return [
        pl.when(two_lives).then("issue_age_2"),
        pl.when(two_lives).then("sex_2"),
        pl.when(two_lives).then(pl.col("rating_2").fill_null(1.0)),
        pl.when(pl.col("status") == "last_survivor").then("survivors"),
    ]


def _row_faults(raw: RawBatch, ids: pl.Series) -> Iterator[Fault]:
    if raw.ragged is not None:
        if raw.ragged.any():
            message = (
                "the row has more or fewer cells than the header. Put quotes around any cell that "
                "holds the delimiter, and remove notes and totals."
            )
            yield Fault(raw.ragged.to_numpy(), Reason.MALFORMED_ROW, None, message)
        # A spreadsheet's #N/A and the like, in the columns that accept any text.
        free = {name: raw.cells[name] for name in ("policy_id", *OWN_CODES) if name in raw.cells}
        for name, cells in (raw.tested | free).items():
            if cells.dtype == pl.String and cells.str.starts_with("#").any():
                message = "is a spreadsheet's error, or a formula with no saved value. Correct it."
                yield Fault(mask(cells.is_in(FAULTS)), Reason.INVALID_VALUE, name, message)
    if ids.has_nulls():
        message = "is missing or unusable. Give each policy an id, as text or an integer."
        yield Fault(ids.is_null().to_numpy(), Reason.MISSING_VALUE, "policy_id", message)
    if raw.piece.duplicates is not None:
        repeated = np.zeros(raw.piece.rows, np.bool_)
        repeated[raw.piece.duplicates] = True
        message = "is on more than one row, and all of them are rejected. Make each id unique."
        yield Fault(repeated, Reason.DUPLICATE_ID, "policy_id", message)
