"""The numbers of the first release, for a wide random book. Never write these files again."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import seriatim
from seriatim import verify
from support import DATA, write_report

RELEASE = DATA / "release_1"
BOOK = pl.read_parquet(RELEASE / "book.parquet")


def assert_as_released(ours, name, keys=("policy_id",), where=True):
    released = pl.read_parquet(RELEASE / f"{name}.parquet")
    assert ours["policy_id"].unique().sort().equals(released["policy_id"].unique().sort())
    released = released.join(ours.filter(where), on="policy_id", how="semi")
    ours = released.select(keys).join(ours, on=keys, how="left", maintain_order="left")
    amount = BOOK["sum_assured"].gather(released["policy_id"])
    for theirs in released.select(name for name in released.columns if name in ours):
        if theirs.dtype.is_float():
            per_unit = ((cells / amount).to_numpy() for cells in (ours[theirs.name], theirs))
            np.testing.assert_allclose(*per_unit, rtol=0, atol=1e-12, err_msg=theirs.name)
        else:
            assert ours[theirs.name].equals(theirs), theirs.name


def test_premiums_and_paths():
    run = seriatim.value(BOOK.drop("duration"))
    assert_as_released(run.policies, "premiums")
    assert_as_released(run.paths, "paths", ("policy_id", "t"))
    assert_as_released(run.survivor_paths, "survivor_paths", ("policy_id", "t", "survivors"))


@pytest.mark.parametrize(
    ("name", "timing", "report_method", "floor"),
    [
        ("interpolated", "interpolated", "crvm", "zero"),
        ("mean", "mean", "commissioners", "none"),
        ("terminal", "terminal", "illinois", "none"),
        ("expenses", "interpolated", "premium_sufficiency", "none"),
    ],
)
def test_reserves_at_a_date(name, timing, report_method, floor):
    run = seriatim.value(
        BOOK, valuation_date="2026-12-31", timing=timing, report_method=report_method, floor=floor
    )
    # Some wrong results have been corrected since: see test_in_force.py. That release also rejected
    # a named survivor who was past the table.
    released = pl.read_parquet(RELEASE / f"at_date_{name}.parquet").select("policy_id")
    since = run.policies.join(released, on="policy_id", how="anti")
    assert 0 < since.height == since["survivors"].count() < 10
    policies = run.policies.join(released, on="policy_id", how="semi")
    in_force, t = pl.col("standing") == "in_force", pl.col("duration")
    past_the_table = in_force & (t >= pl.col("term"))
    by_period = in_force & (t >= pl.col("premium_term")) & (pl.col("premium_frequency") > 1)
    assert policies.filter(past_the_table | by_period).height < 300
    assert_as_released(policies, f"at_date_{name}", where=~past_the_table & ~by_period)
    basic = policies.select("policy_id", "standing", "duration", "term", "^reserve_(?:[^h].*)$")
    assert_as_released(basic, f"at_date_{name}", where=~past_the_table)


def test_a_run_of_that_release_verifies_with_its_corrections_shown():
    """It has policies of each corrected kind, and serves as the previous run."""
    verdict = verify(RELEASE / "run")
    assert verdict.problems == []
    assert sum("0.2.0 corrected" in each for each in verdict.corrections) == 2
    assert seriatim.read_run(RELEASE / "run").skipped.collect().height == 0
    seriatim.value(BOOK, out="run", valuation_date="2027-12-31", timing="mean", paths="none")
    report = write_report(Path("run"), Path("report"), RELEASE / "run")
    unexplained = report.exhibits["movement"].rows.filter(line="Unexplained")["amount"][0]
    assert abs(unexplained) < 1e-12 * BOOK["sum_assured"].sum()
