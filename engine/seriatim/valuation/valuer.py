"""Values a frame of resolved policies. Every command and every executor comes through here."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.errors import SeriatimError
from seriatim.faults import Fault
from seriatim.kernels.records import (
    LACKS_INPUT,
    SOUND,
)
from seriatim.methods import UNAVAILABLE
from seriatim.stopwatch import Stopwatch
from seriatim.valuation.chunk import Chunk
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.inputs.shape_cache import ShapeCache
from seriatim.valuation.inputs.shape_terms import mixed_amounts, own_amounts, shape_terms
from seriatim.valuation.outputs.results import Results
from seriatim.valuation.refusals import faults_of

# Given policies and what is wrong with some of them, it returns the others.
Discard = Callable[[pl.DataFrame, Sequence[Fault]], pl.DataFrame]


class UnfitError(SeriatimError):
    """A policy cannot be valued, where every one had to be."""


def refuse(_policies: pl.DataFrame, faults: Sequence[Fault]) -> pl.DataFrame:
    fault = next(fault for fault in faults if fault.rows.any())
    raise UnfitError(f"{fault.column} {fault.message}")


class Valuer:
    """One thread's valuation. It keeps its shapes for the frames that follow."""

    def __init__(self, pools: Pools, conventions: Conventions) -> None:
        self.pools, self.conventions = pools, conventions
        self.cache = ShapeCache(pools, conventions)

    def value(
        self,
        policies: pl.DataFrame,
        discard: Discard = refuse,
        also: Iterable[Callable[[Chunk], object]] = (),
        clock: Stopwatch | None = None,
    ) -> pl.DataFrame:
        """The policies with their results. Each chunk is `also` given to those functions."""
        results, clock = Results(policies.height, self.conventions), clock or Stopwatch()
        refusals = np.full(policies.height, SOUND, np.int8)
        with clock("commutation"):
            for chunk in self.chunks(policies, refusals):
                with clock("kernels"):
                    for take in (results.add, *also):
                        take(chunk)
        if refusals.any():
            faults = faults_of(refusals, policies, self.pools, self.conventions)
            policies = discard(policies, list(faults))
        with clock("kernels"):
            return results.beside(policies)

    def chunks(
        self, policies: pl.DataFrame, refusals: NDArray[np.int8] | None = None
    ) -> Iterator[Chunk]:
        """One at least, in order. They leave out policies that cannot be valued, and `refusals`
        is given the code of each."""
        rules, count = self.conventions, policies.height
        terms = shape_terms(policies, self.pools)
        keys = self.cache.keys(
            terms, mixed_amounts(policies, self.pools, terms, rules.methods), count
        )
        numbers = np.empty(count, np.int32)
        policy_times = rules.policy_times(policies) if rules.report_method else None
        own = own_amounts(policies, self.pools, rules, policy_times, numbers)
        whole, first = Chunk(self.cache.store.units, own, policy_times), 0
        while True:
            last = self.cache.find(keys, first, numbers)
            chunk = whole.only(slice(first, last))
            if (refused := self._refusals(chunk)).any():
                chunk = chunk.only(refused == SOUND)
                if refusals is not None:
                    refusals[first:last] = refused
            yield chunk
            if (first := last) == count:
                return

    def _refusals(self, chunk: Chunk) -> NDArray[np.int8]:
        """A shape's own refusal comes first, and then a policy's lack of an input."""
        refused = np.full(len(chunk), SOUND, np.int8)
        rules, own = self.conventions, chunk.policies
        if "report_method" in rules.optional_columns:
            price = chunk.units.prices[own.shape, own.report]
            lacking = price["branch"] == UNAVAILABLE
            lacking |= price["on_gross_premium"] & np.isnan(own.gross_premium)
            refused[lacking] = LACKS_INPUT + own.report[lacking]
        if "gpv" in rules.required:
            refused[np.isnan(own.gross_premium)] = LACKS_INPUT + rules.methods.index("gpv")
        if self.cache.store.used["refused"].any():
            of_shapes = chunk.of_shapes("refusal")
            refused = np.where(of_shapes == SOUND, refused, of_shapes)
        return refused
