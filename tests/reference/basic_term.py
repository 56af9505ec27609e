"""lifelib's model BasicTerm_ME (MIT licence) as a portfolio and settings, from its own package."""

from pathlib import Path

import lifelib
import numpy as np
import pandas as pd
import polars as pl

FOLDER = Path(lifelib.__file__).parent / "libraries/basiclife/BasicTerm_ME"
LAPSES = [0.10, 0.08, 0.06, 0.04, 0.02]


def sheet(name, keys=1):
    return pd.read_excel(FOLDER / f"{name}.xlsx", index_col=list(range(keys)), engine="calamine")


def portfolio(points):
    """From model points in lifelib's columns."""
    rates = sheet("premium_table", 2)["premium_rate"]
    rate = rates.reindex(pd.MultiIndex.from_frame(points[["age_at_entry", "policy_term"]]))
    premium = np.around(points["sum_assured"].to_numpy() * rate.to_numpy(), 2)
    return pl.from_pandas(points.reset_index(drop=True)).with_columns(
        policy_id=points.index.to_numpy(), monthly_premium=premium
    )


def discounts():
    """For months 0 to 300. Each whole year has one spot rate."""
    months = np.arange(301)
    return (1 + sheet("disc_rate_ann").iloc[:, 0].to_numpy()[months // 12]) ** (-months / 12)


def settings(folder):
    """It writes the table and the curve into a folder."""
    table, curve = Path(folder, "basic.csv"), Path(folder, "basic-curve.csv")
    sheet("mort_table").to_csv(table)
    pl.DataFrame({"discount": discounts()}).with_row_index("month").write_csv(curve)
    return {
        "columns": {
            "issue_age": "age_at_entry",
            "term": "policy_term",
            "duration_months": "duration_mth",
            "policy_count": "policy_count",
            "modal_premium": "monthly_premium",
        },
        "ignore": ["sex"],
        "defaults": {"product": "term", "premium_frequency": 12},
        "mortality": {"basic": {"unisex": table, "select_by": "attained_age"}},
        "best_estimate": {
            "table": "basic",
            "lapse": LAPSES,
            "curve": curve,
            "claims_at": "start",
            "commission": [1.0, 0.0],
            "expense_acquisition": 300,
            "expense_policy": 60,
            "inflation": "1%",
            "new_business": True,
        },
    }


def projection(points=None):
    """lifelib's own, on its own model points or on others."""
    import modelx

    space = modelx.read_model(FOLDER).Projection
    if points is not None:
        space.model_point_table = points
    return space
