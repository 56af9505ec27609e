"""Numbers distinct keys in order of first sight. A key is a row of floats, compared bit for bit."""

from typing import Any, NamedTuple

import numpy as np

from seriatim.kernels.records import Floats, Ints
from seriatim.kernels.support.compiling import formula, int64, kernel

_ODD = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)
_MULTIPLIERS = np.array([pow(int(_ODD), 7 + part, 2**64) for part in range(128)], np.uint64)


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
def hashed(value: float, part: int) -> Any:
    """A key's hash is the sum of its parts', and its upper bits are the well mixed ones."""
    return (_bits(value) ^ (_bits(value) >> _HALF)) * _MULTIPLIERS[part]


@formula
def place_among(mixed: Any, count: int) -> int:
    """Where a hash falls among so many places, which are a power of two."""
    return int64(((mixed ^ (mixed >> _HALF)) * _ODD) >> _HALF) & (count - 1)


@formula
def number_of(index: KeyIndex, count: int) -> int:
    """The number of the key that has been put in row `count`, after the known ones.

    A new key stays there and gets the number `count`.
    """
    mixed = np.uint64(0)
    for part in range(index.keys.shape[1]):
        mixed += hashed(index.keys[count, part], part)
    return number_with_hash(index, count, mixed)


@formula
def number_with_hash(index: KeyIndex, count: int, mixed: Any) -> int:
    keys, slots, slot = index.keys, index.slots, place_among(mixed, len(index.slots))
    while slots[slot]:
        number, difference = int64(slots[slot] - 1), np.uint64(0)
        for part in range(keys.shape[1]):
            difference |= _bits(keys[number, part]) ^ _bits(keys[count, part])
        if not difference:
            return number
        slot = (slot + 1) & (len(slots) - 1)
    slots[slot] = count + 1
    return count


@kernel
def number_keys(index: KeyIndex, keys: Floats, numbers: Ints, firsts: Ints) -> int:
    """Gives each policy its key's number, and each number its first policy. Returns their count.
    `keys` is [part, policy]."""
    count = 0
    for row in range(len(numbers)):
        for part in range(len(keys)):
            index.keys[count, part] = keys[part, row]
        firsts[count] = row
        numbers[row] = number_of(index, count)
        count += numbers[row] == count
    return count
