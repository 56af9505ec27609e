"""Parsers for single setting values. Each raises ValueError with the remedy."""

import codecs
import os
import re
from collections.abc import Callable, Sequence
from datetime import date, datetime
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from seriatim.errors import suggestion
from seriatim.methods import METHODS
from seriatim.vocabulary import EXTRA_AMOUNTS, MAX_MONEY, MAX_RATING, MAX_TERM, USUAL_EXTRAS, fold

Parser = Callable[[Any], Any]


class RateLimits(NamedTuple):
    lowest: float
    highest: float
    ambiguous: float  # from here up, a number with no % sign could be a percentage
    remedy: str


YEARLY_RATES = {
    # Below -5%, D grows so fast that sums of it lose the digits that the audit asks for.
    # Valuation rates of 0.25% and 0.9% are in real use, and rates of 25% and 90% are not.
    "interest": RateLimits(-0.05, 1.0, 0.25, "Give an annual effective rate from -5% to 100%."),
    "escalation": RateLimits(-0.2, 0.25, 0.25, "Give a yearly growth from -20% to 25%."),
    "loan_rate": RateLimits(0.0, 1.0, 0.5, "Give a nominal yearly rate from 0 to 100%."),
}
YEARLY_RATES["nonforfeiture_interest"] = YEARLY_RATES["interest"]
RATING_REMEDY = (
    f"Give a multiple of standard mortality, above 0 and up to {MAX_RATING}: standard is 1 or "
    "100%, and half as much again is 1.5, 150% or +50%."
)
MOST_IN_FIRST_YEAR = 3
FIRST_YEAR_REMEDY = "Give a share like 0.6 or 60%. From 100% to 300% it needs its % sign."
FOR_LIFE = "life"
LIFE_WORDS = ("life", "lifetime", "forlife", "wholelife", "seumurhidup")
TO_AGE = r"(?i)to[\s_-]*(?:age[\s_-]*)?([0-9]{1,3})"


def number_of(value: Any) -> tuple[float, bool]:
    """A number, and whether it was written as a percentage."""
    written = str(value).strip().replace("−", "-").replace(",", ".")
    percent = written.endswith("%")
    try:
        number = Decimal(written.removesuffix("%"))
    except InvalidOperation:
        number = Decimal("NaN")
    if not number.is_finite() or abs(number.adjusted()) > 400 or "_" in written:
        raise ValueError("is not a number. Write it like 0.0575 or 5.75%.")
    return float(number / 100 if percent else number) + 0.0, percent


def yearly_rate(name: str) -> Parser:
    return rate_within(YEARLY_RATES[name])


def rate_within(limits: RateLimits) -> Parser:
    def parse(value: Any) -> float:
        rate, percent = number_of(value)
        if not percent and abs(rate) >= limits.ambiguous:
            raise ValueError(f"is ambiguous. Write {rate:g}% or {rate / 100:g}.")
        if not limits.lowest <= rate <= limits.highest:
            raise ValueError(f"is out of range. {limits.remedy}")
        return rate

    return parse


def share(value: Any) -> float:
    rate, _ = number_of(value)
    if not 0 <= rate < 1:
        raise ValueError("is out of range. Give a share from 0 to below 1, like 0.025 or 2.5%.")
    return rate


def first_year_share(value: Any) -> float:
    """First-year commission can pass the premium itself, and then needs its % sign."""
    rate, percent = number_of(value)
    if not 0 <= rate <= (MOST_IN_FIRST_YEAR if percent else 1):
        raise ValueError(f"is out of range. {FIRST_YEAR_REMEDY}")
    return rate


def improvement(value: Any) -> float:
    rate, percent = number_of(value)
    if abs(rate) > (0.25 if percent else 0.05):
        raise ValueError("is not a year's improvement. Write it like 0.015 or 1.5%.")
    return rate


def multiple(highest_bare: float) -> Parser:
    """A parser of multiples from 0 up. A large one needs its % sign, or it is ambiguous."""

    def parse(value: Any) -> float:
        number, percent = number_of(value)
        if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", str(value).strip()):
            raise ValueError("is ambiguous. Write it with no comma, like 1500 or 1.5.")
        if not 0 <= number <= 1e12:
            raise ValueError("is out of range. Give a multiple from 0, like 0.5 or 50%.")
        if number > highest_bare and not percent:
            raise ValueError(
                f"is ambiguous. It is a multiple, so a tenth is 0.1. If it is a percentage, write "
                f"{number:g}%. If you do mean {number:g} times, write {number * 100:g}%."
            )
        return number

    return parse


def rating(value: Any) -> float:
    """A multiple of standard mortality. With a sign and a %, it is what is added to standard."""
    number, percent = number_of(value)
    signed = str(value).strip()[:1] in "+-−"
    number += signed and percent
    if not 0 < number <= MAX_RATING or (signed and not percent):
        raise ValueError(f"is out of range. {RATING_REMEDY}")
    return number


def fraction(value: Any) -> float:
    number, _ = number_of(value)
    if not 0 <= number <= 1:
        raise ValueError("is out of range. Give a share from 0 to 1, like 0.6 or 60%.")
    return number


