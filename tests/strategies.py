"""Hypothesis strategies for valid policies, each with its whole basis in its own row."""

from datetime import date

import polars as pl
from hypothesis import strategies as st

import twin

LAWS = ["sult", "gompertz_tmi4", twin.DE_MOIVRE]
TABLES = [*twin.FILES, "cso2001_select", "cso2017_select", *LAWS]
METHODS = (
    *("net_level", "commissioners", "crvm", "canadian", "new_jersey", "new_jersey_20"),
    *("illinois", "fpt", "zillmer", "premium_sufficiency", "gpv"),
)


@st.composite
def days(draw, first=1990, last=2030):
    """With many month ends and leap days."""
    anywhere = st.dates(date(first, 1, 1), date(last, 12, 31))
    leap_years = [year for year in range(first, last + 1) if year % 4 == 0]
    month_end = st.builds(
        twin.months_later, st.just(date(first, 1, 31)), st.integers(0, 12 * (last - first))
    )
    return draw(anywhere | month_end | st.sampled_from([date(y, 2, 29) for y in leap_years]))


@st.composite
def policies(draw, **fixed):
    def pick(name, *choices):
        return fixed[name] if name in fixed else draw(st.sampled_from(choices))

    table = pick("table", *TABLES)
    product = pick("product", "whole_life", "term", "endowment", "pure_endowment")
    term = None if product == "whole_life" else draw(st.integers(1, 70))
    ages = st.integers(25 if table == "cso2001" else 0, 88)
    amount = draw(st.floats(1, 1e9))
    row = {
        "product": product,
        "status": pick("status", "single", "joint_life", "last_survivor"),
        "issue_age": draw(ages),
        "issue_age_2": draw(ages),
        "sex": pick("sex", "male", "female"),
        "sex_2": pick("sex_2", "female", "male"),
        "rating": pick("rating", 1.0, 0.75, 1.5, 2.5),
        "rating_2": pick("rating_2", 1.0, 2.0),
        "sum_assured": amount,
        "term": term,
        "premium_term": draw(st.none() | st.integers(1, term or 60)),
        "premium_frequency": pick("premium_frequency", 1, 2, 3, 4, 6, 12),
        "table": table,
        "interest": pick("interest", 0.0575, 0.0, 1e-12, -0.005, -0.02, 0.03, 0.2),
        "fractional": pick(
            "fractional", *["exact"] * (table in LAWS), "woolhouse", "woolhouse2", "udd"
        ),
        "claims": pick("claims", "end_of_year", "end_of_period", "immediate"),
        "zillmer_rate": draw(st.floats(0, 0.05)),
        "zillmer_years": draw(st.none() | st.integers(1, 30)),
        "expense_initial": draw(st.floats(0, 0.05)),
        "expense_premium": draw(st.none() | st.floats(0, 0.3)),
        "expense_annual": draw(st.none() | st.floats(0, 0.005)),
        "gross_premium": amount * draw(st.floats(0.0005, 0.08)),
        "cash_value": draw(st.none() | st.floats(0, amount / 2)),
        "issue_date": draw(days()),
    }
    return row | fixed


def frame(rows):
    numbered = [{"policy_id": number, **row} for number, row in enumerate(rows)]
    return pl.DataFrame(numbered, infer_schema_length=None)


def books(size=4, **fixed):
    return st.lists(policies(**fixed), min_size=1, max_size=size)
