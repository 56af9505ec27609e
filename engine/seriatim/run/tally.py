"""The counts, totals, times and files of one batch, and their sum over a run."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from seriatim.storage.parquet import Files
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.totals import partial_sum, total
from seriatim.vocabulary import STANDINGS

STAGES = ("reading", "checking", "commutation", "kernels", "writing")


@dataclass
class Tally:
    counts: dict[str, int]
    rejects_by_reason: dict[str, int]
    nulls_by_method: dict[str, int]
    partial_sums: dict[str, Sequence[float]]
    seconds: dict[str, float] = field(default_factory=dict)
    files: Files = field(default_factory=dict)

    @classmethod
    def of(
        cls, read: int, policies: pl.DataFrame, rejects: pl.DataFrame, rules: Conventions
    ) -> "Tally":
        counts = {"read": read, "valued": policies.height, "rejected": rejects.height}
        if rules.report_method:
            counts |= {word: int((policies["standing"] == word).sum()) for word in STANDINGS}
        amounts = ("sum_assured", "net_premium", *rules.amounts_at_date)
        return cls(
            counts,
            dict(rejects["reason"].value_counts().iter_rows()) if rejects.height else {},
            {method: policies[f"alpha_{method}"].null_count() for method in rules.methods},
            {name: partial_sum(policies[name].to_numpy()) for name in amounts},
        )


def combine(tallies: Sequence[Tally]) -> dict[str, Any]:
    """The `counts`, `rejects_by_reason`, `nulls_by_method` and `totals` of run.json."""

    def added(name: str) -> dict[str, int]:
        counter: Counter[str] = Counter()
        for tally in tallies:
            counter.update(getattr(tally, name))
        return dict(counter)

    return {
        "counts": added("counts"),
        "rejects_by_reason": dict(sorted(added("rejects_by_reason").items())),
        "nulls_by_method": {name: n for name, n in added("nulls_by_method").items() if n},
        "totals": {
            name: total(tally.partial_sums[name] for tally in tallies)
            for name in tallies[0].partial_sums
        },
    }


def stage_seconds(tallies: Sequence[Tally]) -> dict[str, float]:
    return {stage: sum(tally.seconds.get(stage, 0.0) for tally in tallies) for stage in STAGES}
