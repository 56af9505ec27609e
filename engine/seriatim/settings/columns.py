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


_FREQUENCY_NAMES = {
    "1": "annual annually yearly tahunan",
    "2": "semiannual semiannually halfyearly semesteran",
    "3": "fourmonthly",
    "4": "quarterly triwulanan",
    "12": "monthly bulanan",
}
_NAMED_FREQUENCY = _code(tuple(map(str, FREQUENCIES)), **_FREQUENCY_NAMES)


def _frequency(value: object) -> str:
    # Folding drops punctuation, which would turn 1.2 into 12.
    bare = re.sub(r"[.,]0*$", "", str(value).strip())
    return str(_NAMED_FREQUENCY.parse(bare if bare.isdigit() or not fold(bare).isdigit() else "?"))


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
    "survivors": _code(SURVIVORS),
    "premium_frequency": Code(_NAMED_FREQUENCY.words, _frequency),
    "income_frequency": Code(_NAMED_FREQUENCY.words, _frequency),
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
}
FREQUENCY_COLUMNS = ("premium_frequency", "income_frequency")
TO_AN_AGE = ("term", "premium_term", "deferral")  # these may also be written "to 65"
MONEY = (
    *("sum_assured", "gross_premium", "cash_value"),
    *("expense_initial_policy", "expense_annual_policy"),
)
RATINGS = ("rating", "rating_2")
SHARES = (
    "zillmer_rate",
    *("expense_initial", "expense_premium", "expense_annual", "expense_first_premium"),
)
NUMBERS = (*WHOLE_NUMBERS, *MONEY, *RATINGS, *values.YEARLY_RATES, *SHARES, "reversion")
DATES = ("issue_date", "birth_date", "birth_date_2")
# A run without plans does not look for these: a file may use their names for other things.
PLAN_COLUMNS = ("plan", "risk_class", "loan_rate")
COLUMNS = ("policy_id", "table", *CODES, *NUMBERS, *DATES, "plan", "risk_class")
# As text, these have few distinct values, and are fastest read as a dictionary.
WORD_COLUMNS = (*CODES, "table", "plan", "risk_class", *TO_AN_AGE)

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


# The columns that a plan or [defaults] may give, each with its parser there.
TERM_PARSERS: dict[str, values.Parser] = {
    **{name: code.parse for name, code in CODES.items() if name not in BASIS_SETTINGS},
    **dict.fromkeys(FREQUENCY_COLUMNS, lambda value: int(_frequency(value))),
    **{n: values.whole(*limits) for n, limits in WHOLE_NUMBERS.items() if n not in BASIS_SETTINGS},
    **{name: values.years_or_age(*WHOLE_NUMBERS[name]) for name in TO_AN_AGE},
    **dict.fromkeys(("gross_premium", "cash_value"), values.money),
    **dict.fromkeys(RATINGS, values.rating),
    **{name: values.yearly_rate(name) for name in ("loan_rate", "escalation")},
    "sum_assured": _sum_assured,
    "reversion": values.fraction,
    "issue_date": values.day,
    "risk_class": values.code,
}
