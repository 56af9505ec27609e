"""The last step of the `factors` layout: writes the unit paths of each shape, once."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from seriatim.run.executing.path_tables import path_buffer, path_writer
from seriatim.run.planning.setup import Setup
from seriatim.stopwatch import Stopwatch
from seriatim.storage.factors import PER_PREMIUM, FirstSight
from seriatim.storage.folder import scan
from seriatim.storage.parquet import Files, FileSet, Output, part_name
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.valuer import Valuer

_SHAPES_PER_PART = 62_500


@dataclass(frozen=True)
class FactorTask:
    """Batches share nothing, so only the written policies can say which shapes the run has."""

    parts: list[Path]
    setup: Setup
    output: Output

    def __call__(self) -> Files:
        methods, columns = self.setup.conventions.methods, self.setup.resolver.columns
        valuer = Valuer(Pools(self.setup.tables, self.setup.plans), Conventions(methods))
        files, sight = FileSet(self.output), FirstSight()
        stored = [columns.stored_names.get(name, name) for name in columns.resolved[1:]]
        waiting: list[pl.DataFrame] = []
        written = 0
        for part in self.parts:
            policies = scan([part]).select("shape", *stored).collect()
            waiting.append(policies[sight.new_rows(policies["shape"])])
            if sum(map(len, waiting)) >= _SHAPES_PER_PART or part == self.parts[-1]:
                self._write(columns.restored(pl.concat(waiting)), valuer, files, part_name(written))
                waiting, written = [], written + 1
        return files.wait()

    def _write(self, shapes: pl.DataFrame, valuer: Valuer, files: FileSet, name: str) -> None:
        methods = valuer.conventions.methods
        columns = (*methods, PER_PREMIUM) if "gpv" in methods else methods
        buffer, nullable = path_buffer(columns), self.setup.nullable
        for folder, by_state in (("factors", False), ("survivor_factors", True)):
            some = shapes.filter(status="last_survivor") if by_state else shapes
            if by_state and some.is_empty():
                continue
            with files.parquet(f"{folder}/{name}", ["shape"]) as part:
                writer = path_writer(
                    part, some["shape"], columns, nullable, buffer, Stopwatch(), by_state=by_state
                )
                for chunk in valuer.chunks(some):
                    writer(chunk.per_unit())
                writer.flush()
