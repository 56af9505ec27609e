"""The work on one batch: resolve, value, and then keep the results in memory or write them."""

import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from seriatim.errors import SeriatimError
from seriatim.portfolio.policy_warnings import (
    lives_by_sex,
    pays_two_or_four_a_year,
    policy_warnings,
    premium_warnings,
)
from seriatim.portfolio.reading.reader import RawBatch
from seriatim.portfolio.resolving.ledger import Ledger
from seriatim.portfolio.schema import OPTIONAL
from seriatim.run.calculator import Calculation
from seriatim.run.diagnostics.amounts_at_stake import Stake, stakes_of
from seriatim.run.executing.local import Later
from seriatim.run.executing.path_tables import coded, path_buffer, path_writer
from seriatim.run.executing.tally import Tally
from seriatim.run.planning.assumption_checks import rates_by_origin
from seriatim.run.planning.setup import Setup
from seriatim.stopwatch import Stopwatch
from seriatim.storage.folder import PATH_KINDS
from seriatim.storage.parquet import FileSet, Output, arrow_table, frame_table, part_name
from seriatim.valuation.chunk import Chunk
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.inputs.shape_terms import shape_keys
from seriatim.valuation.outputs.paths import path_frame
from seriatim.valuation.outputs.reserve_warnings import (
    first_year_warnings,
    premium_multiples,
    short_cover_warnings,
)
from seriatim.vocabulary import EXPENSES

_MAY_BE_NULL = (
    *("sex", "issue_age_2", "sex_2", "rating_2", "survivors", "issue_date", "duration"),
    *("gross_premium", "cash_value", "zillmer_rate", "zillmer_years", *EXPENSES, "basis_rule"),
    *OPTIONAL,
)
_SHOWN_WHEN_STRICT = 5


@dataclass(frozen=True)
class _Valued:
    policies: pl.DataFrame
    # The rejects and skipped rows, and any cash flows and scenarios.
    others: dict[str, pl.DataFrame]
    tally: Tally


class _ValuationJob:
    columns = None
    _codes_text = False  # whether the scenarios' text is left as places in a dictionary

    def __init__(self, setup: Setup) -> None:
        self.setup, self.sources = setup, setup.resolver.sources
        self._pools = Pools(setup.tables, setup.plans)
        self._own = threading.local()
        meant = {name for name, named in setup.settings.mortality.items() if named.says_unisex}
        self._unisex = [t.name for t in setup.tables if t.is_unisex and t.name not in meant]
        # Freeing one large block teaches glibc to keep each batch's arrays for the next batch,
        # where it would hand them back to the system and have them cleared again.
        np.empty(31 * 2**20, np.uint8)

    def _resolve(self, raw: RawBatch, clock: Stopwatch) -> tuple[pl.DataFrame, Ledger]:
        clock.seconds["reading"] = raw.seconds
        with clock("checking"):
            return self.setup.resolver.resolve(raw)

    def _value(
        self,
        policies: pl.DataFrame,
        ledger: Ledger,
        also: Sequence[Callable[[Chunk], object]],
        clock: Stopwatch,
    ) -> _Valued:
        if not hasattr(self._own, "calculator"):
            self._own.calculator = self.setup.calculator(self._pools)
        found: Calculation = self._own.calculator.calculate(policies, ledger.discard, also, clock)
        results, rejects = found.policies, ledger.rejects()
        if rejects.height and self.setup.settings.strict:
            shown = "\n  ".join(rejects["message"].head(_SHOWN_WHEN_STRICT))
            raise SeriatimError(
                "Rows were rejected and `strict` is set, so nothing was published. Mend them, or "
                f"run without it to list them all. Among them:\n  {shown}"
            )
        others = {"rejects": rejects, "skipped": ledger.skipped()}
        with clock("checking"):
            warnings, observations = self._warnings(found, ledger)
        tally = Tally(warnings=warnings, observations=observations, faults=ledger.faults)
        with clock("kernels"):
            tally.count_policies(results, self.setup.conventions).count_others(**others)
            if found.cash_flows:
                others["cash_flows"] = found.cash_flows.frame()
            if found.scenarios:
                others["scenarios"] = found.scenario_frame(coded=self._codes_text)
                tally.count_scenarios(found.scenarios, results)
        tally.seconds = clock.seconds
        return _Valued(results, others, tally)

    def _warnings(
        self, found: Calculation, ledger: Ledger
    ) -> tuple[dict[str, Stake], dict[str, Any]]:
        """The warnings about this batch's policies, and what the whole run's warnings need."""
        results, premiums = found.policies, dict[str, int]()
        on_tables, sexes = lives_by_sex(results, self._unisex)
        groups = ledger.warnings_left() | policy_warnings(results, self.setup.plans) | on_tables
        groups |= dict(first_year_warnings(results, self.setup.conventions, self.setup.plans))
        groups |= dict(short_cover_warnings(results, self.setup.conventions))
        for words, rows in found.warnings.items():
            groups[words] = rows | groups.get(words, False)
        if (multiples := premium_multiples(results, self._pools, found.net_premiums)) is not None:
            by_premium, premiums = premium_warnings(results, multiples)
            groups |= by_premium
        return stakes_of(results, groups), ledger.observations | {
            "sexes": sexes,
            "two_or_four_a_year": pays_two_or_four_a_year(results),
            "premiums": premiums,
            "rates_by_origin": rates_by_origin(results, self.setup.assumptions),
        }


