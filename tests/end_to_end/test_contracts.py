"""One book with bonuses, surrender values, waivers, riders and treaties, through every command."""

import random
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pytest import approx

import seriatim
from seriatim.documents import as_text
from seriatim.library.exporting import export
from seriatim.reporting.layouts.policy import explanation_blocks
from seriatim.valuation.inputs.shape_cache import ShapeCache
from strategies import EVERY_EXTRA, frame, mapped
from support import BASIS, POLICY, assert_same, write_report
from twin_plans import Contract

DAY = date(2026, 12, 31)
PLANS = {
    "PAR": {"bonus_kind": "compound", "cash_values": "crvm", "bonus_cash_values": [0.4, 0.6]},
    "SCHOOL": {"bonus_kind": "simple", "stages": {-3: 0.2, 4: 0.1}, "maturity": 0.7},
    "ROP": {"return_on_death": 1, "return_on_surrender": [0, 0.8], "return_at_maturity": 1},
    "LOAN": {"death": "loan", "refund_on_surrender": 0.6},
}
PRODUCTS = {
    "PAR": {"product": "whole_life", "term": None},
    "SCHOOL": {"product": "endowment", "term": 9},
    "ROP": {"product": "term", "term": 15, "bonus": None},
    "LOAN": {"product": "term", "term_months": 77, "loan_rate": 0.1, "bonus": None}
    | {"premium_term": 1, "premium_frequency": 1},
}
COUPLE = {"status": "last_survivor", "issue_age_2": 55, "sex_2": "female"}
ASSUMED = {"curve": 0.05, "lapse": 0.05, "commission": 0.1, "yrt_table": "cso2017"}
ASSUMED |= {"bonus_rate": 0.02, "terminal_bonus": 0.1}
PARTS = ("policies", "paths", "survivor_paths", "scenarios")


def drawn(seed):
    pick = random.Random(seed).choice
    plan = pick([*PLANS])
    own = {
        "plan": plan,
        "issue_age": pick([30, 45, 60]),
        "issue_date": DAY - timedelta(pick(range(-50, 3000))),
        "sum_assured": pick([1000.0, 2500.0]),
        "gross_premium": pick([45.0, 160.0]),
        "premium_frequency": pick([1, 12]),
        "bonus": pick([0.0, 120.0]),
        "policy_status": pick(["paying", "paying", "waived"]),
        "rider": pick(["no", "yes", None]),
        "reinsurance": pick(["yrt", "coinsurance", None]),
        "ceded_share": pick([0.0, 0.3, 0.3]),
    }
    return POLICY | BASIS | own | PRODUCTS[plan] | pick([{}, {}, COUPLE])


ROWS = [drawn(seed) for seed in range(90)]


def valued(**settings):
    portfolio = frame(ROWS)
    usual = {"valuation_date": DAY, "timing": "daily", "extras": EVERY_EXTRA, "plans": PLANS}
    usual |= {"best_estimate": ASSUMED, "scenarios": {"low": {"interest": -0.01, "bonus": 0.5}}}
    return seriatim.value(portfolio, columns=mapped(portfolio), **usual | settings)


def assert_same_flows(one, other):
    flows = [run.cash_flows.lazy().collect().to_numpy() for run in (one, other)]
    assert flows[0] == approx(flows[1], rel=1e-11, abs=1e-9)


@pytest.mark.parametrize("timing", ["daily", "mean"])
def test_no_result_depends_on_the_batches_or_on_a_full_cache(timing, monkeypatch):
    whole = valued(timing=timing)
    for ours, row in zip(whole.policies.to_dicts(), ROWS, strict=True):
        expected = Contract(row, PLANS[row["plan"]]).at_date("crvm", DAY, timing, "zero")
        assert {name: ours[name] for name in expected} == approx(expected, abs=1e-8)
    monkeypatch.setattr("seriatim.valuation.inputs.shape_cache.SHAPES", 5)
    monkeypatch.setattr("seriatim.valuation.inputs.shape_cache.COLUMN_BYTES", 1)
    for batch_size in (2, 40):
        cut = valued(timing=timing, batch_size=batch_size)
        assert_same(cut, whole, PARTS)
        assert_same_flows(cut, whole)


def test_no_result_depends_on_what_was_left_in_memory(monkeypatch):
    """These bytes are NaN in a float."""
    clean, allocate = valued(), ShapeCache.__init__

    def allocate_dirty(cache, *arguments, **keywords):
        allocate(cache, *arguments, **keywords)
        for name in ("shapes", "prices", "years", "paths", "premiums"):
            getattr(cache.store.units, name).view(np.uint8).fill(0xFF)

    monkeypatch.setattr("seriatim.valuation.inputs.shape_cache.SHAPES", 100)
    monkeypatch.setattr(ShapeCache, "__init__", allocate_dirty)
    assert_same(valued(), clean, PARTS)


def test_a_scenario_moves_the_whole_reserve_held_and_no_surrender_value():
    run = valued()
    for held, row in zip(run.scenarios["reserve_held"], ROWS, strict=True):
        base, low = (Contract(row | {"interest": i}, PLANS[row["plan"]]) for i in (0.045, 0.035))
        low.cash_value = base.cash_value
        assert held == approx(low.at_date("crvm", DAY, "daily", "zero")["reserve_held"], abs=1e-8)


@pytest.mark.large
def test_dask_gives_the_same():
    there, here = valued(out="run", scheduler="local", batch_size=25), valued(batch_size=25)
    assert_same(there, here, PARTS)
    assert_same_flows(there, here)


@pytest.mark.parametrize(("timing", "paths"), [("daily", "factors"), ("interpolated", "full")])
def test_a_stored_run_is_verified_explained_exported_and_reported(timing, paths):
    run = valued(out="run", timing=timing, paths=paths, batch_size=50)
    assert_same(run, valued(timing=timing), PARTS, ignore=["shape"])
    assert seriatim.verify("run").problems == []
    stored = run.policies.collect()
    for ours in stored[:12].to_dicts():
        found = seriatim.explain("run", ours["policy_id"])
        assert found["matches_stored"]
        assert list(explanation_blocks(found))
    export(Path("run"), Path("out.csv"), "policies", (), (), overwrite=False)
    amounts = ("bonus_reserve", "waiver_reserve", "reserve_ceded", "best_estimate_net")
    exported = pl.read_csv("out.csv").select(amounts).to_numpy()
    assert exported == approx(stored.select(amounts).to_numpy())
    valued(out="before", timing=timing, valuation_date=date(2025, 12, 31), paths="none")
    write_report(Path("run"), Path("report"), Path("before"))
    moved = pl.read_parquet("report/policy_movements.parquet")
    assert moved["unexplained"].abs().max() < 1e-9


def test_explain_shows_the_steps_to_a_daily_reserve():
    valued(out="run", paths="none")
    wanted = {"plan": "SCHOOL", "policy_status": "waived", "bonus": 120.0}
    number = next(at for at, row in enumerate(ROWS) if wanted.items() <= row.items())
    row, text = ROWS[number], as_text(explanation_blocks(seriatim.explain("run", number)))
    expected = Contract(row, PLANS["SCHOOL"]).at_date("crvm", DAY, "daily", "zero")
    lines = {"bonus reserve": "bonus_reserve", "+ waiver reserve": "waiver_reserve"}
    for label, name in (lines | {"= reserve_held": "reserve_held"}).items():
        (line,) = (line for line in text.splitlines() if line.strip().startswith(label))
        assert f"{expected[name]:,.2f}" in line
    assert "claims to come" in text
    assert "0.2 at 3 years before the end" in text
