"""Arrays that start on a boundary in memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

CACHE_LINE = 64
HUGE_PAGE = 2**21


def aligned_zeros(
    shape: int | tuple[int, ...], dtype: Any = np.float64, boundary: int = CACHE_LINE
) -> NDArray[Any]:
    """A large one takes its memory from the system only as it is used."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + boundary, np.uint8)
    return np.asarray(memory[-memory.ctypes.data % boundary :][:size].view(dtype)).reshape(shape)
