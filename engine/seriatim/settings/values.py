"""Parsers for single setting values. Each raises ValueError with the remedy."""

import codecs
import os
import re
from collections.abc import Callable, Sequence
from datetime import date, datetime
from decimal import Decimal, InvalidOperation
from typing import Any
from zoneinfo import ZoneInfo

from seriatim.errors import suggestion
from seriatim.methods import METHODS
from seriatim.vocabulary import fold

Parser = Callable[[Any], Any]

# Below this, D grows so fast that differences of N and M lose the digits the audit asks for.
LOWEST_INTEREST = -0.05
HIGHEST_INTEREST = 1.0
# Valuation rates of 0.25% and 0.9% are in real use, and rates of 25% and 90% are not.
AMBIGUOUS_INTEREST = 0.25


def _number(value: Any) -> tuple[float, bool]:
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


def interest(value: Any) -> float:
    rate, percent = _number(value)
    if not percent and abs(rate) >= AMBIGUOUS_INTEREST:
        raise ValueError(f"is ambiguous. Write {rate:g}% or {rate / 100:g}.")
    if not LOWEST_INTEREST <= rate <= HIGHEST_INTEREST:
        raise ValueError("is out of range. Give an annual effective rate from -5% to 100%.")
    return rate


def share(value: Any) -> float:
    rate, _ = _number(value)
    if not 0 <= rate < 1:
        raise ValueError("is out of range. Give a share from 0 to below 1, like 0.025 or 2.5%.")
    return rate


def whole(lowest: int, highest: int) -> Parser:
    def parse(value: Any) -> int:
        written = str(value).strip().removesuffix(".0")
        if not re.fullmatch(r"[0-9]{1,9}", written) or not lowest <= int(written) <= highest:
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


def symbol(**names: str) -> Parser:
    """A punctuation mark, given as itself or by name."""

    def parse(value: Any) -> str:
        mark = names.get(str(value), str(value).replace("\\t", "\t"))
        if mark not in names.values():
            raise ValueError(f"is not one of {', '.join(names)}.")
        return mark

    return parse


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


def text(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError("is not a name. Give it as text, in quotes in a settings file.")
    return str(value).strip()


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
