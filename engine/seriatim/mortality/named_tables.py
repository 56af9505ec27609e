"""Puts a table together from its parts: a built-in one, or a `[mortality.NAME]` section."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from seriatim.errors import SeriatimError, suggestion
from seriatim.files.workbooks.sheets import check_sheet_served, recorded_sheets, split_sheet
from seriatim.mortality.builtin import BUILT_IN, SCALES, data_path
from seriatim.mortality.improvement import Improvement, Scale
from seriatim.mortality.laws import Law, is_law, parse_law
from seriatim.mortality.reading import soa
from seriatim.mortality.reading.table_files import Columns, read_scale_file, read_table_file
from seriatim.mortality.tables import BySex, Life, Part, Rates, Table, as_rates
from seriatim.settings.model import READING_KEYS, NamedTable, Settings
from seriatim.settings.section_reader import is_table_file
from seriatim.vocabulary import MAX_AGE, SEXES
from seriatim.warning_log import warn


@cache
def _shipped(file: str) -> Mapping[str, Life]:
    return read_table_file(data_path(file), Settings()).each


@cache
def built_in(name: str, max_age: int) -> Table:
    entry = BUILT_IN[name]
    lives: dict[str, Life] = {sex: parse_law(law, max_age) for sex, law in entry.laws}
    if entry.rates:
        lives = dict(_shipped(entry.rates))
    if entry.select:
        lives = {sex: _with_ultimate(_shipped(entry.select)[sex], lives[sex]) for sex in SEXES}
    if entry.improvement:
        scale, base_year, decimals = entry.improvement
        scales = read_scale_file(data_path(SCALES[scale]), Settings()).each
        for sex, life in lives.items():
            improvement = Improvement.of(scales[sex], base_year, decimals)
            lives[sex] = replace(as_rates(life), improvement=improvement)
    return Table(name, lives, f"{entry.title}. Source: {entry.credit}")


class Assembler:
    def __init__(self, settings: Settings, folder: Mapping[str, Path]) -> None:
        self._settings, self._folder = settings, folder
        self._under_way: list[str] = []

    @contextmanager
    def _section(self, name: str) -> Iterator[tuple[NamedTable, Settings, str]]:
        """A section, with the settings by which its files are read, and its label."""
        section, label = self._settings.mortality[name], f"[mortality.{name}]"
        own = {key: value for key in READING_KEYS if (value := getattr(section, key))}
        self._under_way.append(name)
        try:
            with recorded_sheets() as sheets:
                yield section, replace(self._settings, **own), label
        except ValueError as error:
            raise SeriatimError(f"{label} {error}") from None
        check_sheet_served(section.sheet, sheets, f"{label} ")
        self._under_way.pop()

    def table(self, name: str) -> Table:
        with self._section(name) as (section, settings, label):
            lives = _own_parts(section, label, partial(self._lives, settings=settings))
            lives = self._completed(lives, section, settings, label)
        given = {key: getattr(section, key) for key in ("table", *SEXES, "unisex")}
        sources = [f"{key}: {text}".removeprefix("table: ") for key, text in given.items() if text]
        return Table(name, lives, "; ".join([*sources, *_further_sources(section)]))

    def _scales(
        self, given: str | float, settings: Settings, columns: Columns = None
    ) -> BySex[Scale]:
        if isinstance(given, float):
            return BySex({"unisex": Scale(0, 0, ((given,),) * (MAX_AGE + 1))})
        if given in SCALES:
            return read_scale_file(data_path(SCALES[given]), Settings())
        if given in settings.mortality and given not in self._under_way:
            with self._section(given) as (section, own, label):
                return BySex(_own_parts(section, label, partial(self._scales, settings=own)))
        name = soa.soa_name(given)
        return read_scale_file(soa.soa_file(name) if name else Path(given), settings, columns)

    def _completed(
        self, lives: dict[str, Life], section: NamedTable, settings: Settings, label: str
    ) -> dict[str, Life]:
        """With their ultimate rates, then their younger ages, and then any improvement."""
        done = {}
        for sex, life in lives.items():
            if text := _text_for(section.ultimate, sex):
                life = _with_ultimate(life, _for_sex(self._lives(text, settings), sex, text, label))
            if text := _text_for(section.younger, sex):
                life = _with_younger(life, _for_sex(self._lives(text, settings), sex, text, label))
            if (given := _text_for(section.improvement, sex)) is not None:
                scale = _for_sex(self._scales(given, settings), sex, str(given), label)
                life = _improved(life, scale, section, label)
            done[sex] = life
        return done

    def _lives(self, text: str, settings: Settings, columns: Columns = None) -> BySex[Life]:
        if columns:
            path = self._folder.get(text, Path(text))
            if not split_sheet(path)[0].is_file():
                raise ValueError(f"names `columns`, and {text!r} is not a file. Check both.")
            return read_table_file(path, settings, columns)
        if is_law(text):
            try:
                return BySex({"unisex": parse_law(text, settings.max_age)})
            except ValueError as error:
                raise ValueError(f"{text!r} {error}") from None
        if text in BUILT_IN:
            return BySex(built_in(text, settings.max_age).lives)
        if name := soa.soa_name(text):
            return read_table_file(soa.soa_file(name), settings)
        if is_table_file(text) or Path(text).is_file():
            return read_table_file(Path(text), settings)
        if text in settings.mortality and text not in self._under_way:
            return BySex(self.table(text).lives)
        if text in self._folder:
            return read_table_file(self._folder[text], settings)
        others = {*BUILT_IN, *self._folder, *settings.mortality} - set(self._under_way)
        raise ValueError(
            f"{text!r} is not a file, a law or another table.{suggestion(text, others)}"
        )


def _text_for(given: Any, sex: str) -> Any:
    """One of a section's further tables, which may be given for each sex."""
    if isinstance(given, Mapping) and sex not in given:
        raise ValueError(
            f"has {sex} rates, and gives a further table only for {' and '.join(given)}."
        )
    return given[sex] if isinstance(given, Mapping) else given


