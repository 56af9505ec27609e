"""Prophet model point files, as open readers of them describe the format.

Output_Format, …        an optional preamble
NUMLINES, 2
VARIABLE_TYPES, T1, …
!, POL_NUMBER, …        the header
*, 1001, …              a row
##END##                 optional. What follows it is a note.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import polars as pl

from seriatim.errors import SeriatimError
from seriatim.files.blocks import RAGGED, ROW, trimmed
from seriatim.vocabulary import fold
from seriatim.wording import n_rows

_PREAMBLE = r"(?i)^(?:output_format|numlines|variable_types)$"


def is_header(row: Sequence[str], later: Iterable[Sequence[str]]) -> bool:
    first = "".join(row[:1]).strip()
    if len(row) < 2 or not first.startswith("!"):
        return False
    marks = {"".join(cells[:1])[:1] for cells in later if len(cells) > 1}
    return "*" in marks or not marks


def without_mark(header: Sequence[str]) -> list[str]:
    return [re.sub(r"^!\d*\s*", "", header[0]), *header[1:]]


def model_points(
    blocks: Iterable[pl.DataFrame], path: Path, preamble: Sequence[Sequence[str]]
) -> Iterator[pl.DataFrame]:
    """Each block must have the first column. A row without its star counts as malformed."""
    first, end, count = pl.col("0").fill_null(""), None, 0
    starred = first.str.starts_with("*")
    for block in blocks:
        end = end or block.filter(first.str.starts_with("##END##"))[ROW].first()
        if end is not None:
            if late := block.filter(starred, pl.col(ROW) > end)[ROW].first():
                raise SeriatimError(
                    f"{path}, row {late!r} is a model point after the ##END## on row {end!r}. "
                    "Give each set of model points as a file of its own."
                )
            block = block.filter(pl.col(ROW) < end)
        count += block.select(starred.sum()).item()
        yield block.filter(~first.str.contains(_PREAMBLE)).with_columns(
            trimmed(first.str.strip_prefix("*")), pl.col(RAGGED) | ~starred
        )
    for cells in preamble:
        stated = re.fullmatch(r"numlines0*([0-9]+)", fold("".join(cells)))
        if stated and stated[1] != str(count):
            raise SeriatimError(
                f"{path} has {n_rows(count)} with a leading *, and its NUMLINES says "
                f"{stated[1]}. It may be cut short. Export it again, or correct NUMLINES."
            )
