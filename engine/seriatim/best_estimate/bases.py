"""From the assumptions to the arrays that the kernels read, under each scenario.

A basis is one choice of every assumption. Each schedule is laid out once for the run, and a frame's
bases only point to theirs, so nothing grows with the product of the look-ups' sizes.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from seriatim.arrays import numbers
from seriatim.best_estimate.assumptions import Assumptions
from seriatim.best_estimate.discounting import Discounting, discount_table
from seriatim.errors import SeriatimError
from seriatim.kernels.projection.arrays import (
    COINSURANCE,
    GROUP,
    ITEM,
    NOT_CEDED,
    RATE_SCHEDULE,
    RATES,
    YRT,
    Assumed,
)
from seriatim.kernels.projection.cash_flows import CEDED_FLOWS, FLOWS, ITEMS, ceded_as
from seriatim.kernels.records import Floats, Ints, Records
from seriatim.settings.model import TABLE_KEYS, Scenario
from seriatim.valuation.inputs.keys import Term, distinct_terms

_BY_THE_CALENDAR = ("curve", "claims_at", "inflation")
_MOST_DISCOUNTINGS = 500  # from look-ups. Each takes up to 120 kB for each scenario.


class Bases(NamedTuple):
    """Those of one frame of policies."""

    assumed: Assumed
    basis_of: Ints  # each policy's
    discountings: Sequence[Discounting]


class BasisArrays:
    """The scenarios with the same deaths, lapses and bonuses must come together."""

    def __init__(self, assumptions: Assumptions, scenarios: Sequence[Scenario]) -> None:
        self._assumptions, self._scenarios = assumptions, scenarios
        moved = [(each.mortality, each.bonus, each.lapse) for each in scenarios]
        firsts = [at for at, each in enumerate(moved) if not at or each != moved[at - 1]]
        groups = [
            (first, end, *(not first or moved[first][k] != moved[first - 1][k] for k in (0, 1)))
            for first, end in pairwise([*firsts, len(scenarios)])
        ]
        self._groups, self._items = np.array(groups, GROUP), _items()
        self._schedules: list[Records] = []  # for each of RATES, by the number of its value
        by_group, stored = [], 0
        for key in RATES:
            lengths, values = assumptions.choices[key].schedules() if key else np.ones((2, 1), int)
            schedules, starts = np.empty(len(lengths), RATE_SCHEDULE), lengths.cumsum() - lengths
            schedules["start"], schedules["years"] = stored + starts, lengths
            schedules["is_set"] = np.logical_or.reduceat(values != 0, starts)
            self._schedules.append(schedules)
            by_group.append([_under(key, values, scenarios[first]) for first in firsts])
            stored += len(values)
        self._rates = np.hstack(by_group)
        self._last: tuple[list[Discounting], Records, Floats] | None = None

    def of(self, policies: pl.DataFrame) -> Bases:
        choices = self._assumptions.choices
        terms: dict[str, Term] = {"rule": numbers(policies, "best_estimate_rule", 0, np.int32)}
        for key in (key for key in choices if choices[key].tables and key not in TABLE_KEYS):
            terms[key] = choices[key].number_of.take(choices[key].origins(policies))
        found, basis_of, _ = distinct_terms(terms, policies.height)
        rules = found["rule"].astype(np.intp)
        chosen = {
            key: found[key].astype(np.intp) if key in found else each.number_of.take(rules)
            for key, each in choices.items()
        }
        schedules = np.empty((len(rules), len(RATES)), RATE_SCHEDULE)
        for at, rate in enumerate(RATES):
            schedules[:, at] = self._schedules[at].take(chosen[rate] if rate else 0)
        stacked = np.array([chosen[key] for key in _BY_THE_CALENDAR]).T
        distinct, discounting_of = np.unique(stacked, axis=0, return_inverse=True)
        if len(distinct) > _MOST_DISCOUNTINGS and found.keys() & _BY_THE_CALENDAR:
            raise SeriatimError(
                f"The look-ups give more than the limit of {_MOST_DISCOUNTINGS} different "
                "combinations of curve, claims_at and inflation. Use fewer values."
            )
        discountings = [
            self._assumptions.discounting(
                *(choices[key].values[at] for key, at in zip(_BY_THE_CALENDAR, each, strict=True))
            )
            for each in distinct
        ]
        if (last := self._last) is None or last[0] != discountings:
            ways = [[way.under(scenario) for scenario in self._scenarios] for way in discountings]
            last = self._last = discountings, *discount_table(ways)
        numbered = discounting_of.astype(np.int32)
        assumed = Assumed(self._groups, self._items, self._rates, schedules, numbered, *last[1:])
        return Bases(assumed, basis_of, discountings)


def _items() -> Records:
    found, flows = np.empty(len(ITEMS), ITEM), [*FLOWS, *CEDED_FLOWS]
    for at, item in enumerate(ITEMS):
        sign = FLOWS[item.flow].sign if item.flow in FLOWS else 0
        flow, rate = flows.index(item.flow) if item.flow in flows else -1, RATES.index(item.rate)
        treaty = (
            YRT if item.flow in CEDED_FLOWS else COINSURANCE if ceded_as(item.flow) else NOT_CEDED
        )
        found[at] = sign, item.factor, item.payment, item.exposure, flow, rate, treaty
    return found


def _under(key: str | None, values: Floats, scenario: Scenario) -> Floats:
    """An assumption's values under a scenario. A year's `lapse` becomes a month's."""
    if key == "mortality":
        return values * scenario.mortality
    if key in ("bonus_rate", "terminal_bonus"):
        return values * scenario.bonus
    if key not in ("lapse", "lapse_at_anniversary"):
        return values.astype(float)
    yearly = (values * scenario.lapse).clip(max=1)
    return 1 - (1 - yearly) ** (1 / 12) if key == "lapse" else yearly
