"""Finds the values that occur, or may recur, in a long array, without sorting it."""

import numpy as np
from numpy.typing import NDArray

from seriatim.kernels.records import Ints
from seriatim.kernels.support.compiling import int64, kernel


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


@kernel
def mark_hashes(hashes: NDArray[np.uint64], marks: NDArray[np.uint8]) -> None:
    """`marks` has two bits for each ending of a hash: seen, and seen again. Its length is a power
    of two."""
    for row in range(len(hashes)):
        ending = int64(hashes[row]) & (4 * len(marks) - 1)
        seen = 1 << 2 * (ending & 3)
        marks[ending >> 2] |= seen | (marks[ending >> 2] & seen) << 1


@kernel
def seen_again(
    hashes: NDArray[np.uint64], marks: NDArray[np.uint8], again: NDArray[np.bool_]
) -> None:
    """Whether each hash shares its ending with another."""
    for row in range(len(hashes)):
        ending = int64(hashes[row]) & (4 * len(marks) - 1)
        again[row] = marks[ending >> 2] >> 2 * (ending & 3) & 2
