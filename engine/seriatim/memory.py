"""Arrays that start on a boundary in memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

CACHE_LINE = 64
HUGE_PAGE = 2**21


def aligned_empty(
    shape: int | tuple[int, ...], dtype: Any, boundary: int = CACHE_LINE
) -> NDArray[Any]:
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.empty(size + boundary, np.uint8)
    return np.asarray(memory[-memory.ctypes.data % boundary :][:size].view(dtype)).reshape(shape)
