"""The arrays that kernels share. All values in them are per unit sum assured."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seriatim.vocabulary import SURVIVORS

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Records = NDArray[np.void]
Record = Any

# The column store is one array with these planes. A life's column set of n years takes n + 1
# consecutive places in each. R is 1/D, or 0 where D is 0.
D, R, N, M, Q, P, MU, A1, C1 = range(9)
PLANES = 9

# Which lives are known to be alive. Only a last-survivor policy has states.
BOTH, FIRST, SECOND = range(len(SURVIVORS))
UNKNOWN = -1

# Where a status's columns are at issue, how many years they run from there, and its terms.
# A single or joint life has only `start`. A last survivor also has the second and joint lives.
POLICY = np.dtype(
    [
        ("sum_assured", "f8"),
        ("gross", "f8"),  # NaN when not given, like the four below
        ("zillmer_rate", "f8"),
        ("expense_initial", "f8"),
        ("expense_premium", "f8"),
        ("expense_annual", "f8"),
        ("start", "i4"),
        ("start_2", "i4"),
        ("start_joint", "i4"),
        ("years", "i2"),
        ("years_2", "i2"),  # 0 unless last survivor
        ("years_joint", "i2"),
        ("whole_life", "i2"),  # the whole life term, or 0 on an open table
        ("n", "i2"),
        ("h", "i2"),
        ("zillmer_years", "i2"),
        ("on_death", "i1"),  # each benefit is 0 or 1
        ("on_survival", "i1"),
    ],
    align=True,
)

# A point in a policy's life: t whole years, j whole premium periods, and a share f of the next.
MOMENT = np.dtype(
    [("f", "f8"), ("t", "i2"), ("j", "i1"), ("m", "i1"), ("timing", "i1"), ("state", "i1")],
    align=True,
)


class Pricing(NamedTuple):
    """Each method's premiums for each policy, as [method, policy]. NaN where it lacks an input."""

    methods: Ints
    net_premium: Floats
    alpha: Floats
    beta: Floats
    k: NDArray[np.int16]
    rule: NDArray[np.int8]
