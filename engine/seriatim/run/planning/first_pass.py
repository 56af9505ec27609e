"""Reads a few columns of every row: for each file's dialect, and for the ids that are repeated."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.portfolio.cells import policy_ids
from seriatim.portfolio.first_pass import duplicates
from seriatim.portfolio.first_pass.dialects import settle
from seriatim.portfolio.first_pass.survey import (
    Evidence,
    spelled_columns,
    survey,
    survey_columns,
    survey_spelling,
)
from seriatim.portfolio.reading.reader import SPELLED, RawBatch
from seriatim.portfolio.reading.sources import Piece, Source, cut
from seriatim.portfolio.resolving.draft import Layers
from seriatim.run.executing.local import Executor, in_order
from seriatim.run.planning.disk_space import SIZE_COLUMNS, path_sizes


@dataclass(frozen=True)
class _SpellingJob:
    sources: Sequence[Source]
    columns: Collection[str]

    def __call__(self, raw: RawBatch) -> Evidence:
        return survey_spelling(raw, self.sources[raw.piece.source], self.columns)


@dataclass(frozen=True)
class _SurveyJob:
    sources: Sequence[Source]
    columns: Collection[str]
    spelled: Collection[str]
    id_type: pl.DataType
    layers: Layers
    sizing: bool

    def __call__(self, raw: RawBatch) -> tuple[Evidence, NDArray[np.uint64]]:
        evidence, hashes = survey(raw, self.id_type, self.layers.settings)
        evidence.add(survey_spelling(raw, self.sources[raw.piece.source], self.spelled))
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


def first_pass(
    sources: list[Source], layers: Layers, ids: pl.DataType, executor: Executor, *, sizing: bool
) -> tuple[list[Source], list[Piece], list[Evidence]]:
    """The sources with their dialects, their batches with any duplicates, and what each showed."""
    settings, by_source = layers.settings, [Evidence() for _ in sources]
    pieces, spelled = cut(sources, settings.batch_size), spelled_columns(sources)

    def settled(found: Sequence[Evidence]) -> list[Source]:
        for piece, evidence in zip(pieces, found, strict=True):
            by_source[piece.source].add(evidence)
        pairs = zip(sources, by_source, strict=True)
        return [replace(source, dialect=settle(source, seen, settings)) for source, seen in pairs]

    if SPELLED in spelled:  # no formula can be worked out until its file's spelling is settled
        of_formulas = spelled & settings.formulas.keys()
        sources = settled(in_order(executor, _SpellingJob(sources, spelled - of_formulas), pieces))
        spelled = of_formulas
    wanted = survey_columns(sources) | spelled | set(SIZE_COLUMNS if sizing else ())
    surveyed = in_order(executor, _SurveyJob(sources, wanted, spelled, ids, layers, sizing), pieces)
    sources = settled([evidence for evidence, _ in surveyed])
    if suspected := duplicates.suspects(pieces, [hashes for _, hashes in surveyed]):
        del surveyed
        their_ids = in_order(executor, _SuspectIdsJob(sources, ids), suspected)
        for piece in duplicates.confirmed(suspected, their_ids):
            pieces[piece.index] = piece
    return sources, pieces, by_source
