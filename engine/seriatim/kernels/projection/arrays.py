"""The arrays that the best estimate's kernels share."""

from typing import NamedTuple

import numpy as np

from seriatim.kernels.contract import AMOUNTS, ONE_UNIT_OF, RunningTotals
from seriatim.kernels.projection.cash_flows import EXPOSURES, ITEMS, PAYMENTS
from seriatim.kernels.records import (
    CONTRACT_TERMS,
    LIFE_TERMS,
    Floats,
    Ints,
    Record,
    Records,
    record,
)
from seriatim.kernels.support.compiling import formula
from seriatim.kernels.support.simd import WIDTH
from seriatim.memory import aligned_zeros
from seriatim.vocabulary import MAX_AGE, MAX_TERM

YEARS = MAX_AGE + 1  # the longest cover
PAST_EVERY_END = 12 * YEARS + 1  # a policy month that is past every contract's end
MOST_MONTHS_AHEAD = 12 * MAX_TERM  # to a new policy's issue
# Loops run on to a whole policy year, and then by up to three vectors.
POLICY_MONTHS = 12 * (YEARS + 2) // WIDTH * WIDTH + 4 * WIDTH
MONTHS = MOST_MONTHS_AHEAD + POLICY_MONTHS  # the longest projection

# All that a policy's monthly flows per unit of each amount depend on.
PROJECTED_TERMS = (
    *CONTRACT_TERMS,
    *LIFE_TERMS,
    *("policy_status", "survivors"),  # `died` is only for a policy with nobody alive
    *("series", "series_2"),  # each life's rates, in RatePool.series
    *("cash_start", "cash_years"),  # where a method gives the cash values: their place, and n
    *("yrt_series", "yrt_series_2"),  # the same for the reinsurer's rates, or blank without YRT
    "bonus_from",  # on a participating plan, the first anniversary at which a bonus will vest
    "basis",  # its choice of assumptions, in Assumed.schedules
)
PROJECTED = record(**dict.fromkeys(PROJECTED_TERMS, "f8"))
# After a contract's own AMOUNTS come 1 of its currency, and 1 policy.
CURRENCY, COUNT = len(AMOUNTS), len(AMOUNTS) + 1


class Cohorts(NamedTuple):
    """Policies of one shape and subtotal that have reached the same month, in order of shape and
    month."""

    terms: Records  # by shape
    shapes: Ints
    starts: Ints  # d₀
    subtotals: Ints  # where their cash flows are added up
    amounts: Floats  # [row, cohort]: their totals, in the reporting currency
    ceded: Floats  # the same, times each policy's ceded share. It is empty with no reinsurance.
    kinds: Ints  # which amount each row is
    cash_values: Floats  # the paths that `cash_start` points into


# What a cohort's policies are warned of.
NOTES = record(**dict.fromkeys(("lapses_unpaid", "lapses_unused", "past_the_table"), "?"))
# The assumptions that go by policy year. None is the rate of 1 that an item has if it names none.
RATES = (
    *("mortality", "lapse", "lapse_at_anniversary", "bonus_rate", "terminal_bonus"),
    *dict.fromkeys(item.rate for item in ITEMS),
)
MORTALITY, LAPSE, LAPSE_AT_ANNIVERSARY, BONUS_RATE, TERMINAL_BONUS = range(5)
NOT_CEDED, COINSURANCE, YRT = range(3)
# One of those, in Assumed.rates. Its last year goes on. It is set if any year's is not 0.
RATE_SCHEDULE = record(start="i4", years="i4", is_set="?")
# An Item. `flow` is its place in FLOWS and then CEDED_FLOWS, or -1, and `rate` its place in
# RATES. `treaty` is the one under which it is ceded.
ITEM = record(
    sign="f8", factor="f8", **dict.fromkeys(("payment", "exposure", "flow", "rate", "treaty"), "i4")
)
# How a scenario values an item's flows: a multiple of them, at one row of the discounts.
ITEM_BASIS = record(multiple="f8", discounts="i8")


# Some scenarios, and whether the group before them has other mortality, and other bonuses.
GROUP = record(first="i8", end="i8", has_own_mortality="?", has_own_bonuses="?")


class Assumed(NamedTuple):
    """The assumptions of each basis under each scenario, of which the first is the base.

    Scenarios with the same deaths, lapses and bonuses are one group, and share their flows.
    """

    groups: Records
    items: Records
    rates: Floats  # [group, place]: every schedule, end to end. A `lapse` is a month's rate.
    schedules: Records  # [basis, one of RATES]
    discounting: Ints  # by basis: its curve, its timing of claims and its inflation
    item_bases: Records  # [discounting, item, scenario]
    discounts: Floats  # [row, month]. An inflated item's include its inflation.


class Basis(NamedTuple):
    """One basis under one group of scenarios."""

    rates: Floats
    schedules: Records


@formula
def rate_in(basis: Basis, rate: int, t: int) -> float:
    """One of RATES, in the policy year from t to t + 1."""
    schedule: Record = basis.schedules[rate]
    return float(basis.rates[schedule.start + min(t, schedule.years - 1)])


SPAN = record(first="i8", end="i8")  # the months outside of which a column is 0
FLOW_COLUMN = record(first="i8", end="i8", item_number="i8", row="i8")
KNOWN_RATES = 2**14


class Columns(NamedTuple):
    """One life's columns, by policy month. The next life or shape overwrites them."""

    known_rates: Floats  # [place, 2]: a year's death rate, and the month's that it gives
    dying: Floats  # [life, policy year]: the chance of dying in one month of it
    alive: Floats  # [life, policy year], from issue and with no lapses
    yrt_rates: Floats  # [life, policy year]
    exposures: Floats  # [exposure, month], for one policy
    payments: Floats  # [payment, month], for one unit of an amount
    spans: Records  # each payment's
    rated: Floats  # [column, month]: one item's payments times its rate, for one unit of one amount
    flows: Floats  # the same, times its exposures
    described: Records  # each of those columns
    at_issue: Floats  # [benefits or premiums, row]: their values per unit, with no lapses
    totals: RunningTotals
    money: Records  # one record: a unit of an amount, with the bonuses that it has earned

    @classmethod
    def allocate(cls) -> "Columns":
        def by_month(count: int) -> Floats:
            return aligned_zeros((count, POLICY_MONTHS))

        rows = COUNT + 1
        return cls(
            np.zeros((KNOWN_RATES, 2)),
            np.zeros((3, YEARS + 1)),
            np.zeros((3, YEARS + 2)),
            np.zeros((3, YEARS + 1)),
            by_month(len(EXPOSURES)),
            by_month(len(PAYMENTS)),
            np.zeros(len(PAYMENTS), SPAN),
            by_month(len(ITEMS) * rows),
            by_month(len(ITEMS) * rows),
            np.zeros(len(ITEMS) * rows, FLOW_COLUMN),
            np.zeros((2, rows)),
            RunningTotals.allocate(),
            ONE_UNIT_OF[:1].copy(),
        )


class Extent(NamedTuple):
    """How far a shape is projected. Its months are policy months."""

    lives: int  # 3 for a last survivor, else 1
    first: int  # no policy needs its payments before the year of this month
    last: int
    table_end: int
    lapses_until: int
