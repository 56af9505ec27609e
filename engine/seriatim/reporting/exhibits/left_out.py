"""The rows that are in no figure: business in force that was excluded or rejected, and policies
that have ended."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from seriatim.faults import Reason
from seriatim.portfolio.resolving.statuses import EXCLUDED
from seriatim.reporting.exhibits.exhibit import Exhibit, in_words, summed
from seriatim.reporting.stored_run import StoredRun
from seriatim.vocabulary import ENDED

MOST_LINES = 1000  # a column that was mistaken for the plan could give a line for each row
_AMOUNT = pl.col("sum_assured")
READABLE_SUM_ASSURED = pl.when(_AMOUNT.is_finite() & (_AMOUNT >= 0)).then(_AMOUNT)
_SUMS = ("rows", "sum_assured")
_REASONS = {
    Reason.MALFORMED_ROW: "The row could not be read",
    Reason.DUPLICATE_ID: "Its id is used more than once",
    Reason.MISSING_VALUE: "A value is missing",
    Reason.INVALID_VALUE: "A value is not understood",
    Reason.OUT_OF_RANGE: "A value is out of range",
    Reason.CONFLICTING_VALUES: "Its values conflict",
    Reason.UNKNOWN_TABLE: "Its mortality table is not known",
    Reason.UNKNOWN_PLAN: "Its plan is not known",
    Reason.NO_PREMIUM_RATE: "It has no premium rate",
    Reason.NO_LOOKUP_ROW: "A table of rates has no row for it",
    Reason.OUTSIDE_TABLE: "It is outside its mortality table",
    Reason.OPEN_TABLE: "Its mortality table ends too soon",
    Reason.NEEDS_LAW: "It needs a law of mortality",
}


@dataclass(frozen=True)
class LeftOut:
    """Sums by plan and reason. `unread` counts the rows whose sum assured could not be read."""

    in_force: pl.DataFrame
    ended: pl.DataFrame

    @classmethod
    def of(cls, run: StoredRun) -> "LeftOut":
        words = {reason.value: each for reason, each in _REASONS.items()}
        rejected = _by_plan(run.frame("rejects"), "reason").with_columns(
            pl.col("reason").replace(words), outcome=pl.lit("Rejected")
        )
        skipped = _by_plan(run.frame("skipped"), "reason", "note")
        excluded = skipped.filter(reason=EXCLUDED).with_columns(
            reason="note", outcome=pl.lit("Excluded")
        )
        columns = ("plan", "outcome", "reason", *_SUMS, "unread")
        in_force = pl.concat([each.select(columns) for each in (excluded, rejected)])
        ended = skipped.filter(pl.col("reason").is_in(ENDED))
        return cls(in_force, ended.select("plan", in_words("reason"), *_SUMS))

    def in_force_exhibit(self, most: int = MOST_LINES) -> Exhibit:
        rows = _largest(self.in_force.drop("unread"), most, "outcome")
        note = (
            "The file does not say that these have ended, and they are in no figure of this "
            "report. The settings exclude a plan on purpose. A rejected row could not be valued."
        )
        title = "Business in force that was left out"
        return Exhibit("left_out", title, note, rows, summed(rows, "Total", _SUMS))

    def exhibits(self) -> Iterator[Exhibit]:
        if self.in_force.height:
            yield self.in_force_exhibit()
        if self.ended.height:
            rows = _largest(self.ended, MOST_LINES, "reason")
            note = "The file says that these have ended, so they need no reserve."
            total = summed(rows, "Total", _SUMS)
            yield Exhibit("ended", "Policies that have ended", note, rows, total)


def _by_plan(rows: pl.LazyFrame, *keys: str) -> pl.DataFrame:
    """Format versions 1 and 2 do not record a row's plan."""
    if "plan" not in rows.collect_schema():
        rows = rows.with_columns(plan=pl.lit(None, pl.String))
    amount = READABLE_SUM_ASSURED
    sums = rows.group_by("plan", *keys).agg(
        rows=pl.len().cast(pl.Int64), sum_assured=amount.sum(), unread=amount.is_null().sum()
    )
    if_any_read = pl.when(pl.col("unread") < pl.col("rows")).then("sum_assured")
    return sums.with_columns(if_any_read).collect(engine="streaming")


def _largest(rows: pl.DataFrame, most: int, kind: str) -> pl.DataFrame:
    """The lines of each kind, with the largest first. Past `most`, each kind's rest are one."""
    rows = rows.sort(-pl.col("sum_assured"), -pl.col("rows"), "plan", "reason", nulls_last=True)
    if rows.height > most:
        rest = rows[most - 1 :].group_by(kind).agg(pl.sum(*_SUMS), plan=pl.lit("All others"))
        rows = pl.concat([rows[: most - 1], rest], how="diagonal")
    return rows.sort(kind, maintain_order=True)
