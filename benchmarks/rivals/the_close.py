"""The close's best estimate and scenarios as a hand-written Numba loop, on all cores.

It covers single lives on the four sample plans that have a level cover in each year, and no cash
values, loans, returns of premium or income. As Seriatim does, it works out the monthly rates
beforehand, and projects once for all the scenarios that have the same deaths and lapses. It may
reorder its sums, which lets it use the processor's vectors. It has no checks and no cash flows.
"""

import numba
import numpy as np
import polars as pl

from rivals import RATES

PLANS = ("LP65", "GRADED", "T20", "E65")
AGES, MONTHS = 122, 12 * 122
# Each scenario's change of interest, and its multiples of mortality, lapses and expenses.
SCENARIOS = {
    "base": (0.0, 1.0, 1.0, 1.0),
    "interest=1%": (0.01, 1.0, 1.0, 1.0),
    "interest=-1%": (-0.01, 1.0, 1.0, 1.0),
    "expenses=110%": (0.0, 1.0, 1.0, 1.1),
    "mortality=90%": (0.0, 0.9, 1.0, 1.0),
    "mortality=110%": (0.0, 1.1, 1.0, 1.0),
    "lapse=50%": (0.0, 1.0, 0.5, 1.0),
    "lapse=150%": (0.0, 1.0, 1.5, 1.0),
}
RATINGS = (1.0, 1.5, 2.0)


def prepared(policies: pl.DataFrame):
    """The loop's arguments, for policies at 31 December 2026."""
    table = pl.read_csv(RATES.with_name("cso2017_composite_anb_ultimate.csv"))
    q = np.ones((2, 2 * AGES))
    q[:, : table.height] = table.select("male", "female").to_numpy().T
    interest, mortality, lapse, expenses = np.array(list(SCENARIOS.values())).T.copy()
    rated = np.multiply.outer(np.multiply.outer(mortality, RATINGS), q)
    dying = 1 - (1 - np.where(q < 1, rated.clip(max=1), 1)) ** (1 / 12)
    lapsing = 1 - (1 - np.outer(lapse, [0.1, 0.05])) ** (1 / 12)
    years = np.arange(MONTHS) / 12
    v = (1.05 + interest[:, None]) ** -years
    discounts = np.stack([v, v * (1.05 + interest[:, None]) ** (-1 / 24), v * 1.02**years], axis=1)
    is_new = np.append(True, (np.diff(mortality) != 0) | (np.diff(lapse) != 0))
    cover, pattern = np.ones((2, len(PLANS), AGES))
    cover[PLANS.index("GRADED"), :2], pattern[PLANS.index("GRADED"), 10:] = (0.3, 0.7), 0.5

    plan, age, issued = pl.col("plan"), pl.col("issue_age"), pl.col("issue_date").dt
    term = pl.when(plan == "T20").then(20).when(plan == "E65").then(65 - age).otherwise(AGES - age)
    whole = policies.select(
        plan.replace_strict(PLANS, range(len(PLANS))),
        age,
        sex=pl.col("sex") == "female",
        rating=pl.col("rating").replace_strict(RATINGS, range(len(RATINGS))),
        term=term,
        paying=pl.when(plan == "LP65").then(65 - age).otherwise(term),
        step=12 // pl.col("premium_frequency").fill_null(12),
        start=12 * (2027 - issued.year()) + 1 - issued.month(),
        matures=plan == "E65",
    )
    money = policies.select("sum_assured", "gross_premium").to_numpy(order="c")
    whole = whole.cast(pl.Int64).to_numpy(order="c")
    return whole, money, cover, pattern, dying, lapsing, discounts, expenses, is_new


@numba.njit(fastmath={"reassoc"})
def _dot(flows, discounts, months):
    value = 0.0
    for k in range(months):
        value += flows[k] * discounts[k]
    return value


@numba.njit(parallel=True)
def best_estimates(whole, money, cover, pattern, dying, lapsing, discounts, expenses, is_new):
    """[policy, scenario]"""
    found = np.empty((len(whole), len(is_new)))
    for block in numba.prange((len(whole) + 1023) // 1024):
        income, claims, in_force = np.empty(MONTHS), np.empty(MONTHS), np.empty(MONTHS)
        for policy in range(1024 * block, min(1024 * (block + 1), len(whole))):
            plan, age, sex, rating, term, paying, step, start, matures = whole[policy]
            sum_assured, instalment = money[policy, 0], money[policy, 1] * step / 12
            months, last_premium, alive = 12 * term - start, 12 * paying - step, 1.0
            for scenario in range(len(is_new)):
                if is_new[scenario]:
                    alive, k, due = 1.0, 0, -start % step
                    for t in range(start // 12, term):
                        q, w = dying[scenario, rating, sex, age + t], lapsing[scenario, min(t, 1)]
                        net = instalment * pattern[plan, t] * (0.95 if t else 0.5) * (t < paying)
                        claim = q * cover[plan, t]
                        for d in range(max(start, 12 * t), 12 * t + 12):
                            at = np.uint64(k)
                            in_force[at], claims[at] = alive, alive * claim
                            income[at] = alive * net if due == 0 else 0.0
                            alive *= (1 - q) * (1 - w if d < last_premium else 1.0)
                            k, due = k + 1, step - 1 if due == 0 else due - 1
                v, at_claims, inflated = (
                    discounts[scenario, 0],
                    discounts[scenario, 1],
                    discounts[scenario, 2],
                )
                benefits = _dot(claims, at_claims, months) + matures * alive * v[months]
                spent = 5 * expenses[scenario] * _dot(in_force, inflated, months)
                found[policy, scenario] = sum_assured * benefits + spent - _dot(income, v, months)
    return found
