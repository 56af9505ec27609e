"""Numbering the distinct combinations of some terms."""

import math

import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from seriatim.valuation.inputs.keys import distinct_terms

WHOLE = st.sampled_from([None, -1, 0, 1, 2, 200, 2**31 - 1])
REAL = st.sampled_from([None, 0.0, 5e-324, 0.035, 1.0, 1.0000000000000002, -0.01])


@given(st.lists(st.tuples(*[WHOLE] * 4, REAL, REAL, *[WHOLE] * 2), max_size=12), st.randoms())
def test_policies_share_a_number_just_when_every_term_is_equal(kinds, random):
    """The wide ranges make the packed keys overflow into further ones."""
    rows = random.choices(kinds, k=2 * len(kinds))
    schema = {f"term {at}": pl.Float64 if at in (4, 5) else pl.Int32 for at in range(8)}
    frame = pl.DataFrame(rows, schema, orient="row")
    found = distinct_terms(frame.to_dict() | {"shared": 3.0}, len(rows))

    in_order = list(dict.fromkeys(rows))
    assert found.number_of.tolist() == [in_order.index(row) for row in rows]
    assert found.firsts.tolist() == [rows.index(row) for row in in_order]
    terms = zip(*(found.terms[name] for name in schema), strict=True)
    assert [tuple(None if math.isnan(x) else x for x in row) for row in terms] == in_order
    assert found.terms["shared"].tolist() == [3.0] * len(in_order)
