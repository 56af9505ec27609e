"""The numbers of the first release, for a wide random book. Never write these files again."""

import numpy as np
import polars as pl
import pytest

import seriatim
from support import DATA

RELEASE = DATA / "release_1"
BOOK = pl.read_parquet(RELEASE / "book.parquet")


def assert_as_released(ours, name, keys=("policy_id",)):
    released = pl.read_parquet(RELEASE / f"{name}.parquet")
    assert ours["policy_id"].unique().sort().equals(released["policy_id"].unique().sort())
    ours = released.select(keys).join(ours, on=keys, how="left", maintain_order="left")
    amount = BOOK["sum_assured"].gather(released["policy_id"])
    for theirs in released:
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
    assert_as_released(run.policies, f"at_date_{name}")