def money(value: Any) -> float:
    if isinstance(value, str) and re.fullmatch(r"[1-9][0-9]{0,2}([.,][0-9]{3})+.*", value.strip()):
        raise ValueError("is ambiguous. Write it with no thousands separator, like 1500 or 1.5.")
    try:
        amount, percent = number_of(value)
    except ValueError:
        amount, percent = -1.0, False
    if percent or not 0 <= amount <= MAX_MONEY:
        raise ValueError("is not an amount of money. Give one from 0, like 65 or 12.50.")
    return amount


def years_or_age(lowest: int, highest: int) -> Parser:
    """Whole years, or an attained age as "to 65", or "life"."""

    def parse(value: Any) -> int | str:
        if lowest and fold(str(value)) in LIFE_WORDS:
            return FOR_LIFE
        age = re.fullmatch(TO_AGE, str(value).strip())
        try:
            return f"to {whole(1, MAX_TERM)(age[1])}" if age else int(whole(lowest, highest)(value))
        except ValueError:
            raise ValueError(
                f'is not allowed. Give {lowest} to {highest} years from issue, or an age: "to 65".'
            ) from None

    return parse


def whole(lowest: int, highest: int) -> Parser:
    def parse(value: Any) -> int:
        written = str(value).strip().removesuffix(".0")
        if not re.fullmatch(r"-?[0-9]{1,9}", written) or not lowest <= int(written) <= highest:
            raise ValueError(f"is not allowed. Give a whole number from {lowest} to {highest:,}.")
        return int(written)

    return parse


def choice(words: Sequence[str], **aliases: str) -> Parser:
    known = {fold(word): word for word in words} | aliases

    def parse(value: Any) -> str:
        if fold(str(value)) not in known:
            raise ValueError(f"is not one of {', '.join(words)}.{suggestion(str(value), words)}")
        return known[fold(str(value))]

    return parse


def decimal_mark(value: Any) -> str:
    """Given as itself or by name."""
    mark = {"point": ".", "comma": ","}.get(str(value), str(value))
    if mark not in (".", ","):
        raise ValueError("is not one of point, comma.")
    return mark


def several(parse_one: Parser) -> Parser:
    """A list, or one comma-separated string."""

    def parse(value: Any) -> tuple[Any, ...]:
        items = value.split(",") if isinstance(value, str) else value
        if not isinstance(items, list | tuple):
            raise ValueError("is not a list. Separate the names with commas.")
        parsed = []
        for item in filter(lambda item: str(item).strip(), items):
            try:
                parsed.append(parse_one(item))
            except ValueError as error:
                raise ValueError(f"has {item!r}, which {error}") from None
        return tuple(dict.fromkeys(parsed))

    return parse


method = choice(tuple(METHODS), prospective="net_level")
_extra_amount = choice(
    EXTRA_AMOUNTS,
    tabularcost="tabular_cost_excess",
    deficiency="deficiency_reserve",
    cashvalue="cash_value_excess",
    extrapremium="extra_premium_reserve",
    waiver="waiver_reserve",
    flatextra="extra_premium_reserve",
)


def extra_amounts(value: Any) -> tuple[str, ...]:
    word = value[0] if isinstance(value, list | tuple) and len(value) == 1 else value
    if word in ("all", "none"):
        return USUAL_EXTRAS if word == "all" else ()
    return tuple(several(_extra_amount)(value))


def count_or_share(value: Any) -> int | str:
    """A number of rows, or a share of them, which is given back as a percentage."""
    number, percent = number_of(value)
    if 0 <= number <= 1 and (percent or 0 < number < 1):
        return f"{number * 100:.10g}%"
    if percent or number < 0 or number % 1:
        raise ValueError("is not allowed. Give a number of rows, like 20, or a share, like 1%.")
    return int(number)


def exchange_rate(value: Any) -> float:
    if not (rate := money(value)):
        raise ValueError("is out of range. Give what one unit is worth in the reporting currency.")
    return rate


def text(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError("is not a name. Give it as text, in quotes in a settings file.")
    return str(value).strip()


def code(value: Any) -> str:
    """One of the user's own codes, which may be a number."""
    return str(value) if type(value) is int else text(value)


def switch(value: Any) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise ValueError("is not true or false.")
    return str(value).lower() == "true"


def day(value: Any) -> date:
    if isinstance(value, datetime):
        value = value.date()
    try:
        parsed = date.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError("is not a date. Write it as year-month-day, like 2026-12-31.") from None
    if not 1800 <= parsed.year <= 2399:
        raise ValueError("is out of range. Give a date from 1800 to 2399.")
    return parsed


def encoding(value: Any) -> str:
    try:
        "".encode(text(value))
        return codecs.lookup(text(value)).name
    except LookupError:
        raise ValueError("is not a known text encoding. Try utf-8, cp1252 or cp1251.") from None


def timezone(value: Any) -> str:
    try:
        return ZoneInfo(text(value)).key
    except (KeyError, ValueError, OSError):
        raise ValueError("is not a time zone. Give one like UTC or Asia/Jakarta.") from None


def scheduler(value: Any) -> Any:
    is_client = hasattr(value, "submit") and hasattr(value, "scheduler_info")
    if is_client or value == "local" or re.fullmatch(r"(tcp|tls)://\S+:\d+", str(value)):
        return value
    raise ValueError("is not a scheduler. Give 'local' or an address like tcp://HOST:8786.")
