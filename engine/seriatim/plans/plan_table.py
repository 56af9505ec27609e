"""Reads the plan table: a CSV file or a workbook with a row for each plan."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from seriatim.errors import SeriatimError, suggestion
from seriatim.files.numbers import BLANKS
from seriatim.files.small_table import SmallTable
from seriatim.files.workbooks.number_formats import NUMBER_MARK
from seriatim.settings.columns import MONEY, TERM_PARSERS
from seriatim.settings.loading import read_plan
from seriatim.settings.model import Settings
from seriatim.settings.plan_keys import PLAN_KEYS, SCHEDULE_KEYS
from seriatim.vocabulary import BASIS_SETTINGS, MAX_PLANS

_KEYS = ("plan", *TERM_PARSERS, *PLAN_KEYS)
_SCHEDULES = SCHEDULE_KEYS.keys() - {"premium_rates"}  # which is a file's name here
# A comma with no space after it may be a decimal comma, so alone it does not part two values.
_BETWEEN_VALUES = re.compile(r"\s*[;|\n]\s*|,\s+")


def with_plan_table(settings: Settings) -> Settings:
    """The settings, with the table's plans after those of their own."""
    if settings.plan_table is None:
        return settings
    path = Path(settings.plan_table)
    names = (*_KEYS, *BASIS_SETTINGS)
    table = SmallTable.read(path, names, MAX_PLANS, settings.encoding, settings.sheet)
    for header in table.unknown:
        raise SeriatimError(
            f"{path}: column {header!r} is not a plan's key.{suggestion(header, _KEYS)} "
            "Rename it. Free text can go in a column named notes."
        )
    if "plan" not in table.cells:
        raise SeriatimError(f"{path} has no column named plan. Add one, with each plan's code.")
    for key in table.cells.keys() - {"plan"}:
        table.cells[key] = [None if (c or "").casefold() in BLANKS else c for c in table.cells[key]]
    money = [key for key in (*MONEY, "policy_fee") if key in table.cells]
    amounts = table.numbers(money, settings.decimal)
    plans = dict(settings.plans)
    places = {name.casefold(): f"in [plans.{name}]" for name in plans}
    for at, row in enumerate(table.rows):
        cells = {key: column[at] for key, column in table.cells.items() if column[at] is not None}
        name = (cells.pop("plan", None) or "").removeprefix(NUMBER_MARK)
        if not name:
            raise SeriatimError(f"{path}, row {row}: plan is blank. Give its code, or remove it.")
        if name.casefold() in places:
            raise SeriatimError(
                f"{path}, row {row}: plan {name} is also {places[name.casefold()]}. Give it once."
            )
        places[name.casefold()] = f"on row {row}"
        label, given = f"{path}, row {row}: plan {name},", {}
        for key, cell in cells.items():
            try:
                given[key] = (
                    amounts[key][at] if key in amounts else _meaning(key, str(cell), settings)
                )
            except ValueError as error:
                raise SeriatimError(f"{label} {key} {cell!r} {error}") from None
        plans[name] = read_plan(given, label, path.parent)
    return replace(settings, plans=plans)


def _meaning(key: str, cell: str, settings: Settings) -> Any:
    """A cell as a settings file would give it: `1=0.5; 21=1` is steps, and `0.3; 0.7; 1` a list.

    TOML's own brackets and commas are read too.
    """
    cell = cell.removeprefix(NUMBER_MARK)
    if key not in _SCHEDULES:
        return settings.codes.get(key, {}).get(cell.casefold(), cell)
    bare = cell.strip("[]{} ;")
    items = _BETWEEN_VALUES.split(bare)
    if cell[0] in "[{" and "." in cell:  # its decimal mark is a point, so any comma parts values
        items = [value for item in items for value in item.split(",")]
    elif cell[0] in "[{" and len(items) == 1 and "," in bare:
        raise ValueError("may have a decimal comma, or several values. Part values with ;")
    pairs = [re.split(r"[=:]", item.replace('"', "").strip(), maxsplit=1) for item in items]
    if all(len(pair) == 2 for pair in pairs):
        # Spaces keep a repeated year from overwriting the other, so that it is refused.
        return {year + " " * at: value for at, (year, value) in enumerate(pairs)}
    return ["=".join(pair) for pair in pairs] if len(pairs) > 1 else pairs[0][0]
