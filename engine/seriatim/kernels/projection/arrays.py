"""The arrays that the best estimate's kernels share."""

from typing import NamedTuple

import numpy as np

from seriatim.kernels.records import Floats, Ints, Records, record
from seriatim.kernels.support.simd import WIDTH
from seriatim.memory import aligned_empty
from seriatim.vocabulary import MAX_AGE, MAX_TERM

YEARS = MAX_AGE + 1  # the longest cover
PAST_EVERY_END = 12 * YEARS + 1  # a policy month that is past every contract's end
MOST_MONTHS_AHEAD = 12 * MAX_TERM  # to a new policy's issue
MONTHS = MOST_MONTHS_AHEAD + PAST_EVERY_END  # the longest projection

# A month's eight flows, which are worked as one vector. The first two are numbers of policies, the
# next two are per unit gross premium, and the rest per unit sum assured. CERTAIN is the income
# that death does not stop.
IN_FORCE, DEATHS, PREMIUMS, COMMISSION, DEATH, SURVIVAL, CERTAIN, SURRENDER = range(WIDTH)

# All that a policy's monthly flows depend on. These first are as in `records.TERM_NAMES`.
CONTRACT_TERMS = (
    *("product", "status", "term", "term_months", "premium_term", "premium_frequency"),
    *("issue_age", "rating", "issue_age_2", "rating_2"),
    *("income_frequency", "income_timing", "deferral", "certain_years", "escalation", "reversion"),
    *("loan_rate", "benefits", "pattern", "gross", "premiums_paid", "fee_share"),
)
PROJECTED_TERMS = (
    *CONTRACT_TERMS,
    *("policy_status", "survivors"),  # `died` is only for a policy with nobody alive
    *("series", "series_2"),  # each life's rates, in RatePool.series
    *("cash_start", "cash_years"),  # where a method gives the cash values: their place, and n
    "rule",  # its [[best_estimate.basis]] rule, or 0
    "account",  # where its cash flows are added up
)
PROJECTED = record(**dict.fromkeys(PROJECTED_TERMS, "f8"))


class Contracts(NamedTuple):
    """Each policy's PROJECTED terms. Only those that differ among the policies have a row."""

    varying: Floats  # [row, policy]
    places: Ints  # each row's place among the terms
    terms: Records  # one record, which holds the others
    term_values: Floats  # the same memory, by place
    cash_values: Floats  # the paths that `cash_start` points into


# Policies with the same terms that have reached the same month. Its amounts are their sums.
COHORT = record(count="f8", gross_premium="f8", sum_assured="f8", row="i4", shape="i4", start="i4")

# A cohort's present values: per unit gross premium, per unit sum assured, and for each policy.
WORTH = record(
    **dict.fromkeys(("premiums", "commission", "premium_expenses"), "f8"),
    **dict.fromkeys(("death", "survival", "surrender", "expenses"), "f8"),
    net_premium="f8",  # per unit sum assured, where it is asked for
    **dict.fromkeys(("lapses_unpaid", "lapses_unused", "past_the_table"), "?"),
)

RULE_EXPENSES = ("expense_acquisition", "expense_policy", "expense_claim", "expense_premium")
RULE = record(**dict.fromkeys(RULE_EXPENSES, "f8"), discounts="i8")
# `lapse` is a month's rate.
POLICY_YEAR = record(mortality="f8", lapse="f8", lapse_at_anniversary="f8", commission="f8")


class Assumed(NamedTuple):
    """The assumptions of each rule, under one scenario."""

    rules: Records
    years: Records  # [rule, policy year]
    # [rule's `discounts`, month, flow]. Those for IN_FORCE and DEATHS serve only the expenses, and
    # include inflation.
    discounts: Floats


# What a contract asks and promises in one month. `cover` is paid on a death in it, and the rest
# at its start.
MONTH = record(**dict.fromkeys(("premium", "cover", "survival", "income", "certain"), "f8"))


class Columns(NamedTuple):
    """One shape's monthly columns. The next shape overwrites them."""

    months: Records
    dying: Floats  # [life, policy year]: the chance of dying in one month of it
    flows: Floats  # [life, month, flow], for one policy in force at the month's start
    staying: Floats  # [life, month]: the chance of being in force at its end
    alive: Floats  # [life, month], from issue and with no lapses
    vector: Floats  # room to put one together, or take one apart

    @classmethod
    def allocate(cls) -> "Columns":
        months = 12 * (YEARS + 2)
        return cls(
            np.empty(months, MONTH),
            np.empty((3, YEARS + 1)),
            aligned_empty(3 * months * WIDTH, np.float64).reshape(3, months, WIDTH),
            np.empty((3, months)),
            np.empty((3, months)),
            np.empty(WIDTH),
        )
