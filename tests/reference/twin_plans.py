"""The naive twin for any plan: a month at a time where it can, and by direct sums throughout.

It takes a portfolio row and a plan as a user would write them, and imports nothing from Seriatim.
"""

import math
from functools import cache

import twin

MODIFIED = {"commissioners", "crvm", "canadian", "new_jersey", "new_jersey_20", "illinois", "fpt"}
WITH_EXPENSES = ("gpv", "premium_sufficiency")


def in_year(schedule, t):
    """A number, a list or steps, in the year from t to t + 1."""
    if isinstance(schedule, dict):
        return schedule[max(year for year in schedule if year <= t + 1)]
    return schedule[min(t, len(schedule) - 1)] if isinstance(schedule, list) else schedule


class Contract:
    """All values are per unit sum assured."""

    def __init__(self, row, plan):
        self.given = plan | {key: value for key, value in row.items() if value is not None}
        get = self.get = self.given.get
        self.product, self.i, self.amount = get("product"), row["interest"], row["sum_assured"]
        self.is_annuity, self.last_survivor = (
            self.product == "annuity",
            get("status") == "last_survivor",
        )
        self.m, self.income_m = get("premium_frequency", 1), get("income_frequency", 1)
        self.statuses, self.income_statuses = self._statuses(self.m), self._statuses(self.income_m)
        self.life = max(status.years for status in self.statuses.values())
        self.months = get("term_months") or 12 * self._years("term", self.life)
        self.n = min(math.ceil(self.months / 12), self.life)
        self.h = min(self._years("premium_term", 1 if self.is_annuity else self.n), self.n)
        self.gross = get("gross_premium", math.inf) / self.amount
        self.fee = get("policy_fee", 0) / self.amount
        self.deferral = get("deferral", 0)
        self.certain_until = self.deferral + get("certain_years", 0)
        for name in ("death", "g", "benefits", "premiums", "year_cost"):
            setattr(self, name, cache(getattr(self, name)))

    def _years(self, name, otherwise):
        given = self.get(name, otherwise)
        return int(given[3:]) - self.get("issue_age") if isinstance(given, str) else given

    def _statuses(self, m):
        get = self.get
        lives = [
            twin.Life(get("table"), get(f"sex{n}"), get(f"issue_age{n}"), get(f"rating{n}", 1))
            for n in (("",) if get("status", "single") == "single" else ("", "_2"))
        ]
        groups = {"joint": lives}
        if self.last_survivor:
            groups |= {"first": lives[:1], "second": lives[1:]}
        basis = (self.i, m, get("fractional", "woolhouse"), get("claims", "end_of_year"))
        return {name: twin.Status(group, *basis) for name, group in groups.items()}

    # What is promised

    def due_months(self, t):
        """The months of a policy year in which an instalment falls due."""
        months = range(12 * t, min(12 * t + 12, self.months), 12 // self.m)
        return list(months) if t < self.h and in_year(self.get("premiums", 1), t) else []

    def g(self, t):
        pattern = self.get("premiums", 1)
        return in_year(pattern, t) / in_year(pattern, 0) * len(self.due_months(t)) / self.m

    def gross_in(self, t, gross=None, fee=None):
        gross, fee = (self.gross, self.fee) if gross is None else (gross, fee)
        due = len(self.due_months(t)) / self.m
        return (gross - fee) * self.g(t) + fee * due if due else 0

    def paid_by(self, month):
        return sum(
            self.gross_in(t) / len(self.due_months(t))
            for t in range(month // 12 + 1)
            for due in self.due_months(t)
            if due <= month
        )

    def cover(self, t):
        months = range(12 * t, min(12 * t + 12, self.months))
        usual = 0 if self.product in ("pure_endowment", "annuity") else 1
        if self.get("death") != "loan":
            return in_year(self.get("death", usual), t) * len(months) / 12
        rate = self.get("loan_rate") / 12
        payment = 1 / sum((1 + rate) ** -k for k in range(1, self.months + 1))
        left = (
            sum((1 + rate) ** -k for k in range(1, self.months - month + 1)) for month in months
        )
        return payment * sum(left) / 12

    def death(self, t):
        share = self.get("return_on_death", 0)
        if not share or (self.is_annuity and t >= self.deferral):
            return self.cover(t)
        months = range(12 * t, min(12 * t + 12, self.months))
        return self.cover(t) + share * sum(map(self.paid_by, months)) / 12

    def stage(self, t):
        return self.get("stages", {}).get(t, 0) if t < self.n else 0

    def maturity(self, at=None):
        if self.product == "whole_life":
            return self.death((at or self.n) - 1)
        share = self.get("return_at_maturity", 0)
        returned = share * self.paid_by(12 * self.n - 1) if share else 0
        return self.get("maturity", float("endowment" in self.product)) + returned

    def income(self, t):
        paying = self.is_annuity and t >= self.deferral
        return (1 + self.get("escalation", 0)) ** (t - self.deferral) if paying else 0

    def certain_from(self, t):
        """The value at t of each certain payment from then on."""
        late = self.get("income_timing") == "arrears"
        return sum(
            self.income(year)
            / self.income_m
            * (1 + self.i) ** (t - year - (j + late) / self.income_m)
            for year in range(t, self.certain_until)
            for j in range(self.income_m)
        )

    def owed(self, t):
        return self.certain_from(t + 1) if self.deferral <= t < self.certain_until else 0

    def share(self, name, t):
        full = name == "first" or not self.last_survivor or t < self.certain_until
        return 1 if full else self.get("reversion", 1)

    def year_cost(self, name, t):
        """One status's benefits in a year, valued at its start."""
        status, v = self.statuses[name], 1 / (1 + self.i)
        cost = self.stage(t) + self.death(t) * status.c1[t]
        if self.deferral <= t < self.certain_until:
            return cost + self.certain_from(t) - v * status.p[t] * self.certain_from(t + 1)
        a1 = self.income_statuses[name].a1[t]
        if self.get("income_timing") == "arrears":
            a1 -= (1 - v * status.p[t]) / self.income_m
        return cost + self.share(name, t) * self.income(t) * a1

    # Present values

    def chances(self, t):
        one, two = (self.statuses[name].alive(t) for name in ("first", "second"))
        return {"both": one * two, "first": one * (1 - two), "second": (1 - one) * two}

    def mixed(self, t, state, of_status):
        if not self.last_survivor:
            return of_status("joint")
        first, second, joint = map(of_status, ("first", "second", "joint"))
        by_state = {"both": first + second - joint, "first": first, "second": second}
        if state:
            return by_state[state]
        chances = self.chances(t)
        return sum(chances[s] * by_state[s] for s in chances) / sum(chances.values())

    def value(self, t, k, flow, state=None, at_end=0):
        """At t, of `flow(status, year)` in each year up to k."""

        def of_status(name):
            status, total, factor = self.statuses[name], 0.0, 1.0
            for year in range(t, min(k, status.years)):
                total += factor * flow(name, year)
                factor *= status.p[year] / (1 + self.i)
            return total + (factor * at_end if t < status.years else 0)

        return self.mixed(t, state, of_status)

    def annuity(self, t, k, premium, state=None):
        return self.value(t, k, lambda name, y: premium(y) * self.statuses[name].a1[y], state)

    def insurance(self, t, k, state=None):
        return self.value(t, k, lambda name, y: self.statuses[name].c1[y], state)

    def benefits(self, t, state=None):
        return self.value(t, self.n, self.year_cost, state, self.maturity())

    def both_if_possible(self, t):
        return "both" if self.last_survivor and self.chances(t)["both"] > 0 else None

    # The methods

    def expense(self, name):
        return self.get(f"expense_{name}", 0) + self.get(f"expense_{name}_policy", 0) / self.amount

    def annual_expense(self, t):
        return self.expense("annual") * len(range(12 * t, min(12 * t + 12, self.months))) / 12

    def kept(self, t):
        return 1 - self.expense("premium") - (t == 0) * self.expense("first_premium")

    def premiums(self, method):
        """α, β, k and P."""
        h, n, g = self.h, self.n, self.g

        def to(k):
            return self.annuity(0, k, g)

        def level(_):
            return 1

        P = self.benefits(0) / to(h)
        if method == "gpv":
            return self.gross, self.gross, n, P
        if method == "premium_sufficiency":
            outgo = self.benefits(0) + self.expense("initial")
            outgo += self.annuity(0, n, self.annual_expense)
            gross = outgo / self.annuity(0, h, lambda t: self.kept(t) * g(t))
            return gross, gross, n, P
        single = not any(map(g, range(1, h)))
        if single or method == "net_level" or (self.is_annuity and method in MODIFIED):
            return P, P, h, P
        a1, c = to(1), self.death(0) * self.insurance(0, 1)
        F = (self.benefits(0) - c) / (self.annuity(0, h, lambda t: g(t) > 0) - a1)
        early = [self.cover(t) for t in range(1, min(n, 10))]
        cover = 1 if self.product == "pure_endowment" else sum(early) / len(early)
        both = self.both_if_possible(1)
        L = cover * self.insurance(1, self.life, both) / self.annuity(1, 20, level, both)
        Px = cover * self.insurance(0, self.life) / self.annuity(0, self.life, level)

        def by_alpha(alpha, k):
            if not any(map(g, range(1, k))):
                return P, P, h, P
            return alpha, (P * to(k) - alpha * a1) / (to(k) - a1), k, P

        def by_allowance(allowance, k):
            beta = P + allowance * a1 / to(k)
            return beta - allowance, beta, k, P

        if method == "commissioners":
            beta = P + (L - c) / to(h)
            return (P * to(h) - beta * (to(h) - a1)) / a1, beta, h, P
        if method == "crvm":
            return by_allowance(max(0, min(F, L) - c / a1), h)
        if method == "canadian" and Px * (1 + 1e-12) < P:
            return by_alpha(P - (Px - c / a1), h)
        if method == "illinois" and L * (1 + 1e-12) < F:
            return by_allowance(L - c / a1, min(h, 20))
        if method == "zillmer":
            return by_allowance(self.get("zillmer_rate") / a1, min(h, self.get("zillmer_years", h)))
        return by_alpha(c / a1, min(h, 20) if method == "new_jersey_20" else h)

    def yearly(self, method):
        """π as a function of the year."""
        alpha, beta, k, P = self.premiums(method)
        if method in WITH_EXPENSES:
            fee = self.fee if method == "gpv" else 0
            return lambda t: self.kept(t) * self.gross_in(t, beta, fee) - self.annual_expense(t)
        return lambda t: self.g(t) * (alpha if t == 0 else beta if t < k else P)

    def reserve(self, premium, t, state=None):
        if t == self.n:
            return self.maturity()
        return self.benefits(t, state) - self.annuity(t, self.n, premium, state)

    def path(self, method, state=None):
        premium = cache(self.yearly(method))
        path = [
            self.reserve(premium, t, state) if not state or self.chances(t)[state] > 0 else None
            for t in range(self.n + 1)
        ]
        if method in WITH_EXPENSES and path[0] is not None:
            path[0] += self.expense("initial")
        return path

    # At a date

    def period(self, day, m):
        """The policy year, and the number, months and share gone of the period of `day`."""
        issue, start = self.get("issue_date"), 0
        while twin.months_later(issue, start + 12 // m) <= day:
            start += 12 // m
        end = min(start + 12 // m, self.months)
        began, ends = twin.months_later(issue, start), twin.months_later(issue, end)
        return start // 12, start % 12 * m // 12, end - start, (day - began) / (ends - began)

    def cash_value(self, t, state):
        source = self.get("cash_values")
        if not isinstance(source, str):
            value = in_year(source, t - 1) if t else 0
        elif t == 0:
            is_single = self.m == 1 and not any(map(self.g, range(1, self.h)))
            premium = self.yearly(source)
            value = is_single * (self.reserve(premium, 0, state) + premium(0))
        else:
            t = min(t, self.years_in(state))
            at_end = t == self.years_in(state)
            value = self.maturity(t) if at_end else self.reserve(self.yearly(source), t, state)
        return max(value, 0) * in_year(self.get("cash_value_share", 1), max(t - 1, 0))

    def years_in(self, state):
        """A sole survivor's table may end before the contract does."""
        return min(self.n, self.statuses[state].years) if state in ("first", "second") else self.n

    def at_date(self, method, day, timing, floor):
        """The columns of a policy in force, as money, or else only its standing."""
        issue = self.get("issue_date")
        if day < issue:
            return {"standing": "not_yet_issued", "reserve_held": 0}
        has_term = self.get("term") or self.get("term_months")
        if has_term and day >= twin.months_later(issue, self.months):
            return {"standing": "expired", "reserve_held": 0}
        state = self.get("survivors") if self.last_survivor else None
        last = self.years_in(state) - 1
        if day >= twin.months_later(issue, 12 * last + 12):  # alive, though the table has nobody
            due = max(self.death(last), self.maturity(last + 1)) + self.owed(last)
            due += self.income(last) * (self.share(state, last) if state == "second" else 1)
            held = max(due * self.amount, self.get("cash_value", 0))
            return {
                "standing": "in_force",
                f"reserve_{method}": due * self.amount,
                "reserve_held": held,
            }
        t, j, months, f = self.period(day, self.m)
        year_months = min(12, self.months - 12 * t)
        due, s = math.ceil(year_months * self.m / 12), (j * 12 / self.m + f * months) / year_months
        premium, outlived = self.yearly(method), 0
        if state == "both" and t >= (years := self.statuses["first"].years):
            state, outlived = "second", (1 - self.share("second", t)) * self.income(years - 1)
        elif state == "both" and t >= self.statuses["second"].years:
            state = "first"
        income = self.income(t) * self.mixed(
            t, state, lambda name: self.share(name, t) * (t < self.statuses[name].years)
        )
        gone = 0.5 if timing == "mean" else self.period(day, self.income_m)[3]
        accrued = income / self.income_m * (gone - (self.get("income_timing") != "arrears"))

        def timed(premium):
            start = self.reserve(premium, t, state) - self.stage(t)
            if state in ("first", "second") and t + 1 == self.statuses[state].years:
                end = self.death(t) + self.owed(t)
            else:
                later = self.both_if_possible(t + 1) if state == "both" else state
                end = self.reserve(premium, t + 1, later) + self.owed(t) * (t + 1 == self.n)
            bought = self.is_annuity and (t, self.h, self.m) == (0, 1, 1)
            value = {
                "interpolated": (1 - s) * start + s * end + premium(t) / due * (1 - f) + accrued,
                "mean": (start + premium(t) + end) / 2 + accrued,
                "terminal": start + bought * premium(0),
            }[timing] + outlived
            return max(value, 0) if floor == "zero" else value

        cost = self.death(t) * self.insurance(t, t + 1, state)
        to_run = {"interpolated": 1 - s, "mean": 0.5}
        if self.g(t):
            cost /= self.annuity(t, t + 1, lambda _: 1, state)
            to_run["interpolated"] = months / year_months * (1 - f)
        reserve = timed(premium)
        lifted = reserve if timing == "terminal" else max(reserve, cost * to_run[timing])
        minimum = max(timed(lambda year: min(self.gross_in(year), premium(year))), lifted)
        cash = self.get("cash_value", -math.inf) / self.amount
        if "cash_value" not in self.given and "cash_values" in self.given:
            start = max(self.cash_value(t, state) - self.stage(t), 0)
            cash = (1 - s) * start + s * self.cash_value(t + 1, state)
        unit = {
            f"reserve_{method}": reserve,
            "unearned_premium": premium(t) / due * (1 - f) * (timing == "interpolated"),
            "net_deferred_premium": premium(t) * (due - j - 1) / due * (timing == "mean"),
            "tabular_cost_excess": lifted - reserve,
            "deficiency_reserve": minimum - lifted,
            "cash_value_excess": max(cash - minimum, 0),
            "reserve_held": max(cash, minimum),
        }
        money = {name: amount * self.amount for name, amount in unit.items()}
        return {"standing": "in_force", "duration": t, **money}
