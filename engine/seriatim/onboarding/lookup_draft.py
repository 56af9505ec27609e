"""Writes a draft's look-ups."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from seriatim.onboarding.draft_lines import key, note, option, what_it_holds
from seriatim.onboarding.guesses import Guesses
from seriatim.onboarding.lookup_guesses import CHOOSE, Columns, LookupGuesses, Section
from seriatim.onboarding.lookup_tables import FoundTable
from seriatim.wording import listed, n_rows, quoted


def proposed(table: FoundTable, folder: Path) -> Iterator[tuple[Section, dict[str, Any]]]:
    """Each of a table's look-ups, with its keys as a settings file in a folder would have them."""
    if (guesses := table.guesses) is None:
        return
    file = table.file.resolve()
    with suppress(ValueError):  # Windows has no relative path to another drive
        file = file if table.file.is_absolute() else Path(os.path.relpath(file, folder.resolve()))
    for section in guesses.sections:
        keys = {
            "file": file.as_posix(),
            "sheet": table.sheet,
            "match": _headers(guesses.match),
            "year": guesses.year and guesses.year.header,
            "gives": _headers(section.gives),
            "unit": section.unit,
        }
        yield section, {name: value for name, value in keys.items() if value}


def _headers(named: Mapping[str, Columns]) -> dict[str, str | list[str]]:
    return {
        name: [run[0].header, run[-1].header] if len(run) > 1 else run[0].header
        for name, run in named.items()
    }


def lookup_lines(
    tables: Sequence[FoundTable], folder: Path, extract: Guesses | None
) -> Iterator[str]:
    for table in tables:
        if table.guesses:
            yield from _table_lines(table, table.guesses, folder, extract)
    for file in dict.fromkeys(table.file for table in tables if not table.guesses):
        sheets = [quoted(t.sheet) for t in tables if t.file == file and not t.guesses]
        yield ""
        yield from note(
            f"No look-up was seen in {listed(sheets)} of {quoted(file.name)}. To draft one all the "
            "same, give --lookup FILE#SHEET. Rates by age belong in [mortality.NAME]."
        )
    names = (section.name for t in tables if t.guesses for section in t.guesses.sections)
    if "best_estimate.lookup" in names:
        yield ""
        yield from note('A best estimate also needs [best_estimate], with curve = "RATE%".')


def _table_lines(
    table: FoundTable, guesses: LookupGuesses, folder: Path, extract: Guesses | None
) -> Iterator[str]:
    sheet = f", sheet {quoted(table.sheet)}," if table.sheet else ""
    yield ""
    yield from note(f"{quoted(table.file.name)}{sheet} has {n_rows(table.rows)}.")
    within = [column for run in (*guesses.runs, *guesses.uneven_runs) for column in run[2:-1]]
    for column in table.columns:
        if column not in within:
            yield from what_it_holds(column, most_listed=5)
        elif column is within[0]:
            yield "## ..."
    for run in guesses.uneven_runs:
        yield from note(
            f"The columns from {quoted(run[0].header)} are not plainly one for each policy year "
            "from 1. List the years down a column, and name that as `year`."
        )
    if guesses.unused:
        yield from note(
            f"No likely meaning: {listed([quoted(c.header) for c in guesses.unused])}. Add a "
            "column to `match` if it tells the rows apart, or to `gives` if it is a setting."
        )
    for number, (section, keys) in enumerate(proposed(table, folder)):
        yield from [""] * bool(number)
        yield from _questions(section, guesses)
        yield f"# [[{section.name}]]"
        yield from (f"# {name} = {_in_toml(value)}" for name, value in keys.items())
        yield from _plans_left_out(guesses, extract)


def _in_toml(value: Any) -> str:
    if not isinstance(value, dict):
        return quoted(value)
    return f"{{ {', '.join(f'{key(name)} = {quoted(each)}' for name, each in value.items())} }}"


def _questions(section: Section, guesses: LookupGuesses) -> Iterator[str]:
    if section.name == CHOOSE:
        yield from note(
            "CHOOSE the section: lookup for a basis setting, a term or a plan's schedule, or "
            "best_estimate.lookup for an assumption."
        )
    for name, columns in guesses.match.items():
        if name.startswith(CHOOSE):
            yield from note(
                f"CHOOSE the policy's column that {quoted(columns[0].header)} goes by, in place of "
                f"{name}: one of ours, issue_year, or a header of the extract. A look-up cannot go "
                "by attained age, and its policy years count from 1."
            )
    if CHOOSE in section.gives:
        yield from note("CHOOSE the setting that it gives, such as lapse or cash_values.")
    if section.unit == CHOOSE:
        yield from note(
            'CHOOSE the unit: "percent" if 5 is 5%, or "per_thousand" if 5 is 0.5%. Remove that '
            "line if 0.05 is 5%, or if the numbers are money."
        )


def _plans_left_out(guesses: LookupGuesses, extract: Guesses | None) -> Iterator[str]:
    """A `where` is never a guess, since a plan that is missing by mistake would pass unseen."""
    if not extract or "plan" not in guesses.match or "plan" not in extract.chosen:
        return
    plans = sorted(guesses.match["plan"][0].values)
    known = {plan.casefold() for plan in plans}
    if absent := sorted(p for p in extract.chosen["plan"].values if p.casefold() not in known):
        names = listed([quoted(plan) for plan in absent[:20]] + ["others"] * (len(absent) > 20))
        yield from option(
            f"It has no row for {names}, whose policies would be rejected. If it is not meant for "
            "them, add:",
            f"where = {{ plan = {quoted(plans)} }}",
        )
