"""Settles, before any policy is valued, everything that all batches must agree on."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import polars as pl

from seriatim.best_estimate.assumptions import Assumptions
from seriatim.errors import SeriatimError, suggestion
from seriatim.formulas.tree import label_of
from seriatim.lookups.lookup_table import LookupTable
from seriatim.lookups.reading import read_lookup
from seriatim.mortality.catalogue import Catalogue
from seriatim.mortality.tables import Table
from seriatim.plans.plan_set import PlanSet
from seriatim.portfolio.first_pass.survey import MONTHS_OF, Evidence, known_to_be_filled
from seriatim.portfolio.reading.source_types import id_type, kept_types
from seriatim.portfolio.reading.sources import Piece, Source
from seriatim.portfolio.resolving.draft import Layers
from seriatim.portfolio.resolving.resolve import Resolver
from seriatim.portfolio.schema import ALWAYS, OPTIONAL, PolicyColumns
from seriatim.run.executing.local import Executor
from seriatim.run.planning.assumption_checks import check_assumptions
from seriatim.run.planning.first_pass import first_pass
from seriatim.run.planning.methods_and_columns import (
    conventions_for,
    for_the_best_estimate_alone,
    has_methods,
    is_given,
    nullable_methods,
    optional_columns,
)
from seriatim.run.planning.setup import Setup
from seriatim.settings.formula_keys import unused_formulas
from seriatim.settings.model import TABLE_KEYS, Settings
from seriatim.vocabulary import fold
from seriatim.warning_log import warn


def prepare(
    sources: list[Source], settings: Settings, executor: Executor, *, to_disk: bool = False
) -> tuple[Setup, list[Piece]]:
    with_methods = has_methods(sources, settings)
    if not with_methods:
        settings = for_the_best_estimate_alone(settings)
    for name in unused_formulas(settings):
        warn(f"{label_of(name)} is not used. To have it in the results, list it in `keep`.")
    lookups = [read_lookup(lookup, settings) for lookup in settings.lookups]
    settings = replace(settings, looked_up=_words_of(lookups[: len(settings.lookup)]))
    assumptions = Assumptions.load(settings, lookups)
    has_sexes = settings.gives("sex") or any("sex" in s.headers for s in sources)
    catalogue = Catalogue(settings, has_sexes=has_sexes)
    layers = Layers(settings, PlanSet.load(settings).with_lookups(lookups))
    _warn_of_unknown_plans(settings, layers.plans)
    named = [settings.table, *(rule.gives.get("table") for rule in settings.basis)]
    by_rule = assumptions.settings.by_rule if assumptions else ()
    named += [rule[key] for rule in by_rule for key in TABLE_KEYS]
    setting_tables = {text: catalogue.for_setting(text).name for text in named if text}
    cell_tables = dict(_tables_looked_up(lookups, catalogue))
    for source in sources:
        _check_source(source, settings, catalogue.used, with_methods=with_methods)
    ids, kept = id_type(sources), kept_types(sources, settings.keep)

    sizing = to_disk and settings.paths == "full"
    sources, pieces, by_source = first_pass(sources, layers, ids, executor, sizing=sizing)
    overall = Evidence(known_to_be_filled(sources))
    for evidence in by_source:
        overall.add(evidence)
    for text in sorted(overall.table_cells):
        with suppress(ValueError):  # its rows are rejected
            cell_tables[text] = catalogue.for_cell(text).name
    tables = catalogue.used
    if any("birth_date" in s.headers and "issue_age" not in s.headers for s in sources):
        _warn_of_age_basis(tables, settings)
    optional = optional_columns(sources, settings, overall.filled)
    conventions = conventions_for(settings, overall.filled, optional, with_methods=with_methods)
    _check_currencies(settings, overall.currencies)
    of_lookups = [name for lookup in settings.lookups for name in lookup.stored_columns]
    names = [table.name for table in tables]
    columns = PolicyColumns(names, list(settings.plans), optional, list(kept), of_lookups)
    taken = {*ALWAYS, *conventions.result_columns, *of_lookups, "shape"}
    if clashes := set(kept) & (taken | set(columns.stored_names.values()) - set(OPTIONAL)):
        raise SeriatimError(
            f"`keep` names {min(clashes)!r}, which is also a result column. Rename it in the input."
        )
    has_dates = settings.gives("issue_date") or any("issue_date" in s.headers for s in sources)
    check_assumptions(settings, conventions, columns, has_dates=has_dates)
    for source, seen in zip(sources, by_source, strict=True):
        _warn_of_months(source, seen, settings)
    resolver = Resolver(
        layers,
        [_without(source, set(OPTIONAL) - set(optional)) for source in sources],
        lookups,
        columns,
        ids,
        kept,
        cell_tables,
        setting_tables,
        dated=conventions.is_dated,
        has_methods=with_methods,
    )
    nullable = nullable_methods(conventions, settings, tables)
    return Setup(resolver, tables, conventions, nullable, overall.size, assumptions), pieces


def _words_of(lookups: Sequence[LookupTable]) -> dict[str, tuple[Any, ...]]:
    words: dict[str, tuple[Any, ...]] = {}
    for table in lookups:
        for key in (key for key in table.lookup.gives if table.entries[key].dtype == pl.String):
            words[key] = (*words.get(key, ()), *table.meanings(key))
    return words


def _tables_looked_up(
    lookups: Sequence[LookupTable], catalogue: Catalogue
) -> Iterator[tuple[str, str]]:
    """Each cell that names a mortality table, with that table's name."""
    for table, key in ((t, key) for t in lookups for key in t.lookup.gives if key in TABLE_KEYS):
        for text in table.meanings(key):
            try:
                yield text, catalogue.for_cell(text).name
            except ValueError as error:
                place = table.place_of(table.entries[key].index_of(text) or 0)
                raise SeriatimError(f"{table.lookup.label}: {place}: {text!r} {error}") from None


