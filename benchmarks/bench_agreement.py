"""Before anything is timed: each rival gives Seriatim's numbers."""

import numpy as np
import polars as pl
import pytest

from rivals import METHODS, with_duckdb, with_libraries, with_numpy, with_polars
from workloads import CORES, value


@pytest.fixture(scope="module")
def some(books):
    return books.frame.head(20_000)


def assert_agrees(values, book, methods=METHODS):
    ours = value(book).paths.join(book, on="policy_id", maintain_order="left")
    errors = np.abs(np.asarray(values) - ours.select(methods).to_numpy())
    assert (errors.max(axis=1) <= 1e-9 * ours["sum_assured"].to_numpy()).all()


@pytest.mark.parametrize("rival", [with_polars, with_duckdb, with_numpy], ids=lambda m: m.__name__)
def test_the_files_agree(rival, books, some, out):
    some.write_parquet(books.folder / "some.parquet")
    rival.to_parquet(books.folder / "some.parquet", out, *([] if rival is with_polars else [CORES]))
    theirs = pl.read_parquet(out).sort("policy_id", "t")
    assert theirs.select("policy_id", "t").equals(value(some).paths.select("policy_id", "t"))
    assert_agrees(theirs.select(METHODS), some)


def test_the_values_in_memory_agree(books, some):
    table = books.table[: some.height]
    assert_agrees(with_numpy.in_memory(table, CORES).T, some)
    assert_agrees(with_polars.in_memory(some).select(METHODS), some)
    database = with_duckdb.in_memory(table, CORES)
    assert_agrees(database.sql("FROM paths ORDER BY 1, 2").pl().select(METHODS), some)


def test_the_libraries_agree(books):
    book = books.annual.head(2000)
    assert_agrees(np.array(with_libraries.with_pyliferisk(book))[:, None], book, ["net_level"])
    by_policy = np.array(with_libraries.with_heavylight(book)).T
    in_term = np.arange(by_policy.shape[1]) <= value(book).policies["term"].to_numpy()[:, None]
    assert_agrees(by_policy[in_term][:, None], book, ["net_level"])
