"""Matches two runs' policies by id, in bounded memory, and says what became of each."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from seriatim.arrays import numbers
from seriatim.kernels.records import Floats
from seriatim.portfolio.schema import CONVENTIONS, TERMS
from seriatim.reporting.stored_run import StoredRun
from seriatim.run.executing.cores import on_every_core
from seriatim.storage.folder import scan
from seriatim.vocabulary import BASIS_SETTINGS

POLICIES_AT_ONCE = 125_000  # for each core
_PARTS_AT_ONCE = 2
_RESULTS = ("standing", "duration", "reserve_held", "best_estimate")

# Each policy that is in force at either date has exactly one of these outcomes.
ENTRIES = {
    "issued": "New business",
    "revived": "Revived",
    "rejected_before": "Rejected at the opening",
    "appeared": "Other entries",
}
EXITS = {
    "died": "Deaths",
    "lapsed": "Lapses and surrenders",
    "matured": "Maturities and expiries",
    "rejected_now": "Rejected at the closing",
    "left_out": "Excluded or redated",
    "vanished": "Vanished",
}
CONTINUING = "continuing"
OUTCOMES = {**ENTRIES, CONTINUING: "Continuing", **EXITS}
_PAST_ITS_TERM = "past its term"  # by its own terms, and not by its status
_BY_STATUS = {
    "died": "died",
    **dict.fromkeys(("lapsed", "surrendered", "cancelled"), "lapsed"),
    **dict.fromkeys(("matured", "expired"), "matured"),
}


@dataclass(frozen=True)
class Side:
    """One run's rows, for some of the ids."""

    policies: pl.DataFrame  # resolved, with those of _RESULTS that the run has
    others: pl.DataFrame  # `policy_id` and `reason`: "rejected", or why it was skipped

    def rows_of(self, ids: pl.Series) -> pl.Series:
        """Each id's row among the policies, or null."""
        return _looked_up(ids, self.policies.select("policy_id", found=pl.int_range(pl.len())))

    def reasons(self, ids: pl.Series, rows: pl.Series) -> pl.Series:
        """What the run says of each id: its standing, else its reason, or null if it is absent."""
        standings = self.policies["standing"].replace("expired", _PAST_ITS_TERM).gather(rows)
        others = self.others.unique("policy_id", keep="first").rename({"reason": "found"})
        return standings.fill_null(_looked_up(ids, others))


def _looked_up(ids: pl.Series, table: pl.DataFrame) -> pl.Series:
    return ids.to_frame().join(table, on="policy_id", how="left", maintain_order="left")["found"]


def group_count(*runs: StoredRun) -> int:
    """The runs are matched in so many groups, by a hash of the id."""
    return math.ceil(max(run.manifest["counts"]["valued"] for run in runs) / POLICIES_AT_ONCE) or 1


def grouped(
    run: StoredRun, groups: int, scratch: Path, labels: Sequence[pl.Expr] = ()
) -> Callable[[int], Side]:
    """Sorts a run's policies into files by a hash of their ids, and returns what reads one group
    back. It has the `labels` as further columns."""
    terms = run.columns.among(("policy_id", *TERMS, *BASIS_SETTINGS, *CONVENTIONS))
    names = [
        *(run.columns.stored_names.get(name, name) for name in terms),
        *(name for name in _RESULTS if name in run.conventions.result_columns),
    ]
    names += run.columns.of_lookups
    its_group, parts = pl.col("policy_id").hash() % groups, run.parts("policies")
    rejects = run.frame("rejects").select("policy_id", reason=pl.lit("rejected"))
    skipped = run.frame("skipped").select("policy_id", "reason")
    others = pl.concat([rejects, skipped]).cast(pl.String)

    def resolved(some: list[Path]) -> pl.DataFrame:
        return run.resolved(
            scan(some).select(*names, *labels).cast({"policy_id": pl.String}).collect()
        )

    if groups == 1:
        return lambda _: Side(resolved(parts), others.collect())

    def sort_out(first: int) -> pl.DataFrame:
        """A few parts at a time, less their blank columns. Returns none of their rows."""
        policies = resolved(parts[first : first + _PARTS_AT_ONCE])
        given = policies.select(c.name for c in policies if c.count() or c.name == "policy_id")
        found = given.with_columns(group=its_group).partition_by("group", as_dict=True)
        for (group,), rows in found.items():
            rows.drop("group").write_ipc(scratch / f"{group}-{first}", compression="lz4")
        return policies.clear()

    def read(group: int) -> Side:
        files = (scratch / f"{group}-{first}" for first in firsts)
        found = [pl.read_ipc(file.read_bytes()) for file in files if file.exists()]
        policies = pl.concat([no_rows, *found], how="diagonal", rechunk=True)
        return Side(policies, others.filter(its_group == group).collect(engine="streaming"))

    scratch.mkdir(parents=True)
    firsts = range(0, len(parts), _PARTS_AT_ONCE)
    no_rows, *_ = on_every_core(sort_out, firsts)
    return read


