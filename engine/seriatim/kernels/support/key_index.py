"""Numbers distinct keys in order of first sight. A key is a row of floats, compared bit for bit."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seriatim.kernels.records import Floats, Ints
from seriatim.kernels.support.compiling import formula, int64, kernel

_ODD = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)
EMPTY_HASH = np.uint64(0)


class KeyIndex(NamedTuple):
    """Open addressing. `slots` holds a key's number plus one, and is at most a quarter full."""

    slots: Ints
    keys: Floats  # [number, part]

    @classmethod
    def allocate(cls, room: int, parts: int) -> "KeyIndex":
        slots = np.zeros(4 << (room - 1).bit_length(), np.int32)
        return cls(slots, np.empty((room + 1, parts)))


@formula
def _bits(value: float) -> Any:
    return np.float64(value).view(np.uint64)


@formula
def mix(mixed: Any, part: float) -> Any:
    """Adds one part of a key to its hash, which starts at EMPTY_HASH."""
    mixed = (mixed ^ _bits(part)) * _ODD
    return mixed ^ (mixed >> _HALF)


@formula
def first_slot(index: KeyIndex, mixed: Any) -> int:
    return int64((mixed * _ODD) >> _HALF) & (len(index.slots) - 1)


@formula
def number_of(index: KeyIndex, count: int, slot: int) -> int:
    """The number of the key that has been put in row `count`, after the known ones.

    A new key stays there and gets the number `count`.
    """
    keys, slots = index.keys, index.slots
    while slots[slot]:
        number = int64(slots[slot] - 1)
        difference = np.uint64(0)
        for part in range(keys.shape[1]):
            difference |= _bits(keys[number, part]) ^ _bits(keys[count, part])
        if not difference:
            return number
        slot = (slot + 1) & (len(slots) - 1)
    slots[slot] = count + 1
    return count


@kernel
def hash_keys(keys: Floats, hashes: NDArray[np.uint64]) -> None:
    """`keys` is [part, policy]."""
    for row in range(len(hashes)):
        hashes[row] = EMPTY_HASH
    for part in range(len(keys)):
        for row in range(len(hashes)):
            hashes[row] = mix(hashes[row], keys[part, row])


@kernel
def number_keys(
    index: KeyIndex, keys: Floats, hashes: NDArray[np.uint64], numbers: Ints, firsts: Ints
) -> int:
    """Gives each policy its key's number, and each number its first policy. Returns their count."""
    count = 0
    for row in range(len(numbers)):
        for part in range(len(keys)):
            index.keys[count, part] = keys[part, row]
        firsts[count] = row
        numbers[row] = number_of(index, count, first_slot(index, hashes[row]))
        count += numbers[row] == count
    return count
