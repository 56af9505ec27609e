"""Paths in memory."""

import pytest

from rivals import METHODS, with_duckdb, with_libraries, with_numpy, with_polars
from workloads import CORES, SETTINGS, fill_fresh, fill_reused, kernels, value


@pytest.mark.parametrize("threads", [1, 2])
def test_kernels(measure, books, threads):
    work = kernels(books.frame, SETTINGS, books.folder, threads)
    assert measure(f"kernels on {threads}", work, large=False) == books.path_rows


def test_numpy_into_reused_buffers(measure, books):
    measure(
        "NumPy, reused buffers", lambda: with_numpy.into_reused_buffers(books.table, 2), large=False
    )


def test_filling_reused_buffers(measure, books):
    measure(
        "fill, reused buffers",
        lambda: fill_reused(books.path_rows * (8 * len(METHODS) + 8)),
        large=False,
    )


def test_the_library_call(measure, books):
    assert measure("value() in memory", lambda: value(books.frame).paths).height == books.path_rows


def test_filling_fresh_memory(measure, books):
    size = books.path_rows * (8 * len(METHODS) + 4 + 16) + books.policies * 200  # with t and the id
    measure("fill, fresh memory", lambda: fill_fresh(size))


def test_numpy(measure, books):
    measure("NumPy in memory", lambda: with_numpy.in_memory(books.table, CORES))


def test_polars(measure, books):
    measure("Polars in memory", lambda: with_polars.in_memory(books.frame))


def test_duckdb(measure, books):
    measure("DuckDB in memory", lambda: with_duckdb.in_memory(books.table, CORES)).close()


@pytest.mark.parametrize("library", ["heavylight", "pyliferisk"])
def test_a_library(measure, note, books, library):
    book = books.annual
    values = (value(book, paths="none").policies["term"] + 1).sum()
    note("library share", values / (books.path_rows * len(METHODS)))
    measure(library, lambda: getattr(with_libraries, f"with_{library}")(book), large=False)
