"""Warnings of what looks wrong in the data, from one run to the next."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from seriatim.reporting.stored_run import StoredRun


def movement_doubts(previous: StoredRun, current: StoredRun, moved: pl.LazyFrame) -> Iterator[str]:
    """`moved` is each policy's movement."""
    if len({"exchange_rate" in run.columns.optional for run in (previous, current)}) > 1:
        yield (
            "Only one of the two runs has [exchange], so their amounts may be in different "
            "currencies. Value both in one reporting currency."
        )
    yield from _renamed(moved)
    for words, odd in _unlikely_changes().items():
        if found := _first_and_count(moved.filter(odd).select("policy_id", "changed")):
            yield (
                f"{found['count']:,} policies have {words}, such as {found['policy_id']!r} "
                f"({found['changed']}). Check both files."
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


def _first_and_count(rows: pl.LazyFrame) -> dict[str, Any] | None:
    found = rows.select(pl.len(), pl.col("policy_id").min()).collect(engine="streaming")
    first = rows.filter(policy_id=found["policy_id"][0]).head(1) if found["len"][0] else None
    return (
        None if first is None else first.collect().row(0, named=True) | {"count": found["len"][0]}
    )


def _renamed(moved: pl.LazyFrame) -> Iterator[str]:
    gone, come = (
        moved.filter(outcome=outcome).select("policy_id", "likeness")
        for outcome in ("vanished", "appeared")
    )
    if found := _first_and_count(gone.join(come.select("likeness"), on="likeness", how="semi")):
        twin = come.filter(likeness=found["likeness"]).select(pl.min("policy_id")).collect().item()
        yield (
            f"{found['count']:,} policies that vanished have the same product, age, sex, issue "
            f"date and sum assured as one that appeared, such as {found['policy_id']!r} and "
            f"{twin!r}. They may be the same policies under new ids, as if zeros were lost."
        )
