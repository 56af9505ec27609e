"""The portfolio's columns, the codes they may hold, and how a file's headers map to them."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from seriatim.errors import SeriatimError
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

log = logging.getLogger("seriatim")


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


def match_headers(
    name: str, headers: Sequence[str], mapping: Mapping[str, str], keep: Sequence[str]
) -> tuple[dict[str, str], dict[str, str]]:
    """{our column: their header}, and the same for the columns to keep."""

    def find(wanted: str, among: Sequence[str]) -> str | None:
        found = [header for header in among if fold(header) == fold(wanted)]
        if len(found) > 1 and wanted in mapping.values() and found.count(wanted) == 1:
            return wanted
        if len(found) > 1:
            raise SeriatimError(
                f"{name}: the columns {found} all read as {wanted!r}. "
                "Remove or rename all but one, or choose one in [columns]."
            )
        return found[0] if found else None

    matched = {}
    for ours, theirs in mapping.items():
        if (header := find(theirs, headers)) is None:
            raise SeriatimError(
                f"{name} has no column {theirs!r}, which [columns] gives for {ours}. "
                f"Its columns are {list(headers)}."
            )
        matched[ours] = header
    free = [header for header in headers if header not in matched.values()]
    for ours in COLUMNS:
        if ours not in matched and (header := find(ours, free)) is not None:
            matched[ours] = header
    kept = {wanted: header for wanted in keep if (header := find(wanted, headers)) is not None}
    _check_required(name, headers, matched)
    unused = [header for header in free if header not in (*matched.values(), *kept.values())]
    absent = {fold(ours): ours for ours in COLUMNS if ours not in matched and ours[-1] != "2"}
    for header in unused:
        for near in get_close_matches(fold(header), absent, n=1, cutoff=0.78):
            log.warning(
                "%s: column %r is ignored. If it is %s, say so in [columns].",
                name,
                header,
                absent[near],
            )
    return matched, kept


def _check_required(name: str, headers: Sequence[str], matched: Mapping[str, str]) -> None:
    missing = [ours for ours in ("policy_id", "product", "sum_assured") if ours not in matched]
    if "issue_age" not in matched and not {"birth_date", "issue_date"} <= set(matched):
        missing.append("issue_age")
    if missing:
        shown = [header[:40] for header in headers[:40]]
        raise SeriatimError(
            f"{name} has no column for {', '.join(missing)}. Its columns are {shown}. Rename "
            f'them, or map them in the settings file: [columns] {missing[0]} = "YOUR_HEADER".'
        )