def _for_sex(found: BySex[Part], sex: str, text: str, label: str) -> Part:
    if sex in found.each and sex != "unisex":
        return found.each[sex]
    if len(found.each) > 1:
        raise ValueError(f"{sex}: {text} has rates for each sex. Use `male` and `female`.")
    ((theirs, part),) = found.each.items()
    theirs = found.described_as or theirs if theirs == "unisex" else theirs
    if theirs not in ("unisex", sex):
        warn(f"{label} {sex} uses {text}, which holds {theirs} rates.")
    return part


def _own_parts(
    section: NamedTable, label: str, read: Callable[..., BySex[Part]]
) -> dict[str, Part]:
    """What a section's `table`, or its `male` and `female`, or its `unisex` gives each sex."""
    if section.table:
        found = read(section.table, columns=section.columns)
        found.warn_if_shared(section.table)
        return dict(found.each)
    parts = {}
    for sex in (*SEXES, "unisex"):
        if text := getattr(section, sex):
            columns = section.columns
            if columns and sex in columns:
                columns = {k: v for k, v in columns.items() if k == sex or k not in SEXES}
            parts[sex] = _for_sex(read(text, columns=columns), sex, text, label)
    return parts


def _further_sources(section: NamedTable) -> list[str]:
    def shown(given: object) -> str:
        return " and ".join(map(str, given.values())) if isinstance(given, Mapping) else str(given)

    sources = [f"sheet {section.sheet}"] if section.sheet else []
    sources += [f"{key} from column {name}" for key, name in (section.columns or {}).items()]
    sources += [f"younger ages: {shown(section.younger)}"] if section.younger else []
    if section.improvement is not None:
        sources.append(f"improved from {section.base_year} by {shown(section.improvement)}")
    return sources


def _with_ultimate(select: Life, ultimate: Life) -> Rates:
    if isinstance(select, Law) or isinstance(ultimate, Law) or not select.select or not ultimate.q:
        raise ValueError(
            "`ultimate` joins a file of rates by age to a file of rates by issue age and duration. "
            "Check both files."
        )
    return Rates(ultimate.first_age, ultimate.q, select.select)


def _with_younger(life: Life, other: Life) -> Life:
    """A life has the other table's rates until it reaches this one's first age.

    Where the other is a select table, a select table takes its row for the same issue age. Rates by
    age alone come from its ultimate rates, and below those from its youngest issue age.
    """
    if isinstance(life, Law):
        return life
    young = as_rates(other)
    if life.improvement or young.improvement or not life.q:
        raise ValueError(
            "`younger` joins two tables that have rates by age and no improvement yet."
        )
    by_age = dict(enumerate(young.rows()[min(young.rows())], min(young.rows())))
    by_age |= dict(enumerate(young.q, young.first_age))
    if life.first_age > min(by_age) and life.first_age - 1 not in by_age:
        raise ValueError(
            f"`younger` needs rates up to age {life.first_age - 1}. Use another table."
        )
    by_age |= dict(enumerate(life.q, life.first_age))
    first_age = min(by_age)
    q = tuple(by_age[age] for age in range(first_age, life.first_age + len(life.q)))
    if not life.select:
        return Rates(first_age, q)
    youngest, period = min(life.select), max(map(len, life.select.values()))
    their_rows, select = young.rows() if young.select else {}, dict(life.select)
    for issue_age in range(first_age, youngest):
        theirs = their_rows.get(issue_age, ())[: youngest - issue_age]
        select[issue_age] = (*theirs, *q[issue_age + len(theirs) - first_age :])[:period]
    return Rates(first_age, q, dict(sorted(select.items())))


def _improved(life: Life, scale: Scale, section: NamedTable, label: str) -> Rates:
    rates = as_rates(life)
    if rates.improvement:
        raise ValueError("gives `improvement` to a table that has it already. Remove it.")
    assert section.base_year is not None
    rows = rates.rows()
    last_age = scale.first_age + len(scale.rates) - 1
    if min(rows) < scale.first_age:
        warn(f"{label} improves ages below {scale.first_age}, where its scale starts, as that age.")
    if any(scale.rates[-1]) and max(age + len(row) - 2 for age, row in rows.items()) > last_age:
        warn(f"{label} has no improvement past age {last_age}, where its scale ends.")
    improvement = Improvement.of(scale, section.base_year, section.round_per_thousand)
    return replace(rates, improvement=improvement)
