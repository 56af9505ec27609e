"""Places resolved policies on their commutation columns, as the records that kernels read."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.faults import Fault, Mask, Reason
from seriatim.mortality.tables import Table, issue_ages
from seriatim.valuation.bases import Basis, ColumnStore, Lives
from seriatim.valuation.commutation import EXACT
from seriatim.valuation.layout import POLICY, Ints, Records
from seriatim.vocabulary import EXPENSES, MAX_TERM, PRODUCTS, SEXES, STATUSES

_WHOLE_LIFE, _TERM, _PURE_ENDOWMENT = map(PRODUCTS.index, ("whole_life", "term", "pure_endowment"))
_LAST_SURVIVOR = STATUSES.index("last_survivor")
OPEN_TABLE_REMEDY = "Set `close_table` (--close-table) to make the table's last rate 1."


class UnfitError(Exception):
    """Some policies cannot be valued on their basis. The caller sets them aside and tries again."""

    def __init__(self, faults: list[Fault]) -> None:
        super().__init__(faults[0].message)
        self.faults = faults


def refuse(faults: Sequence[Fault]) -> None:
    if real := [fault for fault in faults if fault.rows.any()]:
        raise UnfitError(real)


def array(policies: pl.DataFrame, name: str, blank: float = 0) -> NDArray[Any]:
    """A column's numbers or codes, with `blank` for null."""
    cells = policies[name]
    if cells.null_count() == len(cells):
        return np.full(len(cells), blank, np.float64 if cells.dtype.is_float() else np.int32)
    cells = cells.to_physical()
    return (cells.fill_null(blank) if cells.has_nulls() else cells).to_numpy()


class _Placer:
    def __init__(self, policies: pl.DataFrame, tables: Sequence[Table], store: ColumnStore) -> None:
        self.policies, self.tables, self.store = policies, tables, store
        self.table = array(policies, "table")
        self.basis = Basis(
            array(policies, "interest"),
            array(policies, "premium_frequency"),
            array(policies, "fractional"),
            array(policies, "claims"),
        )

    def lives(self, suffix: str, rows: NDArray[np.intp] | slice) -> Lives:
        """The first life of some rows, or with the suffix `_2` the second."""
        age = array(self.policies, f"issue_age{suffix}")[rows]
        sex = array(self.policies, f"sex{suffix}", len(SEXES))[rows]
        table, basis = self.table[rows], Basis(*(values[rows] for values in self.basis))
        run = self.store.pool.runs(table, sex, age)
        if (outside := run < 0).any():
            self._refuse_outside(suffix, rows, outside, table, sex)
        if (exact := basis.fractional == EXACT).any():
            message = "needs a mortality law, and this table is not one. Use udd or woolhouse."
            lawless = self._spread(rows, exact & (self.store.pool.hazards_at[run] < 0))
            refuse([Fault(lawless, Reason.NEEDS_LAW, "fractional", message)])
        lives = self.store.single(run, age, array(self.policies, f"rating{suffix}")[rows], basis)
        message = "is past the age at which the rate, with the rating, reaches 1. Check both."
        ended = self._spread(rows, lives.years <= 0)
        refuse([Fault(ended, Reason.OUTSIDE_TABLE, f"issue_age{suffix}", message)])
        return lives

    def _spread(self, rows: NDArray[np.intp] | slice, some: Mask) -> Mask:
        mask = np.zeros(self.policies.height, np.bool_)
        mask[rows] = some
        return mask

    def _refuse_outside(
        self, suffix: str, rows: NDArray[np.intp] | slice, outside: Mask, table: Ints, sex: Ints
    ) -> None:
        faults = []
        for code, sex_code in np.unique(np.stack([table[outside], sex[outside]]), axis=1).T:
            name, word = self.tables[code].name, (*SEXES, None)[sex_code]
            mask = self._spread(rows, outside & (table == code) & (sex == sex_code))
            reason, column = Reason.OUTSIDE_TABLE, "sex"
            if life := self.tables[code].life(word):
                youngest, oldest = issue_ages(life)
                column = "issue_age"
                message = (
                    f"is outside {name} (issue ages {youngest} to {oldest}). Use another table."
                )
            elif word:
                message = f"has no rates in {name}. Give a file for each sex in [mortality.NAME]."
            else:
                reason, message = (
                    Reason.MISSING_VALUE,
                    f"is missing, and {name} goes by sex. Give it.",
                )
            faults.append(Fault(mask, reason, column + suffix, message))
        refuse(faults)


def place(policies: pl.DataFrame, tables: Sequence[Table], store: ColumnStore) -> Records:
    """Raises UnfitError for policies that their table cannot serve."""
    placer = _Placer(policies, tables, store)
    book = np.zeros(policies.height, POLICY)
    first = placer.lives("", slice(None))
    book["start"], book["years"] = first.start, first.years
    span, closed = first.years.copy(), first.closed.copy()

    status = array(policies, "status")
    if len(pairs := np.flatnonzero(status)):
        one, two = Lives._make(values[pairs] for values in first), placer.lives("_2", pairs)
        joint = store.joint(one, two)
        last = status[pairs] == _LAST_SURVIVOR
        book["start"][pairs] = np.where(last, one.start, joint.start)
        book["years"][pairs] = np.where(last, one.years, joint.years)
        for suffix, lives in (("2", two), ("joint", joint)):
            book[f"start_{suffix}"][pairs] = lives.start * last
            book[f"years_{suffix}"][pairs] = lives.years * last
        # A last survivor runs as long as the longer life, but no further than an open one's rates.
        longest = np.maximum(one.years, two.years)
        known = np.minimum(*(np.where(life.closed, longest, life.years) for life in (one, two)))
        span[pairs] = np.where(last, known, joint.years)
        closed[pairs] = np.where(last, one.closed & two.closed, joint.closed)

    product = array(policies, "product")
    for_life = product == _WHOLE_LIFE
    term = np.where(for_life, span, array(policies, "term"))
    if not closed.all():
        ends_open = "the table's last rate is below 1."
        whole = f"needs a table that closes, and {ends_open} {OPEN_TABLE_REMEDY}"
        beyond = f"runs past the table's end, and {ends_open} {OPEN_TABLE_REMEDY}"
        refuse(
            [
                Fault(~closed & for_life, Reason.OPEN_TABLE, "product", whole),
                Fault(~closed & (term > span), Reason.OPEN_TABLE, "term", beyond),
            ]
        )
    book["n"] = n = np.minimum(term, span)
    book["h"] = np.minimum(array(policies, "premium_term", MAX_TERM + 1), n)
    book["whole_life"] = span * closed
    book["on_death"], book["on_survival"] = product != _PURE_ENDOWMENT, product != _TERM
    book["sum_assured"] = array(policies, "sum_assured")
    book["gross"] = array(policies, "gross_premium", np.nan)
    book["zillmer_rate"] = array(policies, "zillmer_rate", np.nan)
    book["zillmer_years"] = array(policies, "zillmer_years", MAX_TERM + 1)
    # One expense given makes the other two 0. With none given, all stay unknown.
    given = [array(policies, name, np.nan) for name in EXPENSES]
    unknown = np.isnan(given[0]) & np.isnan(given[1]) & np.isnan(given[2])
    for name, values in zip(EXPENSES, given, strict=True):
        book[name] = np.nan if unknown.all() else np.where(unknown, np.nan, np.nan_to_num(values))
    return book
