"""What [best_estimate] refuses."""

import pytest

from seriatim import SeriatimError
from support import (
    book,
    value,
)

ONE = book(duration=2, gross_premium=20.0)


@pytest.mark.parametrize(
    ("assumed", "message"),
    [
        ({"curve": None}, "needs a `curve`"),
        ({"curve": 6}, "curve '6' is ambiguous. Write 6% or 0.06"),
        ({"curve": [0.05]}, "is not a curve"),
        ({"curve": "absent.csv"}, "absent.csv"),
        ({"interest": 0.05}, "Its own rates are its `curve`"),
        ({"lapse": [0.1, 8]}, r"\[best_estimate\] lapse .* has 8 in year 2, which is out of range"),
        ({"lapse": {2: 0.1}}, "starts in year 2"),
        ({"lapse": [0.1, None]}, "None in year 2"),
        ({"lapse_at_anniversary": 0.8}, "does not name its years"),
        ({"mortality": 85}, "ambiguous"),
        ({"commission": [40, 5]}, "40 in year 1, which is ambiguous"),
        ({"inflation": 3}, "Write 3% or 0.03"),
        ({"lapses": 0.1}, "Did you mean 'lapse'"),
        ({"basis": [{"new_business": True}]}, r"\[\[best_estimate.basis\]\] rule 1"),
        ({"basis": [{"where": {"branch": "A"}}]}, "no column 'branch'"),
        ({"cash_flows_by": "branch"}, "'branch', which is in no input file"),
        ({"cash_flows_by": "issue_year"}, "name it in `keep` too"),
        ({"cash_flows_by": "plan"}, "which this run does not use"),
    ],
)
def test_a_bad_assumption_is_refused_with_its_place(assumed, message):
    with pytest.raises(SeriatimError, match=message):
        value(ONE, best_estimate={"curve": 0.05} | assumed)
