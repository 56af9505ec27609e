"""When a batch's look-ups are matched, and on which of a policy's values."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from seriatim.faults import Mask, Reason
from seriatim.lookups.lookup_table import LookupTable
from seriatim.portfolio.headers.mapping import in_a_range
from seriatim.portfolio.resolving.basis_rules import passes
from seriatim.portfolio.resolving.draft import Draft, mask
from seriatim.portfolio.resolving.lookup_rows import Matched
from seriatim.portfolio.resolving.terms import fill_terms
from seriatim.settings.columns import FREQUENCY_COLUMNS, OWN_CODES, TO_AN_AGE, USUAL
from seriatim.settings.lookup_keys import RESOLVED_KEYS
from seriatim.settings.plan_keys import SCHEDULE_KEYS

_FOR_LIFE = 999  # years, so that a range that is open at the top has it
# Both of these give the pattern of premiums, so a policy takes just one of them.
_PATTERNS = ("premiums", "premium_rates")


@dataclass(frozen=True)
class Lookups:
    """A run's tables. `columns` has what each gives, by entry, as a policy's columns hold that."""

    tables: Sequence[LookupTable]
    columns: Sequence[Mapping[str, pl.Series]]

    def match_contracts(self, draft: Draft, tested: Mapping[str, pl.Series]) -> None:
        """Those that give terms or a plan's schedules come first. They go by the terms at issue, as
        the cells, the look-ups before them, the plans and [defaults] give those."""
        for table, columns in zip(self.tables, self.columns, strict=True):
            if table.lookup.shapes_the_contract:
                so_far = draft
                if not all(_is_settled(draft, name) for name in table.lookup.tested):
                    fill_terms(so_far := draft.trial())
                draft.matched.append(_matched(table, columns, so_far, tested))
        if not draft.plans.lookups:
            return
        everyone, others = np.ones(draft.count, np.bool_), SCHEDULE_KEYS.keys() - _PATTERNS
        take_first(draft, "lookup", _PATTERNS, everyone)
        served = {key: take_first(draft, "lookup", [key], everyone) for key in others}
        message = "follows a loan, and a look-up gives its cover too. Leave it out of that."
        loans = served["death"] & draft.its_plan(lambda plan: plan.is_loan)
        draft.refuse(loans, Reason.CONFLICTING_VALUES, "plan", message)
        has_values = served["cash_values"] | draft.its_plan(lambda plan: bool(plan.cash_values))
        words = (
            "{policy gets|policies get} a cash_value_share from a look-up, and {has|have} no "
            "cash_values for it to multiply. Give those too, or give the look-up a `where`"
        )
        draft.warn(served["cash_value_share"] & ~has_values, words)

    def match_bases(self, draft: Draft, tested: Mapping[str, pl.Series]) -> None:
        """The others go by the terms as they are valued, as the rules do."""
        for table, columns in zip(self.tables, self.columns, strict=True):
            if not table.lookup.shapes_the_contract:
                draft.matched.append(_matched(table, columns, draft, tested))
        draft.matched.sort(key=lambda each: each.table.lookup.number)


def take_first(draft: Draft, section: str, keys: Iterable[str], wanting: Mask) -> Mask:
    """Notes the first look-up that gives each of some policies a setting. Returns those served."""
    left = wanting.copy()
    for matched in draft.matched:
        for key in keys if matched.table.lookup.section == section else ():
            if key in matched.table.lookup.gives:
                left &= ~matched.take(key, left)
    return wanting & ~left


def account_for(draft: Draft) -> dict[str, int]:
    """Rejects or counts the policies that lacked a row. Returns how many each look-up is for."""
    for matched in draft.matched:
        lookup = matched.table.lookup
        draft.columns |= {column.name: column for column in matched.stored_columns()}
        if lookup.gives.keys() <= {*_PATTERNS, "gross_premium", "modal_premium"}:
            matched.lacking &= ~mask(draft["premium_term"] == 0)  # its status ends its premiums
        draft.faults += matched.unreadable()
        if lookup.optional:
            draft.warn(matched.lacking, matched.warning)
        elif (rows := matched.lacking & ~draft.faulty(lookup.tested)).any():
            draft.unmatched(matched.fault(rows))
    return {each.table.lookup.label: int(each.applies.sum()) for each in draft.matched}


def _is_settled(draft: Draft, name: str) -> bool:
    """Whether a column is already as `fill_terms` will leave it."""
    name = "issue_date" if name == "issue_year" else name
    if name == "plan" or name not in RESOLVED_KEYS:
        return True
    if name not in draft.own or name in ("sum_assured", "premium_term", *FREQUENCY_COLUMNS):
        return False
    if name in TO_AN_AGE and (draft.anywhere("term_months") or (draft[name] < 0).any()):
        return False
    return not draft[name].has_nulls()


def _matched(
    table: LookupTable,
    columns: Mapping[str, pl.Series],
    draft: Draft,
    tested: Mapping[str, pl.Series],
) -> Matched:
    def sought(name: str, is_range: bool) -> pl.Series:
        if name in OWN_CODES and name in tested and name not in draft.columns:
            return tested[name]  # the run has no other use for the file's column
        if name in ("term", "premium_term"):  # a blank is the whole term, or else for life
            years = draft[name].fill_null(draft["term"])
            return years.fill_null(_FOR_LIFE) if is_range else years
        if name in RESOLVED_KEYS:
            return draft[name].fill_null(USUAL[name]) if name in USUAL else draft[name]
        if name not in tested:
            return draft["issue_date"].dt.year()
        return tested[in_a_range(name) if is_range else name]

    values = {name: sought(name, len(headers) > 1) for name, headers in table.lookup.match.items()}
    written = {name: tested[name] for name in values if in_a_range(name) in tested}
    applies = passes(draft, table.lookup.where, tested)
    return Matched.find(table, columns, values, written, applies, draft.decimal)
