"""Builds Settings from a TOML file and from flags or keywords, which win over the file."""

import json
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from seriatim.errors import SeriatimError, suggestion
from seriatim.files.decoding import check_size, detect_encoding, read_text
from seriatim.settings import values
from seriatim.settings.columns import COLUMNS, DATES, TERM_PARSERS, UNITS
from seriatim.settings.model import SCALARS, BasisRule, NamedTable, Settings
from seriatim.settings.plan_keys import PLAN_KEYS, Plan, contradiction
from seriatim.vocabulary import BASIS_SETTINGS, MAX_SETTINGS_BYTES, PRODUCTS, SEXES, fold

_SECTIONS = ("columns", "codes", "units", "basis", "mortality", "plans", "defaults", "exchange")


def _where(given: Any) -> dict[str, tuple[Any, ...]]:
    remedy = 'is not understood. Write it like { risk_class = ["SM", "S"] }.'
    if not isinstance(given, Mapping):
        raise ValueError(remedy)
    listed = {str(k): tuple(v) if isinstance(v, list | tuple) else (v,) for k, v in given.items()}
    plain = (str, int, float)
    if not all(found and all(isinstance(v, plain) for v in found) for found in listed.values()):
        raise ValueError(remedy)
    return listed


# The columns that may have codes, and how the meaning of a code is written.
_CODE_MEANINGS: dict[str, values.Parser] = {
    **{name: SCALARS[name].metadata["parse"] for name in BASIS_SETTINGS if name != "table"},
    **TERM_PARSERS,
    **dict.fromkeys(DATES, values.day),
    "plan": values.code,
}
_TABLE_NUMBERS = {"base_year": values.whole(1900, 2100), "round_per_thousand": values.whole(0, 9)}
_RULE_TESTS = {
    "issued_from": values.day,
    "issued_before": values.day,
    "product": values.several(values.choice(PRODUCTS)),
    "where": _where,
}


def load_settings(
    given: Mapping[str, Any], config: str | os.PathLike[str] | None = None, origin: str = "keyword"
) -> Settings:
    from_file = _read_file(Path(config)) if config is not None else {}
    direct = _Reader("", None).settings({k: v for k, v in given.items() if v is not None})
    origins = dict.fromkeys(from_file, "settings file") | dict.fromkeys(direct, origin)
    return Settings(**(from_file | direct), origins=origins)


def read_plan(given: Mapping[str, Any], label: str, folder: Path) -> Plan:
    """One plan from elsewhere than the settings. `label` begins each message about it."""
    return _Reader("", folder).plan(label, given)


def is_table_file(table: str) -> bool:
    """Whether a `table` setting is a path, as opposed to a name or a law."""
    return "=" not in table.partition(":")[2] and (bool(Path(table).suffix) or "/" in table)


def _read_file(path: Path) -> dict[str, Any]:
    check_size(path, MAX_SETTINGS_BYTES)
    encoding = detect_encoding(path)
    try:
        document = tomllib.loads(read_text(path, encoding or "latin-1"))
    except (ValueError, RecursionError) as error:
        raise SeriatimError(
            f"{path} is not valid TOML: {error}. Put text and percentages in straight quotes, "
            "and write paths with forward slashes."
        ) from None
    # An unknown code page does no harm in comments.
    if not encoding and not json.dumps(document, ensure_ascii=False, default=str).isascii():
        raise SeriatimError(f"{path} has a key or value that is not UTF-8. Save it as UTF-8.")
    return _Reader(f"{path}: ", path.parent).settings(document)


