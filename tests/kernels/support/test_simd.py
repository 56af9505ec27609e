"""`make test` runs the kernels' tests again with bounds checking. This shows that it is on."""

import numba
import numpy as np
import pytest

from seriatim.kernels.support.compiling import formula
from seriatim.kernels.support.simd import broadcast, store


@formula
def read_past_the_end(values):
    return values[len(values)]


@formula
def store_past_the_end(values):
    store(values, len(values) - 7, broadcast(2.0))


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="NUMBA_BOUNDSCHECK is not set")
@pytest.mark.parametrize("stray", [read_past_the_end, store_past_the_end])
def test_a_stray_access_is_caught(stray):
    with pytest.raises(IndexError):
        numba.njit(lambda values: stray(values))(np.zeros(32)[:16])
