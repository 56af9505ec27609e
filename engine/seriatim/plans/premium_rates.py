"""A file of premium rates per 1,000: by policy year, and by any of issue age, sex and class."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seriatim.errors import SeriatimError, suggestion
from seriatim.files.small_table import SmallTable
from seriatim.settings import values
from seriatim.settings.columns import CODES
from seriatim.settings.model import Settings
from seriatim.settings.schedules import Schedule, stepped
from seriatim.vocabulary import MAX_AGE
from seriatim.warning_log import warn

CHOSEN_BY = ("issue_age", "sex", "risk_class")
_COLUMNS = ("year", "rate", *CHOSEN_BY)
_MAX_ROWS = 1_000_000
_OTHER_UNIT = re.compile(r"(?i)per (?!1[,. ]?000(?![,. ]?\d))\d[\d,.]*|month|bulan|quarter|week|%")
_HIGHEST_RATE = 1e6  # an annuity's single premium is some tens of times its income


@dataclass(frozen=True)
class PremiumRates:
    """A scale of rates by policy year for each combination of the columns in `by`."""

    by: tuple[str, ...]
    scales: Mapping[tuple[Any, ...], Schedule]

    def to_json(self) -> dict[str, Any]:
        return {"by": self.by, "scales": list(self.scales.items())}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "PremiumRates":
        return cls(tuple(stored["by"]), {tuple(k): tuple(rates) for k, rates in stored["scales"]})


def read_premium_rates(path: Path, settings: Settings) -> PremiumRates:
    table = SmallTable.read(path, _COLUMNS, _MAX_ROWS, settings.encoding, settings.sheet)
    for header in table.unknown:
        hint = " If it is the age at issue, name it issue_age." * ("age" in header.casefold())
        raise SeriatimError(
            f"{path}: column {header!r} is not one of {', '.join(_COLUMNS)}."
            f"{hint or suggestion(header, _COLUMNS)} If it is a class, make it part of "
            "risk_class, or give each of its values a plan and a file."
        )
    if not {"year", "rate"} <= table.cells.keys():
        raise SeriatimError(f"{path} needs the columns year and rate. Add or rename them.")
    if found := _OTHER_UNIT.search(table.title):
        warn(f"{path} says {found[0]!r}. Its rates are read as a year's, per 1,000 of sum assured.")
    own_sexes = settings.codes.get("sex", {})
    parsers: dict[str, values.Parser] = {
        "year": values.whole(1, MAX_AGE + 1),
        "issue_age": values.whole(0, MAX_AGE),
        "sex": lambda cell: own_sexes.get(cell.casefold()) or CODES["sex"].parse(cell),
        "risk_class": str.casefold,
    }
    by = tuple(name for name in CHOSEN_BY if name in table.cells)
    years, *choices = (_parsed(table, name, parsers[name]) for name in ("year", *by))
    steps: dict[tuple[Any, ...], dict[int, float]] = {}
    first_rows: dict[tuple[Any, ...], int] = {}
    for at, rate in enumerate(table.numbers(["rate"], settings.decimal)["rate"]):
        key = tuple(column[at] for column in choices)
        first_rows.setdefault(key, at)
        if rate is None or not 0 <= rate <= _HIGHEST_RATE or (rate == 0 and years[at] == 1):
            raise table.error(at, "rate", "is not a rate per 1,000, above 0 in year 1. Correct it.")
        if years[at] in steps.setdefault(key, {}):
            problem = "is given twice. Remove one, or add the column that tells them apart."
            raise table.error(at, "year", problem)
        steps[key][years[at]] = rate
    for key, scale in steps.items():
        if 1 not in scale:
            problem = f"has no year 1 before it for the same {', '.join(by) or 'plan'}. Give one."
            raise table.error(first_rows[key], "year", problem)
    return PremiumRates(by, {key: stepped(scale) for key, scale in steps.items()})


def _parsed(table: SmallTable, name: str, parse: values.Parser) -> list[Any]:
    meanings: dict[str | None, Any] = {}
    for at, cell in enumerate(table.cells[name]):
        if cell is None:
            raise table.error(at, name, "is blank. Fill in every row.")
        if cell not in meanings:
            try:
                meanings[cell] = parse(cell)
            except ValueError as error:
                raise table.error(at, name, str(error)) from None
    return [meanings[cell] for cell in table.cells[name]]
