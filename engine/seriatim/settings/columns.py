"""The portfolio's columns and the codes they may hold, which [columns] and [codes] map to."""

import re
from dataclasses import dataclass

from seriatim.settings import values
from seriatim.vocabulary import (
    CLAIMS,
    EXPENSES,
    FRACTIONALS,
    FREQUENCIES,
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
    ),
    "sex": _SEX,
    "sex_2": _SEX,
    "status": _code(STATUSES, single="singlelife", joint_life="joint"),
    "survivors": _code(SURVIVORS),
    "premium_frequency": Code(_NAMED_FREQUENCY.words, _frequency),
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
}
MONEY = ("sum_assured", "gross_premium", "cash_value")
RATINGS = ("rating", "rating_2")
RATES = ("interest", "zillmer_rate", *EXPENSES)
NUMBERS = (*WHOLE_NUMBERS, *MONEY, *RATINGS, *RATES)
DATES = ("issue_date", "birth_date", "birth_date_2")
COLUMNS = ("policy_id", "table", *CODES, *NUMBERS, *DATES)
