"""The naive twin for any plan: a month at a time where it can, and by direct sums throughout.

It takes a portfolio row and a plan as a user would write them, and imports nothing from Seriatim.
"""

import math
from functools import cache

import twin
import twin_daily

MODIFIED = {"commissioners", "crvm", "canadian", "new_jersey", "new_jersey_20", "illinois", "fpt"}
WITH_EXPENSES = ("gpv", "premium_sufficiency")
SURRENDER_KEYS = ("cash_values", "bonus_cash_values", "return_on_surrender", "refund_on_surrender")
# The results that a run has only if its portfolio has some column.
SHOWN_BY = {
    "bonus_reserve": "bonus",
    "extra_premium_reserve": "flat_extra",
    "waiver_reserve": "policy_status",
    "reserve_ceded": "ceded_share",
    "reserve_net": "ceded_share",
}


def in_year(schedule, t):
    """A number, a list or steps, in the year from t to t + 1."""
    if isinstance(schedule, dict):
        return schedule[max(year for year in schedule if year <= t + 1)]
    return schedule[min(t, len(schedule) - 1)] if isinstance(schedule, list) else schedule


@cache
def payments_left(loan_rate, months):
    return sum((1 + loan_rate / 12) ** -k for k in range(1, months + 1))


class Contract:
    """All values are per unit sum assured."""

    has_deficiency = True

    def __init__(self, row, plan):
        self.row, self.plan = row, plan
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
        self.is_paid_up = get("policy_status") == "paid_up"
        self.h *= not self.is_paid_up
        self.gross = get("gross_premium", math.inf) / self.amount
        self.fee = get("policy_fee", 0) / self.amount
        self.deferral = get("deferral", 0)
        self.certain_until = self.deferral + get("certain_years", 0)
        for name in ("death", "death_in", "g", "benefits", "premiums", "year_cost", "paid_by"):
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
        return self.is_paid_up * self.get("premiums_paid", 0) / self.amount + sum(
            self.gross_in(t) / len(self.due_months(t))
            for t in range(month // 12 + 1)
            for due in self.due_months(t)
            if due <= month
        )

    def months_of(self, t):
        return range(12 * t, min(12 * t + 12, self.months))

    def cover_in(self, month):
        usual = 0 if self.product in ("pure_endowment", "annuity") else 1
        if self.get("death") != "loan":
            return in_year(self.get("death", usual), month // 12)
        rate = self.get("loan_rate")
        return payments_left(rate, self.months - month) / payments_left(rate, self.months)

    def cover(self, t):
        return sum(map(self.cover_in, self.months_of(t))) / 12

    def death_in(self, month):
        share = self.get("return_on_death", 0)
        if not share or (self.is_annuity and month >= 12 * self.deferral):
            return self.cover_in(month)
        return self.cover_in(month) + share * self.paid_by(month)

    def death(self, t):
        return sum(map(self.death_in, self.months_of(t))) / 12

    def promised_stage(self, t):
        stages, to_run = self.get("stages", {}), self.months // 12 - t
        return stages.get(t, 0) + (stages.get(-to_run, 0) if t > 0 and to_run > 0 else 0)

    def stage(self, t):
        return self.promised_stage(t) if t < self.n else 0

    def lapse(self, t):
        return 0

    def without_lapses(self):
        return self

    def pays_bonus_at_maturity(self):
        return bool("endowment" in self.product or self.get("maturity"))

    def can_surrender(self):
        return not self.is_paid_up and any(key in self.given for key in SURRENDER_KEYS)

    def other_surrender_values(self, month, gone, bonus, paid):
        """Beside `cash_values`, in a month, and so many months after issue."""
        t, values = month // 12, self.get("bonus_cash_values", 0)
        if self.is_annuity and t >= self.deferral:
            return 0
        s = (gone - 12 * t) / (len(self.months_of(t)) or 12)  # whole life may outlast its table
        value = bonus * ((1 - s) * (t and in_year(values, t - 1)) + s * in_year(values, t))
        value += in_year(self.get("return_on_surrender", 0), t) * paid
        return value + self.get("refund_on_surrender", 0) * paid * (1 - gone / self.months)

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
            return joint if state == "joint" else by_state[state]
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
        return self.expense("annual") * len(self.months_of(t)) / 12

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

    def without_premiums(self, method):
        return lambda t: -self.annual_expense(t) * (method in WITH_EXPENSES)

    def yearly(self, method):
        """π as a function of the year."""
        if self.is_paid_up:
            return self.without_premiums(method)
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

    def period(self, day, m, timing):
        """The number, months and share gone of the period of `day`."""
        now = twin_daily.today(self.given, day)
        start = now.month - now.month % (12 // m)
        end = min(start + 12 // m, self.months)
        gone = (now.months_gone - start) / (end - start)
        if now.issue and timing != "daily":
            began, ends = twin.months_later(now.issue, start), twin.months_later(now.issue, end)
            gone = (day - began) / (ends - began)
        return start % 12 * m // 12, end - start, gone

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

    def at_risk(self, t, state):
        """Under YRT, if the whole policy were ceded."""
        has_values = "cash_values" in self.given and not self.is_paid_up
        cash_value = self.cash_value(t + 1, state) if has_values else 0
        return max(self.cover(t) * 12 / len(self.months_of(t)) - cash_value, 0)

    def at_date(self, method, day, timing, floor, own=None):
        """The columns of a policy in force, as money, or else only its standing. `own` is the
        policy on its own basis, where the method has another."""
        own = own or self
        if self.get("issue_date") and day < self.get("issue_date"):
            return {"standing": "not_yet_issued", "reserve_held": 0}
        month = twin_daily.today(self.given, day).month
        if (self.get("term") or self.get("term_months")) and month >= self.months:
            return {"standing": "expired", "reserve_held": 0}
        t, state = month // 12, self.get("survivors") if self.last_survivor else None
        unit = {"reserve_held": 0, "bonus_reserve": self.get("bonus", 0) / self.amount}
        if t >= self.years_in(state):  # alive, though the table has nobody
            last = self.years_in(state) - 1
            due = max(own.death(last), own.maturity(last + 1)) + own.owed(last)
            due += self.income(last) * (self.share(state, last) if state == "second" else 1)
            unit[f"reserve_{method}"] = due = due + unit["bonus_reserve"]
            unit["reserve_held"] = max(due, self.get("cash_value", 0) / self.amount)
        else:
            unit = self.within_the_table(method, day, timing, floor, own)
        paid_up, under_yrt = unit.pop("paid_up", -math.inf), unit.pop("under_yrt", 0)
        pays_extra = t < min(self.h, self.get("flat_extra_years", self.h))
        to_run = pays_extra and (1 - own.period(day, own.m, timing)[2]) / own.m
        to_run = {"mean": 0.5, "terminal": 0}.get(timing, to_run)
        unit["extra_premium_reserve"] = self.get("flat_extra", 0) / 1000 * to_run * pays_extra
        unit["reserve_held"] += unit["extra_premium_reserve"]
        unit["waiver_reserve"] = max(paid_up - unit["reserve_held"], 0)
        unit["reserve_held"] += unit["waiver_reserve"]  # as when `extras` names it
        whole = under_yrt if self.get("reinsurance") == "yrt" else unit["reserve_held"]
        unit["reserve_ceded"] = self.get("ceded_share", 0) * whole
        unit["reserve_net"] = unit["reserve_held"] - unit["reserve_ceded"]
        shown = [name for name in unit if name not in SHOWN_BY or SHOWN_BY[name] in self.row]
        money = {name: unit[name] * self.amount for name in shown}
        return {"standing": "in_force", "duration": t, **money}

    def within_the_table(self, method, day, timing, floor, own):
        now, (j, months, f) = twin_daily.today(self.given, day), own.period(day, own.m, timing)
        t, state = now.month // 12, self.get("survivors") if self.last_survivor else None
        year_months = len(self.months_of(t))
        due, s = math.ceil(year_months * own.m / 12), (j * 12 / own.m + f * months) / year_months
        premium, outlived = self.yearly(method), 0
        if state == "both" and t >= (years := self.statuses["first"].years):
            state, outlived = "second", (1 - self.share("second", t)) * self.income(years - 1)
        elif state == "both" and t >= self.statuses["second"].years:
            state = "first"
        income = self.income(t) * self.mixed(
            t, state, lambda name: self.share(name, t) * (t < self.statuses[name].years)
        )
        gone = 0.5 if timing == "mean" else self.period(day, self.income_m, timing)[2]
        accrued = income / self.income_m * (gone - (self.get("income_timing") != "arrears"))
        rest_of_year = cache(lambda contract: twin_daily.RestOfYear(contract, now, state))

        def timed(it, premium):
            if timing == "daily":
                return rest_of_year(it).reserve(premium, own.m)
            start = it.reserve(premium, t, state) - it.stage(t)
            if state in ("first", "second") and t + 1 == it.statuses[state].years:
                end = it.at_certain_death(t)
            else:
                later = it.both_if_possible(t + 1) if state == "both" else state
                end = it.reserve(premium, t + 1, later) + it.owed(t) * (t + 1 == it.n)
            bought = it.is_annuity and (t, it.h, own.m) == (0, 1, 1)
            return {
                "interpolated": (1 - s) * start + s * end + premium(t) / due * (1 - f) + accrued,
                "mean": (start + premium(t) + end) / 2 + accrued,
                "terminal": start + bought * premium(0),
            }[timing]

        bonus = under_yrt = 0
        to_run = {"interpolated": 1 - s, "mean": 0.5, "terminal": 0}
        if self.get("bonus") or self.get("reinsurance") == "yrt":
            one = Bonus(own.row, own.plan)
            bonus = self.get("bonus", 0) / self.amount * timed(one, lambda _: 0)
            if timing == "daily":
                cover = rest_of_year(one).claims(12 * t + year_months)
            else:
                cover = one.death(t) * one.insurance(t, t + 1, state) * to_run[timing]
            under_yrt = own.at_risk(t, state) * cover

        def basic(premium):
            value = timed(self, premium) + outlived + bonus
            return max(value, 0) if floor == "zero" else value

        if timing == "daily":
            to_come = (month for month in own.due_months(t) if month > now.month)
            cost = rest_of_year(self).claims(min(to_come, default=12 * t + year_months))
        else:
            cost = self.death(t) * self.insurance(t, t + 1, state)
            if self.g(t):
                cost /= self.annuity(t, t + 1, lambda _: 1, state)
                to_run["interpolated"] = months / year_months * (1 - f)
            cost = -math.inf if timing == "terminal" else cost * to_run[timing]
        reserve = basic(premium)
        minimum = lifted = max(reserve, cost)
        if self.has_deficiency:
            minimum = max(basic(lambda year: min(self.gross_in(year), premium(year))), lifted)
        cash = self.get("cash_value", -math.inf) / self.amount
        if "cash_value" not in self.given and own.can_surrender():
            declared, paid = self.get("bonus", 0) / self.amount, own.paid_by(now.month)
            cash = own.other_surrender_values(now.month, 12 * t + s * year_months, declared, paid)
            if "cash_values" in self.given:
                start = max(own.cash_value(t, state) - self.stage(t), 0)
                cash += (1 - s) * start + s * own.cash_value(t + 1, state)
        unit = {
            f"reserve_{method}": reserve,
            "bonus_reserve": bonus,
            "unearned_premium": premium(t) / due * (1 - f) * (timing == "interpolated"),
            "net_deferred_premium": premium(t) * (due - j - 1) / due * (timing == "mean"),
            "tabular_cost_excess": lifted - reserve,
            "deficiency_reserve": minimum - lifted,
            "cash_value_excess": max(cash - minimum, 0),
            "reserve_held": max(cash, minimum),
            "under_yrt": under_yrt,
        }
        if self.get("policy_status") == "waived":
            free = timed(self.without_lapses(), self.without_premiums(method))
            unit["paid_up"] = free + outlived + bonus
        return unit

    def at_certain_death(self, t):
        """V(t + 1), after a year that nobody survives."""
        return self.death(t) + self.owed(t)


class Bonus(Contract):
    """A declared bonus of 1, on a policy's lives and basis."""

    def death_in(self, month):
        return 1

    def stage(self, t):
        return 0

    def maturity(self, at=None):
        return float(self.product == "whole_life" or self.pays_bonus_at_maturity())

    def at_certain_death(self, t):
        return 1
