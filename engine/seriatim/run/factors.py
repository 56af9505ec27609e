"""The `factors` layout: one unit path for each distinct shape of policy."""

from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from seriatim.mortality.tables import Table
from seriatim.portfolio.schema import TERMS, restored
from seriatim.run.path_tables import ROW_GROUP, path_tables
from seriatim.storage.factors import PER_PREMIUM
from seriatim.storage.folder import scan
from seriatim.storage.parquet import Files, FileSet, Output, from_numpy, part_name
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.paths import PathBuffers
from seriatim.valuation.valued import Valued
from seriatim.valuation.valuer import Valuer
from seriatim.vocabulary import BASIS_SETTINGS

_NOT_SHAPE = ("survivors", "sum_assured", "issue_date", "gross_premium", "cash_value")
SHAPE = (*(name for name in TERMS if name not in _NOT_SHAPE), *BASIS_SETTINGS)
_SHAPES_PER_PART = 62_500


def shape_keys(policies: pl.DataFrame) -> pl.Series:
    """A 64-bit hash of all that a unit path depends on, so that no worker need ask another."""
    return (
        policies.select(pl.col(SHAPE).to_physical())
        .hash_rows()
        .reinterpret(signed=True)
        .alias("shape")
    )


@dataclass(frozen=True)
class FactorTask:
    """Finds the shapes in the written policies, and values a unit policy of each."""

    parts: list[Path]
    tables: list[Table]
    methods: tuple[str, ...]
    nullable: frozenset[str]
    output: Output

    def __call__(self) -> Files:
        shapes = (
            scan(self.parts)
            .select("shape", *SHAPE)
            .filter(pl.col("shape").is_first_distinct())
            .with_columns(sum_assured=1.0, gross_premium=0.0)
            .collect(engine="streaming")
        )
        valuer, files = Valuer(self.tables), FileSet(self.output)
        shapes = restored(shapes, [table.name for table in self.tables])
        for index, first in enumerate(range(0, max(shapes.height, 1), _SHAPES_PER_PART)):
            valued = valuer.value(shapes.slice(first, _SHAPES_PER_PART), Conventions(self.methods))
            self._write(valued, f"factors/{part_name(index)}", files, by_state=False)
            if valued.has_states:
                self._write(valued, f"survivor_factors/{part_name(index)}", files, by_state=True)
        return files.wait()

    def _write(self, valued: Valued, name: str, files: FileSet, *, by_state: bool) -> None:
        buffers, spare = (PathBuffers.allocate(len(self.methods), ROW_GROUP) for _ in range(2))
        premium_only = replace(valued, book=valued.book.copy())
        premium_only.book["sum_assured"], premium_only.book["gross"] = 0.0, 1.0
        per_premium = premium_only.paths(spare, by_state=by_state)
        with files.parquet(name, ["shape"]) as part:
            for table in path_tables(valued, "shape", buffers, self.nullable, by_state=by_state):
                if "gpv" in self.methods:
                    values = next(per_premium).values[self.methods.index("gpv")]
                    table = table.append_column(
                        PER_PREMIUM, from_numpy(values, nan_is_null=by_state)
                    )
                part.write(table)
