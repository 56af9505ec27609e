"""The units that a column's numbers could be in, by its header's words and by its values."""

import re
from collections.abc import Sequence

from seriatim.portfolio.headers.header_words import ideas_in
from seriatim.settings.columns import FRACTIONS, FREQUENCY_COLUMNS, MONEY, RATINGS, UNITS
from seriatim.settings.values import YEARLY_RATES
from seriatim.vocabulary import MAX_RATING, fold

# Advice gives a unit with its meaning, so that the user can hold it against the file.
UNIT_MEANS = {
    "years": "years from issue",
    "age": "the age at which it ends",
    "months": "months",
    "per_year": "payments a year, where 12 is monthly",
    "multiple": "multiples, where 1.5 is half as much again",
    "share": "shares, where 0.6 or 60% is 60%",
    "percent": "percentages, where 60 or 60% is 60%",
    "extra_percent": "extra percentages, where 50 or 50% is half as much again",
    "retained_share": "the shares retained, where 0.6 or 60% cedes 40%",
    "retained_percent": "the percentages retained, where 60 or 60% cedes 40%",
    "money": "money",
    "thousands": "thousands",
}
# A header may say that one of these is in thousands or millions.
SCALED_MONEY = tuple(name for name in MONEY if name not in ("policy_count", "flat_extra"))


def scale_of(header: str) -> int:
    """What one unit of a column of money stands for."""
    ideas = ideas_in(header)
    if "millions" in ideas or re.search(r"000[.,' ]?000", header):
        return 1_000_000
    return 1000 if "thousands" in ideas else 1


def own_unit(column: str) -> str:
    return UNITS.get(column, ("",))[0]


def unit_in_words(column: str, unit: str) -> str:
    if column in FREQUENCY_COLUMNS and unit == "months":
        return "the months between payments, where 12 is yearly"
    return UNIT_MEANS[unit]


def bare_numbers(values: Sequence[str]) -> set[float]:
    """The values that are plain numbers, without the nines that often stand for life."""
    found = {float(v.replace(",", ".")) for v in values if re.fullmatch(r"\d+([.,]\d+)?", v)}
    return found - {999, 9999}


def possible_units(header: str, column: str, values: Sequence[str] = ()) -> list[str]:
    """Those of [units] that fit, our own included. With none, the header needs a formula to
    be that column, and with several the user must choose. `values` are some of its cells."""
    ideas, numbers, own = ideas_in(header), bare_numbers(values), own_unit(column)
    largest = max(numbers, default=0)
    if column == "annuity_income" and ideas & {"months", "modal"}:
        return []
    if column in SCALED_MONEY and (scale := scale_of(header)) > 1:
        return ["thousands"] if scale == 1000 and column in UNITS else []
    if column not in UNITS:
        return [own]
    if column in FREQUENCY_COLUMNS:
        return _of_a_frequency(header, numbers)
    if column in RATINGS:
        return _of_a_rating(header, numbers)
    if "thousands" in UNITS[column]:
        return [own]
    if "percent" not in UNITS[column]:
        return _of_a_length(header, column, numbers)
    has_thousands = any(re.search(r"\d[.,]\d{3}[.,]\d", value) for value in values)
    if largest > 100 or has_thousands or (column in FRACTIONS and ideas & {"sum", "amount"}):
        return []
    limits = YEARLY_RATES.get(column)
    in_percent = largest >= limits.ambiguous if limits else largest > 1
    units = ["percent" if in_percent else own]
    says_percent = re.search(r"(?i)%|per.?cent|persen", header) and column != "reversion"
    if says_percent and not in_percent and (largest or not values):
        units.append("percent")
    is_retained = column == "ceded_share" and "retained" in ideas
    return [f"retained_{unit}" if is_retained else unit for unit in units]


def _of_a_frequency(header: str, numbers: set[float]) -> list[str]:
    """A "mode" of 12 is monthly in some systems, and yearly in others."""
    if numbers & {3, 6}:
        return ["per_year", "months"] if numbers & {2, 4} else ["months"]
    is_named = numbers & {2, 4} or "freq" in fold(header) or "frek" in fold(header)
    return ["per_year"] if is_named or not numbers & {1, 12} else ["per_year", "months"]


def _of_a_rating(header: str, numbers: set[float]) -> list[str]:
    if re.search(r"(?i)table|tbl", header) and numbers & set(range(2, MAX_RATING + 1)):
        return []  # each table adds a step, often of 25%
    if ideas_in(header) & {"extra", "loading"}:
        return [] if 0 < max(numbers, default=0) < 5 else ["extra_percent"]
    if max(numbers, default=0) <= MAX_RATING:
        return ["multiple"]
    return ["percent"] if min(numbers) == 100 else ["percent", "extra_percent"]


def _of_a_length(header: str, column: str, numbers: set[float]) -> list[str]:
    ideas, units = ideas_in(header), UNITS[column]
    for unit in ("age", "months"):
        if unit in ideas and unit in units:
            return [unit]
    in_twelves = max(numbers, default=0) >= 48 and all(n % 12 == 0 for n in numbers - {1, 99})
    if "months" not in units or "years" in ideas or not in_twelves:
        return ["years"]
    return ["months"] if max(numbers) > 100 else list(units)
