"""What all the batches of a run agree on."""

from collections import Counter
from dataclasses import dataclass

from seriatim.best_estimate.assumptions import Assumptions
from seriatim.mortality.tables import Table
from seriatim.plans.plan_set import PlanSet
from seriatim.portfolio.resolving.resolve import Resolver
from seriatim.run.calculator import Calculator
from seriatim.settings.model import Settings
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.pools import Pools


@dataclass(frozen=True)
class Setup:
    resolver: Resolver
    tables: list[Table]
    conventions: Conventions
    # Methods that some policy may lack an input for. Columns without nulls are faster to write.
    nullable: frozenset[str]
    size: Counter[str]
    assumptions: Assumptions | None

    @property
    def settings(self) -> Settings:
        return self.resolver.settings

    @property
    def plans(self) -> PlanSet:
        return self.resolver.layers.plans

    def calculator(self, pools: Pools) -> Calculator:
        scenarios, columns = self.settings.scenarios, self.resolver.columns
        return Calculator(pools, self.conventions, self.assumptions, scenarios, columns)
