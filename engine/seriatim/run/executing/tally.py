"""The counts, totals, times and files of one batch, and their sum over a run."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from seriatim.kernels.records import Floats
from seriatim.kernels.support.sums import partial_sum, total
from seriatim.portfolio.schema import scale_of
from seriatim.run.diagnostics.amounts_at_stake import Stake
from seriatim.storage.parquet import Files
from seriatim.valuation.conventions import Conventions
from seriatim.vocabulary import STANDINGS

STAGES = ("reading", "checking", "commutation", "kernels", "projection", "writing")
_OUTCOMES = ("valued", "rejected", "skipped")


@dataclass
class Tally:
    counts: dict[str, int] = field(default_factory=lambda: dict.fromkeys(_OUTCOMES, 0))
    rejects_by_reason: dict[str, int] = field(default_factory=dict)
    skipped_by_reason: dict[str, int] = field(default_factory=dict)
    nulls_by_method: dict[str, int] = field(default_factory=dict)
    partial_sums: dict[str, Sequence[float]] = field(default_factory=dict)
    # By scenario, and then by `reserve_held` or `best_estimate`.
    scenario_sums: dict[str, dict[str, Sequence[float]]] = field(default_factory=dict)
    warnings: dict[str, Stake] = field(default_factory=dict)  # by their words
    observations: dict[str, Any] = field(default_factory=dict)
    faults: list[dict[str, Any]] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    files: Files = field(default_factory=dict)

    def count_policies(self, policies: pl.DataFrame, rules: Conventions) -> "Tally":
        """They have their terms under our own names."""
        self.counts["valued"] = policies.height
        for word in STANDINGS if rules.is_dated else ():
            self.counts[word] = int((policies["standing"] == word).sum())
        self.nulls_by_method = {m: policies[f"alpha_{m}"].null_count() for m in rules.methods}
        summed = ("sum_assured", *["net_premium"] * bool(rules.methods), *rules.amounts_at_date)
        amounts = {name: policies[name] for name in summed}
        if (scale := scale_of(policies)) is not None:
            amounts["sum_assured"] = amounts["sum_assured"] * scale
        if "policy_count" in policies:
            amounts["policy_count"] = policies["policy_count"]
        self.partial_sums = {name: partial_sum(cells.to_numpy()) for name, cells in amounts.items()}
        return self

    def count_scenarios(
        self, results: Mapping[str, Mapping[str, Floats]], base: pl.DataFrame
    ) -> "Tally":
        """A policy that a scenario cannot value counts at its base, so that totals compare."""
        for column, by_scenario in results.items():
            for name, amounts in by_scenario.items():
                if (lacking := np.isnan(amounts)).any():
                    amounts = np.where(lacking, base[column], amounts)
                self.scenario_sums.setdefault(name, {})[column] = partial_sum(amounts)
        return self

    def count_others(self, rejects: pl.DataFrame, skipped: pl.DataFrame) -> "Tally":
        self.counts |= {"rejected": rejects.height, "skipped": skipped.height}
        self.rejects_by_reason, self.skipped_by_reason = map(_by_reason, (rejects, skipped))
        return self


def _by_reason(rows: pl.DataFrame) -> dict[str, int]:
    return dict(rows["reason"].value_counts().iter_rows()) if rows.height else {}


def added(parts: Iterable[Mapping[str, int]]) -> dict[str, int]:
    counter: Counter[str] = Counter()
    for part in parts:
        counter.update(part)
    return dict(counter)


def combine(tallies: Sequence[Tally], read: int) -> dict[str, Any]:
    """The counts and totals of run.json."""
    nulls = added(tally.nulls_by_method for tally in tallies)
    scenarios = [tally.scenario_sums for tally in tallies if tally.scenario_sums]
    return {
        "counts": {"read": read} | added(tally.counts for tally in tallies),
        "rejects_by_reason": dict(sorted(added(t.rejects_by_reason for t in tallies).items())),
        "skipped_by_reason": dict(sorted(added(t.skipped_by_reason for t in tallies).items())),
        "nulls_by_method": {name: count for name, count in nulls.items() if count},
        "totals": {
            name: total(tally.partial_sums.get(name, ()) for tally in tallies)
            for name in dict.fromkeys(name for tally in tallies for name in tally.partial_sums)
        },
        "scenarios": {
            name: {column: total(sums[name][column] for sums in scenarios) for column in columns}
            for name, columns in (scenarios[0] if scenarios else {}).items()
        },
    }


def stage_seconds(tallies: Sequence[Tally]) -> dict[str, float]:
    return {stage: sum(tally.seconds.get(stage, 0.0) for tally in tallies) for stage in STAGES}
