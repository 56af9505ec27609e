"""A run's best-estimate assumptions, and the arrays that the kernels read under each scenario."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from seriatim.best_estimate.curve_files import read_curve
from seriatim.best_estimate.curves import Curve
from seriatim.kernels.projection.arrays import (
    GROUP,
    ITEM,
    ITEM_BASIS,
    MONTHS,
    POLICY_YEAR,
    YEARS,
    Assumed,
)
from seriatim.kernels.projection.cash_flows import FLOWS, ITEMS
from seriatim.kernels.records import Floats, Records
from seriatim.memory import aligned_empty
from seriatim.settings.model import BasisRule, BestEstimate, Scenario, Settings
from seriatim.settings.schedules import Schedule
from seriatim.vocabulary import CLAIMS_AT

_SHARE_OF_THE_MONTH = dict(zip(CLAIMS_AT, (0.5, 0.0, 1.0), strict=True))


@dataclass(frozen=True)
class Assumptions:
    settings: BestEstimate
    curves: Mapping[str, Curve]  # by the name of a file or of a [curves.NAME] section

    @classmethod
    def load(cls, settings: Settings) -> "Assumptions | None":
        if settings.best_estimate is None:
            return None
        named = dict.fromkeys(rule["curve"] for rule in settings.best_estimate.by_rule)
        files = [name for name in named if isinstance(name, str)]
        return cls(settings.best_estimate, {name: read_curve(name, settings) for name in files})

    def curves_to_json(self) -> dict[str, Any]:
        return {file: asdict(curve) for file, curve in self.curves.items()}

    @classmethod
    def from_json(cls, settings: Mapping[str, Any], curves: Mapping[str, Any]) -> "Assumptions":
        """A stored policy has its rule's number, so what the rules match is left out."""
        rules = tuple(BasisRule(rule["gives"]) for rule in settings["basis"])
        return cls(
            BestEstimate(**{**settings, "basis": rules}),
            {file: Curve(**curve) for file, curve in curves.items()},
        )

    def curves_digest(self) -> str:
        return hashlib.sha256(json.dumps(self.curves_to_json()).encode()).hexdigest()

    def discounts(self, rule: Mapping[str, Any], shift: float = 0.0) -> tuple[Floats, Floats]:
        """v at the start of each month, and at its claims: v(k), √(v(k)·v(k+1)) or v(k+1)."""
        given = rule["curve"]
        curve = self.curves[given] if isinstance(given, str) else Curve.flat(given)
        log_v, share = curve.log_v(MONTHS + 1, shift), _SHARE_OF_THE_MONTH[rule["claims_at"]]
        with np.errstate(over="ignore"):  # only centuries after any flow
            return np.exp(log_v[:-1]), np.exp((1 - share) * log_v[:-1] + share * log_v[1:])

    def under(self, scenarios: Sequence[Scenario]) -> Assumed:
        """The arrays that the kernels read. Items that are discounted alike share their factors."""
        by_rule, decrements = self.settings.by_rule, [(s.mortality, s.lapse) for s in scenarios]
        firsts = [at for at, each in enumerate(decrements) if not at or each != decrements[at - 1]]
        years = np.empty((len(firsts), len(by_rule), YEARS + 1), POLICY_YEAR)
        items = np.empty((len(by_rule), len(ITEMS)), ITEM)
        rates = np.empty((*items.shape, YEARS + 1))
        bases = np.empty((*items.shape, len(scenarios)), ITEM_BASIS)
        rows: dict[tuple[object, ...], int] = {}
        discounts: list[Floats] = []
        for number, rule in enumerate(by_rule):
            for its_years, first in zip(years[:, number], firsts, strict=True):
                _write_decrements(rule, scenarios[first], its_years)
            for at, item in enumerate(ITEMS):
                rates[number, at] = item.factor * _by_year(rule[item.rate] if item.rate else 1.0)
                is_money, has_rate = item.flow in FLOWS, rates[number, at].any()
                sign, flow = (
                    (FLOWS[item.flow].sign, [*FLOWS].index(item.flow)) if is_money else (0, -1)
                )
                items[number, at] = sign, item.payment, item.exposure, flow, has_rate
                for place, scenario in enumerate(scenarios):
                    inflation = (rule["inflation"] + scenario.inflation) * item.inflated
                    when = item.is_at_claims and rule["claims_at"]
                    key = (rule["curve"], scenario.interest, when, inflation)
                    if rows.setdefault(key, len(rows)) == len(discounts):
                        v = self.discounts(rule, scenario.interest)[item.is_at_claims]
                        discounts.append(v * price_level(inflation, MONTHS))
                    is_expense = (item.rate or "").startswith("expense_")
                    bases[number, at, place] = scenario.expenses if is_expense else 1.0, rows[key]
        table = np.stack(discounts, out=aligned_empty((len(discounts), MONTHS)))
        groups = [
            (first, end, not first or decrements[first][0] != decrements[first - 1][0])
            for first, end in pairwise([*firsts, len(scenarios)])
        ]
        return Assumed(np.array(groups, GROUP), years, items, rates, bases, table)


def _write_decrements(rule: Mapping[str, Any], scenario: Scenario, years: Records) -> None:
    years["mortality"] = _by_year(rule["mortality"]) * scenario.mortality
    for name in ("lapse", "lapse_at_anniversary"):
        years[name] = (_by_year(rule[name]) * scenario.lapse).clip(max=1)
    years["lapse"] = 1 - (1 - years["lapse"]) ** (1 / 12)


def price_level(inflation: float | Floats, count: int) -> Floats:
    """(1 + inflation)^(k/12), for so many months from the valuation date."""
    return np.asarray((1 + inflation) ** (np.arange(count) / 12))


def _by_year(given: Schedule | float) -> Floats:
    return np.array(given, float, ndmin=1).take(np.arange(YEARS + 1), mode="clip")
