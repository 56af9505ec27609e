"""Runs every case once in each of several rounds, so that a busy spell slows all of them alike."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest

import results
from workloads import Books, fill_fresh

HERE = Path(__file__).parent


def pytest_addoption(parser):
    parser.addoption("--policies", type=int, default=1_000_000, help="The size of the usual book.")
    parser.addoption("--rounds", type=int, default=3)
    parser.addoption("--work-dir", default=HERE, help="A folder on the disk to measure.")
    parser.addoption("--publish", action="store_true", help="Rewrite the figures in the docs.")


def pytest_generate_tests(metafunc):
    if "measure" in metafunc.fixturenames:
        rounds = 1 if "tenfold" in metafunc.fixturenames else metafunc.config.getoption("rounds")
        metafunc.parametrize("round_number", range(rounds))


def pytest_configure(config):
    config.samples = results.Samples()


def pytest_collection_modifyitems(items):
    def its_round(item):
        return item.callspec.params.get("round_number", -1) if hasattr(item, "callspec") else -1

    items.sort(key=its_round)  # the checks that rivals agree have no round, and come first


@pytest.fixture(scope="session")
def books(request):
    with tempfile.TemporaryDirectory(
        prefix=".work-", dir=request.config.getoption("work_dir")
    ) as folder:
        yield Books(Path(folder).absolute(), request.config.getoption("policies"))


@pytest.fixture
def out(books):
    yield books.folder / "out"
    shutil.rmtree(books.folder / "out", ignore_errors=True)


@pytest.fixture
def note(request):
    """Records a figure that is not a time."""
    return lambda name, figure: request.config.samples[name].append(figure)


@pytest.fixture
def measure(benchmark, round_number, note, books):
    def once(name, work, *, large=True):
        """Before large work, memory is used once untimed: a virtual machine is slow to hand over
        memory that has lain idle, whether for arrays or for the page cache."""
        os.sync()
        if large:
            fill_fresh(2 * books.bytes)
        result = benchmark.pedantic(work, rounds=1)
        note(name, benchmark.stats.stats.median)
        return result

    return once


def pytest_terminal_summary(terminalreporter, config, exitstatus):
    if config.samples:
        terminalreporter.write_line(results.for_developers(config.samples))
    if config.getoption("publish") and exitstatus == 0:
        results.publish(config.samples, HERE.parent / "docs")
