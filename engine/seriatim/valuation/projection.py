"""Moves reserves through time: the flows between two dates, and the run-off of a book.

Both kernels work on the first method of their `pricing`.
"""

from seriatim.valuation.dated import between, progress, year_end, year_start
from seriatim.valuation.jit import int64, kernel
from seriatim.valuation.layout import Floats, Pricing, Record, Records
from seriatim.valuation.premiums import prospective, schedule, snapshot, year_premium
from seriatim.valuation.present_values import annuity, has_survivors, insurance, outlook

FLOWS = ("net_premiums", "tabular_interest", "tabular_cost", "maturities")


@kernel
def roll_forward(
    store: Floats,
    book: Records,
    pricing: Pricing,
    interest: Floats,
    opening: Records,
    closing: Records,
    flows: Floats,
) -> None:
    """Adds each policy's FLOWS, as money, to `flows` [flow, policy].

    A policy year's interest and cost accrue evenly, as the timing rules assume.
    """
    for index in range(len(book)):
        policy: Record = book[index]
        since: Record = opening[index]
        until: Record = closing[index]
        plan = schedule(pricing, 0, index, policy)
        state, amount, growth = int64(since.state), policy.sum_assured, 1.0 + interest[index]
        certain = 0.0  # the value of a year's instalments if nobody dies
        for j in range(since.m):
            certain += growth ** (-j / since.m) / since.m
        for t in range(since.t, min(until.t + 1, policy.n)):
            if not has_survivors(store, policy, state, t):
                break
            run_before, paid_before = progress(since) if t == since.t else (0.0, 0.0)
            run, paid = progress(until) if t == until.t else (1.0, 1.0)
            premium = year_premium(plan, policy, t)
            now = year_start(store, policy, state, t)
            start = prospective(store, policy, plan, now)
            end = prospective(store, policy, plan, year_end(store, policy, state, t))
            w, survival = outlook(store, policy, state, t, t + 1)
            expected = prospective(store, policy, plan, snapshot(store, policy, w, t + 1, False))
            claims = policy.on_death * insurance(store, policy, now.w, t, t + 1)
            premiums_lost = premium * (certain - annuity(store, policy, now.w, t, t + 1))
            # For one life this is q·V(t + 1), the reserve that deaths set free.
            released = end - growth * survival * expected
            earned = interest[index] * start + premium * (growth * certain - 1.0)
            cost = growth * (claims + premiums_lost) - released
            flows[0, index] += amount * premium * (paid - paid_before)
            flows[1, index] += amount * earned * (run - run_before)
            flows[2, index] -= amount * cost * (run - run_before)
            if t + 1 == policy.n and until.t > t:
                flows[3, index] -= amount * end


@kernel
def run_off(
    store: Floats,
    book: Records,
    pricing: Pricing,
    interest: Floats,
    moments: Records,
    floor: float,
    totals: Floats,
) -> None:
    """Adds to `totals` [year, ...] the expected count, sum assured and reserve, year by year."""
    for index in range(len(book)):
        policy: Record = book[index]
        moment: Record = moments[index]
        plan = schedule(pricing, 0, index, policy)
        now, state = int64(moment.t), int64(moment.state)
        if now < 0 or now >= policy.n:
            continue
        start = prospective(store, policy, plan, year_start(store, policy, state, now))
        end = prospective(store, policy, plan, year_end(store, policy, state, now))
        in_force = accumulation = 1.0
        for t in range(now, policy.n):
            if t > now:
                accumulation *= 1.0 + interest[index]
                w, survival = outlook(store, policy, state, now, t)
                in_force = survival * accumulation
                start = prospective(store, policy, plan, snapshot(store, policy, w, t, False))
                w, survival = outlook(store, policy, state, now, t + 1)
                end = float(policy.on_death)
                if survival > 0.0 or t + 1 == policy.n:
                    end = prospective(store, policy, plan, snapshot(store, policy, w, t + 1, False))
            reserve = max(between(moment, start, end, year_premium(plan, policy, t)), floor)
            totals[t - now, 0] += in_force
            totals[t - now, 1] += in_force * policy.sum_assured
            totals[t - now, 2] += in_force * policy.sum_assured * reserve
