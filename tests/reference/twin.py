"""A naive second implementation, by direct sums over each year of each life.

It imports nothing from Seriatim, and has no commutation columns.
"""

import calendar
import csv
import math
from datetime import date
from functools import cache
from pathlib import Path

from scipy.integrate import quad

DATA = Path(__file__).parents[2] / "engine/seriatim/mortality/data"
FILES = {
    "tmpi_2023": "tmpi_2023",
    "cso1958": "cso1958_anb",
    "cso1980": "cso1980_anb",
    "cso2001": "cso2001_composite_anb_ultimate",
    "cso2017": "cso2017_composite_anb_ultimate",
}
MAKEHAM = {
    ("sult", "male"): (0.00022, 2.7e-6, 1.124),
    ("sult", "female"): (0.00022, 2.7e-6, 1.124),
    ("gompertz_tmi4", "male"): (0, 0.00009051, 1.08441),
    ("gompertz_tmi4", "female"): (0, 0.00006608, 1.08447),
}
DE_MOIVRE = "de_moivre:omega=100"


@cache
def read(name):
    with (DATA / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def table_rates(table, sex, issue_age):
    """{age: q}"""
    base = table.removesuffix("_select")
    rates = {int(row["age"]): float(row[sex]) for row in read(FILES[base]) if row[sex]}
    if base != table:
        rates = {age: q for age, q in rates.items() if age >= issue_age}
        for row in read(FILES[base].replace("ultimate", "select")):
            if int(row["issue_age"]) == issue_age:
                rates[issue_age + int(row["duration"]) - 1] = float(row[sex])
    return rates


class Life:
    def __init__(self, table, sex, age, rating):
        self.table, self.sex, self.age, self.rating = table, sex, age, rating
        if table == DE_MOIVRE or (table, sex) in MAKEHAM:
            last = 99 if table == DE_MOIVRE else 130
            p = {x: self.survives(x - age, 1) for x in range(last)} | {last: 0.0}
        else:
            rates = table_rates(table, sex, age)
            p = {x: 0.0 if q == 1 else 1 - min(1, rating * q) for x, q in rates.items()}
        omega = min(x for x in p if 1 - p[x] == 1)
        self.by_age = {x: p[x] for x in p if x < omega}
        self.years = omega + 1 - age

    def p(self, t):
        return self.by_age.get(self.age + t, 0.0)

    def mu(self, t):
        sides = [-math.log(p) for p in (self.p(t - 1), self.p(t)) if p > 0]
        return sum(sides) / len(sides) if sides else 0.0

    def survives(self, t, s):
        x = self.age + t
        if self.table == DE_MOIVRE:
            return ((100 - x - s) / (100 - x)) ** self.rating
        a, b, c = MAKEHAM[self.table, self.sex]
        return math.exp(-self.rating * (a * s + b * c**x * (c**s - 1) / math.log(c)))

    def force(self, t, s):
        x = self.age + t + s
        if self.table == DE_MOIVRE:
            return self.rating / (100 - x)
        a, b, c = MAKEHAM[self.table, self.sex]
        return self.rating * (a + b * c**x)


class Status:
    """Alive while all of its lives are."""

    def __init__(self, lives, i, m, fractional, claims):
        self.lives, self.i, self.m, self.fractional, self.claims = lives, i, m, fractional, claims
        self.years = min(life.years for life in lives)
        self.p = [math.prod(life.p(t) for life in lives) for t in range(self.years)]
        self.a1 = [self._instalments(t) for t in range(self.years)]
        self.c1 = [self._claims(t) for t in range(self.years)]

    def _survives(self, t, s):
        if self.fractional == "exact" and self.p[t] > 0:
            return math.prod(life.survives(t, s) for life in self.lives)
        return 1 - s * (1 - self.p[t])

    def _instalments(self, t):
        m, v, delta = self.m, 1 / (1 + self.i), math.log1p(self.i)
        if self.fractional in ("udd", "exact"):
            return sum(v ** (j / m) * self._survives(t, j / m) for j in range(m)) / m
        e = v * self.p[t]
        value = 1 - (m - 1) / (2 * m) * (1 - e)
        if self.fractional == "woolhouse":
            mu, later = (sum(life.mu(at) for life in self.lives) for at in (t, t + 1))
            value -= (m * m - 1) / (12 * m * m) * (delta + mu - e * (delta + later))
        return max(value, 1 / m)

    def _claims(self, t):
        m, v, q = self.m, 1 / (1 + self.i), 1 - self.p[t]
        if self.claims == "end_of_year":
            return v * q
        if self.claims == "immediate":
            if self.fractional != "exact" or self.p[t] == 0:
                return quad(lambda s: v**s * q, 0, 1)[0]

            def density(s):
                return v**s * self._survives(t, s) * sum(life.force(t, s) for life in self.lives)

            return quad(density, 0, 1, epsabs=1e-13, epsrel=1e-13)[0]
        if self.fractional == "woolhouse":
            return 1 - m * (1 - v ** (1 / m)) * self.a1[t] - v * self.p[t]
        return sum(
            v ** (j / m) * (self._survives(t, (j - 1) / m) - self._survives(t, j / m))
            for j in range(1, m + 1)
        )

    def alive(self, t, since=0):
        return math.prod(self.p[since:t]) if t <= self.years else 0.0

    def value(self, t, k, premium=None, death=0, survival=0):
        """At t, of `premium(year)` a year and of benefits, up to year k."""
        total, factor = 0.0, 1.0
        for year in range(t, min(k, self.years)):
            total += factor * death * self.c1[year]
            total += factor * premium(year) * self.a1[year] if premium else 0
            factor *= self.p[year] / (1 + self.i)
        return total + (factor * survival if t < self.years else 0)


class Policy:
    """Takes a portfolio row, with its basis, as a dict. All values are per unit sum."""

    def __init__(self, row):
        self.row = {key: value for key, value in row.items() if value is not None}
        get = self.row.get
        self.m, self.status = get("premium_frequency", 1), get("status", "single")
        basis = (
            row["interest"],
            self.m,
            get("fractional", "woolhouse"),
            get("claims", "end_of_year"),
        )
        lives = [
            Life(row["table"], row[f"sex{n}"], row[f"issue_age{n}"], get(f"rating{n}", 1))
            for n in (("",) if self.status == "single" else ("", "_2"))
        ]
        self.joint = Status(lives, *basis)
        self.life = self.joint.years
        if self.status == "last_survivor":
            self.first, self.second = (Status([life], *basis) for life in lives)
            self.life = max(self.first.years, self.second.years)
        self.n = min(get("term", 999), self.life)
        self.h = min(get("premium_term", 999), self.n)
        self.death, self.survival = row["product"] != "pure_endowment", row["product"] != "term"
        self.gross = get("gross_premium", math.inf) / row["sum_assured"]
        self.P = self.benefits(0) / self.annuity(0, self.h)

    def chances(self, t):
        one, two = self.first.alive(t), self.second.alive(t)
        return {"both": one * two, "first": one * (1 - two), "second": (1 - one) * two}

    def value(self, t, k, state=None, **what):
        if self.status != "last_survivor":
            return self.joint.value(t, k, **what)
        first, second, joint = (
            s.value(t, k, **what) for s in (self.first, self.second, self.joint)
        )
        by_state = {"both": first + second - joint, "first": first, "second": second}
        if state:
            return by_state[state]
        chances = self.chances(t)
        return sum(chances[s] * by_state[s] for s in chances) / sum(chances.values())

    def annuity(self, t, k, state=None):
        return self.value(t, k, state, premium=lambda _: 1)

    def benefits(self, t, state=None):
        if t == self.n:
            return float(self.survival)
        return self.value(t, self.n, state, death=self.death, survival=self.survival)

    def both_if_possible(self, t):
        return "both" if self.status == "last_survivor" and self.chances(t)["both"] > 0 else None

    def premiums(self, method):
        """α, β and k."""
        h, P, get = self.h, self.P, self.row.get
        if method == "gpv":
            return self.gross, self.gross, h
        if method == "premium_sufficiency":
            outgo = self.benefits(0) + get("expense_initial", 0)
            outgo += get("expense_annual", 0) * self.annuity(0, self.n)
            gross = outgo / (1 - get("expense_premium", 0)) / self.annuity(0, h)
            return gross, gross, h
        if h == 1 or method == "net_level":
            return P, P, h
        a1, c = self.annuity(0, 1), self.value(0, 1, death=self.death)
        F = (self.benefits(0) - c) / (self.annuity(0, h) - a1)
        both = self.both_if_possible(1)
        L = self.value(1, self.life, both, death=1) / self.annuity(1, 20, both)
        Px = self.value(0, self.life, death=1) / self.annuity(0, self.life)

        def by_alpha(alpha, k):
            return alpha, (P * self.annuity(0, k) - alpha * a1) / (self.annuity(0, k) - a1), k

        def by_allowance(allowance, k):
            beta = P + allowance * a1 / self.annuity(0, k)
            return beta - allowance, beta, k

        if method == "commissioners":
            beta = P + (L - c) / self.annuity(0, h)
            return (P * self.annuity(0, h) - beta * (self.annuity(0, h) - a1)) / a1, beta, h
        if method == "crvm":
            return by_allowance(max(0, min(F, L) - c / a1), h)
        if method == "canadian" and Px < P:
            return by_alpha(P - (Px - c / a1), h)
        if method == "illinois" and F > L + 1e-13:
            return by_allowance(L - c / a1, min(h, 20))
        if method == "zillmer":
            return by_allowance(get("zillmer_rate") / a1, min(h, get("zillmer_years", h)))
        return by_alpha(c / a1, min(h, 20) if method == "new_jersey_20" else h)

    def yearly(self, method):
        """π as a function of the year."""
        alpha, beta, k = self.premiums(method)
        if method in ("gpv", "premium_sufficiency"):
            kept, annual = 1 - self.row.get("expense_premium", 0), self.row.get("expense_annual", 0)
            return lambda t: kept * beta * (t < self.h) - annual
        return lambda t: alpha if t == 0 else beta if t < k else self.P if t < self.h else 0

    def reserve(self, premium, t, state=None):
        if t == self.n:
            return float(self.survival)
        return self.benefits(t, state) - self.value(t, self.n, state, premium=premium)

    def path(self, method, state=None):
        premium = self.yearly(method)
        path = [
            self.reserve(premium, t, state) if not state or self.chances(t)[state] > 0 else None
            for t in range(self.n + 1)
        ]
        if method in ("gpv", "premium_sufficiency") and path[0] is not None:
            path[0] += self.row.get("expense_initial", 0)
        return path

    def at_date(self, method, day, timing, floor):
        """The columns of a policy in force, as money, or else only its standing."""
        if day < self.row["issue_date"]:
            return {"standing": "not_yet_issued", "reserve_held": 0}
        t, j, f = position(self.row["issue_date"], self.m, day)
        if t >= self.row.get("term", 999):
            return {"standing": "expired", "reserve_held": 0}
        if t >= self.n:  # alive, though the table has nobody left
            held = max(self.row["sum_assured"], self.row.get("cash_value", 0))
            return {"standing": "in_force", "reserve_held": held}
        state = self.row.get("survivors") if self.status == "last_survivor" else None
        premium, s = self.yearly(method), (j + f) / self.m

        def timed(premium):
            start = self.reserve(premium, t, state)
            if state in ("first", "second") and t + 1 == getattr(self, state).years:
                end = self.death
            else:
                end = self.reserve(
                    premium, t + 1, self.both_if_possible(t + 1) if state == "both" else state
                )
            value = {
                "interpolated": (1 - s) * start + s * end + premium(t) / self.m * (1 - f),
                "mean": (start + premium(t) + end) / 2,
                "terminal": start,
            }[timing]
            return max(value, 0) if floor == "zero" else value

        cost = self.value(t, t + 1, state, death=self.death) / self.annuity(t, t + 1, state)
        to_run = (1 - f) / self.m
        if t >= self.h:
            cost, to_run = self.value(t, t + 1, state, death=self.death), 1 - s
        least = {"interpolated": cost * to_run, "mean": cost / 2, "terminal": -math.inf}[timing]
        reserve = timed(premium)
        lifted = max(reserve, least)
        minimum = max(timed(lambda year: min(self.gross, premium(year))), lifted)
        held = max(minimum, self.row.get("cash_value", -math.inf) / self.row["sum_assured"])
        unit = {
            f"reserve_{method}": reserve,
            "unearned_premium": premium(t) / self.m * (1 - f) * (timing == "interpolated"),
            "net_deferred_premium": premium(t) * (self.m - j - 1) / self.m * (timing == "mean"),
            "tabular_cost_excess": lifted - reserve,
            "deficiency_reserve": minimum - lifted,
            "cash_value_excess": held - minimum,
            "reserve_held": held,
        }
        money = {name: amount * self.row["sum_assured"] for name, amount in unit.items()}
        return {"standing": "in_force", "duration": t, **money}


def months_later(day, months):
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def position(issue, m, day):
    """t, j and f, by walking through the due dates one at a time."""
    paid = 0
    while months_later(issue, (paid + 1) * 12 // m) <= day:
        paid += 1
    last, following = (months_later(issue, n * 12 // m) for n in (paid, paid + 1))
    return paid // m, paid % m, (day - last).days / (following - last).days


def age(birth, day, basis):
    last = max(n for n in range(200) if months_later(birth, 12 * n) <= day)
    return last + (basis == "nearest" and months_later(birth, 12 * last + 6) <= day)
