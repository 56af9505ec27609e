"""Settles, before any policy is valued, everything that all batches must agree on."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.best_estimate.assumptions import Assumptions
from seriatim.errors import SeriatimError
from seriatim.mortality.catalogue import Catalogue
from seriatim.mortality.tables import Table
from seriatim.plans.plan_set import PlanSet
from seriatim.portfolio.cells import policy_ids
from seriatim.portfolio.first_pass import duplicates
from seriatim.portfolio.first_pass.dialects import settle
from seriatim.portfolio.first_pass.survey import (
    MONTHS_OF,
    Evidence,
    known_to_be_filled,
    survey,
    survey_columns,
)
from seriatim.portfolio.reading.reader import RawBatch
from seriatim.portfolio.reading.source_types import id_type, kept_types
from seriatim.portfolio.reading.sources import Piece, Source, cut
from seriatim.portfolio.resolving.draft import Layers
from seriatim.portfolio.resolving.resolve import Resolver
from seriatim.portfolio.schema import ALWAYS, OPTIONAL, PolicyColumns
from seriatim.run.executing.local import Executor, in_order
from seriatim.run.planning.assumption_checks import check_assumptions
from seriatim.run.planning.disk_space import SIZE_COLUMNS, path_sizes
from seriatim.run.planning.methods_and_columns import (
    conventions_for,
    for_the_best_estimate_alone,
    has_methods,
    is_given,
    nullable_methods,
    optional_columns,
)
from seriatim.run.planning.setup import Setup
from seriatim.settings.model import Settings
from seriatim.warning_log import warn


@dataclass(frozen=True)
class _SurveyJob:
    sources: Sequence[Source]
    columns: Collection[str]
    id_type: pl.DataType
    layers: Layers
    sizing: bool

    def __call__(self, raw: RawBatch) -> tuple[Evidence, NDArray[np.uint64]]:
        evidence, hashes = survey(raw, self.id_type, self.layers.settings)
        if self.sizing:
            evidence.size = path_sizes(raw.cells, self.layers)
        return evidence, hashes


@dataclass(frozen=True)
class _SuspectIdsJob:
    sources: Sequence[Source]
    id_type: pl.DataType
    columns: Collection[str] = ("policy_id",)

    def __call__(self, raw: RawBatch) -> pl.Series:
        ids = policy_ids(raw.cells["policy_id"], self.id_type)
        return ids.gather(np.asarray(raw.piece.duplicates))


def prepare(
    sources: list[Source], settings: Settings, executor: Executor, *, to_disk: bool = False
) -> tuple[Setup, list[Piece]]:
    with_methods = has_methods(sources, settings)
    if not with_methods:
        settings = for_the_best_estimate_alone(settings)
    assumptions = Assumptions.load(settings)
    has_sexes = bool(settings.values_of("sex")) or any("sex" in s.headers for s in sources)
    catalogue = Catalogue(settings, has_sexes=has_sexes)
    layers = Layers(settings, PlanSet.load(settings))
    named = [settings.table, *(rule.gives.get("table") for rule in settings.basis)]
    named += [rule["table"] for rule in assumptions.settings.by_rule] if assumptions else []
    setting_tables = {text: catalogue.for_setting(text).name for text in named if text}
    for source in sources:
        _check_source(source, settings, catalogue.used, with_methods=with_methods)
    ids, kept = id_type(sources), kept_types(sources, settings.keep)

    pieces = cut(sources, settings.batch_size)
    sizing = to_disk and settings.paths == "full"
    wanted = survey_columns(sources) | set(SIZE_COLUMNS if sizing else ())
    surveyed = in_order(executor, _SurveyJob(sources, wanted, ids, layers, sizing), pieces)
    by_source, overall = [Evidence() for _ in sources], Evidence(known_to_be_filled(sources))
    for piece, (evidence, _) in zip(pieces, surveyed, strict=True):
        by_source[piece.source].add(evidence)
        overall.add(evidence)
    dialects = [settle(*pair, settings) for pair in zip(sources, by_source, strict=True)]
    if suspected := duplicates.suspects(pieces, [hashes for _, hashes in surveyed]):
        del surveyed
        their_ids = in_order(executor, _SuspectIdsJob(sources, ids), suspected)
        for piece in duplicates.confirmed(suspected, their_ids):
            pieces[piece.index] = piece

    cell_tables = {}
    for text in sorted(overall.table_cells):
        with suppress(ValueError):  # its rows are rejected
            cell_tables[text] = catalogue.for_cell(text).name
    tables = catalogue.used
    if any("birth_date" in s.headers and "issue_age" not in s.headers for s in sources):
        _warn_of_age_basis(tables, settings)
    optional = optional_columns(sources, settings, overall.filled)
    conventions = conventions_for(settings, overall.filled, optional, with_methods=with_methods)
    _check_currencies(settings, overall.currencies)
    columns = PolicyColumns([t.name for t in tables], list(settings.plans), optional, list(kept))
    taken = {*ALWAYS, *conventions.result_columns, "shape"}
    if clashes := set(kept) & (taken | set(columns.stored_names.values()) - set(OPTIONAL)):
        raise SeriatimError(
            f"`keep` names {min(clashes)!r}, which is also a result column. Rename it in the input."
        )
    has_dates = settings.values_of("issue_date") or any("issue_date" in s.headers for s in sources)
    check_assumptions(settings, conventions, columns, has_dates=bool(has_dates))
    for source, seen in zip(sources, by_source, strict=True):
        _warn_of_months(source, seen, settings)
    resolver = Resolver(
        layers,
        [_without(source, set(OPTIONAL) - set(optional)) for source in sources],
        dialects,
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


def _check_source(
    source: Source, settings: Settings, tables: list[Table], *, with_methods: bool
) -> None:
    """Refuses a file of which every row would be rejected for one reason."""
    given = filter(settings.values_of, ("sex", "issue_date", "duration", "duration_months"))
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
    if settings.exchange and not given and "currency" not in settings.columns:
        raise SeriatimError("[exchange] needs each policy's currency. Map it in [columns].")
    if not settings.exchange and len(found := sorted(in_files | given)) > 1:
        raise SeriatimError(
            f"The policies are in {', '.join(found[:10])}, which cannot be added up. In "
            "[exchange], give what one unit of each is worth in the reporting currency, "
            "which itself has 1."
        )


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
        if f"{months} and {years}" in seen.filled and months not in settings.columns:
            warn(
                f"{source.name}: column {source.headers[months]!r} is ignored on rows that have a "
                f"{years}. If it is the {years} in months, map it in [columns], and it will win."
            )


def _without(source: Source, unused: set[str]) -> Source:
    """Optional columns that were found by name and have no use in this run are not read."""
    headers = {name: header for name, header in source.headers.items() if name not in unused}
    layout = replace(source.layout, headers=headers)
    dropped = [header for header in source.headers.values() if header not in layout.read]
    return replace(source, layout=replace(layout, unread=[*layout.unread, *dropped]))
