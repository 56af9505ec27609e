"""Numbers written as text."""

from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from support import valued_or_named


def texts_of(characters):
    return st.lists(st.text(characters, max_size=12) | st.text(max_size=4), min_size=1, max_size=20)


@given(
    st.sampled_from(["sum_assured", "issue_age", "rating", "interest"]),
    texts_of("0012359.,.,-+eE% '$²٣１"),
    st.sampled_from([None, "point", "comma"]),
)
def test_any_text_is_a_number_or_a_named_fault(column, cells, decimal):
    for number in valued_or_named(column, cells, decimal=decimal):
        assert number is None or -1 < number <= 1e18


@given(
    st.lists(st.decimals(1, 10**9, places=2), min_size=1, max_size=8),
    st.sampled_from(["point", "comma"]),
    st.data(),
)
def test_numbers_come_back_from_any_usual_spelling(numbers, decimal, data):
    forms = st.sampled_from(["{}", "{:,}", "${:,}", " {} ", "{:.12E}", "{:.4f}"])
    cells = [data.draw(forms).format(number) for number in numbers]
    if decimal == "comma":
        cells = [cell.translate(str.maketrans(".,", ",.")) for cell in cells]
    assert valued_or_named("sum_assured", cells, decimal=decimal) == [
        float(Decimal(n)) for n in numbers
    ]
