"""Finds every row whose policy id is not unique: by hash first, then by the ids themselves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.portfolio.reading.sources import Piece


def suspects(pieces: Sequence[Piece], hashes: Sequence[NDArray[np.uint64]]) -> list[Piece]:
    """The pieces that have rows whose hash occurs twice, with those rows as `duplicates`."""
    ordered = np.concatenate(hashes)
    ordered.sort()
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    found = []
    for piece, own in zip(pieces, hashes, strict=True) if len(repeated) else ():
        nearest = repeated.take(np.searchsorted(repeated, own), mode="clip")
        if len(rows := np.flatnonzero(nearest == own)):
            found.append(replace(piece, duplicates=rows))
    return found


def confirmed(suspected: Sequence[Piece], ids: Sequence[pl.Series]) -> list[Piece]:
    """The same pieces, less the rows whose id is null or merely shares a hash."""
    together = pl.concat(ids)
    repeated = (together.is_duplicated() & together.is_not_null()).to_numpy()
    ends = np.cumsum([len(own) for own in ids])
    return [
        replace(piece, duplicates=np.asarray(piece.duplicates)[real])
        for piece, real in zip(suspected, np.split(repeated, ends[:-1]), strict=True)
    ]
