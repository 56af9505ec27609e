"""Keeps account of a batch's rows, so that each one is either valued or rejected."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.faults import Fault
from seriatim.files.workbook import NUMBER_MARK
from seriatim.portfolio.cells import as_text
from seriatim.portfolio.reader import RawBatch
from seriatim.portfolio.sources import Source


def rejects_schema(id_type: pl.DataType) -> pl.Schema:
    text = dict.fromkeys(("reason", "column", "value", "message"), pl.String())
    place = {"source_file": pl.String(), "source_row": pl.Int64()}
    return pl.Schema({**place, "policy_id": id_type, **text, "sum_assured": pl.Float64()})


class Ledger:
    def __init__(
        self, raw: RawBatch, source: Source, id_type: pl.DataType, warnings: Counter[str]
    ) -> None:
        self.warnings = warnings  # how many rows each is about
        self.rows = raw.piece.rows
        self._raw = raw
        self._source = source
        self._left = np.arange(raw.piece.rows)
        self._rejects = [pl.DataFrame(schema=rejects_schema(id_type))]

    def discard(self, policies: pl.DataFrame, faults: Sequence[Fault]) -> pl.DataFrame:
        """Rejects each faulty row for its first fault, and returns the rest."""
        if not faults:
            return policies
        sound = np.ones(policies.height, np.bool_)
        for fault in faults:
            if len(rows := np.flatnonzero(fault.rows & sound)):
                self._rejects.append(self._describe(policies[rows], self._left[rows], fault))
                sound[rows] = False
        self._left = self._left[sound]
        return policies.filter(sound)

    def rejects(self) -> pl.DataFrame:
        if len(self._rejects) == 1:
            return self._rejects[0]
        return pl.concat(self._rejects).sort("source_row")

    def _describe(
        self, policies: pl.DataFrame, rows: NDArray[np.intp], fault: Fault
    ) -> pl.DataFrame:
        column = fault.column
        value: pl.Expr = pl.lit(None, pl.String)
        if column and column in self._raw.cells:
            cells = self._raw.cells[column].gather(rows)
            text = cells.cast(pl.String) if cells.dtype.is_float() else as_text(cells)
            value = pl.lit(text.str.strip_prefix(NUMBER_MARK))
        if column and column in policies and column != "policy_id":
            value = value.fill_null(pl.col(column).cast(pl.String))  # from a setting or a date
        header = self._source.headers.get(column or "", column)
        quoted = pl.concat_str(pl.lit(" '"), value.str.head(80), pl.lit("'")).fill_null("")
        place = pl.concat_str(pl.lit(f"{self._source.name}, row "), "source_row", pl.lit(":"))
        subject = pl.concat_str(pl.lit(f" {header}"), quoted) if column else pl.lit("")
        return policies.select(
            pl.col("source_file").cast(pl.String),
            "source_row",
            "policy_id",
            reason=pl.lit(fault.reason.value),
            column=pl.lit(column, pl.String),
            value=value,
            message=pl.concat_str(place, subject, pl.lit(f" {fault.message}")),
            sum_assured="sum_assured",
        )
