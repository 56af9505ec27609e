"""BasicTerm_ME as other engines run it: each policy through each month.

Each takes model points in lifelib's columns, and gives the present values of premiums, claims,
expenses and commission, as [flow, policy].
"""

import numba
import numpy as np
from heavylight import Model

import basic_term

ACQUISITION, MAINTENANCE, INFLATION = 300.0, 60.0, 0.01
COLUMNS = (
    *("age_at_entry", "policy_term", "duration_mth"),
    *("policy_count", "sum_assured", "monthly_premium"),
)


class Assumptions:
    """Monthly rates, worked out beforehand so that no loop takes a power."""

    def __init__(self):
        table = basic_term.sheet("mort_table")
        self.dying = np.ones((table.index.max() + 1, table.shape[1]))
        self.dying[table.index] = 1 - (1 - table.to_numpy()) ** (1 / 12)
        self.lapsing = 1 - (1 - np.array(basic_term.LAPSES)) ** (1 / 12)
        self.v = basic_term.discounts()
        self.expense_v = (
            self.v * MAINTENANCE / 12 * (1 + INFLATION) ** (np.arange(len(self.v)) / 12)
        )


@numba.njit(parallel=True)
def _loop(ages, terms, months, counts, sums, premiums, dying, lapsing, v, expense_v):
    values = np.empty((4, len(ages)))
    for policy in numba.prange(len(ages)):
        start, first = months[policy], max(months[policy], 0)
        alive, paying, first_year, claims, expenses = float(counts[policy]), 0.0, 0.0, 0.0, 0.0
        if start <= 0:
            expenses = alive * ACQUISITION * v[-start]
        for t in range(first // 12, terms[policy]):
            q = dying[ages[policy] + t, min(t, dying.shape[1] - 1)]
            staying, discounted = (1 - q) * (1 - lapsing[min(t, len(lapsing) - 1)]), 0.0
            for k in range(max(first, 12 * t) - start, 12 * t + 12 - start):
                discounted += alive * v[np.uint64(k)]
                expenses += alive * expense_v[np.uint64(k)]
                alive *= staying
            paying += discounted
            claims += discounted * q
            first_year += discounted if t == 0 else 0.0
        values[0, policy], values[1, policy] = paying * premiums[policy], claims * sums[policy]
        values[2, policy], values[3, policy] = expenses, first_year * premiums[policy]
    return values


def numba_loop(points, assumed):
    """On all cores. It has no checks, and gives no cash flows."""
    arrays = (points[name].to_numpy() for name in COLUMNS)
    return _loop(*arrays, assumed.dying, assumed.lapsing, assumed.v, assumed.expense_v)


class _BasicTerm(Model):
    """Each cell is an array over the policies."""

    def month(self, t):
        return self.duration_mth + t

    def year(self, t):
        return np.clip(self.month(t) // 12, 0, self.policy_term)

    def issued(self, t):
        return self.policy_count * (self.month(t) == 0)

    def in_force(self, t):
        if t == 0:
            before = self.policy_count * (self.duration_mth > 0)
        else:
            lapsing = self.assumed.lapsing.take(self.year(t - 1), mode="clip")
            before = (self.in_force(t - 1) - self.deaths(t - 1)) * (1 - lapsing)
        return (before + self.issued(t)) * (self.month(t) < 12 * self.policy_term)

    def deaths(self, t):
        year = self.year(t)
        return self.in_force(t) * self.assumed.dying[self.age_at_entry + year, np.minimum(year, 5)]


def heavylight(points, assumed):
    given = {name: points[name].to_numpy() for name in COLUMNS}
    months = int((12 * given["policy_term"] - given["duration_mth"]).max())
    model, values = (
        _BasicTerm(proj_len=months, assumed=assumed, **given),
        np.zeros((4, len(points))),
    )
    for t in range(months):
        paying = model.in_force(t) * assumed.v[t]
        values[0] += paying
        values[1] += model.deaths(t) * assumed.v[t]
        values[2] += model.in_force(t) * assumed.expense_v[t]
        values[2] += model.issued(t) * (ACQUISITION * assumed.v[t])
        values[3] += paying * (model.year(t) == 0)
    premium = given["monthly_premium"]
    return values * np.array([premium, given["sum_assured"], np.ones(len(points)), premium])


def lifelib(model):
    """From `basic_term.projection`, which forgets its earlier results first."""
    model.clear_all()
    return model.result_pv().to_numpy().T[:4]
