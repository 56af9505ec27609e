"""Warnings of what looks wrong in the data, from one run to the next."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from seriatim.reporting.corrections import correction_in_words, made_since
from seriatim.reporting.stored_run import StoredRun
from seriatim.wording import IDS_SHOWN, at_stake, counted

_AMOUNTS = {
    "opening": "opening reserve",
    "closing": "closing reserve",
    "corrections": "change in reserve",
}


def data_warnings(
    previous: StoredRun, current: StoredRun, moved: pl.LazyFrame | None
) -> Iterator[str]:
    """`moved` is each policy's movement in the reserve, if both runs have one."""
    if len({"exchange_rate" in run.columns.optional for run in (previous, current)}) > 1:
        yield (
            "Only one of the two runs has [exchange], so their amounts may be in different "
            "currencies. Value both in one reporting currency."
        )
    if moved is None:
        return
    for each in dict.fromkeys((*made_since(previous), *made_since(current))):
        if found := _first_and_stake(moved.filter(corrected=each.reason), "corrections"):
            yield f"{correction_in_words(each, found['count'])} {found['stake']}"
    yield from _renamed(moved)
    yield from _two_books_on_one_date(previous, current, moved)
    for words, odd in _unlikely_changes().items():
        if found := _first_and_stake(moved.filter(odd), "closing"):
            yield (
                counted(found["count"], f"{{policy has|policies have}} {words}")
                + f", such as {found['policy_id']!r} ({found['changed']}). Check both files. "
                + found["stake"]
            )


def _unlikely_changes() -> dict[str, pl.Expr]:
    changed = pl.col("changed").str.contains
    before, after = (
        pl.col(f"sum_assured_{n}") / pl.col(f"policies_{n}") for n in ("before", "after")
    )
    tenfold = (after / before).is_not_nan() & ~(after / before).is_between(0.101, 9.9)
    return {
        "a sum assured that rose or fell tenfold or more": (
            changed("sum_assured") & ~changed("policy_status") & tenfold
        ),
        "another currency than before": changed("currency") & ~changed("currency blank|→ blank"),
        "a shorter duration than before": changed("duration went back"),
    }


def _first_and_stake(rows: pl.LazyFrame, column: str) -> dict[str, Any] | None:
    """The row with the lowest id, with the `count` of them all and their `stake` in words."""
    count, amount = rows.select(pl.len(), pl.sum(column)).collect(engine="streaming").row(0)
    if not count:
        return None
    first = rows.bottom_k(IDS_SHOWN, by="policy_id").sort("policy_id").collect(engine="streaming")
    stake = at_stake(count, first["policy_id"].to_list(), {_AMOUNTS[column]: amount})
    return first.row(0, named=True) | {"count": count, "stake": stake}


def _two_books_on_one_date(
    previous: StoredRun, current: StoredRun, moved: pl.LazyFrame
) -> Iterator[str]:
    """As when last year's extract is valued with this year's settings."""
    day = current.conventions.valuation_date
    if day and day == previous.conventions.valuation_date:
        in_one_only = moved.filter(pl.col("outcome").is_in(("appeared", "vanished")))
        if found := _first_and_stake(in_one_only, "closing"):
            yield (
                f"Both runs are at {day}, and "
                + counted(found["count"], "{policy is|policies are} in only one of them")
                + f". If the earlier run is of an earlier extract, check its date. {found['stake']}"
            )


def _renamed(moved: pl.LazyFrame) -> Iterator[str]:
    gone, come = (
        moved.filter(outcome=outcome).select("policy_id", "likeness", "opening")
        for outcome in ("vanished", "appeared")
    )
    alike = gone.join(come.select("likeness"), on="likeness", how="semi")
    if found := _first_and_stake(alike, "opening"):
        twin = come.filter(likeness=found["likeness"]).select(pl.min("policy_id")).collect().item()
        yield (
            counted(found["count"], "{policy that vanished has|policies that vanished have}")
            + " the same product, age, sex, issue date and sum assured as one that appeared, such "
            f"as {found['policy_id']!r} and {twin!r}. The ids may have changed, as if zeros were "
            f"lost. {found['stake']}"
        )