def _check_source(
    source: Source, settings: Settings, tables: list[Table], *, with_methods: bool
) -> None:
    """Refuses a file of which every row would be rejected for one reason."""
    given = filter(settings.gives, ("sex", "issue_date", "duration", "duration_months"))
    has = {*source.headers, *given}
    needed = {"table": "tmpi_2023", "interest": "5.75%"}
    if not with_methods:
        needed = {} if tables else {"table": "tmpi_2023"}
    for name, example in needed.items():
        if name not in has and not is_given(settings, name):
            raise SeriatimError(
                f"No {name} is set, and {source.name} has no such column. Give one, as in "
                f"--{name} {example}."
            )
    if "sex" not in has and "table" not in has and not any(table.life(None) for table in tables):
        raise SeriatimError(
            f"{source.name} has no column for sex, and the table's rates go by sex. "
            "Add one or map it in [columns], or use a unisex table."
        )
    if not has & {"issue_date", "table"} and tables and all(t.is_generational for t in tables):
        raise SeriatimError(
            f"{source.name} has no column for issue_date, which the generational table "
            f"{tables[0].name} needs. Add one, or map it in [columns]."
        )
    if settings.valuation_date and not has & {"issue_date", "duration", "duration_months"}:
        raise SeriatimError(
            f"{source.name} has no column for issue_date or duration, which a valuation date "
            "needs. Add one, or map it in [columns]."
        )


def _check_currencies(settings: Settings, in_files: set[str]) -> None:
    given = {code.upper() for code in settings.values_of("currency")}
    if settings.exchange and not given and not settings.is_mapped("currency"):
        raise SeriatimError("[exchange] needs each policy's currency. Map it in [columns].")
    if not settings.exchange and len(found := sorted(in_files | given)) > 1:
        raise SeriatimError(
            f"The policies are in {', '.join(found[:10])}, which cannot be added up. In "
            "[exchange], give what one unit of each is worth in the reporting currency, "
            "which itself has 1."
        )


def _warn_of_unknown_plans(settings: Settings, plans: PlanSet) -> None:
    """A mistyped plan in a `where` would leave its policies on another basis. Codes are compared
    without leading zeros, as a `where` may compare them."""
    codes = (*plans.plans, *settings.codes.get("plan", ()), "")
    known = {str(code).casefold().lstrip("0") for code in codes}
    names = (fold("plan"), fold(str(settings.columns.get("plan", "plan"))))
    for label, where in settings.wheres.items() if plans.plans else ():
        for code in (str(c) for name, some in where.items() if fold(name) in names for c in some):
            if code.strip().casefold().lstrip("0") not in known:
                remedy = suggestion(code, list(plans.plans)) or " Check its spelling."
                warn(f"{label} has {code!r} in its `where`, which is not a plan.{remedy}")


def _warn_of_age_basis(tables: Sequence[Table], settings: Settings) -> None:
    """Ages that come from birth dates should be counted as the table's are."""
    other, letters = ("last", "alb") if settings.age_basis == "nearest" else ("nearest", "anb")
    for table in tables:
        if letters in re.split(r"[\W_]", table.source.lower()):
            warn(
                f"{table.name} goes by age {other} birthday, and ages from birth dates are by age "
                f"{settings.age_basis} birthday. To make them agree, set `age_basis` to {other}."
            )


def _warn_of_months(source: Source, seen: Evidence, settings: Settings) -> None:
    """Months that were only found by name give way to years."""
    for years, months in MONTHS_OF.items():
        if f"{months} and {years}" in seen.filled and not settings.is_mapped(months):
            warn(
                f"{source.name}: column {source.headers[months]!r} is ignored on rows that have a "
                f"{years}. If it is the {years} in months, map it in [columns], and it will win."
            )


def _without(source: Source, unused: set[str]) -> Source:
    """Optional columns that were found by name and have no use in this run are not read."""
    headers = {name: header for name, header in source.headers.items() if name not in unused}
    layout = replace(source.layout, headers=headers)
    dropped = [header for header in source.headers.values() if header in source.own_dtypes]
    dropped = [header for header in dropped if header not in layout.read]
    return replace(source, layout=replace(layout, unread=[*layout.unread, *dropped]))
