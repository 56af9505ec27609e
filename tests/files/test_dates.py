"""Dates written as text."""

from datetime import date

from hypothesis import given
from hypothesis import strategies as st

from support import valued_or_named

DATE_PARTS = st.sampled_from(
    [*"0129-/.: TZ²٣", "2020", "31", "12", "0000", "9999", "Mar", "th", "25:61", "+05:30"]
)


@given(
    st.lists(st.lists(DATE_PARTS, max_size=9).map("".join), min_size=1, max_size=30),
    st.sampled_from([None, "Asia/Jakarta"]),
)
def test_any_text_is_a_date_or_a_named_fault(cells, timezone):
    edges = ["9999-12-31T23:00:00Z", "0001-01-01T01:00:00Z", "2021-02-30"]
    for day in valued_or_named("issue_date", cells + edges, date_order="dmy", timezone=timezone):
        assert day is None or 1800 <= day.year <= 2399


@given(
    st.lists(st.dates(date(1800, 1, 1), date(2399, 12, 31)), min_size=1),
    st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%d %B %Y"]),
)
def test_dates_come_back_from_any_usual_spelling(days, form):
    assert (
        valued_or_named("issue_date", [f"{day:{form}}" for day in days], date_order="dmy") == days
    )