class _Reader:
    """Parses the settings from one place. Paths in a file are relative to that file."""

    def __init__(self, place: str, folder: Path | None) -> None:
        self.place = place
        self.folder = folder

    def settings(self, given: Mapping[str, Any]) -> dict[str, Any]:
        self._keys("", given, [*SCALARS, *_SECTIONS])
        return {
            key: getattr(self, f"_{key}")(value) if key in _SECTIONS else self._scalar(key, value)
            for key, value in given.items()
        }

    def _keys(self, section: str, given: Any, known: Iterable[str] | None = None) -> None:
        if not isinstance(given, Mapping):
            raise SeriatimError(f"{self.place}{section} must be a section of keys and values.")
        for key in given if known is not None else ():
            if key not in (known or ()):
                where = f" in {section}" if section else ""
                hint = suggestion(str(key), known or ())
                if section and key in SCALARS:
                    hint = " A top-level setting must come before the first section."
                raise SeriatimError(f"{self.place}unknown setting {key!r}{where}.{hint}")

    def _parse(self, label: str, parse: values.Parser, value: Any) -> Any:
        try:
            return parse(value)
        except ValueError as error:
            shown = str(value) if len(str(value)) <= 200 else f"{str(value)[:60]}…"
            raise SeriatimError(f"{self.place}{label} {shown!r} {error}") from None

    def _scalar(self, key: str, value: Any, section: str = "") -> Any:
        parsed = self._parse(f"{section} {key}".strip(), SCALARS[key].metadata["parse"], value)
        if self.folder and (
            key in ("tables", "plan_table") or (key == "table" and is_table_file(parsed))
        ):
            return str(self.folder / parsed)
        return parsed

    def _columns(self, given: Any) -> dict[str, str | tuple[str, ...]]:
        self._keys("[columns]", given, COLUMNS)
        columns: dict[str, str | tuple[str, ...]] = {}
        for ours, theirs in given.items():
            joined = ours == "policy_id" and isinstance(theirs, list | tuple) and len(theirs) > 0
            headers = [
                self._parse(f"[columns] {ours}", values.text, header)
                for header in (theirs if joined else [theirs])
            ]
            columns[ours] = tuple(headers) if len(headers) > 1 else headers[0]
        return columns

    def _units(self, given: Any) -> dict[str, str]:
        self._keys("[units]", given, UNITS)
        return {
            k: self._parse(f"[units] {k}", values.choice(UNITS[k]), v) for k, v in given.items()
        }

    def _exchange(self, given: Any) -> dict[str, float]:
        self._keys("[exchange]", given)
        rates = {
            str(code).strip().upper(): self._parse(f"[exchange] {code}", values.exchange_rate, rate)
            for code, rate in given.items()
        }
        if len(rates) < len(given):
            raise SeriatimError(f"{self.place}[exchange] gives a currency twice. Remove one.")
        return rates

    def _codes(self, given: Any) -> dict[str, dict[str, Any]]:
        """From `ours = theirs`, where theirs may be a list, to {their code: ours}.

        The codes of `blank` stand for an empty cell, and have None.
        """
        self._keys("[codes]", given, _CODE_MEANINGS)
        codes: dict[str, dict[str, Any]] = {}
        for column, section in given.items():
            label = f"[codes.{column}]"
            self._keys(label, section)
            mapping = codes[column] = {}
            for ours, theirs in section.items():
                if isinstance(theirs, Mapping):
                    raise SeriatimError(
                        f"{self.place}{label} has a key with a point in it. Put it in quotes: "
                        '"1.5" = ["B"].'
                    )
                word = None
                if ours not in ("blank", ""):
                    parse = _CODE_MEANINGS[column]
                    word = self._parse(f"{label} (written ours = theirs)", parse, ours)
                for code in theirs if isinstance(theirs, list | tuple) else [theirs]:
                    if mapping.setdefault(str(code).strip().casefold(), word) != word:
                        raise SeriatimError(
                            f"{self.place}{label} gives {code!r} two meanings. Remove one."
                        )
        return codes

    def _basis(self, given: Any) -> tuple[BasisRule, ...]:
        if not isinstance(given, list | tuple):
            raise SeriatimError(f"{self.place}basis must be a list: head each rule [[basis]].")
        rules = []
        for number, rule in enumerate(given, 1):
            label = f"[[basis]] rule {number}"
            self._keys(label, rule, [*_RULE_TESTS, *BASIS_SETTINGS, "report_method"])
            tests = {
                key: self._parse(f"{label} {key}", parse, rule[key])
                for key, parse in _RULE_TESTS.items()
                if key in rule
            }
            gives = {k: self._scalar(k, v, label) for k, v in rule.items() if k not in tests}
            parsed = BasisRule(gives, **tests)
            start, end = parsed.issued_from, parsed.issued_before
            if start and end and start >= end:
                raise SeriatimError(
                    f"{self.place}{label} matches nothing. Put issued_from before issued_before."
                )
            rules.append(parsed)
        return tuple(rules)

    def _terms(
        self, label: str, given: Any, parsers: Mapping[str, values.Parser]
    ) -> dict[str, Any]:
        self._keys(label, given)
        for key in given:
            if key in BASIS_SETTINGS:
                raise SeriatimError(
                    f"{self.place}{label} {key} is part of the valuation basis. Give it before "
                    "the first section, or in a [[basis]] rule."
                )
        self._keys(label, given, parsers)
        return {
            key: self._parse(f"{label} {key}", parsers[key], value)
            for key, value in given.items()
            if value is not None
        }

    def _defaults(self, given: Any) -> dict[str, Any]:
        return self._terms("[defaults]", given, TERM_PARSERS | {"plan": values.code})

    def plan(self, label: str, given: Any) -> Plan:
        parsed = self._terms(label, given, TERM_PARSERS | PLAN_KEYS)
        if self.folder and "premium_rates" in parsed:
            parsed["premium_rates"] = str(self.folder / parsed["premium_rates"])
        terms = {key: parsed.pop(key) for key in list(parsed) if key in TERM_PARSERS}
        plan = Plan(terms, **parsed)
        if found := contradiction(plan):
            raise SeriatimError(f"{self.place}{label} {' '.join(found)}")
        return plan

    def _plans(self, given: Any) -> dict[str, Plan]:
        self._keys("[plans]", given)
        plans, taken = {}, set()
        for written, section in given.items():
            name, label = self._parse("[plans]", values.code, written), f"[plans.{written}]"
            if name.casefold() in taken:
                raise SeriatimError(f"{self.place}{label} is named like another. Rename one.")
            taken.add(name.casefold())
            plans[name] = self.plan(label, section)
        return plans

    def _mortality(self, given: Any) -> dict[str, NamedTable]:
        self._keys("[mortality]", given)
        tables: dict[str, NamedTable] = {}
        for name, section in given.items():
            label = f"[mortality.{name}]"
            self._keys(label, section, [item.name for item in fields(NamedTable)])
            by_sex = "male" in section or "female" in section
            if by_sex + ("unisex" in section) + ("table" in section) != 1:
                raise SeriatimError(
                    f"{self.place}{label} needs male and female, or else unisex, or else table."
                )
            improves = "improvement" in section
            if improves != ("base_year" in section) or improves < ("round_per_thousand" in section):
                raise SeriatimError(
                    f"{self.place}{label} needs both improvement and base_year to be generational."
                )
            if fold(name) in map(fold, tables):
                raise SeriatimError(f"{self.place}{label} is named like another. Rename one.")
            tables[name] = NamedTable(
                **{k: self._table_key(k, v, label) for k, v in section.items()}
            )
        return tables

    def _table_key(self, key: str, value: Any, label: str) -> Any:
        if key in ("ultimate", "younger", "improvement") and isinstance(value, Mapping):
            self._keys(f"{label} {key}", value, SEXES)
            return {sex: self._table_part(key, each, label) for sex, each in value.items()}
        if key in _TABLE_NUMBERS:
            return self._parse(f"{label} {key}", _TABLE_NUMBERS[key], value)
        return (
            self._scalar(key, value, label)
            if key in SCALARS
            else self._table_part(key, value, label)
        )

    def _table_part(self, key: str, value: Any, label: str) -> Any:
        if key == "improvement" and re.fullmatch(r"[-+\d.,%\s]+", str(value)):
            return self._parse(f"{label} {key}", values.improvement, value)
        return self._scalar("table", value, label)
