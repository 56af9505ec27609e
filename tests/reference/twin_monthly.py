"""The naive twin of the best estimate: one policy, a month at a time, by who is alive.

It takes a row, a plan and the assumptions as a user would write them, and imports nothing from
Seriatim.
"""

import itertools
import math
from collections import Counter, defaultdict
from functools import cache

import twin
from twin_plans import Contract, in_year

FLOWS = ("premiums", "death", "survival", "surrender", "expenses", "commission")
STATES = {(True, True): "both", (True, False): "first", (False, True): "second"}


def discount(points, k):
    """`points` is one rate, or {years: spot rate}."""
    if not isinstance(points, dict):
        return (1 + points) ** (-k / 12)
    known = [(0, 1.0), *((12 * years, (1 + s) ** -years) for years, s in sorted(points.items()))]
    pairs = list(itertools.pairwise(known))
    (a, at_a), (b, at_b) = next((pair for pair in pairs if k <= pair[1][0]), pairs[-1])
    return at_a * (at_b / at_a) ** ((k - a) / (b - a))


def first_month(row, day):
    if day is None:
        return row["duration_months"]
    month = -2400
    while twin.months_later(row["issue_date"], month) <= day:
        month += 1
    return month


class Projection:
    def __init__(self, row, plan, assumed, day=None):
        self.contract, self.assumed = Contract(row, plan), assumed
        get = self.get = self.contract.get
        self.d0, self.amount, self.m = first_month(row, day), row["sum_assured"], self.contract.m
        is_new = self.d0 < 0 if day is None else row["issue_date"] > day
        self.counts = assumed.get("new_business") or not is_new
        self.lives = [""] if get("status", "single") == "single" else ["", "_2"]
        self.months = get("term_months") or 12 * self.contract._years("term", 201)
        self.h = self.contract._years("premium_term", 1 if self.contract.is_annuity else 201)
        self.begins = 12 * get("deferral", 0) if self.contract.is_annuity else math.inf
        self.due = {d: self.instalment(d) for d in range(self.months) if self.instalment(d)}
        self.paid = list(itertools.accumulate(self.due.get(d, 0) for d in range(self.months)))
        if get("policy_status") == "waived":
            self.due = {}
        self.dying, self.cash_value = cache(self.dying), cache(self.contract.cash_value)
        self.flows, self.values = defaultdict(Counter), Counter()
        if self.counts and self.d0 <= self.months:
            self.run()

    def instalment(self, d):
        pattern, fee = self.get("premiums", 1), self.get("policy_fee", 0)
        g = in_year(pattern, d // 12) / in_year(pattern, 0)
        is_due = g > 0 and d < 12 * self.h and d % (12 // self.m) == 0
        return ((self.get("gross_premium") - fee) * g + fee) / self.m if is_due else 0

    def dying(self, life, t):
        table = self.assumed.get("table", self.get("table"))
        sex, age = self.get(f"sex{life}"), self.get(f"issue_age{life}")
        multiple = self.get(f"rating{life}", 1) * in_year(self.assumed.get("mortality", 1), t)
        if table == twin.DE_MOIVRE or (table, sex) in twin.MAKEHAM:
            if age + t >= (99 if table == twin.DE_MOIVRE else 130):
                return 1.0
            p = twin.Life(table, sex, age, 1).survives(t, 1)
            return 1.0 if 1 - p == 1 else 1 - p ** (multiple / 12)
        q = twin.table_rates(table, sex, age).get(age + t, 1)
        return 1.0 if q == 1 else 1 - (1 - min(1, q * multiple)) ** (1 / 12)

    def in_force(self, alive):
        return any(alive) if self.contract.last_survivor else all(alive)

    def after_deaths(self, chances, t):
        """The chance of each set of survivors that leaves the policy in force."""
        later = Counter()
        for before, chance in chances.items():
            for after in itertools.product(*({was, False} for was in before)):
                each = (
                    1 - self.dying(life, t) if now else self.dying(life, t) if was else 1
                    for life, was, now in zip(self.lives, before, after, strict=True)
                )
                if self.in_force(after):
                    later[after] += chance * math.prod(each)
        return later

    def at_the_start(self):
        everyone = {(True,) * len(self.lives): 1.0}
        if not self.contract.last_survivor:
            return everyone
        if self.get("survivors"):
            return {alive: 1.0 for alive, name in STATES.items() if name == self.get("survivors")}
        chances = everyone
        for d in range(self.d0):
            chances = self.after_deaths(chances, d // 12)
        total = sum(chances.values())
        return {alive: chance / total for alive, chance in chances.items()} if total else everyone

    def cover(self, d):
        usual = 0 if self.get("product") in ("pure_endowment", "annuity") else 1
        if self.get("death") == "loan":
            rate = self.get("loan_rate") / 12
            whole, left = (
                sum((1 + rate) ** -k for k in range(1, n + 1))
                for n in (self.months, self.months - d)
            )
            cover = left / whole
        else:
            cover = in_year(self.get("death", usual), d // 12)
        return self.amount * cover + self.get("return_on_death", 0) * self.paid[d] * (
            d < self.begins
        )

    def lump_sum(self, d):
        if d == self.months:
            usual = float("endowment" in self.get("product"))
            returned = self.get("return_at_maturity", 0) * self.paid[-1]
            return self.amount * self.get("maturity", usual) + returned
        return self.amount * self.get("stages", {}).get(d / 12, 0)

    def income(self, d):
        """The payment due at the start of a month, and whether it is certain."""
        frequency = self.get("income_frequency", 1)
        begun = d - 12 // frequency * (self.get("income_timing") == "arrears")
        if not self.begins <= begun < self.months or d % (12 // frequency):
            return 0, False
        payment = self.amount * self.contract.income(begun // 12) / frequency
        return payment, begun // 12 < self.contract.certain_until

    def lapsing(self, d):
        has_reason = "cash_values" in self.contract.given or max(self.due, default=0) > d
        if d >= self.months - 1 or d >= self.begins or not has_reason:
            return 0
        stay = (1 - in_year(self.assumed.get("lapse", 0), d // 12)) ** (1 / 12)
        return 1 - stay * (1 - self.assumed.get("lapse_at_anniversary", {}).get((d + 1) / 12, 0))

    def surrender_value(self, d, alive):
        if "cash_values" not in self.contract.given:
            return 0
        state = STATES[alive] if self.contract.last_survivor and self.get("survivors") else None
        t, last = d // 12, self.contract.n if isinstance(self.get("cash_values"), str) else 999
        start, end = (self.amount * self.cash_value(min(u, last), state) for u in (t, t + 1))
        start, s = (
            max(start - self.lump_sum(12 * t), 0),
            (d % 12 + 1) / min(12, self.months - 12 * t),
        )
        return (1 - s) * start + s * end

    def pay(self, name, k, amount, with_claims=False):
        now, then = (discount(self.assumed["curve"], month) for month in (k, k + 1))
        claims = {"start": now, "middle": math.sqrt(now * then), "end": then}
        self.flows[k][name] += amount
        self.values[name] += amount * (
            claims[self.assumed.get("claims_at", "middle")] if with_claims else now
        )

    def run(self):
        chances, owed, assumed = self.at_the_start(), 0, self.assumed.get
        for d in range(max(self.d0, 0), self.months + 1):
            k, t, count = d - self.d0, d // 12, sum(chances.values())
            if d == max(self.begins, self.d0):
                owed = count
            payment, is_certain = self.income(d)
            shares = sum(
                c * (1 if alive[0] else self.get("reversion", 1)) for alive, c in chances.items()
            )
            self.pay(
                "survival", k, count * self.lump_sum(d) + payment * (owed if is_certain else shares)
            )
            if d == self.months or (not count and t >= self.contract.certain_until):
                break
            premium, prices = count * self.due.get(d, 0), (1 + assumed("inflation", 0)) ** (k / 12)
            self.flows[k]["in_force"] += count
            self.pay("premiums", k, premium)
            self.pay("commission", k, premium * in_year(assumed("commission", 0), t))
            each = assumed("expense_policy", 0) / 12 * prices + assumed(
                "expense_acquisition", 0
            ) * (d == 0)
            self.pay("expenses", k, count * each + premium * assumed("expense_premium", 0))
            chances = self.after_deaths(chances, t)
            deaths = count - sum(chances.values())
            self.pay("death", k, deaths * self.cover(d), with_claims=True)
            self.pay("expenses", k, deaths * assumed("expense_claim", 0) * prices, with_claims=True)
            if lapsing := self.lapsing(d):
                values = sum(
                    c * self.surrender_value(d, alive) for alive, c in chances.items() if c
                )
                self.pay("surrender", k, lapsing * values, with_claims=True)
                chances = {alive: chance * (1 - lapsing) for alive, chance in chances.items()}
