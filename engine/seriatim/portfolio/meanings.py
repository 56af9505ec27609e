"""Guesses what a header means, from its words in English or Indonesian and from its values.

A guess is only ever shown to the user, in a warning or in a draft of the settings.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

from seriatim.portfolio.header_words import column_by_words, ideas_in
from seriatim.settings.columns import CODES, COLUMNS, FREQUENCY_COLUMNS, RATINGS, UNITS
from seriatim.vocabulary import MAX_RATING, fold

# What each column must hold. Every hint says it, so that following one cannot mislead.
HOLDS = {
    "policy_id": "unique; several headers may be joined",
    "plan": "a code for each [plans.NAME]",
    "policy_status": "whether it is paying, paid up, lapsed and so on",
    "status": "single, joint_life or last_survivor",
    "issue_age": "whole years at issue, not the age now",
    "issue_age_2": "the second life's whole years at issue",
    "rating": "a multiple of standard mortality: 150%, or +50% for an extra",
    "rating_2": "the second life's multiple of standard mortality",
    "sum_assured": "money at issue, not in thousands; for an annuity, a year's income",
    "paid_up_sum": "the sum assured of a paid-up policy, and read for no other",
    "annuity_income": "a year's income at issue, and read only for annuities",
    "maturity_date": "when cover ends, and read where there is no term",
    "term": "whole years of cover, not months or an age",
    "term_months": "whole months of cover",
    "premium_term": "whole years of premiums, not months or an age",
    "premium_frequency": "payments a year, not the months between them",
    "income_frequency": "payments a year, not the months between them",
    "duration": "completed years since issue, not months",
    "duration_months": "whole months since issue",
    "gross_premium": "money for the whole first year; an instalment is modal_premium",
    "modal_premium": "one instalment, not a year's",
    "premiums_paid": "money paid in all, on a paid-up policy",
    "cash_value": "money, at the valuation date",
    "interest": "the valuation rate, not a loan or crediting rate",
    "loan_rate": "a loan's nominal rate for a year, not a month",
    "policy_count": "how many policies the row stands for, if its amounts are for one of them",
    "ceded_share": "the share reinsured, not the share retained or an amount",
    "flat_extra": "a year's extra premium per 1,000 of sum assured",
    "flat_extra_years": "whole years from issue",
    "currency": "a code for each rate in [exchange]",
    "expiry_date": "when extended term cover ends",
    "deferral": "whole years from issue",
    "certain_years": "whole years",
}
# The codes of administration systems. They differ from one to another, so none is ever assumed.
USUAL_STATUS_CODES = {
    **dict.fromkeys(("if", "pp", "ac"), "paying"),
    **dict.fromkeys(("wp", "wop", "wv"), "waived"),
    **dict.fromkeys(("pu", "pup", "rpu", "bebaspremi"), "paid_up"),
    **dict.fromkeys(("eti", "et"), "extended_term"),
    **dict.fromkeys(("lp", "lap", "la"), "lapsed"),
    **dict.fromkeys(("su", "sur", "surr"), "surrendered"),
    **dict.fromkeys(("dc", "dth", "dh"), "died"),
    **dict.fromkeys(("ma", "mat"), "matured"),
    **dict.fromkeys(("ex", "exp"), "expired"),
    **dict.fromkeys(("ca", "can", "cn", "nt", "ntu"), "cancelled"),
}


def word_for(column: str, value: str) -> object | None:
    """What we would read a value of a coded column as."""
    with suppress(ValueError):
        found: object = CODES[column].parse(value)
        return found
    return None


def status_for(value: str) -> str | None:
    return str(word_for("policy_status", value) or "") or USUAL_STATUS_CODES.get(fold(value))


def _numbers(values: Sequence[str]) -> set[float]:
    """Without the nines that often stand for "life"."""
    found = {float(v.replace(",", ".")) for v in values if re.fullmatch(r"\d+([.,]\d+)?", v)}
    return found - {999, 9999}


def guess(header: str, values: Sequence[str] = ()) -> str | None:
    """The column that a header is likely to be. `values` are some of its distinct cells."""
    exact = next((name for name in COLUMNS if fold(name) == fold(header)), None)
    column = exact or column_by_words(header)

    def mostly(is_one: Callable[[str], object]) -> bool:
        return 2 * sum(bool(is_one(value)) for value in values) > len(values)

    words = [value for value in values if len(value) > 3 and value[0].isalpha()]
    if column in ("status", "policy_status") and mostly(lambda v: word_for("status", v)):
        return "status"
    if column == "status" and any(map(status_for, values)):
        return "policy_status"
    if column is None and words:
        for coded in ("policy_status", "premium_frequency", "sex"):
            if mostly(lambda v: v in words and word_for(coded, v)):  # noqa: B023
                return coded
    is_length = column in ("term", "duration") and not exact and "age" not in ideas_in(header)
    in_months = max(_numbers(values), default=0) > 120 or fold(header) in ("tenor", "tenure")
    return f"{column}_months" if is_length and in_months else column


def likely_unit(header: str, column: str, values: Sequence[str] = ()) -> str | None:
    """The unit of [units] that a header's words or numbers suggest, if it is not our own."""
    ideas = ideas_in(header)
    numbers = _numbers(values)
    largest = max(numbers, default=0)
    whole_years = largest >= 48 and all(n % 12 == 0 for n in numbers - {1, 99})
    signs = {
        "age": "age" in ideas,
        "months": bool(numbers & {3, 6} and not numbers & {2, 4})
        if column in FREQUENCY_COLUMNS
        else "months" in ideas or whole_years,
        "extra_percent": bool(ideas & {"extra", "loading"}),
        "retained_percent": "retained" in ideas and (largest > 1 or not numbers),
        "retained_share": "retained" in ideas,
        "percent": largest > (MAX_RATING if column in RATINGS else 1),
        "thousands": "thousands" in ideas,
    }
    return next(
        (unit for unit, seen in signs.items() if seen and unit in UNITS.get(column, ())), None
    )


def described(column: str) -> str:
    return f"{column} ({HOLDS[column]})" if column in HOLDS else column
