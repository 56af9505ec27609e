"""What `explain` adds for the United States methods."""

from dataclasses import replace
from typing import Any

import numpy as np

from seriatim.kernels.records import FLOORED, GREATER, SEGMENTED, UNFLOORED, UNITARY, Floats
from seriatim.kernels.support.compiling import read_only
from seriatim.kernels.united_states.vm20 import MOST_AFTER_A_SHOCK
from seriatim.methods import WITH_LAPSES
from seriatim.reporting.explain.roll_forward import (
    amount_of,
    interest_of,
    path_of,
    price_of,
    roll_forward,
    years_of,
)
from seriatim.valuation.chunk import Chunk
from seriatim.valuation.outputs.results import steps_at_date
from seriatim.valuation.valuer import Valuer


def us_details(valuer: Valuer, chunk: Chunk, method: str) -> dict[str, Any]:
    """For the one policy that `valuer` has valued. Where a method's own path does not obey
    Fackler's recursion, it has the `roll_forward` of a part that does."""
    column, scratch = valuer.conventions.methods.index(method), valuer.cache.store.scratch
    price, found = price_of(chunk, column), dict[str, Any]()
    if method in ("segmented", "xxx"):
        found["segments"] = _segments(scratch.segments[: chunk.of_shapes("n")[0]])
    if price["kind"] == GREATER:
        found |= _greater_of_two(valuer, chunk, column)
    if price["branch"] == WITH_LAPSES:
        year, ratio = scratch.shock_test.tolist()
        found["shock_test"] = {
            "after_year": int(year) or None,
            "ratio": ratio if year and np.isfinite(ratio) else None,
            "scaled": ratio > MOST_AFTER_A_SHOCK,
        }
    if price["kind"] == FLOORED:
        part = len(valuer.conventions.methods) + UNFLOORED
        found["rolled_part"] = "before its floor"
        found["roll_forward"] = roll_forward(chunk, part, path_of(chunk, part))
        found["cash_value_buys"] = _what_it_buys(chunk, column)
    return found


def _segments(numbers: Any) -> list[dict[str, int]]:
    """Each segment's first and last policy year, counted from 1."""
    years = [np.flatnonzero(numbers == number) + 1 for number in np.unique(numbers)]
    return [{"first_year": int(own[0]), "last_year": int(own[-1])} for own in years]


def _greater_of_two(valuer: Valuer, chunk: Chunk, column: int) -> dict[str, Any]:
    rules = valuer.conventions
    parts = {"unitary": len(rules.methods) + UNITARY, "segmented": len(rules.methods) + SEGMENTED}
    found: dict[str, Any] = {name: path_of(chunk, part).tolist() for name, part in parts.items()}
    won = "segmented"
    if rules.report_method:

        def at_date(part: int) -> float:
            policies = chunk.policies._replace(report=read_only(np.array([part], np.int32)))
            return float(steps_at_date(replace(chunk, policies=policies), rules)["before_floor"][0])

        reserves = {name: at_date(part) for name, part in parts.items()}
        won = "segmented" if at_date(column) == reserves["segmented"] else "unitary"
        found["at_date"] = reserves | {"won": won}
    rolled = roll_forward(chunk, parts[won], path_of(chunk, parts[won]))
    return {"parts": found, "rolled_part": f"its {won} part", "roll_forward": rolled}


def _what_it_buys(chunk: Chunk, column: int) -> list[dict[str, Any]]:
    """At each anniversary, after any stage paid then, on the cash value's own basis.

    The reduced paid-up sum is the cash value over the value of the benefits per unit sum.
    """
    years, amount = years_of(chunk, column), amount_of(chunk)
    path, discount = path_of(chunk, column), years["p"] / (1 + interest_of(chunk, column))
    if not amount:
        return []
    benefits, rows = path[-1] / amount, []
    for t in range(len(discount) - 1, 0, -1):
        benefits = years["claims"][t] + years["income"][t] + discount[t] * benefits
        value = max(path[t] - amount * years["stage"][t], 0.0)
        row = {"t": t, "cash_value": value, "paid_up_sum": value / benefits if value else 0.0}
        rows.append(row | _extended_term(value, amount * years["claims"][t:], discount[t:]))
        benefits += years["stage"][t]
    return rows[::-1]


def _extended_term(value: float, claims: Floats, discount: Floats) -> dict[str, Any]:
    """The whole years of the plan's own cover that a value pays for, and a share of the next in
    days. What is left once the cover reaches the end of the term buys a pure endowment."""
    survival = np.cumprod([1.0, *discount])
    costs = np.cumsum([0.0, *(survival[:-1] * claims)])
    years = int(np.searchsorted(costs, value * (1 + 1e-12), side="right")) - 1
    days, endowment = 0, 0.0
    if not value or not costs[-1]:
        years = 0
    elif years < len(claims):
        days = int(365 * max(value - costs[years], 0) / (costs[years + 1] - costs[years]))
    elif survival[-1]:
        endowment = max(value - costs[-1], 0) / survival[-1]
    return {"extended_years": years, "extended_days": days, "pure_endowment": float(endowment)}
