"""The naive twin of the analysis of change: one policy, and each step from its own definition.

It takes rows, plans and assumptions as a user would write them, and imports nothing from Seriatim.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from functools import cache

import twin
from twin_monthly import FLOWS, Projection, discount, first_month

EXPENSES = ("expense_acquisition", "expense_policy", "expense_claim", "expense_premium")
ASSUMPTIONS = {
    "mortality": ("table", "mortality"),
    "lapse": ("lapse", "lapse_at_anniversary"),
    "expenses": (*EXPENSES, "commission", "inflation"),
    "other_assumptions": ("claims_at", "is_daily"),
    "curve": ("curve",),
}
CAUSES = {"died": "deaths", "lapsed": "lapses", "surrendered": "lapses", "cancelled": "lapses"}


@dataclass
class Close:
    """One run. A row with a negative age is rejected."""

    day: date
    rows: dict  # by id
    plans: dict
    assumed: dict
    by_plan: dict = field(default_factory=dict)  # some plans' own assumptions
    exchange: dict = field(default_factory=dict)
    is_daily: bool = False

    def basis(self, row):
        own = self.by_plan.get(row["plan"], {})
        return {"table": row["table"], "is_daily": self.is_daily} | self.assumed | own

    def scale(self, row):
        return row.get("policy_count", 1) * self.exchange.get(row.get("currency"), 1)

    def valued(self, policy):
        """Its row, if the run has a best estimate for it."""
        row = self.rows.get(policy)
        if not row or row["issue_age"] < 0 or row["policy_status"] not in ("paying", "waived"):
            return None
        if row["issue_date"] > self.day:
            return row if self.assumed.get("new_business") else None
        months = row.get("term_months") or 12 * (row.get("term") or 200)
        return row if self.day < twin.months_later(row["issue_date"], months) else None


@cache
def next_month(issued, day):
    return first_month({"issue_date": issued}, day)


def projected(row, plan, basis, month):
    return Projection(row | {"duration_months": month}, plan, basis | {"new_business": True})


def net(flows):
    return sum(flows[name] for name in FLOWS) - 2 * flows["premiums"]


def unexpired_cover(row, plan, basis, day):
    """The claims of the month that has begun, times the share of its days that are still to run."""
    if not basis["is_daily"] or (month := next_month(row["issue_date"], day)) <= 0:
        return 0
    began, ends = (twin.months_later(row["issue_date"], d) for d in (month - 1, month))
    claims = projected(row, plan, basis, month - 1).flows[0]["death"]
    return claims * (ends - day) / (ends - began)


def worth(row, plan, basis, day):
    later = projected(row, plan, basis, next_month(row["issue_date"], day))
    return net(later.values) + unexpired_cover(row, plan, basis, day)


def rolled(basis, months):
    """The curve v(M + k)/v(M), and expenses after M months of inflation."""
    curve, prices = basis["curve"], (1 + basis.get("inflation", 0)) ** (months / 12)
    if isinstance(curve, dict):
        ahead = [12 * years - months for years in (*curve, 100) if 12 * years > months]
        factors = {k: discount(curve, months + k) / discount(curve, months) for k in ahead}
        curve = {k / 12: v ** (-12 / k) - 1 for k, v in factors.items()}
    inflated = {key: basis.get(key, 0) * prices for key in ("expense_policy", "expense_claim")}
    return basis | inflated | {"curve": curve}


def over_the_period(row, plan, basis, opened, closed, months):
    """One policy's steps up to `expected_exits`, its value if it stays, and its expected exits.

    The unwind is earned a month at a time, on a fund that starts as the opening figure.
    """
    start = next_month(row["issue_date"], opened)
    whole, later = projected(row, plan, basis, start), rolled(basis, months)
    each_death = dict.fromkeys((*EXPENSES, "inflation"), 0) | {"expense_claim": 1}
    counted = projected(row, plan, basis | each_death, start).flows
    found = Counter(opening=worth(row, plan, basis, opened))
    found["expected_cash_flows"] = -unexpired_cover(row, plan, basis, opened)
    fund = found["opening"] + found["expected_cash_flows"]
    for k in range(months):
        flows, deaths = whole.flows[k], counted[k]["expenses"]
        claims = flows["death"] + flows["surrender"]
        claims += (
            deaths * basis.get("expense_claim", 0) * (1 + basis.get("inflation", 0)) ** (k / 12)
        )
        growth = discount(basis["curve"], k) / discount(basis["curve"], k + 1)
        missed = {"start": growth, "middle": math.sqrt(growth), "end": 1}
        interest = (fund - net(flows) + claims) * (growth - 1)
        interest -= claims * (missed[basis.get("claims_at", "middle")] - 1)
        fund += interest - net(flows)
        found["unwind"] += interest
        found["expected_cash_flows"] -= net(flows)
        found["expected deaths"] += deaths
        if 0 <= start + k < whole.months - 1:
            found["expected lapses"] += flows["in_force"] - deaths - whole.flows[k + 1]["in_force"]
    staying = 1 - found["expected deaths"] - found["expected lapses"]
    cover = staying * unexpired_cover(row, plan, later, closed) * (start + months <= whole.months)
    stays = worth(row, plan, later, closed) if start + months <= whole.months else 0
    found["expected_cash_flows"] += cover
    found["expected_exits"] = stays - fund - cover
    return found, stays


def analysis(policy, opening, closing, months):
    """A policy's steps, and its expected and actual exits by count and by sum assured."""
    old, new, steps, exits = opening.valued(policy), closing.valued(policy), Counter(), Counter()
    if new:
        terms = new, closing.plans[new["plan"]]
        steps["closing"] = closing.scale(new) * worth(*terms, closing.basis(new), closing.day)
    if not old:
        if new:
            is_new = new["issue_date"] > opening.day
            steps["new_business" if is_new else "other_entries"] = steps["closing"]
        return steps, exits
    basis, scale = opening.basis(old), opening.scale(old)
    found, stays = over_the_period(
        old, opening.plans[old["plan"]], basis, opening.day, closing.day, months
    )
    cause = None if new else CAUSES.get(closing.rows.get(policy, {}).get("policy_status"))
    for name in ("deaths", "lapses"):
        for what, share in (("expected", found[f"expected {name}"]), ("actual", cause == name)):
            exits[name, what] = share * old.get("policy_count", 1)
            exits[name, f"{what}_sum_assured"] = share * scale * old["sum_assured"]
    for step in ("opening", "expected_cash_flows", "unwind", "expected_exits"):
        steps[step] = scale * found[step]
    if not new:
        steps[cause or "other_exits"] = -scale * stays
        return steps, exits
    basis, at_old_rate = rolled(basis, months), opening.scale(new)
    value = at_old_rate * worth(*terms, basis, closing.day)
    steps["changes_to_terms"] = value - scale * stays
    for step, keys in ASSUMPTIONS.items():
        if all(basis.get(key) == closing.basis(new).get(key) for key in keys):
            continue
        basis = {key: given for key, given in basis.items() if key not in keys}
        basis |= {key: given for key, given in closing.basis(new).items() if key in keys}
        before, value = value, at_old_rate * worth(*terms, basis, closing.day)
        steps[step] = value - before
    steps["exchange"] = value * (closing.scale(new) / at_old_rate - 1)
    return steps, exits
