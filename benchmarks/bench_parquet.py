"""Parquet to Parquet, in a warm process. Everything is uncompressed and flushed to disk."""

import pytest

import seriatim
from rivals import METHODS, with_duckdb, with_numpy, with_polars
from seriatim.portfolio.reading.sources import locate, open_sources
from seriatim.run.executing.local import LocalExecutor
from seriatim.run.planning import first_pass, preparation
from seriatim.samples.level_book import AS_AT
from seriatim.settings.loading import load_settings
from workloads import CORES, SETTINGS, plain_write, stored, value


def test_full_paths(measure, note, books, out):
    seconds = measure("full", lambda: value(books.usual, out=out)).summary["seconds"]
    note("full bytes", books.bytes)
    note("full rows", books.path_rows)
    note("policies", books.policies)
    for stage, spent in seconds.items():
        note(f"stage {stage}", spent)


@pytest.mark.parametrize("columns", ["all", "ids"])
def test_planning(measure, monkeypatch, books, columns):
    """The difference is what settling each file's spelling and sizing the output cost."""
    if columns == "ids":
        monkeypatch.setattr(first_pass, "survey_columns", lambda _: {"policy_id"})
        monkeypatch.setattr(first_pass, "SIZE_COLUMNS", ())
    settings = load_settings(SETTINGS)
    sources = open_sources(locate(books.usual), settings, books.folder)
    measure(
        f"first pass, {columns}",
        lambda: preparation.prepare(sources, settings, LocalExecutor(None), to_disk=True),
        large=False,
    )


def test_factors(measure, note, books, out):
    run = measure("factors", lambda: value(books.usual, out=out, paths="factors"))
    note("factors bytes", stored(run, "bytes"))


@pytest.mark.parametrize("paths", ["full", "none"])
def test_at_a_date(measure, note, books, out, paths):
    run = measure(
        f"dated, {paths}", lambda: value(books.usual, out=out, paths=paths, valuation_date=AS_AT)
    )
    note(f"dated, {paths} bytes", stored(run, "bytes"))


def test_polars_rewriting_the_input(measure, books, out):
    measure("Polars rewrite", lambda: with_polars.rewrite(books.usual, out), large=False)


def test_plans(measure, note, books, out):
    book, config = books.plans, books.plans.with_suffix(".toml")
    run = measure("plans", lambda: seriatim.value(book, config=config, methods=METHODS, out=out))
    note("plans rows", stored(run, "rows", "paths", "survivor_paths"))


@pytest.mark.parametrize("paths", ["full", "none"])
@pytest.mark.parametrize("book", ["own_shapes", "many_rates"])
def test_shapes_that_do_not_repeat(measure, books, out, book, paths):
    portfolio = getattr(books, book)
    measure(
        f"{book.replace('_', ' ')}, {paths}",
        lambda: value(portfolio, out=out, paths=paths, valuation_date=AS_AT),
    )


@pytest.mark.parametrize("paths", ["full", "factors", "none"])
def test_verify(measure, books, out, paths):
    value(books.usual, out=out, paths=paths, valuation_date=AS_AT if paths == "none" else None)
    assert measure(f"verify {paths}", lambda: seriatim.verify(out)).problems == []


def test_many_bases(measure, books, out):
    book = books.many_bases
    measure("500 bases", lambda: value(book, out=out))


def test_two_lives(measure, note, books, out):
    book = books.two_lives
    run = measure("two lives", lambda: value(book, out=out))
    note("two lives rows", stored(run, "rows", "paths", "survivor_paths"))


def test_plain_write(measure, books, out):
    measure("plain write", lambda: plain_write(books.bytes, out))


def test_numpy_with_pyarrow(measure, books, out):
    measure("NumPy with PyArrow", lambda: with_numpy.to_parquet(books.usual, out, CORES))


def test_polars(measure, books, out):
    measure("Polars", lambda: with_polars.to_parquet(books.usual, out))


def test_duckdb(measure, books, out):
    measure("DuckDB", lambda: with_duckdb.to_parquet(books.usual, out, CORES))
