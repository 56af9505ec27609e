"""Checks a run's cash flows: against its policies, and once discounted, against their values."""

import threading
from collections.abc import Collection, Iterator

import polars as pl

from seriatim.best_estimate.cash_flows import CashFlows, added_up, amounts_among
from seriatim.kernels.results.fackler import TOLERANCE
from seriatim.storage.folder import CASH_FLOWS


class CashFlowAudit:
    """Shared by the threads."""

    def __init__(self) -> None:
        self._total: list[pl.DataFrame] = []
        self._lock = threading.Lock()

    def add(self, name: str, stored: pl.DataFrame, flows: CashFlows) -> Iterator[str]:
        """Takes one part's cash flows, and yields what is wrong with its present values."""
        frame = flows.frame()
        with self._lock:
            self._total = [added_up([*self._total, frame])]
        discounted = {flow: float(by_month.sum()) for flow, by_month in flows.discounted().items()}
        allowed = TOLERANCE * sum(map(abs, discounted.values()))
        for flow in (flow for flow in discounted if f"pv_{flow}" in stored):
            if not abs(discounted[flow] - (theirs := float(stored[f"pv_{flow}"].sum()))) <= allowed:
                yield (
                    f"{name} has pv_{flow} of {theirs} in all, but its cash flows discount to "
                    f"{discounted[flow]}."
                )

    def problems(self, stored: pl.DataFrame, corrected: Collection[str]) -> Iterator[str]:
        """Of the stored flows, but for any `corrected` one, once every part has been added."""
        ours, amounts = self._total[0], amounts_among(self._total[0])
        if not ours.drop(amounts).equals(stored.drop(amounts, strict=False)):
            yield f"{CASH_FLOWS} does not have its policies' groups and months."
            return
        checked = (name for name in amounts if name in stored and name not in corrected)
        for name in checked:
            allowed = TOLERANCE * float(ours[name].abs().sum())
            within = (ours[name] - stored[name]).abs() <= allowed
            for row in (~within.fill_null(False)).arg_true().head(1):
                yield (
                    f"{CASH_FLOWS} has {name} = {stored[name][row]} in month "
                    f"{stored['month'][row]}, but the policies give {ours[name][row]}."
                )
