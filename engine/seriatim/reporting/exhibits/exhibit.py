"""A report as data, for the HTML, Excel and Parquet writers to lay out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from seriatim.methods import METHODS

FIRST_YEAR, LAST_YEAR = "earliest issue year", "latest issue year"  # of a group
METHOD_TITLE = pl.col("method").replace_strict({name: each.title for name, each in METHODS.items()})
_HEADINGS = {"sha256": "SHA-256", "policy_id": "Policy", "relief_share": "Relief, %"}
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
    subtotals: tuple[int, ...] = ()  # rows that are shown and left out as the total is
    sections: str | None = None  # a column that the page shows as headings within the table
    table_titles: Mapping[str, str] = field(default_factory=dict)  # by name

    @property
    def shown_rows(self) -> pl.DataFrame:
        """For people, with a mortality table's title in place of its name."""
        if "table" not in self.rows or not self.table_titles:
            return self.rows
        return self.rows.with_columns(pl.col("table").replace(self.table_titles))

    @property
    def strong(self) -> tuple[int, ...]:
        return (*self.emphasised, *self.subtotals)

    @property
    def plain_rows(self) -> pl.DataFrame:
        return self.rows.filter(~pl.int_range(pl.len()).is_in(self.subtotals))

    @property
    def tab(self) -> str:
        return self.name.replace("run_off", "run-off").replace("_", " ").capitalize()

    def heading(self, column: str) -> str:
        if column in self.keys:
            return column
        return _HEADINGS.get(column, column.replace("_", " ").capitalize())

    def kind(self, column: str) -> str:
        """How to show a column: as text, percent, plain or amount."""
        if not self.rows[column].dtype.is_numeric():
            return "text"
        if column in _PERCENTAGES:
            return "percent"
        return "plain" if column in (*_PLAIN_NUMBERS, *self.keys) else "amount"


@dataclass(frozen=True)
class Report:
    company: str | None
    title: str
    subtitle: str
    figures: dict[str, float]
    warnings: list[str]
    exhibits: dict[str, Exhibit]
    files: dict[str, pl.LazyFrame]  # too long to show, so they are written only as Parquet


def summed(rows: pl.DataFrame, label: str, columns: Sequence[str]) -> dict[str, Any]:
    """An exhibit's total."""
    return {rows.columns[0]: label} | {name: rows[name].sum() for name in columns}


def in_words(column: str) -> pl.Expr:
    """A column of our own codes, such as end_of_year."""
    spaced = pl.col(column).str.replace_all("_", " ")
    return (spaced.str.head(1).str.to_uppercase() + spaced.str.slice(1)).alias(column)


def issue_years() -> pl.Expr:
    """A group's range of issue years, as text."""
    first, last = pl.col(FIRST_YEAR).cast(pl.String), pl.col(LAST_YEAR).cast(pl.String)
    return pl.when(first == last).then(first).otherwise(first + "–" + last).alias("issue_years")
