"""Settles, before any policy is valued, everything that all batches must agree on."""

import logging
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.errors import SeriatimError
from seriatim.methods import METHODS
from seriatim.mortality.catalogue import Catalogue
from seriatim.mortality.tables import Table
from seriatim.plans.plan_set import PlanSet
from seriatim.portfolio import duplicates
from seriatim.portfolio.cells import policy_ids
from seriatim.portfolio.dialects import settle
from seriatim.portfolio.layers import Layers
from seriatim.portfolio.reader import RawBatch
from seriatim.portfolio.resolve import Resolver
from seriatim.portfolio.schema import ALWAYS, OPTIONAL, PolicyColumns
from seriatim.portfolio.source_types import id_type, kept_types
from seriatim.portfolio.sources import Piece, Source, cut
from seriatim.portfolio.survey import (
    ANNUITIES,
    MONTHS_ALONE,
    MONTHS_AND_YEARS,
    Evidence,
    known_to_be_filled,
    survey,
    survey_columns,
)
from seriatim.run.local import Executor, in_order
from seriatim.run.setup import Setup
from seriatim.run.space import SIZE_COLUMNS, path_sizes
from seriatim.settings.columns import ANNUITY_TERMS
from seriatim.settings.model import Settings
from seriatim.valuation.conventions import Conventions
from seriatim.vocabulary import EXPENSES

log = logging.getLogger("seriatim")

_INPUTS = {
    "zillmer_rate": ("zillmer_rate",),
    "expenses": EXPENSES,
    "gross_premium": ("gross_premium",),
}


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
        return policy_ids(raw.cells["policy_id"], self.id_type).gather(
            np.asarray(raw.piece.duplicates)
        )


def prepare(
    sources: list[Source], settings: Settings, executor: Executor, *, to_disk: bool = False
) -> tuple[Setup, list[Piece]]:
    catalogue, layers = Catalogue(settings), Layers(settings, PlanSet.load(settings))
    named = [settings.table, *(rule.gives.get("table") for rule in settings.basis)]
    setting_tables = {text: catalogue.for_setting(text).name for text in named if text}
    for source in sources:
        _check_source(source, settings, catalogue.used)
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
    conventions = _conventions(settings, overall.filled)
    optional = _optional_columns(sources, settings, overall.filled)
    columns = PolicyColumns([t.name for t in tables], list(settings.plans), optional, list(kept))
    taken = {*ALWAYS, *conventions.result_columns, "shape"}
    if clashes := set(kept) & (taken | set(columns.stored_names.values()) - set(OPTIONAL)):
        raise SeriatimError(
            f"`keep` names {min(clashes)!r}, which is also a result column. Rename it in the input."
        )
    for source, seen in zip(sources, by_source, strict=True):
        if MONTHS_AND_YEARS in seen.filled and "term_months" not in settings.columns:
            log.warning(
                "%s: column %r is ignored on rows that have a term. If it is the term in months, "
                "say so in [columns] as term_months, and it will win.",
                source.name,
                source.headers["term_months"],
            )
    unused = set(OPTIONAL) - set(optional)
    resolver = Resolver(
        layers,
        [
            replace(s, headers={k: v for k, v in s.headers.items() if k not in unused})
            for s in sources
        ],
        dialects,
        columns,
        ids,
        kept,
        cell_tables,
        setting_tables,
        dated=conventions.report_method is not None,
    )
    nullable = _nullable(conventions, settings, tables, columns)
    return Setup(resolver, tables, conventions, nullable, overall.size), pieces


def _given(settings: Settings, name: str) -> bool:
    from_rates = name == "gross_premium" and any(p.premium_rates for p in settings.plans.values())
    return from_rates or bool(settings.values_of(name))


def _optional_columns(sources: Sequence[Source], settings: Settings, filled: set[str]) -> list[str]:
    """Those that the run uses."""
    used = {name for name in (*EXPENSES, "term_months") if name in filled or _given(settings, name)}
    if MONTHS_ALONE in filled or "term_months" in settings.columns:
        used.add("term_months")
    if ANNUITIES in filled or "annuity" in settings.values_of("product"):
        used.update(ANNUITY_TERMS)
    if settings.plans:
        used.add("plan")
    if any(plan.is_loan for plan in settings.plans.values()):
        used.update(("term_months", "loan_rate"))
    if _given(settings, "risk_class") or any("risk_class" in source.headers for source in sources):
        used.add("risk_class")
    return [name for name in OPTIONAL if name in used]


def _check_source(source: Source, settings: Settings, tables: list[Table]) -> None:
    """Refuses a file of which every row would be rejected for one reason."""
    has = {*source.headers, *filter(settings.values_of, ("sex", "issue_date", "duration"))}
    for name, example in (("table", "tmpi_2023"), ("interest", "5.75%")):
        if name not in has and not _given(settings, name):
            raise SeriatimError(
                f"No {name} is set, and {source.name} has no such column. Give one, as in "
                f"--{name} {example}."
            )
    if "sex" not in has and "table" not in has and not any(table.life(None) for table in tables):
        raise SeriatimError(
            f"{source.name} has no column for sex, and the table's rates go by sex. "
            "Add one or map it in [columns], or use a unisex table."
        )
    if settings.valuation_date and "issue_date" not in has and "duration" not in has:
        raise SeriatimError(
            f"{source.name} has no column for issue_date or duration, which a valuation date "
            "needs. Add one, or map it in [columns]."
        )


def _conventions(settings: Settings, filled: set[str]) -> Conventions:
    def can_run(method: str) -> bool:
        inputs = _INPUTS.get(METHODS[method].needs or "", ())
        return not inputs or any(name in filled or _given(settings, name) for name in inputs)

    dated = (
        settings.valuation_date is not None or "duration" in filled or _given(settings, "duration")
    )
    required = settings.methods
    if dated or "report_method" in settings.origins:
        required = tuple(dict.fromkeys((*required, settings.report_method)))
    for method in required:
        if not can_run(method):
            inputs = " or ".join(_INPUTS[METHODS[method].needs or ""])
            raise SeriatimError(
                f"The method {method} needs {inputs}, and no policy has one. Give it."
            )
    methods = required if settings.methods else tuple(filter(can_run, METHODS))
    conventions = Conventions(methods, required, None, None, settings.timing, settings.floor)
    if not dated:
        return conventions
    return replace(
        conventions, report_method=settings.report_method, valuation_date=settings.valuation_date
    )


def _nullable(
    conventions: Conventions, settings: Settings, tables: list[Table], columns: PolicyColumns
) -> frozenset[str]:
    assured = {
        None,
        *(
            need
            for need, names in _INPUTS.items()
            if any(getattr(settings, name, None) is not None for name in names)
        ),
    }
    if not any(table.is_open for table in tables):
        assured.add("whole_life")
    if "expense_first_premium" in columns.optional:  # expenses may take all the premiums
        assured.discard("expenses")
    optional = set(conventions.methods) - set(conventions.required)
    return frozenset(method for method in optional if METHODS[method].needs not in assured)
