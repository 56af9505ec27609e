"""Chooses the rows and columns that the export command writes."""

import re
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from seriatim.errors import SeriatimError, suggestion
from seriatim.files.numbers import MarkEvidence, plain_numbers, proven_mark, without_blanks
from seriatim.library.runs import Run
from seriatim.settings.columns import RATES
from seriatim.storage import export as files
from seriatim.storage.folder import RunFolder, check_outside_runs

_NOT_MONEY = (*RATES, "exchange_rate", "policy_count", "flat_extra", "in_force")


def export(
    folder: Path,
    out: Path,
    what: str,
    columns: Sequence[str],
    ids: Sequence[str],
    *,
    overwrite: bool,
) -> int:
    """`what` is one of a Run's frames. Returns the number of rows."""
    stored = RunFolder(folder)
    check_outside_runs(out)
    with stored.reading():
        rows: pl.LazyFrame = getattr(Run(stored), what)
        has, decimals = rows.collect_schema().names(), dict[str, int]()
        if out.suffix.lower() == ".xlsx":
            rows, decimals = _with_amounts(rows, stored, columns or has)
        for name in (*columns, *["policy_id"] * bool(ids)):
            if name not in has:
                raise SeriatimError(
                    f"{what} has no column {name!r}.{suggestion(name, has)} "
                    f"It has {', '.join(has)}."
                )
        if ids:
            rows = rows.filter(pl.col("policy_id").cast(pl.String).is_in(ids))
            found = rows.select(pl.col("policy_id").cast(pl.String).unique()).collect().to_series()
            if missing := [each for each in ids if each not in found]:
                raise SeriatimError(
                    f"{what} has no row for {', '.join(map(repr, missing))}. Give each id just as "
                    "the input has it. `seriatim explain` says what became of one."
                )
        chosen = rows.select(pl.nth(has.index(name)) for name in dict.fromkeys(columns or has))
        count = chosen.select(pl.len()).collect(engine="streaming").item()
    files.export(chosen, count, out, what, decimals, overwrite=overwrite)
    return int(count)


def _with_amounts(
    rows: pl.LazyFrame, run: RunFolder, wanted: Sequence[str]
) -> tuple[pl.LazyFrame, dict[str, int]]:
    """With the kept columns that a text file or a sheet gave as numbers made numbers again. Also
    gives the decimals that each column of money is shown to."""
    schema, kept = rows.collect_schema(), run.manifest["kept_columns"]
    floats = (name for name, kind in schema.items() if kind.is_float() and name not in kept)
    decimals = {name: 2 for name in floats if name.removeprefix("resolved_") not in _NOT_MONEY}
    is_typed = all(
        re.search(r"(?i)^<frame>$|\.(parquet|parq|pq)$", file["name"])
        for file in run.manifest["inputs"]
    )
    for name in () if is_typed else (n for n in kept if n in wanted and schema.get(n) == pl.String):
        column = pl.nth(schema.names().index(name))
        texts = rows.select(column.unique().drop_nulls()).collect().to_series()
        if (numbers := _numbers(texts, run.manifest["settings"]["decimal"])) is not None:
            values = numbers.cast(pl.Float64)
            places = numbers.str.extract(r"\.(\d+)").str.len_chars().fill_null(0).to_numpy().max()
            if places or not numbers.equals(texts):
                decimals[name] = max(int(places), 2)
            else:
                values = values.cast(pl.Int64)
            rows = rows.with_columns(column.replace_strict(texts, values, default=None))
    return rows, decimals


def _numbers(texts: pl.Series, mark: str | None) -> pl.Series | None:
    """Each as a program would write it, unless any is a word or a code such as 007, has more digits
    than Excel keeps, or leaves its decimal mark in doubt."""
    cells = without_blanks(texts)
    seen = MarkEvidence.of(cells, pl.int_range(len(cells), eager=True))
    mark = proven_mark([seen]) or mark
    numbers = plain_numbers(cells, mark)
    is_code = cells.str.contains(r"^\+|^-?0\d|\d[eE]") | (numbers.str.count_matches(r"\d") > 15)
    unreadable = numbers.null_count() > cells.null_count() or not numbers.count()
    return None if unreadable or is_code.any() or (seen.first_doubt and not mark) else numbers
