"""Runs of earlier releases, some of whose figures have since been corrected."""

import json
import re
import shutil
from pathlib import Path

import polars as pl
import pytest
from pytest import approx

import seriatim
from seriatim.reporting.corrections import CORRECTIONS
from support import DATA, ROOT, command, write_report

RELEASED = DATA / "release_2_corrected"
ABOUT = {"short": "short last year", "single": "single premium", "survivor": "goes on after"}
ABOUT |= {"outlived": "held as one life"}


def again(out, **settings):
    given = {"config": RELEASED / "settings.toml", "out": out}
    return seriatim.value(RELEASED / "portfolio.csv", **given, **settings)


@pytest.mark.parametrize("layout", ["full", "factors"])
def test_verify_shows_each_correction_and_says_why(layout):
    verdict = seriatim.verify(RELEASED / layout)
    assert verdict.problems == []
    assert verdict.largest_error < 1e-9
    old, new = (
        run.policies.collect().rows_by_key("policy_id", named=True, unique=True)
        for run in (seriatim.read_run(RELEASED / layout), again("new"))
    )
    for name, reason in ABOUT.items():
        (said,) = (each for each in verdict.corrections if reason in each)
        assert f"'{name}'" in said
        column = "best_estimate" if name in ("single", "survivor") else "reserve_held"
        assert f"{column} goes from {old[name][column]:,.2f} to {new[name][column]:,.2f}" in said
    assert "'plain'" not in "".join(verdict.corrections)
    assert seriatim.verify("new").corrections == []


def test_the_commands_say_so():
    assert "0.3.0 corrected" in command("verify", RELEASED / "full").stdout
    said = command("explain", RELEASED / "full", "short", status=1).stdout
    assert "Corrected in Seriatim 0.3.0: A short last year" in said


@pytest.mark.parametrize(
    ("policy", "column"), [("plain", "reserve_held"), ("short", "reserve_crvm")]
)
def test_a_correction_excuses_no_other_figure(policy, column):
    shutil.copytree(RELEASED / "full", "run")
    (part,) = Path("run/policies").iterdir()
    altered = pl.col(column) + 100 * (pl.col("policy_id") == policy)
    pl.read_parquet(part).with_columns(altered).write_parquet(part)
    assert any(f"'{policy}' has {column}" in each for each in seriatim.verify("run").problems)


def test_this_version_is_excused_nothing():
    shutil.copytree(RELEASED / "full", "run")
    manifest = json.loads(Path("run/run.json").read_text())
    manifest["versions"]["seriatim"] = seriatim.__version__
    Path("run/run.json").write_text(json.dumps(manifest))
    assert not seriatim.verify("run").ok


@pytest.mark.parametrize("closing", ["2026-12-31", "2027-12-31"])
def test_the_movement_has_a_line_for_corrections(closing):
    old, new = seriatim.read_run(RELEASED / "full").policies.collect(), again("same").policies
    new = new.collect().join(old, on="policy_id", how="semi")
    again("after", valuation_date=closing)
    report = write_report(Path("after"), Path("report"), RELEASED / "full")
    lines = dict(report.exhibits["analysis"].rows.select("line", "amount").rows())
    assert lines["Opening reserve"] == approx(old["reserve_held"].sum())
    corrected = new["reserve_held"].sum() - old["reserve_held"].sum()
    assert lines["Corrections since an earlier release"] == approx(corrected) != 0
    assert lines["Unexplained"] == approx(0, abs=1e-6)
    assert any("short last year" in each and "'short'" in each for each in report.warnings)


def test_the_upgrading_page_gives_every_reason():
    page = re.sub(r"\s+", " ", (ROOT / "docs/upgrading.md").read_text())
    assert [each.reason for each in CORRECTIONS if each.reason not in page] == []
