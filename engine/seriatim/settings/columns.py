"""The portfolio's columns. Each is declared once, here, and the lists at the end follow."""

from dataclasses import dataclass
from typing import Any, Literal

from seriatim.settings import codes, values
from seriatim.settings.codes import Code, coded
from seriatim.vocabulary import (
    BASIS_SETTINGS,
    CLAIMS,
    FRACTIONALS,
    INCOME_TIMINGS,
    MAX_AGE,
    MAX_TERM,
    STATUSES,
    SURVIVORS,
    TREATIES,
)


@dataclass(frozen=True)
class Column:
    # A Code, the limits of a whole number, or one of these: money, rating, rate (a yearly one),
    # share (below 1), fraction (up to 1), date, own_code (the user's own words) or text.
    kind: Code | tuple[int, int] | str
    holds: str = ""  # Every warning about its header says this, so that the advice cannot mislead.
    # A file may use the name of a column that a run does not look for to mean something else.
    found: Literal["by_name", "with_plans", "if_mapped", "never"] = "by_name"
    # Whether the results have it among a policy's terms. For `if_used`, see `optional_columns`.
    stored: Literal["always", "if_given", "if_used", "no"] = "always"
    units: str = ""  # those that [units] may give, with our own first
    usual: Any = None  # what it is where nothing gives it
    # Whether it is read on every row. If not, a file may hold other things on the rest.
    read: Literal["always", "where_used", "for_annuities"] = "always"


def _mapped(kind: Any, holds: str, **more: Any) -> Column:
    return Column(kind, holds, "if_mapped", **{"stored": "if_given", **more})


def _stand_in(kind: Any, holds: str, units: str = "") -> Column:
    """A column that takes the place of another on some rows."""
    return _mapped(kind, holds, stored="no", units=units, read="where_used")


def _of_annuities(kind: Any, holds: str, usual: Any, units: str = "") -> Column:
    return Column(kind, holds, stored="if_used", units=units, usual=usual, read="for_annuities")


_AGE, _YEARS = (0, MAX_AGE), (0, MAX_TERM)
_RATING, _SHARE, _PER_YEAR = "multiple percent extra_percent", "share percent", "per_year months"
_A_YEAR = "payments a year, not the months between them"

# In the order in which results show them.
DECLARED = {
    "policy_id": Column("text", "unique; several headers may be joined", stored="no"),
    "plan": Column("own_code", "a code for each [plans.NAME]", "with_plans", "if_used"),
    "product": Column(codes.PRODUCT),
    "policy_status": Column(
        codes.POLICY_STATUS,
        "whether it is paying, paid up, lapsed and so on",
        stored="if_given",
        usual="paying",
    ),
    "status": Column(
        coded(STATUSES, single="singlelife", joint_life="joint"),
        "single, joint_life or last_survivor",
        usual="single",
    ),
    "issue_age": Column(_AGE, "whole years at issue, not the age now"),
    "sex": Column(codes.SEX),
    "rating": Column(
        "rating", "a multiple of standard mortality: 150%, or +50% for an extra", usual=1.0
    ),
    "risk_class": Column("own_code", "", "with_plans", "if_given"),
    "issue_age_2": Column(_AGE, "the second life's whole years at issue"),
    "sex_2": Column(codes.SEX),
    "rating_2": Column("rating", "the second life's multiple of standard mortality"),
    "survivors": Column(coded((*SURVIVORS, "neither"))),
    "policy_count": _mapped(
        "money",
        "how many policies the row stands for, if its amounts are for one of them",
        usual=1.0,
    ),
    "currency": _mapped("own_code", "a code for each rate in [exchange]"),
    "sum_assured": Column(
        "money",
        "money at issue, not in thousands; for an annuity, a year's income",
        units="money thousands",
    ),
    "term": Column((1, MAX_TERM), "whole years of cover, not months or an age", units="years age"),
    "term_months": Column(
        (1, 12 * MAX_TERM), "whole months of cover", stored="if_used", read="where_used"
    ),
    "contract_term": Column(_YEARS, found="never", stored="if_used"),
    "premium_term": Column(
        (1, MAX_TERM + 1), "whole years of premiums, not months or an age", units="years age months"
    ),
    "contract_premium_term": Column(_YEARS, found="never", stored="if_used"),
    "premium_frequency": Column(codes.PREMIUM_FREQUENCY, _A_YEAR, units=_PER_YEAR, usual=1),
    "issue_date": Column("date"),
    "expiry_date": Column(
        "date", "when extended term cover ends", stored="if_given", read="where_used"
    ),
    "gross_premium": Column(
        "money", "money for the whole first year; an instalment is modal_premium"
    ),
    "premiums_paid": Column(
        "money", "money paid in all, on a paid-up policy", stored="if_given", read="where_used"
    ),
    "cash_value": Column("money", "money, at the valuation date"),
    "loan_rate": Column(
        "rate",
        "a loan's nominal rate for a year, not a month",
        "with_plans",
        "if_used",
        read="where_used",
    ),
    "income_frequency": _of_annuities(codes.frequency(), _A_YEAR, 1, _PER_YEAR),
    "income_timing": _of_annuities(
        coded(INCOME_TIMINGS, advance="inadvance", arrears="inarrears arrear"),
        "advance or arrears",
        "advance",
    ),
    "deferral": _of_annuities(_YEARS, "whole years from issue", 0, "years age months"),
    "certain_years": _of_annuities(_YEARS, "whole years", 0, "years months"),
    "escalation": _of_annuities("rate", "", 0.0),
    "reversion": _of_annuities(
        "fraction", "the share of the income that goes on to the second life", 1.0
    ),
    "flat_extra": _mapped("money", "a year's extra premium per 1,000 of sum assured"),
    "flat_extra_years": _mapped(_YEARS, "whole years from issue", units="years months"),
    "ceded_share": _mapped(
        "fraction",
        "the share reinsured, not the share retained or an amount",
        units="share percent retained_share retained_percent",
    ),
    "reinsurance": _mapped(
        coded(TREATIES, coinsurance="quotashare", yrt="yearlyrenewableterm riskpremium"),
        "coinsurance or yrt",
        usual="coinsurance",
    ),
    "bonus": _mapped(
        "money", "reversionary bonus declared so far, in money", units="money thousands"
    ),
    "rider": _mapped(
        coded(("no", "yes"), no="n false 0", yes="y true 1"),
        "yes for a rider, which is not counted as a policy",
        usual="no",
    ),
    # These give other columns, or place a policy in time.
    **dict.fromkeys(("birth_date", "birth_date_2"), Column("date", stored="no")),
    "duration": Column((0, 600), "completed years since issue, not months", stored="no"),
    "duration_months": Column(
        (-12 * MAX_TERM, 12 * 600), "whole months since issue", stored="no", read="where_used"
    ),
    "modal_premium": _mapped("money", "one instalment, not a year's", stored="no"),
    "paid_up_sum": _stand_in(
        "money", "the sum assured of a paid-up policy, and read for no other", "money thousands"
    ),
    "annuity_income": _stand_in("money", "a year's income at issue, and read only for annuities"),
    "maturity_date": _stand_in("date", "when cover ends, and read where there is no term"),
    # A policy's own basis, which the results have after its terms.
    "table": Column("text"),
    "interest": Column("rate", "the valuation rate, not a loan or crediting rate"),
    "fractional": Column(coded(FRACTIONALS)),
    "claims": Column(coded(CLAIMS)),
    "zillmer_years": Column((1, MAX_TERM)),
    **dict.fromkeys(
        ("zillmer_rate", "expense_initial", "expense_premium", "expense_annual"), Column("share")
    ),
    "expense_first_premium": Column("share", stored="if_used"),
    "expense_initial_policy": Column("money", stored="if_used"),
    "expense_annual_policy": Column("money", stored="if_used"),
    "nonforfeiture_interest": Column("rate", stored="if_used"),
}


