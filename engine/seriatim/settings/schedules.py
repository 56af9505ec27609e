"""Parsers for amounts that go by policy year. Each raises ValueError with the remedy."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from seriatim.settings import values
from seriatim.vocabulary import MAX_AGE

# A value for each policy year from the first. The last one goes on.
Schedule = tuple[float, ...]

LAST_YEAR = MAX_AGE + 1
_year = values.whole(1, LAST_YEAR)


def _by_year(given: Iterable[tuple[Any, Any]], parse_one: values.Parser) -> dict[int, float]:
    found: dict[int, float] = {}
    for written, value in given:
        try:
            year = _year(written)
        except ValueError:
            raise ValueError(
                f"has the year {written!r}. Policy years run from 1 to {LAST_YEAR}."
            ) from None
        if year in found:
            raise ValueError(f"gives year {year} twice. Remove one.")
        try:
            found[year] = parse_one(value)
        except ValueError as error:
            raise ValueError(f"has {value!r} in year {year}, which {error}") from None
    if not found:
        raise ValueError("is empty. Give a value, or leave the key out.")
    return found


def stepped(steps: Mapping[int, float]) -> Schedule:
    """Each value holds from its year until the next one listed."""
    if 1 not in steps:
        raise ValueError(f"starts in year {min(steps)}. Give a value for year 1 too.")
    years = [steps[1]]
    for year in range(2, max(steps) + 1):
        years.append(steps.get(year, years[-1]))
    return tuple(years)


@dataclass(frozen=True)
class ScheduleParser:
    """Reads a number, a list by policy year, or steps as {year: value}."""

    parse_one: values.Parser

    def __call__(self, given: Any) -> Schedule:
        if isinstance(given, Mapping):
            return stepped(_by_year(given.items(), self.parse_one))
        if isinstance(given, Iterable) and not isinstance(given, str):
            return stepped(_by_year(enumerate(given, 1), self.parse_one))
        if isinstance(given, os.PathLike) or re.search(r"[^\W\d]{2}", str(given)):
            raise ValueError(
                "is not a schedule, which is written out and is never a file. Give one value, a "
                "list by policy year such as [0.1, 0.05], or steps such as { 1 = 0.1, 6 = 0.05 }. "
                "To read a file, use a look-up."
            )
        return (self.parse_one(given),)


class PaymentsParser(ScheduleParser):
    """Reads amounts in the years named, as {year: amount}. There is nothing in any other."""

    def __call__(self, given: Any) -> Schedule:
        if not isinstance(given, Mapping):
            raise ValueError(
                "does not name its years. A schedule is never a file: write it like "
                "{ 6 = 0.1, 12 = 0.2 }. To read a file, use a look-up."
            )
        amounts = _by_year(given.items(), self.parse_one)
        return tuple(amounts.get(year, 0.0) for year in range(1, max(amounts) + 2))


def stages_by_end(given: Any, parse: PaymentsParser) -> tuple[Schedule | None, Schedule | None]:
    """The stages whose years are counted from issue, and those counted back from the end."""
    if not isinstance(given, Mapping) or not given:
        return parse(given), None
    back = {y: x for y, x in given.items() if str(y).strip().startswith(("-", "−"))}
    from_issue = {year: amount for year, amount in given.items() if year not in back}
    from_end = {str(year).lstrip()[1:]: amount for year, amount in back.items()}
    return parse(from_issue) if from_issue else None, parse(from_end) if from_end else None


def value_in_words(key: str, given: Any) -> str:
    """A setting's value, with a schedule shown as its steps."""
    if not isinstance(given, list | tuple):
        return str(given)
    if key == "stages_from_end":
        listed = (
            f"{x:g} at {t} {'year' if t == 1 else 'years'} before the end"
            for t, x in enumerate(given, 1)
            if x
        )
        return ", ".join(listed) or "none"
    if key in ("stages", "lapse_at_anniversary"):
        listed = (f"{x:g} at the end of year {t}" for t, x in enumerate(given, 1) if x)
        return ", ".join(listed) or "none"
    steps = [(t + 1, x) for t, x in enumerate(given) if t == 0 or x != given[t - 1]]
    return ", ".join(f"{amount:g} from year {year}" for year, amount in steps)
