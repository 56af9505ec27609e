"""Builds Settings from a TOML file and from flags or keywords, which win over the file."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from seriatim.errors import SeriatimError
from seriatim.settings import values
from seriatim.settings.assumption_keys import (
    check_margin,
    read_best_estimate,
    read_curves,
    read_scenarios,
    scenario_in_a_line,
)
from seriatim.settings.columns import COLUMNS, DATES, TERM_PARSERS, UNITS, WORKED_OUT_GROUPS
from seriatim.settings.formula_keys import check_formulas, read_formulas
from seriatim.settings.lookup_keys import LOOKUP_KEYS, read_lookups
from seriatim.settings.model import (
    SCALARS,
    TABLE_COLUMNS,
    BasisRule,
    Lookup,
    NamedTable,
    Scenario,
    Settings,
)
from seriatim.settings.other_reserves import read_other_reserves
from seriatim.settings.plan_keys import PLAN_KEYS, Plan, contradiction
from seriatim.settings.section_reader import SectionReader
from seriatim.settings.settings_files import read_document
from seriatim.vocabulary import BASIS_SETTINGS, BY_RULE, MAX_SCENARIOS, SEXES, fold
from seriatim.wording import listed

SECTIONS = (
    *("columns", "codes", "units", "basis", "mortality", "plans", "defaults", "exchange"),
    *("curves", "best_estimate", "scenarios", "scenario", "formulas", "lookup", "other_reserves"),
)
# The columns that may have codes, and how the meaning of a code is written.
_CODE_MEANINGS: dict[str, values.Parser] = {
    **{name: SCALARS[name].metadata["parse"] for name in BASIS_SETTINGS if name != "table"},
    **TERM_PARSERS,
    **dict.fromkeys(DATES, values.day),
    "plan": values.code,
}
_TABLE_NUMBERS = {"base_year": values.whole(1900, 2100), "round_per_thousand": values.whole(0, 9)}


def load_settings(
    given: Mapping[str, Any], config: str | os.PathLike[str] | None = None, origin: str = "keyword"
) -> Settings:
    direct = _Reader("", None).settings({k: v for k, v in given.items() if v is not None})
    from_file = _read_file(Path(config), direct.get("curves", ())) if config is not None else {}
    origins = dict.fromkeys(from_file, "settings file") | dict.fromkeys(direct, origin)
    found = from_file | direct
    # Those of the `scenario` setting join the [scenarios], and replace any of the same name.
    scenarios = found["scenarios"] = found.get("scenarios", {}) | dict(found.pop("scenario", ()))
    if len(scenarios) > MAX_SCENARIOS:
        raise SeriatimError(f"There are more than {MAX_SCENARIOS} scenarios. Split the run.")
    if best_estimate := found.get("best_estimate"):
        check_margin(best_estimate, scenarios)
        own = [n for n in best_estimate.cash_flows_by if n not in (*COLUMNS, *WORKED_OUT_GROUPS)]
        found["keep"] = tuple(dict.fromkeys((*found.get("keep", ()), *own)))
    check_formulas(settings := Settings(**found, origins=origins))
    return settings


def read_plan(given: Mapping[str, Any], label: str, folder: Path) -> Plan:
    """One plan from elsewhere than the settings. `label` begins each message about it."""
    return _Reader("", folder).plan(label, given)


def _read_file(path: Path, curves: Iterable[str]) -> dict[str, Any]:
    document, (_, *extended) = read_document(path)
    own = document.get("curves")
    names = [*curves, *(own if isinstance(own, Mapping) else ())]
    others = f" (which extends {listed(map(str, extended))})" if extended else ""
    return _Reader(f"{path}{others}: ", path.parent, names).settings(document)


class _Reader(SectionReader):
    """Parses the settings from one place."""

    def settings(self, given: Mapping[str, Any]) -> dict[str, Any]:
        self.keys("", given, [*SCALARS, *SECTIONS])
        return {
            key: getattr(self, f"_{key}")(value) if key in SECTIONS else self.scalar(key, value)
            for key, value in given.items()
        }

    def _columns(self, given: Any) -> dict[str, str | tuple[str, ...]]:
        self.keys("[columns]", given, COLUMNS)
        columns: dict[str, str | tuple[str, ...]] = {}
        for ours, theirs in given.items():
            joined = ours == "policy_id" and isinstance(theirs, list | tuple) and len(theirs) > 0
            headers = [
                self.parse(f"[columns] {ours}", values.text, header)
                for header in (theirs if joined else [theirs])
            ]
            columns[ours] = tuple(headers) if len(headers) > 1 else headers[0]
        return columns

    def _units(self, given: Any) -> dict[str, str]:
        return self.each("[units]", given, {name: values.choice(UNITS[name]) for name in UNITS})

    def _exchange(self, given: Any) -> dict[str, float]:
        self.keys("[exchange]", given)
        rates = {
            str(code).strip().upper(): self.parse(f"[exchange] {code}", values.exchange_rate, rate)
            for code, rate in given.items()
        }
        if len(rates) < len(given):
            raise self.error("[exchange] gives a currency twice. Remove one.")
        return rates

    def _codes(self, given: Any) -> dict[str, dict[str, Any]]:
        """From `ours = theirs`, where theirs may be a list, to {their code: ours}.

        The codes of `blank` stand for an empty cell, and have None.
        """
        self.keys("[codes]", given, _CODE_MEANINGS)
        codes: dict[str, dict[str, Any]] = {}
        for column, section in given.items():
            label = f"[codes.{column}]"
            self.keys(label, section)
            mapping = codes[column] = {}
            for ours, theirs in section.items():
                if isinstance(theirs, Mapping):
                    raise self.error(
                        f'{label} has a key with a point in it. Put it in quotes: "1.5" = ["B"].'
                    )
                word = None
                if ours not in ("blank", ""):
                    parse = _CODE_MEANINGS[column]
                    word = self.parse(f"{label} (written ours = theirs)", parse, ours)
                for code in theirs if isinstance(theirs, list | tuple) else [theirs]:
                    if mapping.setdefault(str(code).strip().casefold(), word) != word:
                        raise self.error(f"{label} gives {code!r} two meanings. Remove one.")
        return codes

    def _basis(self, given: Any) -> tuple[BasisRule, ...]:
        return self.rules("basis", given, BY_RULE, self.scalar)

    def _lookup(self, given: Any) -> tuple[Lookup, ...]:
        return read_lookups(self, "lookup", given, LOOKUP_KEYS)

    _formulas = read_formulas
    _best_estimate = read_best_estimate
    _curves = read_curves
    _scenarios = read_scenarios
    _other_reserves = read_other_reserves

    def _scenario(self, given: Any) -> list[tuple[str, Scenario]]:
        lines = given if isinstance(given, list | tuple) else [given]
        return [self.parse("scenario", scenario_in_a_line, line) for line in lines]

    def _terms(
        self, label: str, given: Any, parsers: Mapping[str, values.Parser]
    ) -> dict[str, Any]:
        self.keys(label, given)
        for key in given:
            if key in BASIS_SETTINGS:
                raise self.error(
                    f"{label} {key} is part of the valuation basis. Give it before "
                    "the first section, or in a [[basis]] rule."
                )
        self.keys(label, given, parsers)
        return self.each(label, {k: v for k, v in given.items() if v is not None}, parsers)

    def _defaults(self, given: Any) -> dict[str, Any]:
        return self._terms("[defaults]", given, TERM_PARSERS | {"plan": values.code})

    def plan(self, label: str, given: Any) -> Plan:
        parsed = self._terms(label, given, TERM_PARSERS | PLAN_KEYS)
        if "premium_rates" in parsed:
            parsed["premium_rates"] = self.path(given["premium_rates"])
        if "stages" in parsed:
            parsed["stages"], parsed["stages_from_end"] = parsed["stages"]
        terms = {key: parsed.pop(key) for key in list(parsed) if key in TERM_PARSERS}
        plan = Plan(terms, **parsed)
        if found := contradiction(plan):
            raise self.error(f"{label} {' '.join(found)}")
        return plan

    def _plans(self, given: Any) -> dict[str, Plan]:
        self.keys("[plans]", given)
        plans, taken = {}, set()
        for written, section in given.items():
            name, label = self.parse("[plans]", values.code, written), f"[plans.{written}]"
            if name.casefold() in taken:
                raise self.error(f"{label} is named like another. Rename one.")
            taken.add(name.casefold())
            plans[name] = self.plan(label, section)
        return plans

    def _mortality(self, given: Any) -> dict[str, NamedTable]:
        self.keys("[mortality]", given)
        tables: dict[str, NamedTable] = {}
        for name, section in given.items():
            label = f"[mortality.{name}]"
            self.keys(label, section, [item.name for item in fields(NamedTable)])
            by_sex = "male" in section or "female" in section
            if by_sex + ("unisex" in section) + ("table" in section) != 1:
                raise self.error(f"{label} needs male and female, or else unisex, or else table.")
            improves = "improvement" in section
            if improves != ("base_year" in section) or improves < ("round_per_thousand" in section):
                raise self.error(
                    f"{label} needs both improvement and base_year to be generational."
                )
            if fold(name) in map(fold, tables):
                raise self.error(f"{label} is named like another. Rename one.")
            keys = {key: self._table_key(key, value, label) for key, value in section.items()}
            tables[name] = NamedTable(**keys)
        return tables

    def _table_key(self, key: str, value: Any, label: str) -> Any:
        if key in ("ultimate", "younger", "improvement") and isinstance(value, Mapping):
            self.keys(f"{label} {key}", value, SEXES)
            return {sex: self._table_part(key, each, label) for sex, each in value.items()}
        if key == "columns":
            self.keys(f"{label} columns", value, TABLE_COLUMNS)
            by_sex = "male" in value or "female" in value
            if "age" not in value or by_sex == ("unisex" in value):
                raise self.error(f"{label} columns needs age, and male and female or else unisex.")
            return self.each(f"{label} columns", value, dict.fromkeys(TABLE_COLUMNS, values.code))
        if key in _TABLE_NUMBERS:
            return self.parse(f"{label} {key}", _TABLE_NUMBERS[key], value)
        if key in SCALARS:
            return self.scalar(key, value, label)
        return self._table_part(key, value, label)

    def _table_part(self, key: str, value: Any, label: str) -> Any:
        if key == "improvement" and re.fullmatch(r"[-+\d.,%\s]+", str(value)):
            return self.parse(f"{label} {key}", values.improvement, value)
        return self.scalar("table", value, label)
