"""What each method costs on a portfolio, in compute time and in the reserve it ties up."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import thread_time
from typing import Any

import numpy as np
import polars as pl

from seriatim.errors import SeriatimError
from seriatim.portfolio.reader import Reader
from seriatim.portfolio.sources import locate, open_sources
from seriatim.run.driver import run_to_disk
from seriatim.run.local import LocalExecutor
from seriatim.run.path_tables import ROW_GROUP
from seriatim.run.preparation import Setup, prepare
from seriatim.run.tally import STAGES
from seriatim.settings.model import Settings
from seriatim.valuation.paths import PathBuffers
from seriatim.valuation.valued import Valued
from seriatim.valuation.valuer import Valuer


def spread(samples: Sequence[float]) -> dict[str, float]:
    return {"median": median(samples), "min": min(samples), "max": max(samples)}


def method_costs(
    portfolio: Any, settings: Settings, repeats: int, work_dir: Path
) -> dict[str, Any]:
    with TemporaryDirectory(prefix=".seriatim-bench-", dir=work_dir) as scratch:
        whole_run = replace(settings, overwrite=True)
        # The first run loads the kernels, and is not counted.
        runs = [
            run_to_disk(portfolio, Path(scratch, "run"), whole_run).summary
            for _ in range(repeats + 1)
        ][1:]
        if not runs[0]["counts"]["valued"]:
            raise SeriatimError("No policy could be valued. `seriatim value` lists the reasons.")
        sources = open_sources(locate(portfolio), settings, Path(scratch))
        setup, pieces = prepare(sources, settings, LocalExecutor(settings.threads))
        meter, reader = _Meter(setup, repeats), Reader(sources, None)
        for piece in pieces:
            policies, ledger = setup.resolver.resolve(reader.read(piece))
            meter.add(policies, ledger.discard)
    stages = ("planning", *STAGES, "closing", "elapsed")
    return {
        "counts": runs[0]["counts"],
        "repeats": repeats,
        "threads": LocalExecutor(settings.threads).threads,
        "reserve_measure": "at the valuation date"
        if setup.conventions.report_method
        else "summed over all durations",
        "all_methods": spread(meter.together.tolist()),
        "methods": meter.rows(),
        "stages": {stage: spread([run["seconds"][stage] for run in runs]) for stage in stages},
    }


class _Meter:
    """Times the kernels on one core, a batch at a time, for each selection of methods."""

    def __init__(self, setup: Setup, repeats: int) -> None:
        self._setup, self._methods = setup, setup.conventions.methods
        self._valuer = Valuer(setup.tables)
        self._buffers = PathBuffers.allocate(len(self._methods) + 1, ROW_GROUP)
        # A large book averages its noise over many batches. A small one takes its best of several.
        self._tries = 5 if sum(source.rows for source in setup.resolver.sources) < 100_000 else 1
        self.together = np.zeros(repeats)
        self._alone, self._added = np.zeros((2, len(self._methods), repeats))
        self._reserves = np.zeros(
            (len(self._methods), 2)
        )  # its own, and net level's for the same policies

    def add(self, policies: pl.DataFrame, discard: Callable[..., pl.DataFrame]) -> None:
        rules = self._setup.conventions
        with_yardstick = replace(rules, methods=tuple(dict.fromkeys((*self._methods, "net_level"))))
        valued = self._valuer.value(policies, with_yardstick, discard)
        self._add_reserves(valued)
        for repeat in range(len(self.together)):
            for at, method in enumerate(self._methods):
                others = tuple(name for name in self._methods if name != method)
                # The two times whose difference matters are taken side by side.
                selections = (self._methods, others, (method,))
                tries = [
                    [self._time(valued, each) for each in selections] for _ in range(self._tries)
                ]
                together, without, alone = np.min(tries, axis=0)
                self.together[repeat] += together / len(self._methods)
                self._added[at, repeat] += together - without
                self._alone[at, repeat] += alone

    def _add_reserves(self, valued: Valued) -> None:
        methods = valued.conventions.methods
        if valued.moments is not None:
            blocks: Any = [valued.at_date()[0]]
        else:
            blocks = (chunk.values for chunk in valued.paths(self._buffers))
        for block in blocks:
            yardstick = block[methods.index("net_level")]
            for totals, values in zip(self._reserves, block, strict=False):
                totals += (np.nansum(values), yardstick[~np.isnan(values)].sum())

    def _time(self, valued: Valued, methods: tuple[str, ...]) -> float:
        """Premiums, any reserve at a date, and any paths. Finding the columns is not included."""
        if not methods:
            return 0.0
        rules = valued.conventions
        rules = replace(
            rules, methods=methods, required=(), report_method=rules.report_method and methods[0]
        )
        began = thread_time()
        priced = valued.repriced(rules)
        if rules.report_method:
            priced.at_date()
        if self._setup.settings.paths != "none":
            for by_state in (False, True):
                for _ in priced.paths(self._buffers, by_state=by_state):
                    pass
        return thread_time() - began

    def rows(self) -> list[dict[str, Any]]:
        return [
            {
                "method": method,
                "alone": spread(alone.tolist()),
                "added": spread(added.tolist()),
                "reserve": reserve,
                "less_net_level": reserve - yardstick,
                "against_net_level": reserve / yardstick - 1 if yardstick else None,
            }
            for method, alone, added, (reserve, yardstick) in zip(
                self._methods, self._alone, self._added, self._reserves.tolist(), strict=True
            )
        ]
