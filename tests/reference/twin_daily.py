"""The naive twin of the daily reserve: the rest of a policy year, one calendar day at a time.

It reads a contract of `twin_plans`, and imports nothing from Seriatim.
"""

from functools import cache
from typing import NamedTuple

import twin


class Today(NamedTuple):
    month: int  # from 0 at issue. What is due at its start has been paid.
    days_gone: int
    issue: object  # the date, or None for months of 30 days

    def days_in(self, month):
        if self.issue is None:
            return 30
        began, ends = (twin.months_later(self.issue, month + k) for k in (0, 1))
        return (ends - began).days

    @property
    def months_gone(self):
        return self.month + self.days_gone / self.days_in(self.month)


def today(row, day):
    """With no issue date, a policy is at the very end of its last whole month."""
    if not (issue := row.get("issue_date")):
        return Today(row["duration_months"] - 1, 30, None)
    month = 0
    while twin.months_later(issue, month + 1) <= day:
        month += 1
    return Today(month, (day - twin.months_later(issue, month)).days, issue)


class RestOfYear:
    """Values on the day. Times are months since issue, and a day is an equal part of its month."""

    def __init__(self, contract, now, state):
        self.contract, self.now, self.t = contract, now, now.month // 12
        self.end = min(12 * self.t + 12, contract.months)
        self.alive, self.claims = cache(self.alive), cache(self.claims)
        signs = {"first": 1, "second": 1, "joint": -1} if contract.last_survivor else {"joint": 1}
        signs = {state: 1} if state in ("first", "second") else signs
        self.weights = {n: x for n, x in signs.items() if self.t < contract.statuses[n].years}
        if contract.last_survivor and not state:
            at_start = {n: x * contract.statuses[n].alive(self.t) for n, x in self.weights.items()}
            chances = {n: x * self.alive(n, now.months_gone) for n, x in at_start.items()}
            chances = chances if any(chances.values()) else at_start
            self.weights = {n: x / sum(chances.values()) for n, x in chances.items()}

    def alive(self, name, time):
        return self.contract.statuses[name]._survives(self.t, (time - 12 * self.t) / 12)

    def lasts(self, name, time):
        alive = self.alive(name, self.now.months_gone)
        return self.alive(name, time) / alive if alive else 0

    def v(self, time):
        return (1 + self.contract.i) ** ((self.now.months_gone - time) / 12)

    def weighted(self, of_status):
        return sum(weight * of_status(name) for name, weight in self.weights.items())

    def claims(self, until):
        """On the deaths of each day from now to the start of a month."""
        contract, now, claims = self.contract, self.now, self.contract.get("claims", "end_of_year")
        step = {"end_of_period": 12 // contract.m, "end_of_year": 12}.get(claims)

        def of_status(name):
            if not self.alive(name, now.months_gone):  # it is about to be paid
                return contract.death_in(now.month)
            total = 0
            for month in range(now.month, until):
                days = now.days_in(month)
                for day in range(now.days_gone if month == now.month else 0, days):
                    dawn, noon, dusk = (month + (day + part) / days for part in (0, 0.5, 1))
                    paid = (month // step + 1) * step if step else noon
                    dying = self.lasts(name, dawn) - self.lasts(name, dusk)
                    total += dying * contract.death_in(month) * self.v(paid)
            return total

        return self.weighted(of_status)

    def income(self, name):
        """With the certain payments of later years, where V(t + 1) does not hold them."""
        contract, t = self.contract, self.t
        step = 12 // contract.income_m
        late = step * (contract.get("income_timing") == "arrears")
        dates = [d for d in range(12 * t + late, 12 * t + 12 + late, step) if d > self.now.month]
        payment = contract.income(t) / contract.income_m
        if contract.deferral <= t < contract.certain_until:
            held = self.lasts(name, self.end) * (t + 1 < contract.n)
            return payment * sum(map(self.v, dates)) + contract.owed(t) * self.v(self.end) * (
                1 - held
            )
        return (
            contract.share(name, t) * payment * sum(self.v(d) * self.lasts(name, d) for d in dates)
        )

    def reserve(self, premium, m):
        """With the year's premium in m instalments, or those of them that fall in a short year."""
        contract, t = self.contract, self.t
        dates = range(12 * t, self.end, 12 // m)

        def of_status(name):
            to_come = sum(self.v(d) * self.lasts(name, d) for d in dates if d > self.now.month)
            staying = self.lasts(name, self.end) * (1 - contract.lapse(t))
            later = staying and staying * self.v(self.end) * contract.reserve(premium, t + 1, name)
            return self.income(name) - premium(t) / len(dates) * to_come + later

        return self.claims(self.end) + self.weighted(of_status)
