"""The naive twin of the United States methods, by direct sums. It imports nothing from Seriatim."""

import itertools
import math
from functools import cache

from twin_plans import Contract, in_year


def full_premium(contract, t):
    """The gross premium of a whole year, with its fee."""
    pattern = contract.get("premiums", 1)
    g = in_year(pattern, t) / in_year(pattern, 0) * (t < contract.h)
    return (contract.gross - contract.fee) * g + contract.fee if g else 0


class Segmented(Contract):
    def q(self, t):
        return 1 - self.mixed(t, None, lambda name: (self.statuses[name].p + [0] * 300)[t])

    def segments(self):
        ends, pattern = [], self.get("premiums", 1)
        for t in range(self.h - 1):
            now, then = in_year(pattern, t), in_year(pattern, t + 1)
            if then and (not now or then / now > max(1, self.q(t + 1) / self.q(t)) * (1 + 1e-9)):
                ends.append(t + 1)
        return list(itertools.pairwise([0, *ends, self.n]))

    def worth(self, start, end):
        """Of a segment's benefits, at issue. A stage belongs to the year that it ends."""

        def cost(name, t):
            status = self.statuses[name]
            due = self.maturity() if t + 1 == self.n else self.stage(t + 1)
            return (t >= start) * (self.death(t) * status.c1[t] + due * status.p[t] / (1 + self.i))

        return self.value(0, end, cost)

    def yearly(self, method):
        segments = self.segments()
        if method != "segmented" or self.is_annuity or len(segments) == 1:
            return super().yearly(method.replace("segmented", "crvm"))
        premiums = []
        for start, end in segments:
            annuity = self.annuity(0, end, lambda t, start=start: self.g(t) * (t >= start))
            multiples = [self.worth(start, end) / annuity] * (end - start)
            if start == 0 and any(map(self.g, range(1, end))):
                allowance = self.allowance(end)
                beta = multiples[0] + allowance * self.annuity(0, 1, self.g) / annuity
                multiples = [beta - allowance] + [beta] * (end - 1)
            premiums += multiples
        return lambda t: premiums[t] * self.g(t)

    def allowance(self, end):
        c, a1 = self.death(0) * self.insurance(0, 1), self.annuity(0, 1, self.g)
        F = (self.worth(0, end) - c) / self.annuity(0, end, lambda t: t > 0 and self.g(t) > 0)
        early = [self.cover(t) for t in range(1, min(self.n, 10))]
        cover = 1 if self.product == "pure_endowment" else sum(early) / len(early)
        both = self.both_if_possible(1)
        L = cover * self.insurance(1, self.life, both) / self.annuity(1, 20, lambda _: 1, both)
        return max(0, min(F, L) - c / a1)


