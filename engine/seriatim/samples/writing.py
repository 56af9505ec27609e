"""Writes a sample book a block at a time, with the settings that a book of plans needs."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq

from seriatim.errors import SeriatimError
from seriatim.samples.level_book import level_block
from seriatim.samples.plan_book import plan_block, premium_rates, settings_text

_ROWS_AT_ONCE = 131_072


def sample_blocks(
    count: int, seed: int = 0, two_lives: float = 0.0, *, plans: bool = False
) -> Iterator[pl.DataFrame]:
    """A book in force at AS_AT. `two_lives` is the share of policies on two lives."""
    block = plan_block if plans else level_block
    for first in range(0, max(count, 1), _ROWS_AT_ONCE):
        yield block(first, min(_ROWS_AT_ONCE, count - first), seed, two_lives)


def write_sample(
    path: Path,
    count: int,
    seed: int = 0,
    two_lives: float = 0.0,
    *,
    plans: bool = False,
    overwrite: bool = False,
) -> None:
    """A book of plans has its settings beside it, with the suffix .toml."""
    if path.suffix.lower() not in (".parquet", ".csv"):
        raise SeriatimError(f"Cannot tell the format of {path}. End its name in .parquet or .csv.")
    settings, rates = path.with_suffix(".toml"), path.with_name(f"{path.stem}-rates.csv")
    for target in (path, settings, rates) if plans else (path,):
        if target.exists() and not overwrite:
            raise SeriatimError(
                f"{target} exists. Set `overwrite` (--overwrite) to replace it, or "
                "choose another name."
            )
    path.parent.mkdir(parents=True, exist_ok=True)
    _write_book(path, sample_blocks(count, seed, two_lives, plans=plans))
    if plans:
        premium_rates().write_csv(rates)
        settings.write_text(settings_text(rates.name), encoding="utf-8")


def _write_book(path: Path, blocks: Iterator[pl.DataFrame]) -> None:
    with path.open("wb") as file:
        if path.suffix.lower() == ".csv":
            for number, block in enumerate(blocks):
                block.write_csv(file, include_header=number == 0)
            return
        first = next(blocks).to_arrow()
        with pq.ParquetWriter(file, first.schema, store_schema=False) as writer:
            writer.write_table(first)
            for block in blocks:
                writer.write_table(block.to_arrow())
