"""The best estimate's cash flows. Each is declared here, and nowhere else.

A month's flow is what the contract asks or pays in it, times the expected number of policies that
it applies to, times any rate from the assumptions. Its `pv_` column, its column of the cash flows,
and its lines in the report, `explain` and `verify` all follow from its items.
"""

from typing import NamedTuple

# What a contract asks or pays in a month.
(
    PREMIUM,
    DEATH_BENEFIT,
    SURVIVAL_BENEFIT,  # a stage, the maturity, or income that depends on survival
    CERTAIN_INCOME,
    CASH_VALUE,  # all that is paid on surrender, at the month's end
    EACH_MONTH,  # 1 in the policy's currency, while it has cover
    AT_ISSUE,  # the same, in its first month alone
    HEAD_COUNT,  # 1 for each policy, whatever its currency
    AT_RISK,  # under YRT, if the whole policy were ceded
    YRT_PREMIUM,  # likewise
) = PAYMENTS = range(10)

# The policies that it applies to. Deaths and lapses are discounted from `claims_at`, and the others
# from the month's start. BEGUN is those that were in force when their income began.
LIVING, DEATHS, LAPSES, BEGUN = EXPOSURES = range(4)


class Item(NamedTuple):
    """One part of a cash flow. A scenario's `expenses` multiplies a rate named `expense_…`."""

    flow: str
    payment: int
    exposure: int
    rate: str | None = None  # a key of [best_estimate]: one number, or a schedule by policy year
    factor: float = 1.0
    inflated: bool = False

    @property
    def is_at_claims(self) -> bool:
        return self.exposure in (DEATHS, LAPSES)


class Flow(NamedTuple):
    title: str
    sign: int = 1  # as outgo
    ceded_in: str | None = None  # under coinsurance, the one of CEDED_FLOWS that has its share


FLOWS = {
    "premiums": Flow("Less premiums", sign=-1, ceded_in="reinsurance_premiums"),
    "death": Flow("Death benefits", ceded_in="recoveries"),
    "survival": Flow("Survival benefits and income", ceded_in="recoveries"),
    "surrender": Flow("Surrenders", ceded_in="recoveries"),
    "expenses": Flow("Expenses"),
    "commission": Flow("Commission", ceded_in="reinsurance_premiums"),
}
# The reinsurer's, with their signs as its outgo. They are no part of the best estimate.
CEDED_FLOWS = {
    "recoveries": Flow("Recoveries"),
    "reinsurance_premiums": Flow("Less reinsurance premiums", sign=-1),
}
ITEMS = [
    Item("in_force", HEAD_COUNT, LIVING),  # stored beside the flows, with no present value
    Item("premiums", PREMIUM, LIVING),
    Item("death", DEATH_BENEFIT, DEATHS),
    Item("survival", SURVIVAL_BENEFIT, LIVING),
    Item("survival", CERTAIN_INCOME, BEGUN),
    Item("surrender", CASH_VALUE, LAPSES),
    Item("expenses", AT_ISSUE, LIVING, "expense_acquisition"),
    Item("expenses", EACH_MONTH, LIVING, "expense_policy", factor=1 / 12, inflated=True),
    Item("expenses", EACH_MONTH, DEATHS, "expense_claim", inflated=True),
    Item("expenses", PREMIUM, LIVING, "expense_premium"),
    Item("commission", PREMIUM, LIVING, "commission"),
    Item("recoveries", AT_RISK, DEATHS),
    Item("reinsurance_premiums", YRT_PREMIUM, LIVING),
]


def ceded_as(flow: str) -> tuple[str, int] | None:
    """The one of CEDED_FLOWS to which a flow's ceded share is added, and with what sign."""
    if flow in CEDED_FLOWS:
        return flow, 1
    ceded = FLOWS[flow].ceded_in if flow in FLOWS else None
    return (ceded, FLOWS[flow].sign * CEDED_FLOWS[ceded].sign) if ceded else None
