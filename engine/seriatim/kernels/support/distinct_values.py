"""Finds the values that occur in a long array, without sorting it."""

import numpy as np
from numpy.typing import NDArray

from seriatim.kernels.records import Ints
from seriatim.kernels.support.compiling import kernel


@kernel
def number_codes(
    codes: NDArray[np.uint32], known: Ints, firsts: Ints, places: NDArray[np.uint32]
) -> int:
    """Numbers small codes in order of first sight, and returns how many there are.

    `known` starts as -1 for each possible code. `firsts` gets each one's first row.
    """
    count = 0
    for row in range(len(codes)):
        if known[codes[row]] < 0:
            known[codes[row]], firsts[count] = count, row
            count += 1
        places[row] = known[codes[row]]
    return count
