"""Arrays that start on a boundary in memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

CACHE_LINE = 64
HUGE_PAGE = 2**21


def aligned_empty(
    shape: int | tuple[int, ...], dtype: Any = np.float64, boundary: int = CACHE_LINE
) -> NDArray[Any]:
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.empty(size + boundary, np.uint8)
    return np.asarray(memory[-memory.ctypes.data % boundary :][:size].view(dtype)).reshape(shape)


def aligned_zeros(shape: tuple[int, ...]) -> NDArray[np.float64]:
    (zeros := aligned_empty(shape)).fill(0.0)
    return zeros
