"""Keeps account of a batch's rows, so that each one is valued, rejected or skipped."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.faults import Fault, Mask, Reason, Skip
from seriatim.files.workbooks.number_formats import NUMBER_MARK
from seriatim.portfolio.cells import as_text
from seriatim.portfolio.reading.reader import RawBatch
from seriatim.portfolio.reading.sources import Source
from seriatim.portfolio.resolving.total_rows import TOTAL_ROW
from seriatim.portfolio.schema import rejects_schema, scale_of, skipped_schema

VALUES_KEPT = 50  # of one kind of fault: the first in text order, so that batches agree
# Another column is often missing only because one of these could not be read.
_FOLLOW_FROM = {
    "plan": None,  # any column
    "issue_age": ("term", "premium_term"),
    "birth_date": ("issue_age", "term"),
    "birth_date_2": ("issue_age_2",),
    "issue_date": ("issue_age", "issue_age_2", "term", "table", "interest"),
    "term_months": ("term",),
    "maturity_date": ("term",),
    "annuity_income": ("sum_assured",),
    "modal_premium": ("gross_premium",),
    "duration": ("issue_date",),
    "duration_months": ("issue_date", "duration"),
}


class Ledger:
    def __init__(self, raw: RawBatch, source: Source, id_type: pl.DataType) -> None:
        self.warnings: list[tuple[str, Mask]] = []  # a warning's words, and the rows it is about
        self.observations: dict[str, Any] = {}  # for `run.diagnostics.run_warnings`
        self.faults: list[dict[str, Any]] = []  # every fault of every rejected row, by kind
        self._raw, self._source = raw, source
        self._left = np.arange(raw.piece.rows)
        no_rejects, none_skipped = _no_rows(id_type)
        self._rejects = [no_rejects]
        self._skipped = [none_skipped]

    def discard(
        self, policies: pl.DataFrame, faults: Sequence[Fault], skips: Sequence[Skip] = ()
    ) -> pl.DataFrame:
        """Skips some rows, rejects faulty ones for their first fault, and returns the rest."""
        if not faults and not skips:
            return policies
        sound = np.ones(policies.height, np.bool_)
        for skip in skips:
            if len(rows := np.flatnonzero(skip.rows & sound)):
                self._skipped.append(self._describe_skipped(policies[rows], self._left[rows], skip))
                sound[rows] = False
        wanted = sound.copy()
        for at, fault in enumerate(faults):
            if len(rows := np.flatnonzero(wanted & _on_its_own(fault, faults[:at]))):
                described = self._describe(policies[rows], self._left[rows], fault)
                self._note(fault, described["value"])
                self._rejects.append(described.filter(sound[rows]))
                sound[rows] = False
        self._left = self._left[sound]
        return policies.filter(sound)

    def rejects(self) -> pl.DataFrame:
        return _in_order(self._rejects)

    def skipped(self) -> pl.DataFrame:
        return _in_order(self._skipped)

    def warnings_left(self) -> dict[str, Mask]:
        """Which of the rows that are left each warning is about."""
        found: dict[str, Mask] = {}
        for words, rows in self.warnings:
            found[words] = rows[self._left] | found.get(words, False)
        return found

    def _header(self, fault: Fault) -> str | None:
        own = self._source.headers.get(fault.column or "", fault.column)
        return fault.cited.header if fault.cited else own

    def _note(self, fault: Fault, values: pl.Series) -> None:
        counts = values.fill_null("").str.head(80).value_counts().sort("value").head(VALUES_KEPT)
        kind = {"column": fault.column, "header": self._header(fault)}
        kind |= {"reason": fault.reason.value, "problem": fault.message}
        kind |= {"setting": fault.cited.setting} if fault.cited else {}
        self.faults.append({**kind, "rows": len(values), "values": dict(counts.iter_rows())})

    def _describe(
        self, policies: pl.DataFrame, rows: NDArray[np.intp], fault: Fault
    ) -> pl.DataFrame:
        column = fault.column
        value: pl.Expr = pl.lit(None, pl.String)
        if fault.cited or (column and column in self._raw.cells):
            cells = (fault.cited.cells if fault.cited else self._raw.cells[str(column)]).gather(
                rows
            )
            text = cells.cast(pl.String) if cells.dtype.is_float() else as_text(cells)
            value = pl.lit(text.str.strip_prefix(NUMBER_MARK))
        if column and column in policies and column != "policy_id" and not fault.cited:
            value = value.fill_null(pl.col(column).cast(pl.String))  # from a setting or a date
        shown = 400 if fault.cited else 80
        quoted = pl.concat_str(pl.lit(" '"), value.str.head(shown), pl.lit("'")).fill_null("")
        place = pl.concat_str(pl.lit(f"{self._source.name}, row "), "source_row", pl.lit(":"))
        subject = pl.concat_str(pl.lit(f" {self._header(fault)}"), quoted) if column else pl.lit("")
        return policies.select(
            *_WHERE_FROM,
            reason=pl.lit(fault.reason.value),
            column=pl.lit(column, pl.String),
            value=value,
            message=pl.concat_str(place, subject, pl.lit(f" {fault.message}")),
            sum_assured=_whole_sum(policies),
            plan=self._plan(policies, rows),
        )

    def _describe_skipped(
        self, policies: pl.DataFrame, rows: NDArray[np.intp], skip: Skip
    ) -> pl.DataFrame:
        is_total = skip.reason == TOTAL_ROW
        return policies.select(
            *_WHERE_FROM,
            reason=pl.lit(skip.reason),
            note=pl.lit(skip.note, pl.String),
            sum_assured=pl.lit(None, pl.Float64) if is_total else _whole_sum(policies),
            plan=pl.lit(None, pl.String) if is_total else self._plan(policies, rows),
        )

    def _plan(self, policies: pl.DataFrame, rows: NDArray[np.intp]) -> pl.Expr:
        """As the settings name it, or else as the file has it."""
        plan = pl.col("plan").cast(pl.String) if "plan" in policies else pl.lit(None, pl.String)
        if "plan" not in self._raw.cells:
            return plan
        written = as_text(self._raw.cells["plan"].gather(rows)).str.strip_prefix(NUMBER_MARK)
        return plan.fill_null(pl.lit(written.str.head(80)))


@cache
def _no_rows(id_type: pl.DataType) -> tuple[pl.DataFrame, pl.DataFrame]:
    return rejects_schema(id_type).to_frame(), skipped_schema(id_type).to_frame()


_WHERE_FROM = (pl.col("source_file").cast(pl.String), "source_row", "policy_id")


def _whole_sum(policies: pl.DataFrame) -> pl.Series:
    """For all of a row's policies and in the reporting currency, so that it can be added up."""
    scale = scale_of(policies)
    return policies["sum_assured"] if scale is None else policies["sum_assured"] * scale


def _on_its_own(fault: Fault, earlier: Sequence[Fault]) -> Mask:
    """A fault's rows, less those where it only follows from an earlier one."""
    rows = fault.rows
    for other in earlier:
        follows = _FOLLOW_FROM.get(other.column or "", ())
        follows = None if other.reason == Reason.NO_LOOKUP_ROW else follows
        if other.column in (None, fault.column) or (
            fault.reason == Reason.MISSING_VALUE and (follows is None or fault.column in follows)
        ):
            rows = rows & ~other.rows
    return rows


def _in_order(parts: list[pl.DataFrame]) -> pl.DataFrame:
    return parts[0].clone() if len(parts) == 1 else pl.concat(parts).sort("source_row")
