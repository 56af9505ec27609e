"""The reserve held under each scenario, by valuing the policies again on a shocked basis."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from seriatim.kernels.records import SOUND, Floats
from seriatim.settings.model import Scenario
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.inputs.shape_terms import as_contracted
from seriatim.valuation.outputs.results import Results
from seriatim.valuation.valuer import Valuer
from seriatim.vocabulary import EXPENSES

_WITH_EXPENSES = {"gpv", "premium_sufficiency"}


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
        self._valuer, self._scenarios = Valuer(pools, conventions), scenarios
        self._has_expenses = bool(_WITH_EXPENSES.intersection(conventions.methods))

    def reserves_held(self, valued: pl.DataFrame) -> dict[str, Floats]:
        """Each scenario's reserves for valued policies. NaN is one that it cannot value."""
        policies, found = as_contracted(valued), {}
        for name, scenario in self._scenarios.items():
            shocks = self._shocks(scenario, policies)
            held = self._held(policies.with_columns(shocks)) if shocks else None
            found[name] = valued["reserve_held"].to_numpy() if held is None else held
        return found

    def _shocks(self, scenario: Scenario, policies: pl.DataFrame) -> list[pl.Expr]:
        shocks = [pl.col("interest") + scenario.interest] * (scenario.interest != 0)
        shocks += [pl.col("rating", "rating_2") * scenario.mortality] * (scenario.mortality != 1)
        if scenario.expenses != 1 and self._has_expenses:
            shocks += [pl.col(name) * scenario.expenses for name in EXPENSES if name in policies]
        return shocks

    def _held(self, policies: pl.DataFrame) -> Floats:
        results = Results(policies.height, self._valuer.conventions)
        refusals = np.full(policies.height, SOUND, np.int8)
        for chunk in self._valuer.chunks(policies, refusals):
            results.add(chunk)
        held = np.full(policies.height, np.nan)
        held[refusals == SOUND] = results.reserve_held
        return held
