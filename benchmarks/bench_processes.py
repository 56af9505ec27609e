"""Whole processes, start-up included, and runs ten times the size."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from time import perf_counter
from unittest.mock import patch

import pytest

from seriatim import read_run
from workloads import FLAGS, command, plain_write, value

HERE = Path(__file__).parent
SAMPLE_JOB = ["value", HERE.parent / "sample_portfolios/mixed.parquet", *FLAGS[:2]]


def python(*arguments):
    subprocess.run([sys.executable, *arguments], check=True, cwd=HERE)


def test_the_sample(measure, out):
    measure("sample", lambda: command(*SAMPLE_JOB, "--out", out), large=False)


def test_imports(measure):
    measure("imports", lambda: python("-c", "import numba, polars, pyarrow"), large=False)


def test_the_first_run(note, out):
    """Once only."""
    cold, began = os.environ | {"SERIATIM_CACHE_DIR": str(out / "cache")}, perf_counter()
    command(*SAMPLE_JOB, "--out", out / "run", env=cold)
    note("first run", perf_counter() - began)


def test_compiling_everything(note, out):
    """Once only."""
    began = perf_counter()
    command("compile", env=os.environ | {"SERIATIM_CACHE_DIR": str(out)})
    note("compile", perf_counter() - began)


def test_the_command(measure, note, books, out):
    note("memory", measure("command", lambda: command("value", books.usual, *FLAGS, "--out", out)))


@pytest.mark.parametrize("book", ["own_shapes", "many_rates"])
def test_memory_where_shapes_do_not_repeat(note, books, out, book):
    job = ["value", getattr(books, book), *FLAGS, "--threads=2", "--out", out]
    note(f"{book.replace('_', ' ')} memory", command(*job))


def test_polars_as_a_script(measure, books, out):
    measure("Polars script", lambda: python("-m", "rivals.with_polars", books.usual, out))


@pytest.fixture
def tenfold(books):
    if shutil.disk_usage(books.folder).free < 11 * books.bytes:
        pytest.skip(f"needs {11 * books.bytes / 1e9:.0f} GB of free disk")
    return books.tenfold


def test_tenfold(measure, note, tenfold, out):
    """In a process of its own, for its peak memory. Its time is the run's own, without imports."""
    job = ["value", tenfold, *FLAGS, "--threads=2", "--out", out]
    note("tenfold memory", measure("tenfold command", lambda: command(*job)))
    note("tenfold", read_run(out).summary["seconds"]["elapsed"])


def test_tenfold_plain_write(note, books, tenfold, out):
    """Once only. It shows whether the disk keeps up its pace over so long a write."""
    began = perf_counter()
    plain_write(10 * books.bytes, out)
    note("tenfold plain write", perf_counter() - began)


# Dask puts its workers' malloc settings in this process's environment, where they would slow
# every process that a later case starts.
@patch.dict(os.environ)
def test_tenfold_on_dask(measure, books, tenfold, out):
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        value(books.frame.head(4000), out=out / "warm", batch_size=100, scheduler=client)
        measure("tenfold on Dask", lambda: value(tenfold, out=out / "run", scheduler=client))


def test_tenfold_report_memory(note, tenfold, out):
    for year in (2025, 2026):
        value(tenfold, out=out / str(year), paths="none", valuation_date=f"{year}-12-31")
    note(
        "report memory",
        command("report", out / "2026", "--previous", out / "2025", "--out", out / "report"),
    )
