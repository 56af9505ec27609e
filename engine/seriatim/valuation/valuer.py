"""Values a frame of resolved policies. Every command and every executor comes through here."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.errors import SeriatimError
from seriatim.faults import Fault
from seriatim.kernels.contract import MONEY_NAMES
from seriatim.kernels.records import LACKS_INPUT, SOUND, TERM_NAMES
from seriatim.kernels.reserves.shapes import Keys
from seriatim.kernels.results.contracts_at_date import Contracts
from seriatim.kernels.support.compiling import read_only
from seriatim.methods import METHODS, UNAVAILABLE
from seriatim.valuation.chunk import Chunk
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.inputs.shape_cache import ShapeCache
from seriatim.valuation.inputs.shaped_policies import ShapedPolicies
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

    def __init__(self, pools: Pools, conventions: Conventions, *, in_order: bool = False) -> None:
        """`in_order` says that its policies will come in order of shape."""
        self.pools, self.conventions = pools, conventions
        self.cache = ShapeCache(pools, conventions, few=in_order)
        self._contracts, methods = Contracts.of(self.cache.store), conventions.methods
        self._columns = np.array(
            [methods.index(m) if m in methods else 0 for m in METHODS], np.int32
        )

    def value(self, policies: pl.DataFrame) -> pl.DataFrame:
        """The policies with their results. Every one must be fit to value."""
        results = Results(policies.height, self.conventions)
        refusals = np.full(policies.height, SOUND, np.int8)
        for chunk in self.chunks(policies, refusals):
            results.add(chunk)
        if refusals.any():
            refuse(policies, list(faults_of(refusals, policies, self.pools, self.conventions)))
        return results.beside(policies)

    def chunks(
        self, policies: pl.DataFrame | ShapedPolicies, refusals: NDArray[np.int8] | None = None
    ) -> Iterator[Chunk]:
        """One at least, in order. They leave out policies that cannot be valued, and `refusals`
        is given the code of each, at its row in the frame."""
        if isinstance(policies, pl.DataFrame):
            policies = ShapedPolicies.of(policies, self.pools, self.conventions)
        count, terms = len(policies.shape_of), np.array([policies.terms[n] for n in TERM_NAMES])
        keys = Keys(
            terms,
            np.zeros(terms.shape[1], np.uint64),
            np.full(terms.shape[1], -1, np.int32),
            policies.shape_of,
            np.array(list(policies.mixed.values()), float).reshape(len(policies.mixed), count),
            np.array([MONEY_NAMES.index(name) for name in policies.mixed], np.int32),
        )
        numbers, report = np.empty(count, np.int32), self._columns.take(policies.own.report)
        own = policies.own._replace(shape=read_only(numbers), report=read_only(report))
        whole, first = Chunk(self.cache.store.units, own, policies.policy_times, self._contracts), 0
        while True:
            last = self.cache.find(keys, first, numbers)
            chunk = whole.only(slice(first, last))
            if (refused := self._refusals(chunk)).any():
                if refusals is not None:
                    refusals[chunk.rows] = refused
                chunk = chunk.only(refused == SOUND)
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
