"""Words the lines of a draft, so that nothing in a file's own text can become a setting."""

import re
from collections.abc import Iterator, Sequence
from textwrap import wrap

from seriatim.onboarding.profile import Column
from seriatim.wording import quoted


def key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else quoted(name)


def note(text: str) -> Iterator[str]:
    return (f"## {line}" for line in wrap(text, 97, break_on_hyphens=False))


def option(words: str, line: str) -> Iterator[str]:
    """A line to copy, which is never wrapped."""
    yield from note(words)
    yield f"##   {line}"


def with_counts(values: Sequence[tuple[str, int]]) -> str:
    """As `"M" (1,200), "F" (950)`."""
    return ", ".join(f"{quoted(value[:60])} ({count:,})" for value, count in values)


def what_it_holds(column: Column, most_listed: int = 15) -> Iterator[str]:
    values = column.values
    held = f"such as {', '.join(quoted(value[:60]) for value, _ in values.most_common(3))}"
    if len(values) <= most_listed:
        held = with_counts(values.most_common()) or "no values"
    blanks = f", and {column.blanks:,} blank" if column.blanks and values else ""
    return note(f"{quoted(column.header)}: {held}{blanks}")
