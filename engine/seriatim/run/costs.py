"""What each method costs on a portfolio, in compute time and in the reserve it ties up."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import thread_time
from typing import Any

import numpy as np
import polars as pl

from seriatim.errors import SeriatimError
from seriatim.kernels.records import Floats
from seriatim.plans.plan_table import with_plan_table
from seriatim.portfolio.reading.reader import Reader
from seriatim.portfolio.reading.sources import Piece, locate, open_sources
from seriatim.run.calculator import Calculator
from seriatim.run.driver import run_to_disk
from seriatim.run.executing.local import LocalExecutor
from seriatim.run.executing.path_tables import path_buffer
from seriatim.run.executing.tally import STAGES
from seriatim.run.planning.preparation import prepare
from seriatim.run.planning.setup import Setup
from seriatim.settings.model import Settings
from seriatim.stopwatch import Stopwatch
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.outputs.paths import PathFiller
from seriatim.valuation.outputs.results import Results
from seriatim.valuation.valuer import Valuer


def spread(samples: Sequence[float]) -> dict[str, float]:
    return {"median": median(samples), "min": min(samples), "max": max(samples)}


def method_costs(
    portfolio: Any, settings: Settings, repeats: int, work_dir: Path
) -> dict[str, Any]:
    with TemporaryDirectory(prefix=".seriatim-bench-", dir=work_dir) as scratch:
        out, whole_run = Path(scratch, "run"), replace(settings, overwrite=True)
        # The first run loads the kernels, and is not counted.
        run_to_disk(portfolio, out, whole_run)
        runs = [run_to_disk(portfolio, out, whole_run).manifest for _ in range(repeats)]
        if not runs[0]["counts"]["valued"]:
            raise SeriatimError("No policy could be valued. `seriatim value` lists the reasons.")
        settings = with_plan_table(settings)
        sources = open_sources(locate(portfolio), settings, Path(scratch))
        setup, pieces = prepare(sources, settings, LocalExecutor(settings.threads))
        meter = _Meter(setup, pieces, Path(scratch), repeats)
    is_dated = setup.conventions.is_dated
    stages = ("planning", *STAGES, "closing", "elapsed")
    return {
        "counts": runs[0]["counts"],
        "repeats": repeats,
        "threads": LocalExecutor(settings.threads).threads,
        "reserve_measure": "at the valuation date" if is_dated else "summed over all durations",
        "all_methods": spread((meter.together + meter.projecting).tolist()),
        "methods": meter.rows(runs[0]["totals"].get("best_estimate")),
        "stages": {stage: spread([run["seconds"][stage] for run in runs]) for stage in stages},
    }


class _Meter:
    """Times the valuation on one core, without reading or writing, for selections of methods."""

    def __init__(self, setup: Setup, pieces: Sequence[Piece], scratch: Path, repeats: int) -> None:
        self._setup, self._methods = setup, setup.conventions.methods
        self._pools = Pools(setup.tables, setup.plans)
        self._buffer = path_buffer([*self._methods, "net_level"])
        # For each method: its own reserve, and net level's for the same policies.
        self._reserves = np.zeros((len(self._methods), 2))
        self._net_level = 0.0
        self._batches = list(self._valued_batches(pieces, scratch))
        # A large book averages its noise over many batches. A small one takes its best of several.
        tries = 5 if sum(piece.rows for piece in pieces) < 100_000 else 1
        self.together = np.zeros(repeats)
        self._alone, self._added = np.zeros((2, len(self._methods), repeats))
        self.projecting = np.zeros(repeats)
        for repeat in range(repeats):
            if setup.assumptions:
                self.projecting[repeat] = min(self._time_best_estimate() for _ in range(tries))
            for at, method in enumerate(self._methods):
                others = tuple(name for name in self._methods if name != method)
                # The two times whose difference matters are taken side by side.
                selections = (self._methods, others, (method,))
                times = [[self._time(each) for each in selections] for _ in range(tries)]
                together, without, alone = np.min(times, axis=0)
                self.together[repeat] += together / len(self._methods)
                self._added[at, repeat], self._alone[at, repeat] = together - without, alone

    def _calculator(self, methods: tuple[str, ...]) -> Calculator:
        """A calculator for some methods, with no scenarios."""
        setup = self._setup
        rules, assumptions = replace(setup.conventions, methods=methods), setup.assumptions
        if assumptions:
            assumptions = replace(assumptions, settings=replace(assumptions.settings, margin=()))
        return Calculator(self._pools, rules, assumptions, {}, setup.resolver.columns)

    def _time_best_estimate(self) -> float:
        """Its checks, its present values and its cash flows."""
        calculator, clock = self._calculator(self._methods), Stopwatch()
        for path in self._batches:
            calculator.calculate(pl.read_ipc(path.read_bytes()), clock=clock)
        return clock.seconds["projection"]

    def _filler(self, columns: int, take: Any, *, by_state: bool) -> PathFiller:
        buffer = self._buffer._replace(values=self._buffer.values[:columns])
        return PathFiller(buffer, take, by_state=by_state)

    def _valued_batches(self, pieces: Sequence[Piece], scratch: Path) -> Iterator[Path]:
        """Adds up the reserves, and sets aside the policies that can be valued, to be timed."""
        rules, resolver = self._setup.conventions, self._setup.resolver
        methods = tuple(dict.fromkeys((*self._methods, "net_level"))) if self._methods else ()
        calculator, reader = self._calculator(methods), Reader(resolver.sources, None)

        def add(values: Floats) -> None:
            yardstick = values[methods.index("net_level")]
            self._net_level += yardstick.sum()
            for totals, own in zip(self._reserves, values, strict=False):
                totals += (np.nansum(own), yardstick[~np.isnan(own)].sum())

        paths = self._filler(len(methods), lambda path_rows: add(path_rows.values), by_state=False)
        for piece in pieces:
            policies, ledger = resolver.resolve(reader.read(piece))
            also = [] if rules.is_dated else [paths]
            results = calculator.calculate(policies, ledger.discard, also).policies
            if also:
                paths.flush()
            elif methods:
                add(results.select(f"reserve_{method}" for method in methods).to_numpy().T)
            results.select(policies.columns).write_ipc(path := scratch / f"{piece.index}.arrow")
            yield path

    def _time(self, methods: tuple[str, ...]) -> float:
        """Finding and valuing the shapes, premiums, any reserve at a date, and any paths."""
        if not methods:
            return 0.0
        rules = self._setup.conventions
        reported = rules.report_method and methods[0]
        rules = replace(rules, methods=methods, required=(), report_method=reported)
        valuer, spent = Valuer(self._pools, rules), 0.0
        kinds = () if self._setup.settings.paths == "none" else (False, True)
        for path in self._batches:
            policies = pl.read_ipc(path.read_bytes())
            began = thread_time()
            results = Results(policies.height, rules)
            for chunk in valuer.chunks(policies):
                results.add(chunk)
                for by_state in kinds:
                    self._filler(len(methods), lambda _: None, by_state=by_state)(chunk)
            spent += thread_time() - began
        return spent

    def rows(self, best_estimate: float | None) -> list[dict[str, Any]]:
        """The best estimate shares no work with the methods, so it adds what it takes alone."""
        found: list[tuple[str, Floats, Floats, Any]] = list(
            zip(self._methods, self._alone, self._added, self._reserves.tolist(), strict=True)
        )
        if best_estimate is not None:
            reserves = (best_estimate, float(self._net_level) if self._methods else None)
            found.append(("best_estimate", self.projecting, self.projecting, reserves))
        return [
            {
                "method": method,
                "alone": spread(alone.tolist()),
                "added": spread(added.tolist()),
                "reserve": reserve,
                "less_net_level": None if yardstick is None else reserve - yardstick,
                "against_net_level": reserve / yardstick - 1 if yardstick else None,
            }
            for method, alone, added, (reserve, yardstick) in found
        ]