class MemoryJob(_ValuationJob):
    def __call__(self, raw: RawBatch) -> tuple[dict[str, list[pl.DataFrame]], Tally]:
        clock, setup = Stopwatch(), self.setup
        policies, ledger = self._resolve(raw, clock)
        frames: dict[str, list[pl.DataFrame]] = {name: [] for name in PATH_KINDS}

        def keep_paths(chunk: Chunk) -> None:
            ids, methods = policies["policy_id"], setup.conventions.methods
            for name, by_state in PATH_KINDS.items():
                if not (by_state and frames[name]) or (chunk.of_shapes("lives") > 1).any():
                    paths = path_frame(chunk, ids, methods, setup.nullable, by_state=by_state)
                    frames[name].append(paths)

        also = [] if setup.settings.paths == "none" else [keep_paths]
        valued = self._value(policies, ledger, also, clock)
        whole = {"policies": setup.resolver.columns.to_store(valued.policies), **valued.others}
        return frames | {name: [rows] for name, rows in whole.items()}, valued.tally


class DiskJob(_ValuationJob):
    _codes_text = True

    def __init__(self, setup: Setup, output: Output) -> None:
        super().__init__(setup)
        self._output = output
        results = [f"{name}_{m}" for m in setup.nullable for name in ("alpha", "beta", "reserve")]
        renamed = setup.resolver.columns.stored_names.values()
        self._nullable = {*_MAY_BE_NULL, *results, *setup.resolver.kept_types, *renamed}
        self._nullable.update(setup.resolver.columns.of_lookups)
        if not setup.conventions.methods:
            self._nullable |= {"term", "premium_term", "table", "interest"}

    def __reduce__(self) -> tuple[Any, ...]:
        """Only the set-up travels. Each thread builds its own shapes and buffers."""
        return DiskJob, (self.setup, self._output)

    def __call__(self, raw: RawBatch) -> Later[Tally]:
        clock, files, setup = Stopwatch(), FileSet(self._output), self.setup
        name, layout = part_name(raw.piece.index), setup.settings.paths
        policies, ledger = self._resolve(raw, clock)
        with clock("writing"):
            if layout == "full":
                valued = self._value_with_paths(policies, ledger, files, name, clock)
            else:
                valued = self._value(policies, ledger, (), clock)
            results = valued.policies
            if layout == "factors":
                shapes = shape_keys(results, self._pools, setup.conventions.methods)
                results = results.hstack([shapes])
            with files.parquet(f"policies/{name}") as part:
                part.write(frame_table(setup.resolver.columns.to_store(results), self._nullable))
            for folder, rows in valued.others.items():
                if folder == "scenarios":
                    with files.parquet(f"{folder}/{name}") as part:
                        part.write(_scenario_table(rows, results["policy_id"]))
                elif rows.height or folder == "cash_flows":
                    with files.parquet(f"{folder}/{name}", ["source_file", "reason"]) as part:
                        part.write(rows.to_arrow())
        tally = valued.tally
        return Later(lambda: replace(tally, files=files.wait()))

    def _value_with_paths(
        self, policies: pl.DataFrame, ledger: Ledger, files: FileSet, name: str, clock: Stopwatch
    ) -> _Valued:
        methods, ids = self.setup.conventions.methods, policies["policy_id"]
        if not hasattr(self._own, "buffers"):
            self._own.buffers = {folder: path_buffer(methods) for folder in PATH_KINDS}
        has_states = (policies["status"] == "last_survivor").any()
        with ExitStack() as opened:
            writers, nullable = [], self.setup.nullable
            for folder, by_state in PATH_KINDS.items():
                if has_states or not by_state:
                    part = opened.enter_context(files.parquet(f"{folder}/{name}", ["policy_id"]))
                    buffer = self._own.buffers[folder]
                    writers.append(
                        path_writer(part, ids, methods, nullable, buffer, clock, by_state=by_state)
                    )
            valued = self._value(policies, ledger, writers, clock)
            for writer in writers:
                writer.flush()
        return valued


def _scenario_table(rows: pl.DataFrame, ids: pl.Series) -> pa.Table:
    columns = {cells.name: cells.to_arrow() for cells in rows}
    if ids.dtype == pl.String:
        columns["policy_id"] = coded(columns["policy_id"], ids)
    return arrow_table(columns, rows.columns[2:])
