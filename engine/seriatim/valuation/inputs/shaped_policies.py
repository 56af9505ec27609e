"""A frame's policies as the kernels read them. It is made once, and serves every valuation."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.kernels.records import CONTRACT_TERMS, Floats, Ints, Policies, Records
from seriatim.kernels.support.compiling import read_only
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.keys import distinct_terms, sorted_order
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.inputs.shape_terms import mixed_amounts, own_amounts, shape_terms
from seriatim.vocabulary import MAX_AGE


@dataclass(frozen=True)
class ShapedPolicies:
    terms: dict[str, Floats]  # of each distinct shape
    shape_of: Ints  # each policy's distinct shape
    mixed: dict[str, Floats]  # any other amounts that its paths depend on, per unit sum assured
    own: Policies
    policy_times: Records | None

    @classmethod
    def of(cls, policies: pl.DataFrame, pools: Pools, rules: Conventions) -> "ShapedPolicies":
        terms = shape_terms(policies, pools)
        mixed = mixed_amounts(policies, pools, terms, rules.methods) if rules.methods else {}
        policy_times = rules.policy_times(policies) if rules.is_dated else None
        own = own_amounts(policies, pools, rules, policy_times)
        return cls(*distinct_terms(terms, policies.height)[:2], mixed, own, policy_times)

    def take(self, rows: NDArray[Any]) -> "ShapedPolicies":
        """Those at some places. Each keeps its `row` in the frame."""
        return ShapedPolicies(
            self.terms,
            self.shape_of.take(rows),
            {name: amounts.take(rows) for name, amounts in self.mixed.items()},
            Policies._make(read_only(values.take(rows)) for values in self.own),
            None if self.policy_times is None else self.policy_times.take(rows),
        )

    def in_order_of_shape(self) -> "ShapedPolicies":
        """With those of one contract together. Each shape is then used while it is in the
        processor's cache, and need not be kept."""
        contracts = {name: self.terms[name] for name in CONTRACT_TERMS}
        ages = self.terms["issue_age"]
        contract_of = distinct_terms(contracts, len(ages)).number_of
        order, ranks = sorted_order(contract_of * (MAX_AGE + 1.0) + ages)
        terms, shape_of = (
            {n: x.take(order) for n, x in self.terms.items()},
            ranks.take(self.shape_of),
        )
        return replace(self, terms=terms, shape_of=shape_of).take(np.argsort(shape_of))
