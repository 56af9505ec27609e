"""A close: the book of plans with a best estimate and scenarios, its report and its audit."""

from functools import cached_property, partial

import numpy as np
import polars as pl
import pytest

import seriatim
from rivals import the_close
from seriatim.reporting.movement.analysis_of_change import AnalysisOfChange
from seriatim.reporting.movement.analysis_totals import summed_by_group
from seriatim.reporting.movement.matching import group_count, grouped
from seriatim.reporting.stored_run import StoredRun
from seriatim.run.executing.cores import on_every_core
from seriatim.samples.writing import write_sample
from workloads import command

BEST_ESTIMATE = """
[best_estimate]
curve = "5%"
lapse = [0.1, 0.05]
commission = [0.5, 0.05]
expense_policy = 60
inflation = "2%"
cash_flows_by = ["plan"]
"""
# The opening run's, which differ from the closing ones in every step of the analysis of change.
A_YEAR_BEFORE = {
    "curve": "4.5%",
    "mortality": "105%",
    "lapse": [0.12, 0.06],
    "commission": [0.45, 0.05],
    "expense_policy": 55,
    "inflation": "2.5%",
    "claims_at": "end",
}
SCENARIOS = list(the_close.SCENARIOS)[1:]


def write_book(folder, policies):
    """Returns the book, its own settings, and those with the best estimate."""
    book, with_best_estimate = folder / f"close-{policies}.parquet", folder / f"{policies}.toml"
    write_sample(book, policies, plans=True)
    with_best_estimate.write_text(book.with_suffix(".toml").read_text() + BEST_ESTIMATE)
    return book, book.with_suffix(".toml"), with_best_estimate


class Close:
    def __init__(self, books):
        self.folder = books.folder
        self.book, self.plain, self.settings = write_book(books.folder, books.policies)
        self.value = partial(
            seriatim.value, self.book, config=self.settings, methods="crvm", paths="none"
        )
        self.opening = self.value(
            out=self.folder / "opening", valuation_date="2025-12-31", best_estimate=A_YEAR_BEFORE
        )
        self.closing = self.value(out=self.folder / "closing", scenario=SCENARIOS)
        seriatim.report(self.closing, self.folder / "report", self.opening)  # warms the process
        self.covered = pl.read_parquet(self.book).filter(pl.col("plan").is_in(the_close.PLANS))

    @cached_property
    def loop(self):
        return partial(the_close.best_estimates, *the_close.prepared(self.covered))

    def analysis(self, scratch):
        """The analysis of change, from the two folders and without the movement in the reserve."""
        runs = [StoredRun(self.folder / name) for name in ("opening", "closing")]
        groups, analysis = group_count(*runs), AnalysisOfChange(*runs, 12)
        label = [pl.col("plan").alias("group 0")]
        sides = [grouped(run, groups, scratch / str(at), label) for at, run in enumerate(runs)]

        def unexplained(group):
            rows = analysis.by_policy(*(side(group) for side in sides))
            return summed_by_group(rows)["unexplained"].abs().sum()

        return sum(on_every_core(unexplained, range(groups)))

    def best_estimates(self):
        """Of the policies that the loop covers, with no valuation basis and so no reserve held."""
        text = self.settings.read_text().replace('interest = "3.5%"', "")
        text = text.replace('[[basis]]\nproduct = "annuity"\ninterest = "4.5%"', "")
        (alone := self.folder / "alone.toml").write_text(text.replace('report_method = "crvm"', ""))
        run = seriatim.value(self.covered, config=alone, scenario=SCENARIOS)
        return run.policies, run.scenarios, run.cash_flows


@pytest.fixture(scope="session")
def close(books):
    return Close(books)


def test_the_loop_gives_the_same_numbers(close):
    policies, scenarios, _ = close.best_estimates()
    assert "reserve_held" not in policies
    by_scenario = scenarios["best_estimate"].to_numpy().reshape(-1, len(SCENARIOS))
    ours, sums = np.column_stack([policies["best_estimate"], by_scenario]), policies["sum_assured"]
    assert np.abs((close.loop() - ours) / sums.to_numpy()[:, None]).max() < 1e-10


@pytest.mark.parametrize(
    "case",
    [
        "crvm",
        "no scenario",
        "whole",
        "report",
        "movement",
        "analysis",
        "verify",
        "loop",
        "projection",
    ],
)
def test_the_close(measure, close, out, case):
    work = {
        "crvm": lambda: close.value(out=out, config=close.plain),
        "no scenario": lambda: close.value(out=out),
        "whole": lambda: close.value(out=out, scenario=SCENARIOS),
        "report": lambda: seriatim.report(close.closing, out),
        "movement": lambda: seriatim.report(close.closing, out, close.opening),
        "analysis": lambda: close.analysis(out) < 1,
        "verify": lambda: seriatim.verify(close.closing).ok,
        "loop": lambda: len(close.loop()),
        "projection": close.best_estimates,
    }
    assert measure(f"close, {case}", work[case], large=False)


@pytest.mark.parametrize("times", [1, 10])
def test_time_and_memory_as_the_book_grows(note, books, out, times):
    """In a process of its own, for its peak memory. Its time is the run's own, without imports."""
    out.mkdir()
    book, _, settings = write_book(out, times * books.policies)
    flags = [
        "--methods=crvm",
        "--paths=none",
        "--threads=2",
        *map("--scenario={}".format, SCENARIOS),
    ]
    memory = command("value", book, "--config", settings, *flags, "--out", out / "run")
    name = "close command" + ", tenfold" * (times > 1)
    note(name, seriatim.read_run(out / "run").summary["seconds"]["elapsed"])
    note(f"{name} memory", memory)
