"""The movement in the reserve, added up: its lines, the counts and the largest changes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from seriatim.reporting.movement.matching import (
    CONTINUING,
    ENTRIES,
    EXITS,
    OUTCOMES,
)
from seriatim.reporting.movement.policy_movement import (
    MOVEMENT_AMOUNTS,
    MOVEMENT_LINES,
    SIZES,
)
from seriatim.reporting.stored_run import StoredRun

LARGEST_CHANGES = 20
_TITLES = {
    "net_premiums": "Net premiums",
    "tabular_interest": "Tabular interest",
    "tabular_cost": "Tabular cost",
    "survival_payments": "Stages and annuity payments",
    "day_count": "Periods of unequal days",
    "corrections": "Corrections since an earlier release",
    "bonuses": "Bonuses declared",
    "terms": "Changes to policy terms",
    "basis": "Change of basis",
    "exchange": "Change in exchange rates",
    "floors": "Change in floors and extra amounts",
    "unexplained": "Unexplained",
}
_FLOWS, _CHANGES = tuple(_TITLES)[:5], tuple(_TITLES)[5:]
_RELEASED = {
    "died": "Released by death",
    "lapsed": "Released by lapse and surrender",
    "matured": "Released by maturity and expiry",
}
# The lines of the short form.
LINES = {
    "opening": "Opening reserve",
    "new_business": "New business",
    **{name: _TITLES[name] for name in _FLOWS},
    "maturities": "Maturities",
    "other_exits": "Other exits",
    **{name: _TITLES[name] for name in _CHANGES},
    "closing": "Closing reserve",
}
_ONLY_IF_ANY = ("survival_payments", "day_count", "corrections", "bonuses", "exchange")
_COUNTED = ("corrections", "bonuses", "terms", "basis", "exchange")
_FROM_THE_OPENING = (CONTINUING, *EXITS)

Line = tuple[str, float | None, float]


@dataclass(frozen=True)
class ReserveMovement:
    analysis: pl.DataFrame
    short_form: pl.DataFrame
    counts: pl.DataFrame
    largest: pl.DataFrame


def summarised(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Some policies' sums by outcome, and their largest changes."""
    largest = rows.top_k(LARGEST_CHANGES, by=(_CHANGE.abs(), "policy_id"))
    return rows.group_by("outcome").agg(_sums()), largest


def added_up(
    parts: Sequence[tuple[pl.DataFrame, pl.DataFrame]], runs: Sequence[StoredRun]
) -> ReserveMovement:
    sums, largest = zip(*parts, strict=True)
    weighted = any("policy_count" in run.columns.optional for run in runs)
    totals = _Totals(pl.concat(sums), pl.Float64() if weighted else pl.Int64())
    return ReserveMovement(
        totals.frame(_analysis(totals), "amount"),
        totals.frame(_short_form(totals), "amount"),
        totals.frame(_counts(totals), "sum_assured"),
        _largest(pl.concat(largest)),
    )


_CHANGE = pl.col("closing") - pl.col("opening")


def _sums() -> Iterator[pl.Expr]:
    yield pl.sum(*SIZES, *MOVEMENT_AMOUNTS)
    for name in _COUNTED:
        yield pl.col("policies_before").filter(pl.col(name) != 0).sum().alias(f"policies {name}")
    for size in ("policies", "sum_assured"):
        change = pl.col(f"{size}_after") - pl.col(f"{size}_before")
        if size == "sum_assured":
            change -= pl.col("sum_assured_exchange")
            change = pl.when(change.abs() > 1e-12 * pl.col("sum_assured_before")).then(change)
        yield change.clip(lower_bound=0).sum().alias(f"{size} up")
        yield change.clip(upper_bound=0).sum().alias(f"{size} down")


