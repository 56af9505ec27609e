"""Curve files: the ways to write one, and what is refused."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from seriatim import SeriatimError
from seriatim.best_estimate.curve_files import read_curve
from seriatim.settings.model import Settings
from support import (
    book,
    value,
    write,
)

ONE = book(duration=2, gross_premium=20.0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("term,spot\n1,0.05\n2,\n3,0.06\n", "row 3, column 'spot': '' is blank"),
        ("term,spot\n1,5.5\n2,6\n", "row 2, column 'spot': '5.5' is ambiguous.* write 5.5%"),
        ("term,spot\n1,5%\n1,6%\n", "row 3, column 'term': '1' is on an earlier row"),
        ("term,spot\n1,5%\n360,6%\n", "row 3, column 'term': .* If it is in months"),
        ("term,spot\n1,five\n", "row 2, column 'spot': 'five' is not a number"),
        ("term,spot\n0,5%\n", "no point after month 0"),
        ("month,discount\n12,95\n", "row 2, column 'discount': '95' is not a discount factor"),
        ("month,discount\n0,0.99\n", "It is 1 at month 0"),
        ("month,discount\n119,0.6\n120,0.06\n", "last two points"),
        ("term,spot %\n1,0.03\n5,0.04\n", "head the column `spot`"),
        ("year,rate\n1,0.05\n", "A 'year', B 'rate'"),
        ("term,month,spot,discount\n1,12,0.05,0.95\n", "just one pair"),
    ],
)
def test_a_bad_curve_is_refused_with_its_place(content, message):
    with pytest.raises(SeriatimError, match=f"^c.csv.*{message}"):
        value(ONE, best_estimate={"curve": write("c.csv", content)})


@pytest.mark.parametrize(
    "content",
    [
        "term,spot\n0,0.01\n0.5,0.05\n2,0.0625\n",
        "term,spot\n0.5,5.000%\n2,6.250%\n",
        "A made-up curve\n\nTerm;Spot\n2;6,25%\n0,5;5 %\n",
        "term,spot (%),discount\n0.5,5,0.98\n2,6.25,0.89\n",
        f"month,discount\n6,{1.05**-0.5}\n24,{1.0625**-2}\n",
    ],
)
def test_ways_to_write_a_curve(content):
    log_v = read_curve(str(write("c.csv", content)), Settings()).log_v(25)
    assert list(2.718281828459045 ** log_v[[0, 3, 24]]) == approx([1, 1.05**-0.25, 1.0625**-2])


@given(
    st.sampled_from(["term,spot", "month,discount", "term;spot"]),
    st.lists(st.text("0123456789.,;%-e ", max_size=9), max_size=4),
)
def test_any_curve_is_read_or_named(header, rows):
    try:
        curve = read_curve(str(write("c.csv", "\n".join([header, *rows]))), Settings())
    except SeriatimError as error:
        assert str(error).startswith("c.csv")
    else:
        assert abs(curve.log_v(2400, -0.05)).max() < 500
