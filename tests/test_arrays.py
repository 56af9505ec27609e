"""Polars' columns as NumPy's arrays."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from seriatim.arrays import filled

WORDS = pl.Enum(["a", "b", "c"])


@pytest.mark.parametrize(
    ("cells", "blank", "dtype", "expected"),
    [
        (pl.Series([1.5, None, -2.0, 0.0]), np.nan, float, [1.5, np.nan, -2.0, 0.0]),
        (pl.Series([7, None, -3], dtype=pl.Int32), -(2**31), np.int32, [7, -(2**31), -3]),
        (pl.Series([7, None, 3], dtype=pl.Int32), 0.5, float, [7.0, 0.5, 3.0]),
        (pl.Series(["c", None, "a"], dtype=WORDS), 200, np.uint8, [2, 200, 0]),
        (pl.Series([date(1970, 1, 3), None, date(1969, 12, 31)]), 9, np.int32, [2, 9, -1]),
        (pl.Series([None, None, None], dtype=WORDS), -1, np.int32, [-1, -1, -1]),
    ],
)
@pytest.mark.parametrize("start", [0, 1, 9])
@pytest.mark.parametrize("in_one_piece", [True, False])
def test_nulls_are_filled_in_any_slice(cells, blank, dtype, expected, start, in_one_piece):
    found = filled(pl.concat([cells] * 5, rechunk=in_one_piece)[start:], blank, dtype)
    assert found.dtype == dtype
    np.testing.assert_array_equal(found, (expected * 5)[start:])
