"""The formulas that would give one of our columns from a header that no unit can convert."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from seriatim.portfolio.headers.header_words import ideas_in
from seriatim.portfolio.headers.likely_units import SCALED_MONEY, bare_numbers, scale_of
from seriatim.settings.columns import RATINGS
from seriatim.wording import quoted

A_MONTHS_INCOME = "it is a month's income"
# What a column's formula leaves unsaid.
ALSO_NEEDED = {
    "annuity_income": (
        "The income is valued as paid yearly in advance, unless a column, a plan or [defaults] "
        "gives income_frequency and income_timing."
    )
}


class Conversion(NamedTuple):
    condition: str  # the words that follow "If"
    formula: str
    is_likely: bool = False  # whether the file leaves no other reading


def in_sql(header: str) -> str:
    """Always in quotes, since a header may be one of SQL's own words."""
    return '"' + header.replace('"', '""') + '"'


def formula_line(name: str, formula: str) -> str:
    """As TOML, in the quotes that need the fewest escapes."""
    if formula.isprintable() and "'''" not in formula:
        quote = "'''" if "'" in formula else "'"
        return f"{name} = {quote}{formula}{quote}"
    return f"{name} = {quoted(formula)}"


def conversions(
    header: str, column: str, values: Sequence[str], others: Mapping[str, str]
) -> list[Conversion]:
    """For a header that has no `possible_units`. `others` has the header of each other column."""
    ideas, cell = ideas_in(header), in_sql(header)
    if column in RATINGS:
        if re.search(r"(?i)table|tbl", header):
            return [Conversion("each table adds 25%", f"1 + 0.25 * {cell}")]
        return [Conversion("0.5 is half as much again", f"1 + {cell}")]
    if column == "ceded_share":
        return _of_an_amount_ceded(header, values, others)
    if column not in SCALED_MONEY or "rate" in ideas:
        return []
    scale = scale_of(header)
    money = f"{scale} * {cell}" if scale > 1 else cell
    if column != "annuity_income" or not ideas & {"months", "modal"}:
        return [Conversion(f"each 1 in it is {scale:,}", money, True)]
    if "months" in ideas or "monthly" in header.casefold():
        numbers = bare_numbers(values)
        could_be_a_term = numbers and all(n <= 600 and n % 6 == 0 for n in numbers)
        is_likely = not could_be_a_term and not ideas & {"annual", "years"}
        return [Conversion(A_MONTHS_INCOME, f"12 * {money}", is_likely)]
    return [
        Conversion(f"it is one of {count} payments a year", f"{count} * {money}")
        for count in (12, 4)
    ]


def _of_an_amount_ceded(
    header: str, values: Sequence[str], others: Mapping[str, str]
) -> list[Conversion]:
    """An amount ceded from a sum of 0 rejects its row, and does not become a blank."""
    ideas = ideas_in(header)
    if "sum_assured" not in others or ideas & {"premium", "rate", "cash", "date", "id"}:
        return []
    amount, whole, paid_up = in_sql(header), others["sum_assured"], others.get("paid_up_sum")
    ratio = scale_of(header) / scale_of(whole)
    wholes = {"the sum assured": in_sql(whole)}
    if paid_up and scale_of(paid_up) == scale_of(whole):
        wholes = {
            "the sum at issue, even on a paid-up policy": in_sql(whole),
            "any paid-up sum": f"COALESCE(NULLIF({in_sql(paid_up)}, 0), {in_sql(whole)})",
        }
    is_money = any(re.search(r"[1-9][0-9]{3}|^[1-9][0-9]{0,2}[., ][0-9]{3}", v) for v in values)
    says_so = ideas & {"sum", "amount"} and ideas <= {"ceded", "retained", "sum", "amount", ""}
    is_likely = bool(is_money and says_so and ratio == 1 and not paid_up)
    times = "" if ratio == 1 else f"{ratio:f}".rstrip("0").rstrip(".") + " * "
    word, form = "ceded", "{times}NULLIF({amount}, 0) / {whole}"
    if "retained" in ideas:  # a 0 may stand for a policy that is not reinsured
        word, form = "retained", "1 - LEAST({times}{amount}, {whole}) / {whole}"
        is_likely = is_likely and 0 not in bare_numbers(values)
    return [
        Conversion(
            f"it is the amount {word} out of {words}",
            form.format(times=times, amount=amount, whole=cell),
            is_likely,
        )
        for words, cell in wholes.items()
    ]
