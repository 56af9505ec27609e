"""Priced policies, and what the kernels give from them: results, paths and dated reserves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.methods import METHODS
from seriatim.valuation.book import array
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.dated import STEPS, value_at_date
from seriatim.valuation.layout import UNKNOWN, Floats, Ints, Pricing, Records
from seriatim.valuation.paths import PathBuffers, fill_paths
from seriatim.valuation.premiums import price
from seriatim.valuation.rules import UNAVAILABLE, Quantities
from seriatim.vocabulary import STANDINGS, SURVIVORS


class PathChunk(NamedTuple):
    """Some policies' paths, as views of buffers that the next chunk overwrites."""

    policies: Ints  # for each path, its policy's row
    states: Ints
    owner: Ints  # for each row, its path
    t: Ints
    values: Floats  # [method, row]


@dataclass(frozen=True)
class Valued:
    """Policies, as given, with all that the kernels need to go on."""

    policies: pl.DataFrame
    conventions: Conventions
    store: Floats
    book: Records
    pricing: Pricing
    quantities: Quantities | None  # for a lone policy
    moments: Records | None

    @property
    def has_states(self) -> bool:
        """Whether any policy is on a last survivor."""
        return bool(self.book["years_2"].any())

    def paths(
        self, buffers: PathBuffers | None = None, *, by_state: bool = False
    ) -> Iterator[PathChunk]:
        """The weighted paths, or last survivors' three states. With no buffers, in one chunk."""
        chosen = np.arange(len(self.book), dtype=np.int32)
        states = np.full(len(chosen), UNKNOWN, np.int32)
        if by_state:
            pairs = chosen[self.book["years_2"] > 0]
            chosen = pairs.repeat(len(SURVIVORS))
            states = np.tile(np.arange(len(SURVIVORS), dtype=np.int32), len(pairs))
        starts = np.concatenate([[0], np.cumsum(self.book["n"][chosen] + 1)])
        buffers = buffers or PathBuffers.allocate(len(self.pricing.methods), int(starts[-1]))
        first = 0
        while True:
            last = int(np.searchsorted(starts, starts[first] + buffers.room, side="right")) - 1
            some, rows = slice(first, last), starts[last] - starts[first]
            fill_paths(self.store, self.book, self.pricing, chosen[some], states[some], buffers)
            yield PathChunk(
                chosen[some],
                states[some],
                buffers.owner[:rows],
                buffers.t[:rows],
                buffers.values[:, :rows],
            )
            if (first := last) == len(chosen):
                return

    def at_date(self) -> tuple[Floats, dict[str, Floats]]:
        """Each method's reserve, and the report method's steps to `reserve_held`."""
        rules, count = self.conventions, len(self.book)
        assert rules.report_method is not None and self.moments is not None
        report = rules.methods.index(rules.report_method)
        reserves, found = np.zeros((len(rules.methods), count)), np.zeros((len(STEPS), count))
        floor = rules.lowest_reserve
        value_at_date(
            self.store, self.book, self.pricing, self.moments, floor, report, reserves, found
        )
        steps = dict(zip(STEPS, found, strict=True))
        so_far = reserves[report] + steps["tabular_cost_excess"] + steps["deficiency_reserve"]
        shortfall = array(self.policies, "cash_value", -np.inf) - so_far
        steps["cash_value_excess"] = np.where(self.standing() == 0, np.maximum(shortfall, 0.0), 0.0)
        steps["reserve_held"] = so_far + steps["cash_value_excess"]
        return reserves, steps

    def repriced(self, conventions: Conventions) -> "Valued":
        """The same policies under other methods."""
        pricing, _ = price_book(self.store, self.book, conventions.methods)
        return replace(self, conventions=conventions, pricing=pricing)

    def only(self, method: str) -> Pricing:
        """One method's pricing, for the kernels that take a single method."""
        at = self.conventions.methods.index(method)
        one, full = slice(at, at + 1), self.pricing
        return Pricing(
            full.methods[one],
            full.net_premium,
            full.alpha[one],
            full.beta[one],
            full.k[one],
            full.rule[one],
        )

    def standing(self) -> NDArray[np.uint8]:
        assert self.moments is not None
        t = self.moments["t"]
        return np.asarray((t < 0) + 2 * (t >= self.book["n"]), np.uint8)

    def results(self) -> pl.DataFrame:
        """The policies with their terms as cut to the table, and every result, as money."""
        amount, pricing, rules = array(self.policies, "sum_assured"), self.pricing, self.conventions
        lacking = dict(zip(rules.methods, (pricing.rule == UNAVAILABLE).any(axis=1), strict=True))
        columns = [
            pl.Series("term", self.book["n"].astype(np.int32)),
            pl.Series("premium_term", self.book["h"].astype(np.int32)),
            pl.Series("net_premium", pricing.net_premium * amount),
        ]
        for at, method in enumerate(rules.methods):
            for name, unit in (("alpha", pricing.alpha[at]), ("beta", pricing.beta[at])):
                money = self.book["gross"].copy() if method == "gpv" else unit * amount
                columns.append(pl.Series(f"{name}_{method}", money, nan_to_null=lacking[method]))
        if self.moments is None:
            return self.policies.with_columns(columns)
        reserves, steps = self.at_date()
        t = pl.Series("duration", self.moments["t"].astype(np.int32))
        columns += [
            pl.Series("standing", STANDINGS, pl.Enum(STANDINGS)).gather(self.standing()),
            t.scatter(np.flatnonzero(self.moments["t"] < 0), None),
        ]
        for method, reserve in zip(rules.methods, reserves, strict=True):
            columns.append(pl.Series(f"reserve_{method}", reserve, nan_to_null=lacking[method]))
        columns += [pl.Series(name, steps[name]) for name in rules.amounts_at_date[len(reserves) :]]
        return self.policies.drop("duration").with_columns(columns)


def price_book(
    store: Floats, book: Records, methods: Sequence[str]
) -> tuple[Pricing, Quantities | None]:
    shape = (len(methods), len(book))
    pricing = Pricing(
        np.array([METHODS[method].code for method in methods], np.int32),
        np.empty(len(book)),
        np.empty(shape),
        np.empty(shape),
        np.empty(shape, np.int16),
        np.empty(shape, np.int8),
    )
    workings = np.empty((int(len(book) == 1), len(Quantities._fields)))
    price(store, book, pricing, workings)
    return pricing, Quantities(*workings[0].tolist()) if len(workings) else None
