"""Carries out the recipes of the architecture page as they are written, on a copy of the engine."""

import os
import re
import shutil
from pathlib import Path

import polars as pl
from pytest import approx

import seriatim
from support import ROOT, book, command, value, write

PAGE = (ROOT / "docs/architecture.md").read_text("utf-8")
BASIS = """
table = "cso1980"
interest = 0.045
methods = ["net_level", "crvm"]
paths = "full"

[best_estimate]
curve = 0.04
lapse = 0.05
"""


def carry_out(recipe, engine):
    """A recipe is a diff. Lines with no context go at the end of their file."""
    changes = re.findall(r"(?ms)^--- (\S+)\n(.*?)(?=^--- |\Z)", recipe)
    assert 0 < len(changes) <= 3
    for name, hunks in changes:
        text = (engine / name).read_text("utf-8")
        for hunk in hunks.split("@@\n"):
            lines = hunk.splitlines()
            old, new = ("".join(f"{x[1:]}\n" for x in lines if x[0] != drop) for drop in "+-")
            assert not old or text.count(old) == 1, old
            text = text.replace(old, new) if old else f"{text}\n\n{new}"
        (engine / name).write_text(text, "utf-8")


def test_a_method_a_benefit_a_cash_flow_and_a_report_table():
    """They share one copy, since each copy has to compile its kernels."""
    engine = Path(shutil.copytree(ROOT / "engine/seriatim", "own/seriatim"))
    recipes = re.findall(r"(?ms)^```diff\n(.*?)^```", PAGE)
    assert len(recipes) == 4
    for recipe in recipes:
        carry_out(recipe, engine)
    own = os.environ | {"PYTHONPATH": "own", "SERIATIM_CACHE_DIR": "cache"}
    policies = book({}, {"sex": "female"}, premium_term=10, duration=3, gross_premium=40.0)
    policies.with_columns(funeral=pl.Series([200.0, None])).write_parquet("p.parquet")
    added = write("s.toml", f'{BASIS}premium_tax = "2%"\n[columns]\nfuneral_benefit = "funeral"')
    methods = ("--methods", "net_level,crvm,ten_year")
    command("value", "p.parquet", "--config", added, *methods, "--out", "run", env=own)
    run = seriatim.read_run("run")
    ours, paths = run.policies.collect(), run.paths.collect()

    # With ten premiums, the new method is CRVM.
    assert list(paths["ten_year"]) == approx(list(paths["crvm"]))
    # On whole life, the new benefit is so much more sum assured.
    larger = policies.with_columns(sum_assured=pl.Series([1200.0, 1000.0]))
    theirs = value(larger, config=write("plain.toml", BASIS)).policies
    for name in ("reserve_net_level", "pv_death", "pv_premiums"):
        assert list(ours[name]) == approx(list(theirs[name]), rel=1e-12)
    # The new cash flow is its share of the premiums.
    tax, flows = 0.02 * theirs["pv_premiums"], run.cash_flows.collect()
    assert list(ours["pv_premium_tax"]) == approx(list(tax))
    assert list(ours["best_estimate"]) == approx(list(theirs["best_estimate"] + tax))
    assert list(flows["premium_tax"]) == approx(list(0.02 * flows["premiums"]))
    assert "+ pv_premium_tax" in command("explain", "run", "P1", env=own).stdout

    command("report", "run", "--out", "report", env=own)
    by_sex = dict(pl.read_parquet("report/sexes.parquet").select("sex", "reserve_held").rows())
    assert by_sex == approx(dict(ours.select("sex", "reserve_held").rows()))
    assert "Premium tax" in pl.read_parquet("report/best_estimate.parquet")["line"]

    # A run from before the changes still opens whole.
    value(policies, config="plain.toml", out="older")
    for folder in ("run", "older"):
        command("verify", folder, env=own)
    command("report", "older", "--out", "older report", env=own)
