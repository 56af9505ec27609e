"""One policy's reserve built up year by year, for `explain`."""

from typing import Any

import numpy as np

from seriatim.kernels.records import Floats, Record
from seriatim.kernels.results.fackler import YEAR_TABLE, year_table
from seriatim.valuation.chunk import Chunk

# The retrospective reserve divides by the chance of survival, and has lost its digits below this.
_RETROSPECTIVE_LIMIT = 1e-6


def price_of(chunk: Chunk, column: int) -> Record:
    return chunk.units.prices[chunk.policies.shape[0], column]


def interest_of(chunk: Chunk, column: int) -> float:
    """That of the basis on which a column is worked."""
    side = int(price_of(chunk, column)["side"]) * len(chunk.units.prices)
    return float(chunk.units.shapes["interest"][chunk.policies.shape[0] + side])


def amount_of(chunk: Chunk) -> float:
    return float(chunk.policies.sum_assured[0] * chunk.policies.scale[0])


def path_of(chunk: Chunk, column: int) -> Floats:
    """One policy's reserve path under one method, as money."""
    start, n = price_of(chunk, column)["path"], chunk.of_shapes("n")[0]
    return np.asarray(amount_of(chunk) * chunk.units.paths[start : start + n + 1])


def years_of(chunk: Chunk, column: int) -> dict[str, Floats]:
    """The terms of Fackler's recursion, per unit sum assured."""
    years = np.empty((chunk.of_shapes("n")[0], len(YEAR_TABLE)))
    year_table(chunk.units, chunk.policies, column, years)
    return dict(zip(YEAR_TABLE, years.T, strict=True))


def roll_forward(chunk: Chunk, column: int, path: Floats) -> list[dict[str, Any]]:
    """Each year's terms of the recursion, and the reserve that they build up from V(0)."""
    years, amount = years_of(chunk, column), amount_of(chunk)
    growth, fund = 1 + interest_of(chunk, column), float(path[0])
    retrospective, discounted = fund, 1.0
    if price_of(chunk, column)["has_expenses"]:
        fund -= amount * float(chunk.of_shapes("expense_initial")[0])
    rows: list[dict[str, Any]] = []
    for t, prospective in enumerate(path.tolist()):
        shown = retrospective if discounted > _RETROSPECTIVE_LIMIT else None
        row = dict.fromkeys(rows[0] if rows else ())
        if t + 1 < len(path):
            year = {name: float(values[t]) for name, values in years.items()}
            gain = year["premium"] * year["a1"] - year["claims"] - year["income"] - year["stage"]
            row |= {
                "t": t,
                "q": 1 - year["p"],
                "lapse": year["lapse"],
                "premium": amount * year["premium"],
                "premium_value": amount * year["premium"] * year["a1"],
                "claims_value": amount * year["claims"],
                "death_benefit": amount * year["death"],
                "stage": amount * year["stage"],
                "income_value": amount * year["income"],
            }
            staying = year["p"] * (1 - year["lapse"])
            discounted *= staying / growth
            if discounted > _RETROSPECTIVE_LIMIT:
                fund = retrospective = (fund + amount * gain) * growth / staying
        rows.append(row | {"t": t, "prospective": prospective, "retrospective": shown})
    return rows
