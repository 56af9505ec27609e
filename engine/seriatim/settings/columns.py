"""The portfolio's columns and the codes they may hold, which [columns] and [codes] map to."""

import re
from dataclasses import dataclass

from seriatim.settings import values
from seriatim.vocabulary import (
    BASIS_SETTINGS,
    CLAIMS,
    FRACTIONALS,
    FREQUENCIES,
    INCOME_TIMINGS,
    MAX_AGE,
    MAX_TERM,
    POLICY_STATUSES,
    PRODUCTS,
    SEXES,
    STATUSES,
    SURVIVORS,
    fold,
)


@dataclass(frozen=True)
class Code:
    words: tuple[str, ...]
    parse: values.Parser


def _code(words: tuple[str, ...], **spellings: str) -> Code:
    aliases = {alias: word for word, listed in spellings.items() for alias in listed.split()}
    return Code(words, values.choice(words, **aliases))


SINGLE_PREMIUM = "single"
_FREQUENCY_NAMES = {
    "1": "a y ann annual annually yearly tahunan",
    "2": "h hy sa semi semiannual semiannually halfyearly semesteran",
    "3": "fourmonthly",
    "4": "q qtr qtly quarterly triwulanan kuartalan",
    "12": "m mth mthly monthly bulanan",
}
_FREQUENCY_WORDS = tuple(map(str, FREQUENCIES))


def _frequency(**more_names: str) -> Code:
    """Payments a year. S is not read: it is semi-annual in some systems and single in others."""
    named = _code((*_FREQUENCY_WORDS, *more_names), **_FREQUENCY_NAMES, **more_names)

    def parse(value: object) -> int | str:
        # Folding drops punctuation, which would turn 1.2 into 12.
        bare = re.sub(r"^0(?=[1-9]$)|[.,]0*$", "", str(value).strip())
        word = str(named.parse(bare if bare.isdigit() or not fold(bare).isdigit() else "?"))
        return int(word) if word.isdigit() else word

    return Code(named.words, parse)


_SEX = _code(SEXES, male="m man l lakilaki pria", female="f woman w wanita perempuan")

CODES = {
    "product": _code(
        PRODUCTS,
        whole_life="wl seumurhidup",
        term="termlife terminsurance termassurance berjangka",
        endowment="dwiguna",
        pure_endowment="dwigunamurni",
        annuity="anuitas",
    ),
    "sex": _SEX,
    "sex_2": _SEX,
    "status": _code(STATUSES, single="singlelife", joint_life="joint"),
    "survivors": _code((*SURVIVORS, "neither")),
    "policy_status": _code(
        POLICY_STATUSES,
        paying="active inforce premiumpaying aktif",
        waived="waiver onwaiver premiumwaived waiverofpremium",
        paid_up="fullypaidup fullypaid reducedpaidup",
        extended_term="extendedterminsurance",
        lapsed="lapse",
        surrendered="surrender tebus ditebus",
        died="death dead deceased deathclaim meninggal meninggaldunia",
        matured="maturity jatuhtempo",
        expired="expiry habiskontrak",
        cancelled="canceled nottaken batal dibatalkan",
    ),
    "premium_frequency": _frequency(single="sp singlepremium singlepay sekaligus tunggal"),
    "income_frequency": _frequency(),
    "income_timing": _code(INCOME_TIMINGS, advance="inadvance", arrears="inarrears arrear"),
    "fractional": _code(FRACTIONALS),
    "claims": _code(CLAIMS),
}
WHOLE_NUMBERS = {
    "issue_age": (0, MAX_AGE),
    "issue_age_2": (0, MAX_AGE),
    "term": (1, MAX_TERM),
    "premium_term": (1, MAX_TERM + 1),
    "duration": (0, 600),
    "zillmer_years": (1, MAX_TERM),
    "term_months": (1, 12 * MAX_TERM),
    "deferral": (0, MAX_TERM),
    "certain_years": (0, MAX_TERM),
    "duration_months": (-12 * MAX_TERM, 12 * 600),  # below 0 before issue
    "flat_extra_years": (0, MAX_TERM),
}
FREQUENCY_COLUMNS = ("premium_frequency", "income_frequency")
TO_AN_AGE = ("term", "premium_term", "deferral")  # these may also be written "to 65"
MONEY = (
    *("sum_assured", "gross_premium", "cash_value"),
    *("expense_initial_policy", "expense_annual_policy", "modal_premium", "premiums_paid"),
    *("paid_up_sum", "annuity_income"),
    *("flat_extra", "policy_count"),  # not money, but written and checked as it is
)
RATINGS = ("rating", "rating_2")
SHARES = (
    "zillmer_rate",
    *("expense_initial", "expense_premium", "expense_annual", "expense_first_premium"),
)
FRACTIONS = ("reversion", "ceded_share")  # unlike SHARES, these may be 1
RATES = (*RATINGS, *values.YEARLY_RATES, *SHARES, *FRACTIONS)  # these may have a % sign
NUMBERS = (*WHOLE_NUMBERS, *MONEY, *RATES)
DATES = ("issue_date", "birth_date", "birth_date_2", "expiry_date", "maturity_date")
# A run without plans does not look for these: a file may use their names for other things.
PLAN_COLUMNS = ("plan", "risk_class", "loan_rate")
# These are read only if [columns] maps them, for the same reason.
ONLY_IF_MAPPED = (
    *("policy_count", "modal_premium", "ceded_share"),
    *("flat_extra", "flat_extra_years", "currency"),
    *("paid_up_sum", "annuity_income", "maturity_date"),
)
OWN_CODES = ("plan", "risk_class", "currency")  # their words are the user's own
COLUMNS = ("policy_id", "table", *CODES, *NUMBERS, *DATES, *OWN_CODES)
# Cash flows can be grouped by these too.
WORKED_OUT_GROUPS = ("issue_year", "standing", "source_file", "best_estimate_rule")
# As text, these have few distinct values, and are fastest read as a dictionary.
WORD_COLUMNS = (*CODES, "table", *OWN_CODES, *TO_AN_AGE)

# The units in which a file may write a column's numbers. Our own is the first.
UNITS: dict[str, tuple[str, ...]] = {
    "term": ("years", "age"),
    **dict.fromkeys(("premium_term", "deferral"), ("years", "age", "months")),
    **dict.fromkeys(("certain_years", "flat_extra_years"), ("years", "months")),
    **dict.fromkeys(FREQUENCY_COLUMNS, ("per_year", "months")),
    **dict.fromkeys(RATINGS, ("multiple", "percent", "extra_percent")),
    **dict.fromkeys((*values.YEARLY_RATES, *SHARES, "reversion"), ("share", "percent")),
    "ceded_share": ("share", "percent", "retained_share", "retained_percent"),
    **dict.fromkeys(("sum_assured", "paid_up_sum"), ("money", "thousands")),
}
# What a term is where nothing gives it.
USUAL = {
    "status": "single",
    "rating": 1.0,
    "premium_frequency": 1,
    "policy_status": "paying",
    "policy_count": 1.0,
}
# An annuity's own terms, and what each is where nothing gives it.
ANNUITY_TERMS = {
    "income_frequency": 1,
    "income_timing": "advance",
    "deferral": 0,
    "certain_years": 0,
    "escalation": 0.0,
    "reversion": 1.0,
}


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
    **{name: values.yearly_rate(name) for name in ("loan_rate", "escalation")},
    "sum_assured": _sum_assured,
    **dict.fromkeys(FRACTIONS, values.fraction),
    "issue_date": values.day,
    "risk_class": values.code,
    "currency": values.code,
}
