"""The results of version 0.3.0 for a wide random book: plans, dates, two lives, a best estimate and
scenarios. They are written again only for a figure that docs/upgrading.md lists as corrected."""

import json

import numpy as np
import polars as pl
import pytest

import seriatim
from support import DATA

FOLDER = DATA / "wide_book"
BOOK = pl.read_parquet(FOLDER / "book.parquet")
SETTINGS = json.loads((FOLDER / "settings.json").read_text())
US_METHODS = SETTINGS.pop("methods")[-4:]


def results(name):
    """`vm20_npr` rejects most plans, so the United States methods have a run of their own."""
    if name == "united_states":
        methods = {"methods": US_METHODS[:2] + US_METHODS[3:], "report_method": "xxx"}
        run = seriatim.value(BOOK, **SETTINGS | methods | {"timing": "mean"})
    elif name == "vm20":
        run = seriatim.value(BOOK, **SETTINGS | {"methods": "gpv", "report_method": "vm20_npr"})
    else:
        run = seriatim.value(BOOK, **SETTINGS)
    figures = "^(reserve|alpha|beta|pv)_.*|net_premium|.*_(excess|reserve)|best_estimate|margin$"
    tables = {
        "policies": run.policies.select("policy_id", "standing", figures),
        "scenarios": run.scenarios,
        "paths": run.paths.filter(pl.col("t") % 13 == 1),
    }
    return tables | ({"cash_flows": run.cash_flows.gather_every(7)} if name == "usual" else {})


@pytest.mark.parametrize("name", ["usual", "united_states", "vm20"])
def test_every_figure_holds_to_a_trillionth_of_the_sum_assured(name):
    for table, ours in results(name).items():
        pinned = pl.read_parquet(FOLDER / f"{name}_{table}.parquet")
        sums = BOOK["sum_assured"] * BOOK["policy_count"]
        amount = (
            sums.gather(pinned["policy_id"]).to_numpy() if "policy_id" in pinned else sums.sum()
        )
        for theirs in pinned:
            if theirs.dtype.is_float():
                unit = 1e3 if theirs.name == "in_force" else amount
                per_unit = (cells.to_numpy() / unit for cells in (ours[theirs.name], theirs))
                np.testing.assert_allclose(*per_unit, rtol=0, atol=1e-12, err_msg=theirs.name)
            else:
                assert ours[theirs.name].equals(theirs), theirs.name
