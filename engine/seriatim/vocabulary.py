"""The closed lists of words, and the size limits, that every package shares.

A word's position in its tuple is its code in the kernels.
"""

import re
import unicodedata
from functools import lru_cache

PRODUCTS = ("whole_life", "term", "endowment", "pure_endowment", "annuity")
SEXES = ("male", "female")
STATUSES = ("single", "joint_life", "last_survivor")
SURVIVORS = ("both", "first", "second")
FRACTIONALS = ("woolhouse", "woolhouse2", "udd", "exact")
CLAIMS = ("end_of_year", "end_of_period", "immediate")
TIMINGS = ("interpolated", "mean", "terminal", "daily")
CLAIMS_AT = ("middle", "start", "end")
INCOME_TIMINGS = ("advance", "arrears")
STANDINGS = ("in_force", "not_yet_issued", "expired")
FREQUENCIES = (1, 2, 3, 4, 6, 12)
ENDED = ("lapsed", "surrendered", "died", "matured", "expired", "cancelled")
POLICY_STATUSES = ("paying", "waived", "paid_up", "extended_term", *ENDED)
USUAL_EXTRAS = (
    *("tabular_cost_excess", "deficiency_reserve", "cash_value_excess"),
    "extra_premium_reserve",
)
EXTRA_AMOUNTS = (*USUAL_EXTRAS, "waiver_reserve")  # the last is held only where it is named
BONUS_KINDS = ("compound", "simple")
TREATIES = ("coinsurance", "yrt")

EXPENSES = (
    *("expense_initial", "expense_premium", "expense_annual"),
    *("expense_first_premium", "expense_initial_policy", "expense_annual_policy"),
)
# A setting's place here is its bit in `own_settings`, so a new one goes last.
BASIS_SETTINGS = (
    "table",
    "interest",
    "fractional",
    "claims",
    "zillmer_rate",
    "zillmer_years",
    *EXPENSES,
    "nonforfeiture_interest",
)
BY_RULE = (*BASIS_SETTINGS, "report_method")  # what a [[basis]] rule may give

MAX_AGE = 200
MAX_TERM = 200
ISSUE_YEARS = range(1900, 2101)  # those that a generational table serves
MAX_RATING = 20  # low enough that 75 or 100, meant as a percentage, is never taken as a multiple
MAX_MONEY = 1e18
MAX_TABLES = 1_000
MAX_PLANS = 20_000
MAX_SCENARIOS = 100
MAX_CASH_FLOW_GROUPS = 1_000
MAX_SETTINGS_BYTES = 2**20
MAX_TABLE_BYTES = 16 * 2**20
MAX_WORKBOOK_BYTES = 4 * 2**30


@lru_cache(maxsize=2**14)
def fold(text: str) -> str:
    """A header or code without its case, spacing and punctuation."""
    return re.sub(r"[^\w%‰]|_", "", unicodedata.normalize("NFKC", text).casefold())
