"""The reserve held under each scenario, by valuing the policies again on a shocked basis."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from seriatim.kernels.records import Floats
from seriatim.kernels.support.compiling import read_only
from seriatim.methods import METHODS
from seriatim.settings.model import Scenario
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.inputs.shaped_policies import ShapedPolicies
from seriatim.valuation.outputs.results import reserves_held
from seriatim.valuation.valuer import Valuer
from seriatim.vocabulary import EXPENSES


class ScenarioValuer:
    """One thread's reserves under the scenarios, which share one store of shapes."""

    def __init__(
        self, pools: Pools, conventions: Conventions, scenarios: Mapping[str, Scenario]
    ) -> None:
        assert conventions.report_method
        if "report_method" not in conventions.optional_columns:
            only = (conventions.report_method,)
            conventions = replace(conventions, methods=only, required=only)
        else:
            conventions = replace(conventions, required=())
        self._valuer, self._scenarios = Valuer(pools, conventions, in_order=True), scenarios
        self._has_expenses = any(METHODS[method].has_expenses for method in conventions.methods)

    def reserves_held(self, policies: ShapedPolicies, base: Floats) -> dict[str, Floats]:
        """Each scenario's, for policies that hold `base`. NaN is one that it cannot value."""
        places = read_only(np.arange(len(base), dtype=np.int32))
        policies = replace(policies, own=policies.own._replace(row=places)).in_order_of_shape()
        held, found = {(0.0, 1.0, 1.0): base}, {}
        for name, each in self._scenarios.items():
            shocks = each.interest, each.mortality, each.expenses if self._has_expenses else 1.0
            if shocks not in held:
                held[shocks] = self._held(_shocked(policies, *shocks))
            found[name] = held[shocks]
        return found

    def _held(self, policies: ShapedPolicies) -> Floats:
        held = np.full(len(policies.shape_of), np.nan)
        for chunk in self._valuer.chunks(policies):
            held[chunk.rows] = reserves_held(chunk, self._valuer.conventions)
        return held


def _shocked(
    policies: ShapedPolicies, interest: float, mortality: float, expenses: float
) -> ShapedPolicies:
    multiples = dict.fromkeys(("rating", "rating_2"), mortality) | dict.fromkeys(EXPENSES, expenses)
    terms = {name: each * multiples.get(name, 1.0) for name, each in policies.terms.items()}
    mixed = {name: each * multiples.get(name, 1.0) for name, each in policies.mixed.items()}
    return replace(policies, terms=terms | {"interest": terms["interest"] + interest}, mixed=mixed)
