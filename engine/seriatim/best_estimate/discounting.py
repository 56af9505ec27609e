"""How cash flows are discounted and inflated, and the table of those factors that kernels read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seriatim.best_estimate.curves import Curve
from seriatim.kernels.projection.arrays import ITEM_BASIS, MONTHS
from seriatim.kernels.projection.cash_flows import ITEMS
from seriatim.kernels.records import Floats, Records
from seriatim.memory import aligned_empty
from seriatim.settings.model import Scenario
from seriatim.vocabulary import CLAIMS_AT

_SHARE_OF_THE_MONTH = dict(zip(CLAIMS_AT, (0.5, 0.0, 1.0), strict=True))


class Discounting(NamedTuple):
    """The assumptions that go by the months from the valuation date, and not by policy year."""

    curve: Curve
    claims_at: str
    inflation: float
    shift: float = 0.0  # added to each spot rate
    expenses: float = 1.0  # a multiple of them
    # Rolled forward, the curve and the price level have each run for so many months already.
    curve_months: int = 0
    price_months: int = 0
    months: range = range(MONTHS)  # those whose flows count

    def under(self, scenario: Scenario) -> "Discounting":
        inflation = self.inflation + scenario.inflation
        return self._replace(
            inflation=inflation, shift=scenario.interest, expenses=scenario.expenses
        )

    def factors(self, is_at_claims: bool) -> Floats:
        """v(k) at the start of each month, or at its claims: v(k), √(v(k)·v(k+1)) or v(k+1).
        Rolled forward by M months, v(k) is v(M + k)/v(M)."""
        log_v = self.curve.log_v(self.curve_months + MONTHS + 1, self.shift)[self.curve_months :]
        log_v, share = log_v - log_v[0], _SHARE_OF_THE_MONTH[self.claims_at] * is_at_claims
        with np.errstate(over="ignore"):  # only centuries after any flow
            found: Floats = np.exp((1 - share) * log_v[:-1] + share * log_v[1:])
        found[: self.months.start] = found[self.months.stop :] = 0.0
        return found

    def prices(self, count: int) -> Floats:
        """(1 + inflation)^(k/12), for so many months from the valuation date."""
        return np.asarray((1 + self.inflation) ** ((self.price_months + np.arange(count)) / 12))


def discount_table(ways: Sequence[Sequence[Discounting]]) -> tuple[Records, Floats]:
    """From [discounting, scenario], the `item_bases` and `discounts` of Assumed. Items that are
    discounted alike share their factors."""
    valued = np.empty((len(ways), len(ITEMS), len(ways[0]) if ways else 0), ITEM_BASIS)
    rows: dict[tuple[Discounting, bool], int] = {}
    for number, at, place in np.ndindex(valued.shape):
        way, item = ways[number][place], ITEMS[at]
        its = way._replace(expenses=1.0, claims_at=way.claims_at if item.is_at_claims else "start")
        its = (
            its if item.inflated and way.inflation else its._replace(inflation=0.0, price_months=0)
        )
        multiple = way.expenses if (item.rate or "").startswith("expense_") else 1.0
        valued[number, at, place] = multiple, rows.setdefault((its, item.is_at_claims), len(rows))
    table = aligned_empty((len(rows), MONTHS))
    for row, (way, is_at_claims) in zip(table, rows, strict=True):
        row[:] = way.factors(is_at_claims) * way.prices(MONTHS)
    return valued, table