def columns_with(trait: str, *among: object) -> tuple[str, ...]:
    return tuple(name for name, column in DECLARED.items() if getattr(column, trait) in among)


_READ = {name: column for name, column in DECLARED.items() if column.found != "never"}
CODES = {name: column.kind for name, column in _READ.items() if isinstance(column.kind, Code)}
WHOLE_NUMBERS = {name: each.kind for name, each in _READ.items() if isinstance(each.kind, tuple)}
MONEY, RATINGS, SHARES, FRACTIONS, DATES, OWN_CODES = (
    columns_with("kind", kind)
    for kind in ("money", "rating", "share", "fraction", "date", "own_code")
)
RATES = (*RATINGS, *columns_with("kind", "rate"), *SHARES, *FRACTIONS)  # these may have a % sign
NUMBERS = (*WHOLE_NUMBERS, *MONEY, *RATES)
COLUMNS = ("policy_id", "table", *CODES, *NUMBERS, *DATES, *OWN_CODES)
PLAN_COLUMNS, ONLY_IF_MAPPED = (columns_with("found", how) for how in ("with_plans", "if_mapped"))
READ_WHERE_USED = columns_with("read", "where_used", "for_annuities")
HOLDS = {name: column.holds for name, column in DECLARED.items() if column.holds}
UNITS = {name: tuple((_RATING if name in RATINGS else _SHARE).split()) for name in RATES}
UNITS |= {name: tuple(column.units.split()) for name, column in DECLARED.items() if column.units}
FREQUENCY_COLUMNS = columns_with("units", _PER_YEAR)
TO_AN_AGE = tuple(name for name in UNITS if "age" in UNITS[name])  # may also be written "to 65"
ANNUITY_TERMS = {name: DECLARED[name].usual for name in columns_with("read", "for_annuities")}
USUAL = {n: each.usual for n, each in DECLARED.items() if each.usual and n not in ANNUITY_TERMS}
# Cash flows can be grouped by these too.
WORKED_OUT_GROUPS = ("issue_year", "standing", "source_file", "best_estimate_rule")
# As text, these have few distinct values, and are fastest read as a dictionary.
WORD_COLUMNS = (*CODES, "table", *OWN_CODES, *TO_AN_AGE)


def _sum_assured(value: object) -> float:
    if not (amount := values.money(value)):
        raise ValueError("is out of range. Give an amount above 0.")
    return amount


MONEY_TERMS = tuple(name for name in MONEY if name not in BASIS_SETTINGS)
# The columns that a plan or [defaults] may give, each with its parser there.
TERM_PARSERS: dict[str, values.Parser] = {
    **{name: code.parse for name, code in CODES.items() if name not in BASIS_SETTINGS},
    **{n: values.whole(*limits) for n, limits in WHOLE_NUMBERS.items() if n not in BASIS_SETTINGS},
    **{name: values.years_or_age(*WHOLE_NUMBERS[name]) for name in TO_AN_AGE},
    **dict.fromkeys(MONEY_TERMS, values.money),
    **dict.fromkeys(RATINGS, values.rating),
    **{n: values.yearly_rate(n) for n in columns_with("kind", "rate") if n not in BASIS_SETTINGS},
    "sum_assured": _sum_assured,
    **dict.fromkeys(FRACTIONS, values.fraction),
    "issue_date": values.day,
    **{name: values.code for name in OWN_CODES if name != "plan"},
}
