"""A report as data, for the HTML, Excel and Parquet writers to lay out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any

import polars as pl

from seriatim.methods import METHODS

FIRST_YEAR, LAST_YEAR = "earliest issue year", "latest issue year"  # of a group
METHOD_TITLE = pl.col("method").replace_strict({name: each.title for name, each in METHODS.items()})
_HEADINGS = {"sha256": "SHA-256", "policy_id": "Policy", "relief_share": "Relief, %"}
_HEADINGS |= {"ratio": "Actual / expected", "sum_assured_ratio": "Actual / expected sum"}
# Any other column of whole numbers is a count, and any other of fractions is an amount of money.
_KINDS = {
    "relief_share": "percent",
    **dict.fromkeys(("ratio", "sum_assured_ratio"), "ratio"),
    **dict.fromkeys(("policies", "in_force", "actual"), "count"),
    "expected": "tenths",
    **dict.fromkeys(("policy_id", "issue_year", "years_ahead", "year", "source_row"), "plain"),
    **dict.fromkeys(("duration", "issue_age"), "plain"),
    "exchange_rate": "rate",
}
# Columns of our own codes, which the Parquet files keep, and the words that people are shown.
_WORDS = {
    "step": {
        "opening": "Opening best estimate",
        "corrections": "Corrections since an earlier release",
        "expected_cash_flows": "Expected cash flows",
        "unwind": "Unwind of the discount",
        "expected_exits": "Expected exits, added back",
        "deaths": "Actual deaths",
        "lapses": "Actual lapses and surrenders",
        "other_exits": "Other exits",
        "changes_to_terms": "Changes to policy terms",
        "mortality": "Mortality assumptions",
        "lapse": "Lapse assumptions",
        "expenses": "Expense assumptions",
        "other_assumptions": "Other assumptions",
        "curve": "Change in the yield curve",
        "exchange": "Change in exchange rates",
        "new_business": "New business",
        "other_entries": "Other entries",
        "unexplained": "Unexplained",
        "closing": "Closing best estimate",
    },
    "figure": {"margin": "Margin", "best_estimate_ceded": "Best estimate ceded"},
    "decrement": {"deaths": "Deaths", "lapses": "Lapses"},
}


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
    headings: Mapping[str, str] = field(default_factory=dict)  # where not the column's own
    in_full: tuple[str, ...] = ()  # amounts that the page never shows in thousands or millions
    count_rows: tuple[int, ...] = ()  # rows that hold counts, in columns of amounts

    @property
    def shown_rows(self) -> pl.DataFrame:
        """For people, with a mortality table's title in place of its name, and words for codes."""
        words = {name: each for name, each in _WORDS.items() if name not in self.keys}
        return self.rows.with_columns(
            pl.col(name).replace(each)
            for name, each in {**words, "table": self.table_titles}.items()
            if each and name in self.rows
        )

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
        return {**_HEADINGS, **self.headings}.get(column, column.replace("_", " ").capitalize())

    def kind(self, column: str) -> str:
        """How to show a column: as text, an amount, an amount in full, or one of the _KINDS."""
        dtype = self.rows.schema[column]
        if not dtype.is_numeric():
            return "text"
        if column == "interest":
            return "percent"
        if column in self.keys:
            return "plain"
        if column in self.in_full:
            return "full"
        return _KINDS.get(column, "count" if dtype.is_integer() else "amount")


@dataclass(frozen=True)
class Waterfall:
    title: str
    steps: list[tuple[str, float]]  # the opening figure, each change, and the closing figure

    @property
    def bars(self) -> list[tuple[float, float]]:
        """Where each step's bar starts and ends. The first and the last start from 0."""
        *levels, _ = accumulate(amount for _, amount in self.steps)
        return [(0.0, levels[0]), *pairwise(levels), (0.0, self.steps[-1][1])]

    @property
    def origin(self) -> float:
        """Where the scale starts: at 0, unless the changes would then be too small to see. It is
        then short of the level nearest to 0 by half the range of the levels."""
        levels = [end for _, end in self.bars]
        room = (max(levels) - min(levels)) / 2
        return min(max(0.0, min(levels) - room), max(levels) + room) if room else 0.0


@dataclass(frozen=True)
class FirstPage:
    """What the person who signs must see."""

    headlines: Exhibit
    waterfalls: list[Waterfall]
    notes: list[str]  # why a movement is left out
    left_out: Exhibit | None  # the largest lines of the business in force that is in no figure
    left_out_words: str
    ended_words: str
    warnings_words: str
    made: str  # by which release, and when


@dataclass(frozen=True)
class Report:
    company: str | None
    title: str
    subtitle: str
    currency: str
    figures: dict[str, float]
    warnings: list[str]
    first_page: FirstPage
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
