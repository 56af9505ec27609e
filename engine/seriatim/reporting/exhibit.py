"""A report as data, for the HTML, Excel and Parquet writers to lay out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

_HEADINGS = {
    "bytes": "Bytes",
    "sha256": "SHA-256",
    "policy_id": "Policy",
    "relief_share": "Relief, %",
}
_PERCENTAGES = ("interest", "relief_share")
_PLAIN_NUMBERS = ("policy_id", "issue_year", "years_ahead", "year", "source_row", "duration")


@dataclass(frozen=True)
class Exhibit:
    name: str  # its file's and its anchor's
    title: str
    note: str
    rows: pl.DataFrame
    # Shown under the rows, and left out of the Parquet file so that its columns can be summed.
    total: dict[str, Any] = field(default_factory=dict)
    emphasised: tuple[int, ...] = ()
    # Columns that hold a user's own values, which are shown just as they are.
    keys: tuple[str, ...] = ()

    @property
    def tab(self) -> str:
        return self.name.replace("run_off", "run-off").replace("_", " ").capitalize()

    def heading(self, column: str) -> str:
        if column in self.keys:
            return column
        return _HEADINGS.get(column, column.replace("_", " ").capitalize())

    def kind(self, column: str) -> str:
        """How to show a column: as text, percent, plain or amount."""
        if not self.rows.schema[column].is_numeric():
            return "text"
        if column in _PERCENTAGES:
            return "percent"
        return "plain" if column in (*_PLAIN_NUMBERS, *self.keys) else "amount"


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    figures: dict[str, float]
    warnings: list[str]
    exhibits: dict[str, Exhibit]


def summed(rows: pl.DataFrame, label: str, columns: Sequence[str]) -> dict[str, Any]:
    """An exhibit's total."""
    return {rows.columns[0]: label} | {name: rows[name].sum() for name in columns}
