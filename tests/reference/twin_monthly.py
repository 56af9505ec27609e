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
CEDED_FLOWS = ("recoveries", "reinsurance_premiums")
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
    def __init__(self, row, plan, assumed, day=None, timing="interpolated"):
        self.contract, self.assumed = Contract(row, plan), assumed
        get = self.get = self.contract.get
        self.d0, self.amount, self.m = first_month(row, day), row["sum_assured"], self.contract.m
        is_new = self.d0 < 0 if day is None else row["issue_date"] > day
        self.counts = assumed.get("new_business") or not is_new
        self.lives = [""] if get("status", "single") == "single" else ["", "_2"]
        self.months = get("term_months") or 12 * self.contract._years("term", 201)
        self.h = self.contract._years("premium_term", 1 if self.contract.is_annuity else 201)
        self.h *= not self.contract.is_paid_up
        self.begins = 12 * get("deferral", 0) if self.contract.is_annuity else math.inf
        self.due = {d: self.instalment(d) for d in range(self.months) if self.instalment(d)}
        before = get("premiums_paid", 0) * self.contract.is_paid_up
        each_month = (self.due.get(d, 0) for d in range(self.months))
        self.paid = [before + paid for paid in itertools.accumulate(each_month)]
        self.bonus, self.on_yrt = get("bonus", 0), get("reinsurance") == "yrt"
        if get("policy_status") == "waived":
            self.due = {}
        self.dying, self.cash_value = cache(self.dying), cache(self.contract.cash_value)
        self.flows, self.values = defaultdict(Counter), Counter()
        self.at_risk = cache(self.at_risk)
        if self.counts and self.d0 <= self.months:
            if timing == "daily" and day and self.d0 > 0:
                self.rest_of_this_month(day)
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
        returned = self.get("return_on_death", 0) * self.paid[d] * (d < self.begins)
        return self.amount * self.contract.cover_in(d) + returned + self.bonuses(d // 12)

    def bonuses(self, t):
        """Those that a claim in the year from t is paid."""
        share = in_year(self.assumed.get("terminal_bonus", 0), t) if self.get("bonus_kind") else 0
        return self.bonus + share * (self.amount + self.bonus)

    def vest(self, t):
        """At the end of the year from t."""
        if self.get("bonus_kind") and not self.contract.is_paid_up:
            earning = self.amount + self.bonus * (self.get("bonus_kind") == "compound")
            self.bonus += in_year(self.assumed.get("bonus_rate", 0), t) * earning

    def at_risk(self, t):
        """Under YRT. A year's cover is its mean over its own months."""
        months = range(12 * t, min(12 * t + 12, self.months))
        cover = sum(map(self.contract.cover_in, months)) / len(months)
        if "cash_values" in self.contract.given and not self.contract.is_paid_up:
            last = self.contract.n if isinstance(self.get("cash_values"), str) else 999
            state = self.get("survivors") if self.contract.last_survivor else None
            cover -= self.cash_value(min(t + 1, last), state)
        return self.amount * max(cover, 0)

    def yrt_rate(self, alive, t):
        """The reinsurer's chance of a claim in a year, for those who are alive at its start."""
        rates = []
        for life in itertools.compress(self.lives, alive):
            sex, age = self.get(f"sex{life}"), self.get(f"issue_age{life}")
            q = twin.table_rates(self.assumed["yrt_table"], sex, age).get(age + t)
            rates.append(1 if q is None else min(q * self.get(f"rating{life}", 1), 1))
        if self.contract.last_survivor:
            return math.prod(rates)
        return 1 - math.prod(1 - q for q in rates)

    def lump_sum(self, d):
        if d == self.months:
            usual = float("endowment" in self.get("product"))
            returned = self.get("return_at_maturity", 0) * self.paid[-1]
            bonuses = self.bonuses((d - 1) // 12) * self.contract.pays_bonus_at_maturity()
            return self.amount * self.get("maturity", usual) + returned + bonuses
        return 0 if d % 12 else self.amount * self.contract.promised_stage(d // 12)

    def income(self, d):
        """The payment due at the start of a month, and whether it is certain."""
        frequency = self.get("income_frequency", 1)
        begun = d - 12 // frequency * (self.get("income_timing") == "arrears")
        if not self.begins <= begun < self.months or d % (12 // frequency):
            return 0, False
        payment = self.amount * self.contract.income(begun // 12) / frequency
        return payment, begun // 12 < self.contract.certain_until

    def lapsing(self, d):
        has_reason = self.contract.can_surrender() or max(self.due, default=0) > d
        if d >= self.months - 1 or d >= self.begins or not has_reason:
            return 0
        stay = (1 - in_year(self.assumed.get("lapse", 0), d // 12)) ** (1 / 12)
        return 1 - stay * (1 - self.assumed.get("lapse_at_anniversary", {}).get((d + 1) / 12, 0))

    def surrender_value(self, d, alive):
        others = self.contract.other_surrender_values(d, d + 1, self.bonus, self.paid[d])
        if "cash_values" not in self.contract.given:
            return others
        state = STATES[alive] if self.contract.last_survivor and self.get("survivors") else None
        t, last = d // 12, self.contract.n if isinstance(self.get("cash_values"), str) else 999
        start, end = (self.amount * self.cash_value(min(u, last), state) for u in (t, t + 1))
        start, s = (
            max(start - self.lump_sum(12 * t), 0),
            (d % 12 + 1) / min(12, self.months - 12 * t),
        )
        return (1 - s) * start + s * end + others

    def pay(self, name, k, amount, with_claims=False):
        """With the reinsurer's share of it, under coinsurance."""
        if not self.on_yrt and name in FLOWS and name != "expenses":
            ceded = "reinsurance_premiums" if name in ("premiums", "commission") else "recoveries"
            share = self.get("ceded_share", 0) * (-1 if name == "commission" else 1)
            if share:
                self.pay(ceded, k, share * amount, with_claims)
        now, then = (discount(self.assumed["curve"], month) for month in (k, k + 1))
        claims = {"start": now, "middle": math.sqrt(now * then), "end": then}
        self.flows[k][name] += amount
        self.values[name] += amount * (
            claims[self.assumed.get("claims_at", "middle")] if with_claims else now
        )

    def outgo(self):
        return sum(self.values[name] for name in FLOWS) - 2 * self.values["premiums"]

    def claim(self, d, k, deaths, with_claims):
        self.pay("death", k, deaths * self.cover(d), with_claims)
        if self.on_yrt:
            recovery = self.get("ceded_share") * self.at_risk(d // 12)
            self.pay("recoveries", k, deaths * recovery, with_claims)

    def rest_of_this_month(self, day):
        """A life that is sure to die in the first month has nothing added."""
        began, ends = (twin.months_later(self.get("issue_date"), self.d0 + k) for k in (-1, 0))
        t, deaths = (self.d0 - 1) // 12, 0
        for alive, chance in self.at_the_start().items():
            dying = 1 - sum(self.after_deaths({alive: 1}, t).values())
            deaths += chance * dying * (dying < 1)
        self.claim(self.d0 - 1, 0, deaths * ((ends - day) / (ends - began)), with_claims=False)

    def run(self):
        chances, owed, assumed = self.at_the_start(), 0, self.assumed.get
        for d in range(max(self.d0, 0), self.months + 1):
            k, t, count = d - self.d0, d // 12, sum(chances.values())
            if d == max(self.begins, self.d0):
                owed = count
            if d and d % 12 == 0:
                self.vest(t - 1)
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
            self.flows[k]["in_force"] += count * (self.get("rider") != "yes")
            if self.on_yrt and d % 12 == 0:
                rate = sum(c * self.yrt_rate(alive, t) for alive, c in chances.items())
                ceded = self.get("ceded_share") * self.at_risk(t) * min(12, self.months - d) / 12
                self.pay("reinsurance_premiums", k, ceded * rate)
            self.pay("premiums", k, premium)
            self.pay("commission", k, premium * in_year(assumed("commission", 0), t))
            each = assumed("expense_policy", 0) / 12 * prices + assumed(
                "expense_acquisition", 0
            ) * (d == 0)
            self.pay("expenses", k, count * each + premium * assumed("expense_premium", 0))
            chances = self.after_deaths(chances, t)
            deaths = count - sum(chances.values())
            self.claim(d, k, deaths, with_claims=True)
            self.pay("expenses", k, deaths * assumed("expense_claim", 0) * prices, with_claims=True)
            if lapsing := self.lapsing(d):
                values = sum(
                    c * self.surrender_value(d, alive) for alive, c in chances.items() if c
                )
                self.pay("surrender", k, lapsing * values, with_claims=True)
                chances = {alive: chance * (1 - lapsing) for alive, chance in chances.items()}