def exit_outcomes(old: pl.DataFrame, reasons: pl.Series, term_ended: pl.Series) -> pl.Series:
    """What became of each opening policy. The closing file's status wins over the calendar."""
    reason, ended = pl.col("reason"), pl.col("ended")
    # A dead annuitant is valued until the certain income ends, and that is an expiry.
    dead_already = pl.col("policy_status") == "died" if "policy_status" in old else pl.lit(False)
    outcome = (
        pl.when(reason == "in_force")
        .then(pl.lit(CONTINUING))
        .when(reason == "rejected")
        .then(pl.lit("rejected_now"))
        .when((reason.is_null() | (reason == _PAST_ITS_TERM) | dead_already) & ended)
        .then(pl.lit("matured"))
        .when(reason.is_null())
        .then(pl.lit("vanished"))
        .otherwise(reason.replace_strict(_BY_STATUS, default="left_out"))
    )
    facts = old.with_columns(reason=reasons, ended=term_ended)
    return facts.select(outcome.alias("outcome")).to_series()


def days_between(previous: StoredRun, current: StoredRun) -> int:
    opened, closed = previous.conventions.valuation_date, current.conventions.valuation_date
    return (closed - opened).days if opened and closed else 0


def issued_since(previous: StoredRun, current: StoredRun, new: pl.DataFrame) -> pl.Series:
    """Which closing policies were issued after the opening: by their dates, months or years."""
    years = max(1, round(days_between(previous, current) / 365.25))
    found = new["duration"].fill_null(-1) < years
    if (opened := previous.conventions.valuation_date) and current.conventions.valuation_date:
        if "duration_months" in new:
            months = round(days_between(previous, current) * 12 / 365.25)
            found = (new["duration_months"] <= months).fill_null(found)
        found = (new["issue_date"] > opened).fill_null(found)
    return found


def exchange_change(then: pl.DataFrame, now: pl.DataFrame) -> Floats:
    """Each continuing policy's closing rate over its opening one, less 1. Another currency is a
    change of terms, and has none."""
    new_rate, old_rate = (numbers(each, "exchange_rate", 1.0, float) for each in (now, then))
    change: Floats = new_rate / old_rate - 1
    if "currency" in now and "currency" in then:
        was, is_now = (each["currency"].str.to_uppercase() for each in (then, now))
        change *= was.eq_missing(is_now).to_numpy()
    return change


def entry_outcomes(new: pl.DataFrame, before: Side, issued_since: pl.Series) -> pl.Series:
    """How each policy came in that is in force only at the closing."""
    reason = pl.col("reason")
    outcome = (
        pl.when(pl.col("issued_since") | (reason == "not_yet_issued"))
        .then(pl.lit("issued"))
        .when(reason == "rejected")
        .then(pl.lit("rejected_before"))
        .when(reason.is_in([*_BY_STATUS, _PAST_ITS_TERM]))
        .then(pl.lit("revived"))
        .otherwise(pl.lit("appeared"))
    )
    reasons = before.reasons(new["policy_id"], before.rows_of(new["policy_id"]))
    facts = pl.DataFrame({"reason": reasons, "issued_since": issued_since})
    return facts.select(outcome.alias("outcome")).to_series()
