"""Warns of the headers that look as if they should be read, or be read in another way."""

import json
from collections.abc import Iterator, Mapping, Sequence

from seriatim.portfolio.headers.header_words import ideas_in
from seriatim.portfolio.headers.likely_formulas import ALSO_NEEDED, conversions, formula_line
from seriatim.portfolio.headers.likely_units import own_unit, possible_units, unit_in_words
from seriatim.portfolio.headers.mapping import Layout
from seriatim.portfolio.headers.meanings import described, meanings_of, rivals_for
from seriatim.settings.columns import ONLY_IF_MAPPED
from seriatim.settings.model import Settings
from seriatim.settings.plan_keys import PLAN_KEYS
from seriatim.vocabulary import fold

_PLAN_KEYS = {fold(key): key for key in PLAN_KEYS if key != "description"}
# These change no reserve, or the run would fail or warn without them.
_HARMLESS = ("policy_id", "plan", "risk_class")
# With the first of each pair read, there is no need of the second.
_MAKES_NEEDLESS = (
    *(("issue_age", "birth_date"), ("issue_age_2", "birth_date_2")),
    *(("term_months", "term"), ("maturity_date", "term")),
    *(("term", "maturity_date"), ("term_months", "maturity_date")),
)
# A kept column is the user's own, and gets a warning only if it looks like one of these.
_WEIGHTY = ("policy_status", *ONLY_IF_MAPPED)


def sampled_headers(layout: Layout) -> list[str]:
    """The headers whose values the warnings look at."""
    return [*layout.unread, *_in_another_unit(layout).values()]


def _in_another_unit(layout: Layout) -> dict[str, str]:
    """The columns that are read from a header whose words suggest a unit that is not ours."""
    return {
        column: header
        for column, header in layout.headers.items()
        if column not in layout.formulas and possible_units(header, column) != [own_unit(column)]
    }


def header_warnings(
    layout: Layout, samples: Mapping[str, Sequence[str]], settings: Settings
) -> Iterator[str]:
    """`samples` has some of the distinct cells of the `sampled_headers`."""
    samples = {header: samples.get(header, ()) for header in (*layout.read, *layout.unread)}
    meanings = meanings_of(samples)
    rivals = rivals_for(meanings, samples)
    for header in layout.unread:
        advice = _if_unread(header, meanings[header], samples[header], rivals, layout)
        if advice and fold(header) not in map(fold, settings.ignore):
            yield f"column {header!r} is ignored. {advice}"
    for column, header in _in_another_unit(layout).items():
        units = possible_units(header, column, samples[header])
        if column not in (*settings.units, *settings.codes) and units != [own_unit(column)]:
            if units:
                advice = _unit_advice(column, units)
            else:
                formulas = _formula_advice(header, column, samples[header], layout)
                advice = f"Its header suggests another unit. {formulas} A formula takes the place "
                advice += "of its line in [columns]."
            yield f"column {header!r} is read as {described(column)}. {advice}"
    header = "" if "issue_age" in layout.formulas else layout.headers.get("issue_age", "")
    if ideas_in(header) & {"now", "maturity"}:
        yield f"column {header!r} is read as {described('issue_age')}. Check that it is."


def _formula_advice(header: str, column: str, values: Sequence[str], layout: Layout) -> str:
    others = {ours: h for ours, h in layout.headers.items() if ours not in layout.formulas}
    advice = " ".join(
        f"If {each.condition}, add {formula_line(column, each.formula)} to [formulas]."
        for each in conversions(header, column, values, others)
    )
    advice = advice or "If so, convert it in [formulas]."
    return f"{advice} {ALSO_NEEDED[column]}" if column in ALSO_NEEDED else advice


def _unit_advice(column: str, units: Sequence[str]) -> str:
    return " ".join(
        f'If its numbers are {unit_in_words(column, unit)}, add {column} = "{unit}" to [units].'
        for unit in dict.fromkeys((*units, own_unit(column)))
    )


def _if_unread(
    header: str,
    could_be: Sequence[str],
    values: Sequence[str],
    rivals: Mapping[str, Sequence[str]],
    layout: Layout,
) -> str | None:
    if fold(header) in _PLAN_KEYS:
        return f"{_PLAN_KEYS[fold(header)]} is never a column: give it in a plan."
    if "bonus" in ideas_in(header) and not could_be:
        return (
            "Only the reversionary bonus declared so far is a column, which is mapped as `bonus`. "
            "Future bonuses are bonus_rate and terminal_bonus in [best_estimate]. If it is not "
            "needed, list it in `ignore`."
        )
    needless = [second for first, second in _MAKES_NEEDLESS if first in layout.headers]
    advice = []
    for column in could_be:
        if column in (*_HARMLESS, *needless, *layout.formulas):
            continue
        if header in layout.kept.values() and column not in _WEIGHTY:
            continue
        units = possible_units(header, column, values)
        if column in layout.headers:
            if header in rivals.get(column, ()):
                advice.append(
                    f"It could be {column} too, which is read from {layout.headers[column]!r}. "
                    "Check which is meant."
                )
        elif not units:
            advice.append(f"It looks like {described(column)} in another unit.")
            advice.append(_formula_advice(header, column, values, layout))
        else:
            line = f"{column} = {json.dumps(header, ensure_ascii=False)} to [columns]"
            advice.append(f"If it is {described(column)}, add {line}.")
            advice += [_unit_advice(column, units)] if units != [own_unit(column)] else []
    return f"{' '.join(advice)} If it is not needed, list it in `ignore`." if advice else None
