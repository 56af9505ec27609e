"""Values a frame of resolved policies. Every command and every executor comes through here."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import polars as pl

from seriatim.faults import Fault, Reason
from seriatim.methods import METHODS
from seriatim.mortality.tables import Table
from seriatim.policy_time import day_number, elapsed
from seriatim.stopwatch import Stopwatch
from seriatim.valuation.bases import ColumnStore
from seriatim.valuation.book import OPEN_TABLE_REMEDY, UnfitError, array, place, refuse
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.dated import TERMINAL
from seriatim.valuation.layout import FIRST, MOMENT, SECOND, UNKNOWN, Pricing, Records
from seriatim.valuation.rules import UNAVAILABLE
from seriatim.valuation.valued import Valued, price_book
from seriatim.vocabulary import TIMINGS

_LACKS = {
    "whole_life": (
        Reason.OPEN_TABLE,
        "table",
        "is open, and {} needs a whole life premium. " + OPEN_TABLE_REMEDY,
    ),
    "zillmer_rate": (Reason.MISSING_VALUE, "zillmer_rate", "is missing, and {} needs it. Give it."),
    "gross_premium": (
        Reason.MISSING_VALUE,
        "gross_premium",
        "is missing, and {} needs it. Give it.",
    ),
    "expenses": (
        Reason.MISSING_VALUE,
        "expense_initial",
        "is missing, and {} needs an expense. Give one.",
    ),
}

Discard = Callable[[pl.DataFrame, Sequence[Fault]], pl.DataFrame]


def moments_of(policies: pl.DataFrame, conventions: Conventions) -> Records:
    """Where each policy stands: from its issue date where that can be used, else its duration."""
    moments = np.zeros(policies.height, MOMENT)
    frequency = array(policies, "premium_frequency")
    moments["m"], moments["state"] = (
        frequency,
        array(
            policies.select(pl.col("survivors").to_physical().cast(pl.Int8)), "survivors", UNKNOWN
        ),
    )
    moments["t"], moments["timing"] = array(policies, "duration"), TERMINAL
    if conventions.valuation_date:
        dates = policies["issue_date"]
        rows = np.flatnonzero(dates.is_not_null().to_numpy()) if dates.has_nulls() else slice(None)
        day = day_number(conventions.valuation_date)
        since = elapsed(array(policies, "issue_date")[rows], frequency[rows], day)
        moments["t"][rows], moments["j"][rows], moments["f"][rows] = since
        moments["timing"][rows] = TIMINGS.index(conventions.timing)
    return moments


class Valuer:
    """One for a whole run, shared by its threads, so that each basis is built once."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self.tables = tables
        self.store = ColumnStore(tables)

    def value(
        self,
        policies: pl.DataFrame,
        conventions: Conventions,
        discard: Discard | None = None,
        clock: Stopwatch | None = None,
    ) -> Valued:
        """Policies that cannot be valued go to `discard`, which returns the rest."""
        while True:
            try:
                return self._attempt(policies, conventions, clock or Stopwatch())
            except UnfitError as unfit:
                if discard is None:
                    raise
                policies = discard(policies, unfit.faults)

    def _attempt(
        self, policies: pl.DataFrame, conventions: Conventions, clock: Stopwatch
    ) -> Valued:
        with clock("commutation"):
            book = place(policies, self.tables, self.store)
        with clock("kernels"):
            store = self.store.columns
            pricing, quantities = price_book(store, book, conventions.methods)
            moments = moments_of(policies, conventions) if conventions.report_method else None
            refuse([*_lacking(pricing, conventions), *_impossible_states(book, moments)])
        return Valued(policies, conventions, store, book, pricing, quantities, moments)


def _lacking(pricing: Pricing, conventions: Conventions) -> Iterator[Fault]:
    for method in conventions.required:
        if need := METHODS[method].needs:
            reason, column, message = _LACKS[need]
            rows = pricing.rule[conventions.methods.index(method)] == UNAVAILABLE
            yield Fault(rows, reason, column, message.format(method))


def _impossible_states(book: Records, moments: Records | None) -> Iterator[Fault]:
    if moments is not None and (moments["state"] != UNKNOWN).any():
        t, state = moments["t"], moments["state"]
        dead = (state != SECOND) & (t >= book["years"]) | (state != FIRST) & (t >= book["years_2"])
        message = "names a life that is past the table's last age by now. Check it and the ages."
        rows = dead & (state != UNKNOWN) & (t < book["n"])
        yield Fault(rows, Reason.CONFLICTING_VALUES, "survivors", message)
