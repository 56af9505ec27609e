"""Tables, fitted laws and sample books, from Python."""

import polars as pl
import pytest
from pytest import approx

import seriatim
from seriatim import SeriatimError
from support import book, command, first, value


def test_a_table_as_a_frame():
    """The figures are those of the Standard Ultimate Life Table at 5%."""
    row = seriatim.table("sult", sex="male", interest="5%").filter(age=45).row(0, named=True)
    assert (row["annuity"], row["insurance"]) == approx((17.8162, 0.15161), abs=5e-5)
    both = seriatim.table("cso2017_select", issue_age=40)
    assert (both.columns, both["sex"].n_unique(), both["age"][0]) == (["sex", "age", "q"], 2, 40)
    for given, message in (
        ({}, "`issue_age`"),
        ({"issue_age": 900}, "0 to 200"),
        ({"sex": "x"}, "not one of"),
    ):
        with pytest.raises(SeriatimError, match=message):
            seriatim.table("cso2017_select", **given)


def test_a_fit_gives_a_law_to_value_on():
    found = seriatim.fit("sult", "makeham", ages=(20, 100))["unisex"]
    assert (found["A"], found["B"], found["c"]) == approx((0.00022, 2.7e-6, 1.124))
    premiums = [
        first(value(book(), table=name))["net_premium"] for name in (found["table"], "sult")
    ]
    assert premiums[0] == approx(premiums[1])


def test_a_sample_is_the_commands():
    command("sample", 50, "--seed", 3, "--out", "book.parquet")
    assert seriatim.sample(50, seed=3).equals(pl.read_parquet("book.parquet"))
    plans = seriatim.sample(20, plans=True, out="plans.csv")
    assert seriatim.value(plans, config="plans.toml").policies.height == 20