class Term(Contract):
    """Under VM-20. Every present value has its lapses."""

    has_deficiency = False

    def __init__(self, row, plan):
        super().__init__(row | {"claims": "immediate"}, plan)
        premiums = [full_premium(self, t) for t in range(self.n)]
        self.last = max((t for t, premium in enumerate(premiums) if premium), default=0)
        periods = [(premium, len(list(run))) for premium, run in itertools.groupby(premiums)]
        self.lapses, self.shocks = [], []
        for (premium, length), (following, next_length) in itertools.pairwise([*periods, (0, 0)]):
            self.lapses += [0.1 if length < 5 or periods[0][1] < 5 else 0.06] * length
            if length >= 2 and following > premium:
                self.shocks.append(len(self.lapses))
                steep = following >= 5 * premium * (1 - 1e-12)
                self.lapses[-1] = self.shock(length, next_length, steep)
        self.lapses[self.last :] = [0] * (self.n - self.last)

    def lapse(self, t):
        return self.lapses[t]

    def without_lapses(self):
        return Contract(self.row, self.plan)

    @staticmethod
    def shock(length, next_length, steep):
        if length <= 5:
            return 0.5 if next_length == 1 else 0.25
        if next_length == 1:
            return 0.8 if steep else 0.7
        if length <= 10:
            return 0.5 if next_length <= 5 else 0.25
        return 0.7 if next_length <= 5 else 0.5

    def value(self, t, k, flow, state=None, at_end=0):
        def with_lapses(name, year):
            return flow(name, year) * math.prod(1 - w for w in self.lapses[t:year])

        return super().value(t, k, with_lapses, state, at_end)

    def yearly(self, method):
        if self.last == 0:
            return super().yearly("net_level")

        def adjusted(t):
            return self.gross_in(t) * (0 if t == 0 else 0.9 if t < 5 else 1)

        def premiums_after(year):
            return self.annuity(0, self.n, lambda t: adjusted(t) * (t >= year))

        def ratio(year):
            benefits = self.value(0, self.n, lambda name, t: self.year_cost(name, t) * (t >= year))
            return earlier * premiums_after(year) / benefits if benefits else math.inf

        allowance = 0.0025 * self.death(0)
        needed = self.benefits(0) + allowance
        earlier = later = needed / premiums_after(0)
        worst = max(self.shocks, key=ratio, default=0)
        if worst and ratio(worst) > 1.35 and (before := self.annuity(0, worst, adjusted)):
            later *= 1.35 / ratio(worst)
            earlier = (needed - later * premiums_after(worst)) / before
        first = -allowance / self.annuity(0, 1, lambda _: 1)
        return lambda t: adjusted(t) * (earlier if t < worst else later) if t else first


class CashValue(Contract):
    """The minimum of the Standard Nonforfeiture Law."""

    has_deficiency = False

    def __init__(self, row, plan):
        annual = {"interest": row["nonforfeiture_interest"], "premium_frequency": 1}
        super().__init__(row | annual, plan)

    def yearly(self, method):
        if self.is_paid_up:
            return self.without_premiums(method)
        early = [self.cover(t) for t in range(min(self.n, 10))]
        amount = 1 if self.product == "pure_endowment" else sum(early) / len(early)
        level = self.benefits(0) / self.annuity(0, self.h, lambda t: self.g(t) > 0)
        needed = self.benefits(0) + 0.01 * amount + 1.25 * min(level, 0.04 * amount)
        adjusted = needed / self.annuity(0, self.h, self.g)
        return lambda t: adjusted * self.g(t)

    def path(self, method, state=None):
        return [value and max(0, value) for value in super().path(method, state)]

    def at_date(self, method, day, timing, floor, own=None):
        return super().at_date(method, day, timing, "zero", own)


def parts(row, plan, method):
    """Each contract, with its own name for the method, whose greatest reserve is the method's."""
    if method == "nonforfeiture":
        found = [(CashValue(row, plan), method)]
    elif method == "vm20_npr" and row["product"] == "term":
        found = [(Term(row, plan), method)]
    else:
        names = {"segmented": ["segmented"], "xxx": ["segmented", "crvm"], "vm20_npr": ["crvm"]}
        found = [(Segmented(row, plan), name) for name in names[method]]
    for contract, _ in found:
        contract.yearly = cache(contract.yearly)
    return found


def at_date(row, plan, method, day, timing, floor):
    """A policy's columns under any method, from the part that has the greatest reserve."""
    own = Contract(row, plan)
    if method not in ("segmented", "xxx", "vm20_npr", "nonforfeiture"):
        return own.at_date(method, day, timing, floor)
    (part, name), *others = parts(row, plan, method)

    def unfloored(part, name):
        return part.at_date(name, day, timing, "none", own).get(f"reserve_{name}", 0)

    for other in others:
        if unfloored(*other) > unfloored(part, name) + 1e-12 * own.amount:
            part, name = other
    found = part.at_date(name, day, timing, floor, own)
    return {key.replace(f"reserve_{name}", f"reserve_{method}"): x for key, x in found.items()}
