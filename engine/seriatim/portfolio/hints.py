"""Warns of the headers that look as if they should be read, or be read in another way."""

import json
from collections.abc import Iterator, Mapping, Sequence

from seriatim.portfolio.header_words import ideas_in
from seriatim.portfolio.headers import Layout
from seriatim.portfolio.meanings import described, guess, likely_unit
from seriatim.settings.columns import ONLY_IF_MAPPED, UNITS
from seriatim.settings.model import Settings
from seriatim.settings.plan_keys import PLAN_KEYS
from seriatim.vocabulary import fold

_PLAN_KEYS = {fold(key): key for key in PLAN_KEYS if key != "description"}
# These change no reserve, or the run would fail without them.
_HARMLESS = (None, "policy_id", "plan", "risk_class", "maturity_date")
# With the first of each pair read, there is no need of the second.
_MAKES_NEEDLESS = (
    *(("issue_age", "birth_date"), ("issue_age_2", "birth_date_2")),
    *(("term_months", "term"), ("maturity_date", "term")),
)
# A kept column is the user's own, and gets a warning only if it looks like one of these.
_WEIGHTY = ("policy_status", *ONLY_IF_MAPPED)


def hints(
    layout: Layout, samples: Mapping[str, Sequence[str]], settings: Settings
) -> Iterator[str]:
    """`samples` has some of the distinct cells of the columns that are not read."""
    for header in layout.unread:
        advice = _if_unread(header, samples.get(header, ()), layout)
        if advice and fold(header) not in map(fold, settings.ignore):
            yield f"column {header!r} is ignored. {advice}"
    for column, header in layout.headers.items():
        unit = likely_unit(header, column)
        if unit and column not in (*settings.units, *settings.codes):
            yield (
                f"column {header!r} is read as {described(column)}. If its numbers are {unit}, add "
                f'{column} = "{unit}" to [units]. If not, add {column} = "{UNITS[column][0]}".'
            )
        elif column == "issue_age" and ideas_in(header) & {"now", "maturity"}:
            yield f"column {header!r} is read as {described(column)}. Check that it is."


def _if_unread(header: str, values: Sequence[str], layout: Layout) -> str | None:
    if fold(header) in _PLAN_KEYS:
        return f"{_PLAN_KEYS[fold(header)]} is never a column: give it in a plan."
    if "bonus" in ideas_in(header):
        return "No reserve is held for bonuses. If you value them elsewhere, list it in `ignore`."
    column = guess(header, values)
    needless = (second for first, second in _MAKES_NEEDLESS if first in layout.headers)
    if column in (*_HARMLESS, *layout.headers, *needless):
        return None
    if header in layout.kept.values() and column not in _WEIGHTY:
        return None
    line = f"{column} = {json.dumps(header, ensure_ascii=False)} to [columns]"
    if unit := likely_unit(header, str(column), values):
        line += f', and if its numbers are {unit}, {column} = "{unit}" to [units]'
    return f"If it is {described(str(column))}, add {line}. If not, list it in `ignore`."
