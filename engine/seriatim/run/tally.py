"""The counts, totals, times and files of one batch, and their sum over a run."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from seriatim.kernels.sums import partial_sum, total
from seriatim.storage.parquet import Files
from seriatim.valuation.conventions import Conventions
from seriatim.vocabulary import STANDINGS

STAGES = ("reading", "checking", "commutation", "kernels", "writing")


@dataclass
class Tally:
    counts: dict[str, int]
    rejects_by_reason: dict[str, int]
    nulls_by_method: dict[str, int]
    partial_sums: dict[str, Sequence[float]]
    warnings: dict[str, int] = field(default_factory=dict)  # the rows that each is about
    seconds: dict[str, float] = field(default_factory=dict)
    files: Files = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        read: int,
        policies: pl.DataFrame | None,
        rejects: pl.DataFrame | None,
        rules: Conventions,
    ) -> "Tally":
        tally = cls({"read": read, "valued": 0, "rejected": 0}, {}, {}, {})
        if rejects is not None and rejects.height:
            tally.counts["rejected"] = rejects.height
            tally.rejects_by_reason = dict(rejects["reason"].value_counts().iter_rows())
        if policies is not None:
            tally.counts["valued"] = policies.height
            for word in STANDINGS if rules.report_method else ():
                tally.counts[word] = int((policies["standing"] == word).sum())
            tally.nulls_by_method = {m: policies[f"alpha_{m}"].null_count() for m in rules.methods}
            for name in ("sum_assured", "net_premium", *rules.amounts_at_date):
                tally.partial_sums[name] = partial_sum(policies[name].to_numpy())
        return tally


def _added(tallies: Sequence[Tally], name: str) -> dict[str, int]:
    counter: Counter[str] = Counter()
    for tally in tallies:
        counter.update(getattr(tally, name))
    return dict(counter)


def combine(tallies: Sequence[Tally]) -> dict[str, Any]:
    """The `counts`, `rejects_by_reason`, `nulls_by_method` and `totals` of run.json."""
    return {
        "counts": _added(tallies, "counts"),
        "rejects_by_reason": dict(sorted(_added(tallies, "rejects_by_reason").items())),
        "nulls_by_method": {name: n for name, n in _added(tallies, "nulls_by_method").items() if n},
        "totals": {
            name: total(tally.partial_sums.get(name, ()) for tally in tallies)
            for name in dict.fromkeys(name for tally in tallies for name in tally.partial_sums)
        },
    }


def warnings_of(tallies: Sequence[Tally]) -> list[str]:
    return [f"{count:,} {words}." for words, count in sorted(_added(tallies, "warnings").items())]


def stage_seconds(tallies: Sequence[Tally]) -> dict[str, float]:
    return {stage: sum(tally.seconds.get(stage, 0.0) for tally in tallies) for stage in STAGES}
