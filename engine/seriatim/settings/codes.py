"""The words that a coded column may hold, and the other ways of writing each."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from seriatim.settings import values
from seriatim.vocabulary import FREQUENCIES, POLICY_STATUSES, PRODUCTS, SEXES, fold


@dataclass(frozen=True)
class Code:
    words: tuple[str, ...]
    parse: values.Parser


def coded(words: tuple[str, ...], **spellings: str) -> Code:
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


def frequency(**more_names: str) -> Code:
    """Payments a year. S is not read: it is semi-annual in some systems and single in others."""
    named = coded((*_FREQUENCY_WORDS, *more_names), **_FREQUENCY_NAMES, **more_names)

    def parse(value: object) -> int | str:
        # Folding drops punctuation, which would turn 1.2 into 12.
        bare = re.sub(r"^0(?=[1-9]$)|[.,]0*$", "", str(value).strip())
        word = str(named.parse(bare if bare.isdigit() or not fold(bare).isdigit() else "?"))
        return int(word) if word.isdigit() else word

    return Code(named.words, parse)


SEX = coded(SEXES, male="m man l lakilaki pria", female="f woman w wanita perempuan")

PRODUCT = coded(
    PRODUCTS,
    whole_life="wl seumurhidup",
    term="termlife terminsurance termassurance berjangka",
    endowment="dwiguna",
    pure_endowment="dwigunamurni",
    annuity="anuitas",
)
POLICY_STATUS = coded(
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
)
PREMIUM_FREQUENCY = frequency(single="sp singlepremium singlepay sekaligus tunggal")


def meaning_of_p(letters: Collection[str]) -> str | None:
    """P is perempuan (female) beside L, and pria (male) beside W. The letters are in lower case."""
    if ("l" in letters) == ("w" in letters):
        return None
    return "female" if "l" in letters else "male"
