"""What all the batches of a run agree on."""

from collections import Counter
from dataclasses import dataclass

from seriatim.mortality.tables import Table
from seriatim.plans.plan_set import PlanSet
from seriatim.portfolio.resolve import Resolver
from seriatim.settings.model import Settings
from seriatim.valuation.conventions import Conventions


@dataclass(frozen=True)
class Setup:
    resolver: Resolver
    tables: list[Table]
    conventions: Conventions
    # Methods that some policy may lack an input for. Columns without nulls are faster to write.
    nullable: frozenset[str]
    size: Counter[str]

    @property
    def settings(self) -> Settings:
        return self.resolver.settings

    @property
    def plans(self) -> PlanSet:
        return self.resolver.layers.plans
