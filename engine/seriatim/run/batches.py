"""The work on one batch: resolve, value, and then keep the results in memory or write them."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from seriatim.errors import SeriatimError
from seriatim.portfolio.reader import RawBatch
from seriatim.portfolio.sources import Source
from seriatim.run.factors import shape_keys
from seriatim.run.local import Later
from seriatim.run.path_tables import ROW_GROUP, path_frame, path_tables
from seriatim.run.preparation import Setup
from seriatim.run.tally import Tally
from seriatim.stopwatch import Stopwatch
from seriatim.storage.parquet import FileSet, Output, Part, frame_table, part_name
from seriatim.valuation.paths import PathBuffers
from seriatim.valuation.valued import Valued
from seriatim.valuation.valuer import Valuer
from seriatim.vocabulary import EXPENSES

_MAY_BE_NULL = (
    *("sex", "issue_age_2", "sex_2", "rating_2", "survivors", "issue_date", "duration"),
    *("gross_premium", "cash_value", "zillmer_rate", "zillmer_years", *EXPENSES, "basis_rule"),
)
_SHOWN_WHEN_STRICT = 5


@dataclass(frozen=True)
class Batch:
    valued: Valued
    policies: pl.DataFrame
    rejects: pl.DataFrame
    tally: Tally


class _ValuationJob:
    columns = None

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self._valuer = Valuer(setup.tables)
        # Freeing one large block teaches glibc to keep each batch's arrays for the next batch,
        # where it would hand them back to the system and have them cleared again.
        np.empty(31 * 2**20, np.uint8)

    @property
    def sources(self) -> Sequence[Source]:
        return self.setup.resolver.sources

    def _value(self, raw: RawBatch, clock: Stopwatch) -> Batch:
        clock.seconds["reading"] = raw.seconds
        with clock("checking"):
            policies, ledger = self.setup.resolver.resolve(raw)
        valued = self._valuer.value(policies, self.setup.conventions, ledger.discard, clock)
        rejects = ledger.rejects()
        if rejects.height and self.setup.settings.strict:
            shown = "\n  ".join(rejects["message"].head(_SHOWN_WHEN_STRICT))
            raise SeriatimError(
                "Rows were rejected and `strict` is set, so nothing was published. Mend them, or "
                f"run without it to list them all. Among them:\n  {shown}"
            )
        with clock("kernels"):
            results = valued.results()
            tally = Tally.of(raw.piece.rows, results, rejects, self.setup.conventions)
        tally.seconds = clock.seconds
        return Batch(valued, results, rejects, tally)


class MemoryJob(_ValuationJob):
    def __call__(self, raw: RawBatch) -> tuple[dict[str, pl.DataFrame], Tally]:
        clock = Stopwatch()
        batch = self._value(raw, clock)
        frames = {"policies": batch.policies, "rejects": batch.rejects}
        if self.setup.settings.paths != "none":
            with clock("kernels"):
                for name, by_state in (("paths", False), ("survivor_paths", True)):
                    frames[name] = path_frame(batch.valued, self.setup.nullable, by_state=by_state)
        return frames, batch.tally


class DiskJob(_ValuationJob):
    def __init__(self, setup: Setup, output: Output) -> None:
        super().__init__(setup)
        self._output = output
        self._own = threading.local()
        results = [f"{name}_{m}" for m in setup.nullable for name in ("alpha", "beta", "reserve")]
        self._nullable = {*_MAY_BE_NULL, *results, *setup.resolver.kept_types}

    def __reduce__(self) -> tuple[Any, ...]:
        """Only the setup travels. Each process builds its own columns and buffers."""
        return DiskJob, (self.setup, self._output)

    def __call__(self, raw: RawBatch) -> Later[Tally]:
        clock, files = Stopwatch(), FileSet(self._output)
        batch = self._value(raw, clock)
        name, layout = part_name(raw.piece.index), self.setup.settings.paths
        with clock("writing"):
            policies = batch.policies
            if layout == "factors":
                policies = policies.with_columns(shape_keys(policies))
            with files.parquet(f"policies/{name}") as part:
                part.write(frame_table(policies, self._nullable))
            if batch.rejects.height:
                with files.parquet(f"rejects/{name}", ["source_file", "reason"]) as part:
                    part.write(batch.rejects.to_arrow())
            if layout == "full":
                for folder, by_state in (("paths", False), ("survivor_paths", True)):
                    if not by_state or batch.valued.has_states:
                        with files.parquet(f"{folder}/{name}", ["policy_id"]) as part:
                            self._write_paths(batch.valued, part, clock, by_state=by_state)
        tally = batch.tally
        return Later(lambda: replace(tally, files=files.wait()))

    def _write_paths(self, valued: Valued, part: Part, clock: Stopwatch, *, by_state: bool) -> None:
        if not hasattr(self._own, "buffers"):
            self._own.buffers = PathBuffers.allocate(len(self.setup.conventions.methods), ROW_GROUP)
        buffers, nullable = self._own.buffers, self.setup.nullable
        tables = path_tables(valued, "policy_id", buffers, nullable, by_state=by_state)
        while True:
            with clock("kernels"):
                table = next(tables, None)
            if table is None:
                return
            part.write(table)
