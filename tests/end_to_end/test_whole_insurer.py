"""The sample insurer, valued from its own files at two year ends.

The expected figures are direct monthly sums that share no code with the engine. They have none of
its yearly approximations, so they are compared by plan and not by policy.
"""

import polars as pl
import pytest
from pytest import approx

import seriatim
from support import CLOSE, DATA, warnings_with

TOTALS = ("reserve_held", "reserve_ceded", "best_estimate", "best_estimate_ceded")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return {
        year: seriatim.value(
            CLOSE / f"extract-{year}.csv",
            config=CLOSE / f"close-{year}.toml",
            out=tmp_path_factory.mktemp("close") / "run",
        )
        for year in (2025, 2026)
    }


def by_plan(policies):
    sums = policies.group_by("plan").agg(pl.sum(*TOTALS)).unpivot(index="plan")
    return {(plan, name): total for plan, name, total in sums.rows()}


def test_each_plans_totals_agree_with_an_independent_valuation(runs):
    ours, expected = runs[2026].policies.collect(), pl.read_csv(DATA / "close/expected-2026.csv")
    assert sorted(ours["policy_id"]) == sorted(expected["policy_id"])
    assert by_plan(ours) == approx(by_plan(expected), rel=0.005, abs=150_000)


@pytest.mark.parametrize(("year", "rows"), [(2025, 2786), (2026, 3025)])
def test_no_row_is_rejected_and_the_run_verifies(runs, year, rows):
    counts = runs[year].summary["counts"]
    assert (counts["read"], counts["rejected"]) == (rows, 0)
    assert seriatim.verify(runs[year]).problems == []


@pytest.mark.parametrize("year", [2025, 2026])
def test_the_only_warning_is_of_the_riders_premiums(runs, year):
    assert runs[year].summary["warnings"] == warnings_with(runs[year], "many times the net")


def test_the_movement_leaves_nothing_unexplained(runs):
    analysis = seriatim.report(runs[2026], out="report", previous=runs[2025]).tables["analysis"]
    lines = dict(analysis.select("line", "amount").rows())
    assert [lines["Opening reserve"], lines["Closing reserve"]] == approx(
        [run.summary["totals"]["reserve_held"] for run in runs.values()]
    )
    assert lines["Bonuses declared"] > 0
    assert pl.read_parquet("report/policy_movements.parquet")["unexplained"].abs().max() < 0.01
