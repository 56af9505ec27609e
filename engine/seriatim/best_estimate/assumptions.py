"""A run's best-estimate assumptions and curves."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from seriatim.best_estimate.choices import Choices
from seriatim.best_estimate.curve_files import read_curve
from seriatim.best_estimate.curves import Curve
from seriatim.best_estimate.discounting import Discounting, discount_table
from seriatim.kernels.projection.arrays import RATES
from seriatim.lookups.lookup_table import LookupTable
from seriatim.settings.model import BasisRule, BestEstimate, Settings


@dataclass(frozen=True)
class Assumptions:
    settings: BestEstimate
    curves: Mapping[str, Curve]  # by the name of a file or of a [curves.NAME] section
    lookups: Sequence[LookupTable] = ()

    @classmethod
    def load(cls, settings: Settings, tables: Sequence[LookupTable]) -> "Assumptions | None":
        if (section := settings.best_estimate) is None:
            return None
        named = Choices("curve", section, own := _own(tables)).values
        files = [name for name in dict.fromkeys(named) if isinstance(name, str)]
        return cls(section, {name: read_curve(name, settings) for name in files}, own)

    def curves_to_json(self) -> dict[str, Any]:
        return {file: asdict(curve) for file, curve in self.curves.items()}

    @classmethod
    def from_json(
        cls, settings: Mapping[str, Any], curves: Mapping[str, Any], tables: Sequence[LookupTable]
    ) -> "Assumptions":
        """A stored policy has its rule's number, so what the rules match is left out."""
        rules = tuple(BasisRule(rule["gives"]) for rule in settings["basis"])
        lookups = tuple(table.lookup for table in _own(tables))
        return cls(
            BestEstimate(**{**settings, "basis": rules, "lookup": lookups}),
            {
                file: Curve(tuple(curve["months"]), tuple(curve["log_discounts"]))
                for file, curve in curves.items()
            },
            _own(tables),
        )

    def check(self) -> None:
        """Raises one of Python's own errors if stored assumptions cannot be used."""
        for key in filter(None, RATES):
            if not self.choices[key].schedules()[0].all():
                raise ValueError(key)
        for rule in self.settings.by_rule:
            discount_table(
                [[self.discounting(rule["curve"] or 0.0, rule["claims_at"], rule["inflation"])]]
            )

    def curves_digest(self) -> str:
        return hashlib.sha256(json.dumps(self.curves_to_json()).encode()).hexdigest()

    @cached_property
    def choices(self) -> dict[str, Choices]:
        return {key: Choices(key, self.settings, self.lookups) for key in self.settings.by_rule[0]}

    def discounting(self, curve: str | float, claims_at: str, inflation: float) -> Discounting:
        found = self.curves[curve] if isinstance(curve, str) else Curve.flat(curve)
        return Discounting(found, claims_at, inflation)


def _own(tables: Sequence[LookupTable]) -> list[LookupTable]:
    return [table for table in tables if table.lookup.section == "best_estimate.lookup"]
