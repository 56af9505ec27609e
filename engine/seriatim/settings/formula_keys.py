"""Reads [formulas]."""

from collections.abc import Collection
from typing import Any

from seriatim.errors import SeriatimError, suggestion
from seriatim.formulas.tree import Formula, Kind, label_of
from seriatim.settings.columns import COLUMNS, DATES, NUMBERS
from seriatim.settings.model import Settings
from seriatim.settings.plan_keys import PLAN_KEYS
from seriatim.settings.section_reader import SectionReader
from seriatim.vocabulary import fold

MAX_FORMULAS = 500


def read_formulas(reader: SectionReader, given: Any) -> dict[str, Formula]:
    reader.keys("[formulas]", given)
    if len(given) > MAX_FORMULAS:
        raise reader.error(f"[formulas] has more than the limit of {MAX_FORMULAS}. Use look-ups.")
    formulas: dict[str, Formula] = {}
    for name, text in given.items():
        if not isinstance(name, str) or not fold(name):
            raise reader.error(f"[formulas] has the name {name!r}. Give it a letter.")
        if name not in COLUMNS and fold(name) in map(fold, (*COLUMNS, *formulas)):
            hint = suggestion(name, (*COLUMNS, *formulas))
            raise reader.error(f"{label_of(name)} is named like another column. Rename it.{hint}")
        formulas[name] = reader.parse(label_of(name), lambda text: _formula(name, text), text)  # noqa: B023
    return formulas


def _formula(name: str, text: Any) -> Formula:
    from seriatim.formulas.checking import checked  # sqlglot is slow to import

    if not isinstance(text, str):
        raise ValueError("is not a formula. Put it in quotes, or give a constant in [defaults].")
    column = Kind.NUMBER if name in NUMBERS else Kind.DATE if name in DATES else None
    return checked(text.strip(), column)


def check_formulas(settings: Settings) -> None:
    """Refuses a formula that [columns] also maps, or an unused one that looks like a mistake. This
    must wait until the settings from the file, flags and keywords are together."""
    for name in sorted(settings.formulas.keys() & settings.columns.keys()):
        raise SeriatimError(f"{name} is in both [columns] and [formulas]. Remove one.")
    for name in unused_formulas(settings):
        hint = " It is a plan's key: give it in a plan or a look-up." * (name in PLAN_KEYS)
        if hint := hint or suggestion(name, COLUMNS):
            raise SeriatimError(
                f"{label_of(name)} is not one of our columns, and nothing uses it.{hint} If it is "
                "a column of your own, list it in `keep`."
            )


def unused_formulas(settings: Settings) -> Collection[str]:
    used = {*map(fold, (*COLUMNS, *settings.keep, *settings.tested_columns))}
    return [name for name in settings.formulas if fold(name) not in used]
