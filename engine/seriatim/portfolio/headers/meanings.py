"""Guesses what a header means, from its words in English or Indonesian and from its values.

A guess is only ever shown to the user, in a warning or in a draft of the settings.
"""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress

from seriatim.portfolio.headers.header_words import column_by_words, ideas_in
from seriatim.portfolio.headers.likely_units import bare_numbers, possible_units
from seriatim.settings.columns import CODES, COLUMNS, HOLDS
from seriatim.vocabulary import fold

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


def guess(header: str, values: Sequence[str] = ()) -> str | None:
    """The column that a header is most like. `values` are some of its distinct cells."""
    if _marks_riders(header, values):
        return "rider"
    if _names_a_kind_of_treaty(header, values):
        return "reinsurance"
    column = exact_column(header)
    if column is None or (values and column in ("rider", "reinsurance")):
        column = column_by_words(header)  # they may be a cover's number, and a share
    if column == "bonus" and values and not any(re.search(r"\d", value) for value in values):
        return None

    def mostly(is_one: Callable[[str], object]) -> bool:
        return 2 * sum(bool(is_one(value)) for value in values) > len(values)

    words = [value for value in values if len(value) > 3 and value[0].isalpha()]
    if column in ("status", "policy_status") and mostly(lambda v: word_for("status", v)):
        return "status"
    if column == "status" and any(map(status_for, values)):
        return "policy_status"
    if column in ("plan", "product") and values:
        return "product" if all(word_for("product", value) for value in values) else "plan"
    if column is None and words:
        for coded in ("policy_status", "premium_frequency", "sex", "income_timing"):
            if mostly(lambda v: v in words and word_for(coded, v)):  # noqa: B023
                return coded
    return column


def _marks_riders(header: str, values: Sequence[str]) -> bool:
    """Under a bare "Rider", 0 and 1 may number a policy's covers, and so be part of its id."""
    found = re.fullmatch(r"(is)?rider(flag|ind|indicator|yn)?", fold(header))
    if not found or not values or not all(word_for("rider", value) for value in values):
        return False
    return any(found.groups()) or not bare_numbers(values)


def _names_a_kind_of_treaty(header: str, values: Sequence[str]) -> bool:
    if values and all(word_for("reinsurance", value) for value in values):
        return True
    is_of_treaties = "ceded" in ideas_in(header) or "treaty" in fold(header)
    return is_of_treaties and bool(re.search(r"^jenis|(type|kind|method)$", fold(header)))


def exact_column(header: str) -> str | None:
    return next((name for name in COLUMNS if fold(name) == fold(header)), None)


def meanings_of(samples: Mapping[str, Sequence[str]]) -> dict[str, tuple[str, ...]]:
    """For each of a file's headers, the columns that it could be. With several, it is in doubt."""
    likeliest = {header: guess(header, values) for header, values in samples.items()}
    others = set(likeliest.values())
    return {
        header: _could_be(column, header, samples[header], others) if column else ()
        for header, column in likeliest.items()
    }


def _could_be(
    column: str, header: str, values: Sequence[str], in_file: Collection[str | None]
) -> tuple[str, ...]:
    ideas, numbers = ideas_in(header), bare_numbers(values) - {0}
    if exact_column(header) == column:
        return (column,)
    if column in ("term", "duration") and not ideas & {"age", "years"}:
        if max(numbers, default=0) > 120:
            return (f"{column}_months",)
        if fold(header) in ("tenor", "tenure") or (numbers and all(n % 12 == 0 for n in numbers)):
            return column, f"{column}_months"
    if column == "premium_frequency" and "annuity_income" in in_file:
        if "gross_premium" not in in_file and "modal_premium" not in in_file:
            return ("income_frequency",)
        if not ideas & {"premium", "pay"} and "income_frequency" not in in_file:
            return column, "income_frequency"
    says_which = ideas & {"annual", "years"} or fold(header) == "ap" or "modal_premium" in in_file
    if column == "gross_premium" and "premium_frequency" in in_file and not says_which:
        return column, "modal_premium"
    return (column,)


def rivals_for(
    meanings: Mapping[str, Sequence[str]], samples: Mapping[str, Sequence[str]]
) -> dict[str, list[str]]:
    """For each column, the headers that could be it, and whose numbers are in a unit that it has.

    One with our own name leaves the others out, and so does an age that says it is at issue.
    """
    found: dict[str, list[str]] = {}
    for header, columns in meanings.items():
        for column in (c for c in columns if possible_units(header, c, samples[header])):
            found.setdefault(column, []).append(header)
    for column, headers in found.items():
        exact = [header for header in headers if exact_column(header) == column]
        at_issue = [h for h in headers if column.startswith("issue_age") and "issue" in ideas_in(h)]
        found[column] = exact or at_issue or headers
    return found


def described(column: str) -> str:
    return f"{column} ({HOLDS[column]})" if column in HOLDS else column