@dataclass(frozen=True)
class _Totals:
    sums: pl.DataFrame  # by group of ids, and outcome
    count_type: pl.DataType

    def __call__(self, name: str, *outcomes: str) -> float:
        """Over some outcomes, or with none over all."""
        rows = self.sums.filter(pl.col("outcome").is_in(outcomes or list(OUTCOMES)))
        return math.fsum(rows[name])

    def frame(self, lines: Iterator[Line], amount: str) -> pl.DataFrame:
        schema = {"line": pl.String, "policies": pl.Float64, amount: pl.Float64}
        rows = [(title, count, figure + 0.0) for title, count, figure in lines]
        return pl.DataFrame(rows, schema, orient="row").cast({"policies": self.count_type})

    def steps(self, names: tuple[str, ...], *outcomes: str) -> Iterator[Line]:
        for name in names:
            if name not in _ONLY_IF_ANY or self(name, *outcomes):
                count = self(f"policies {name}") if name in _COUNTED else None
                yield _TITLES[name], count, self(name, *outcomes)


def _analysis(total: _Totals) -> Iterator[Line]:
    """In the order of the annual statement's Analysis of Increase in Reserves."""
    yield LINES["opening"], total("policies_before"), total("opening")
    for outcome, title in ENTRIES.items():
        title = "New business, at issue" if outcome == "issued" else title
        yield title, total("policies_after", outcome), total("entry", outcome)
    yield from total.steps(_FLOWS)
    for outcome, title in (EXITS | _RELEASED).items():
        yield title, total("policies_before", outcome), total("exit", outcome)
    yield from total.steps(_CHANGES)
    yield LINES["closing"], total("policies_after"), total("closing")


def _short_form(total: _Totals) -> Iterator[Line]:
    """Every entrant is at its closing reserve, and every exit but a maturity is in one line."""
    others = [outcome for outcome in EXITS if outcome != "matured"]
    yield LINES["opening"], total("policies_before"), total("opening")
    yield LINES["new_business"], total("policies_after", *ENTRIES), total("closing", *ENTRIES)
    yield from total.steps(_FLOWS, *_FROM_THE_OPENING)
    yield LINES["maturities"], total("policies_before", "matured"), total("exit", "matured")
    yield LINES["other_exits"], total("policies_before", *others), total("exit", *others)
    yield from total.steps(_CHANGES, *_FROM_THE_OPENING)
    yield LINES["closing"], total("policies_after"), total("closing")


def _counts(total: _Totals) -> Iterator[Line]:
    yield "In force at the opening", total("policies_before"), total("sum_assured_before")
    for outcome, title in ENTRIES.items():
        yield title, total("policies_after", outcome), total("sum_assured_after", outcome)
    for way, title in (("up", "Increases"), ("down", "Decreases")):
        count, amount = (total(f"{size} {way}", CONTINUING) for size in ("policies", "sum_assured"))
        yield f"{title} on continuing policies", count, amount
    if exchange := total("sum_assured_exchange"):
        yield _TITLES["exchange"], None, exchange
    for outcome, title in EXITS.items():
        yield title, 0 - total("policies_before", outcome), -total("sum_assured_before", outcome)
    yield "In force at the closing", total("policies_after"), total("sum_assured_after")


def _largest(rows: pl.DataFrame) -> pl.DataFrame:
    def cause(row: dict[str, Any]) -> str:
        if row["outcome"] != CONTINUING:
            return OUTCOMES[row["outcome"]]
        lines = (*MOVEMENT_LINES, "unexplained")
        steps = {_TITLES[name]: row[name] for name in lines if name in _CHANGES}
        steps["Premiums, interest, cost and payments"] = sum(row[n] for n in _FLOWS)
        largest = max(steps, key=lambda title: abs(steps[title]))
        return f"{largest} ({row['changed']})" if row["changed"] else largest

    rows = rows.with_columns(change=_CHANGE).filter(pl.col("change") != 0)
    rows = rows.sort(pl.col("change").abs(), "policy_id", descending=True).head(LARGEST_CHANGES)
    causes = pl.Series([cause(row) for row in rows.iter_rows(named=True)], dtype=pl.String)
    return rows.select("policy_id", "opening", "closing", "change", cause=causes)
