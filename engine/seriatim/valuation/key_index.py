"""Numbers distinct keys in order of first sight, across all the batches of a run."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from seriatim.valuation.jit import kernel
from seriatim.valuation.layout import Ints

Keys = NDArray[np.uint64]

WIDTH = 4
_ODD = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)


@kernel
def _number(keys: Keys, slots: Ints, known: Keys, count: int, numbers: Ints, firsts: Ints) -> int:
    """Open addressing. `slots` holds a key's number plus one, and is never more than half full."""
    new = 0
    mask = len(slots) - 1
    for row in range(keys.shape[1]):
        mixed = np.uint64(0)
        for part in range(WIDTH):
            mixed = (mixed ^ keys[part, row]) * _ODD
            mixed ^= mixed >> _HALF
        slot = np.int64((mixed * _ODD) >> _HALF) & mask
        while slots[slot]:
            difference = np.uint64(0)
            for part in range(WIDTH):
                difference |= known[slots[slot] - 1, part] ^ keys[part, row]
            if not difference:
                break
            slot = (slot + 1) & mask
        if not slots[slot]:
            for part in range(WIDTH):
                known[count + new, part] = keys[part, row]
            firsts[new] = row
            new += 1
            slots[slot] = count + new
        numbers[row] = slots[slot] - 1
    return new


class KeyIndex:
    def __init__(self) -> None:
        self.count = 0
        self._slots = np.zeros(2, np.int32)
        self._known = np.empty((1, WIDTH), np.uint64)

    def number(self, *parts: NDArray[Any]) -> tuple[Ints, Ints]:
        """Each row's key number, and the first row of each key that was not known before."""
        keys = np.empty((WIDTH, len(parts[0])), np.uint64)
        for target, part in zip(keys, parts, strict=True):
            target[:] = part.view(np.uint64) if part.dtype == np.float64 else part
        if self.count + keys.shape[1] > len(self._known):
            self._grow(self.count + keys.shape[1])
        return self._insert(keys)

    def _insert(self, keys: Keys) -> tuple[Ints, Ints]:
        numbers, firsts = np.empty((2, keys.shape[1]), np.int32)
        new = _number(keys, self._slots, self._known, self.count, numbers, firsts)
        self.count += new
        return numbers, firsts[:new]

    def _grow(self, needed: int) -> None:
        known = np.ascontiguousarray(self._known[: self.count].T)
        room = 1 << needed.bit_length()
        self.count = 0
        self._slots = np.zeros(2 * room, np.int32)
        self._known = np.empty((room, WIDTH), np.uint64)
        self._insert(known)
