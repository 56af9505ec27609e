"""Reads the [[lookup]] and [[best_estimate.lookup]] sections, though not yet their tables."""

from collections.abc import Collection, Mapping
from enum import Enum, auto
from typing import Any

from seriatim.errors import suggestion
from seriatim.settings import values
from seriatim.settings.columns import (
    COLUMNS,
    DATES,
    FREQUENCY_COLUMNS,
    MONEY,
    NUMBERS,
    RATES,
    TERM_PARSERS,
)
from seriatim.settings.model import SCALARS, Lookup
from seriatim.settings.plan_keys import SCHEDULE_KEYS
from seriatim.settings.schedules import PaymentsParser, ScheduleParser
from seriatim.settings.section_reader import SectionReader, where_tests
from seriatim.vocabulary import BY_RULE

MAX_LOOKUPS = 100  # in each of the two sections
MAX_NAMED = 30  # in one `match` or `gives`
DIVISORS = {"percent": 100, "per_thousand": 1000}
# What a [[lookup]] may give, each with its parser.
LOOKUP_KEYS: dict[str, values.Parser] = {
    **{name: SCALARS[name].metadata["parse"] for name in BY_RULE},
    **TERM_PARSERS,
    **SCHEDULE_KEYS,
}
# In `match`, these stand for a policy's terms as resolved. Any other name is its file's own cell.
RESOLVED_KEYS = frozenset((*TERM_PARSERS, *DATES, "plan"))
_WORDS = ("report_method", "curve", "claims_at", "yrt_table")
_AMOUNTS = (*MONEY, "premium_rates", "expense_acquisition", "expense_policy", "expense_claim")


class Measure(Enum):
    RATE = auto()  # or a share or a multiple. Only these take the look-up's `unit`.
    AMOUNT = auto()
    WORDS = auto()  # or whole numbers or dates


def measure_of(key: str) -> Measure:
    """Of a setting that either kind of look-up gives."""
    if key in _AMOUNTS:
        return Measure.AMOUNT
    is_words = key in _WORDS or (key in COLUMNS and key not in RATES)
    return Measure.WORDS if is_words else Measure.RATE


def _named_columns(given: Any) -> dict[str, tuple[str, ...]]:
    remedy = 'Give each name one header or two, like { plan = "Product", term = ["From", "To"] }.'
    if not isinstance(given, Mapping) or len(given) > MAX_NAMED:
        raise ValueError(f"is not a section of up to {MAX_NAMED} names. {remedy}")
    found = {}
    for name, headers in given.items():
        listed = headers if isinstance(headers, list | tuple) else [headers]
        is_header = (
            type(each) is int or (isinstance(each, str) and each.strip()) for each in listed
        )
        if len(listed) not in (1, 2) or not all(is_header):
            raise ValueError(f"is not understood at {name!r}. {remedy}")
        found[str(name)] = tuple(map(values.code, listed))
    return found


_KEYS: dict[str, values.Parser] = {
    "file": values.text,
    **dict.fromkeys(("sheet", "year"), values.code),
    **dict.fromkeys(("match", "gives"), _named_columns),
    "unit": values.choice(tuple(DIVISORS)),
    "where": where_tests,
    "optional": values.switch,
}


def read_lookups(
    reader: SectionReader, section: str, given: Any, may_give: Mapping[str, values.Parser]
) -> tuple[Lookup, ...]:
    if not isinstance(given, list | tuple):
        raise reader.error(f"{section} must be a list: head each look-up [[{section}]].")
    if len(given) > MAX_LOOKUPS:
        raise reader.error(f"[[{section}]] has more than the limit of {MAX_LOOKUPS} look-ups.")
    lookups = []
    for number, written in enumerate(given, 1):
        label = f"[[{section}]] {number}"
        keys = reader.each(label, written, _KEYS)
        for key in ("file", "gives"):
            if not keys.get(key):
                raise reader.error(f"{label} needs `{key}`. Give it.")
        keys["file"] = reader.path(written["file"])
        lookup = Lookup(section, number, **keys)
        if problem := _problem(lookup, may_give):
            raise reader.error(f"{label} {problem}")
        lookups.append(lookup)
    for at, lookup in enumerate(lookups):
        tested = {"issue_date" if name == "issue_year" else name for name in lookup.tested}
        for later in lookups[at:] if lookup.shapes_the_contract else ():
            for name in tested & later.gives.keys() & TERM_PARSERS.keys():
                raise reader.error(
                    f"{lookup.label} goes by {name}, which {later.label} gives. Only an earlier "
                    "look-up can give a term that a look-up goes by, so reorder or split them."
                )
    return tuple(lookups)


def _problem(lookup: Lookup, may_give: Mapping[str, values.Parser]) -> str | None:
    for key, headers in lookup.gives.items():
        if key not in may_give:
            return f"gives {key!r}, which it cannot.{_what_it_can_give(key, lookup, may_give)}"
        is_schedule = isinstance(may_give[key], ScheduleParser)
        if not is_schedule and (len(headers) > 1 or lookup.year):
            return (
                f"gives {key} by policy year, and it is one value. Give it one column, in a "
                "look-up with no `year`."
            )
        if isinstance(may_give[key], PaymentsParser) and len(headers) == 1 and not lookup.year:
            return f"gives {key} with no years. Give it a run of columns, or give `year`."
        if lookup.year and len(headers) > 1:
            return f"has both `year` and a run of columns for {key}. Give one column, or no `year`."
    measures = {Measure.RATE if key == "curve" else measure_of(key) for key in lookup.gives}
    is_misleading = lookup.unit == "per_thousand" and Measure.AMOUNT in measures
    if lookup.unit and (Measure.RATE not in measures or is_misleading):
        return (
            "has a `unit`, which is only for rates and multiples. Money is read as it stands, and "
            "premium_rates are always per 1,000. Give those in a look-up with no unit."
        )
    for name, headers in lookup.match.items():
        is_ordered = name in (*NUMBERS, *DATES, *FREQUENCY_COLUMNS)
        if len(headers) > 1 and name in RESOLVED_KEYS and not is_ordered:
            return f"matches {name} on a range, and it is not a number or a date. Give one column."
    return None


def _what_it_can_give(key: str, lookup: Lookup, may_give: Collection[str]) -> str:
    others = "[[best_estimate.lookup]] gives the best estimate's assumptions"
    if lookup.section == "lookup":
        can = f"A [[lookup]] gives basis settings, terms, and a plan's schedules. {others}."
    else:
        can = f"It can give {', '.join(may_give)}."
    return f"{suggestion(key, may_give)} {can}"
