"""Polars' columns as NumPy's arrays. Reading Arrow's buffers takes a tenth of the time that Polars
takes to fill in the nulls."""

from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

from seriatim.kernels.support.compiling import read_only


@lru_cache(maxsize=16)
def constant(count: int, value: float, dtype: Any) -> NDArray[Any]:
    """Batches are mostly of one size, so they can share the array of a column that they lack."""
    return read_only(np.full(count, value, dtype))


def filled(cells: pl.Series, blank: float, dtype: Any) -> NDArray[Any]:
    """A column's numbers, its words' codes or its dates' days, with `blank` for null."""
    if cells.null_count() == len(cells):
        return constant(len(cells), blank, dtype)
    array = cells.to_arrow()
    array = array.indices if pa.types.is_dictionary(array.type) else array
    valid, data = array.buffers()  # PyArrow's own `to_numpy` would import pandas
    kind = (
        "f" if cells.dtype.is_float() else "u" if pa.types.is_unsigned_integer(array.type) else "i"
    )
    values = np.frombuffer(data, f"{kind}{array.type.byte_width}", array.offset + len(array))
    found = read_only(values[array.offset :], dtype)
    if not array.null_count:
        return found
    is_given = np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")[array.offset :]
    # Arithmetic on the bits has no branch for the processor to mispredict.
    bits, blank_bits = (np.asarray(x, dtype).view(f"i{found.itemsize}") for x in (found, blank))
    chosen = (bits ^ blank_bits) * is_given[: len(array)].view(np.int8) ^ blank_bits
    return read_only(chosen.view(dtype))


def numbers(policies: pl.DataFrame, name: str, blank: float, dtype: Any) -> NDArray[Any]:
    """The same for a column of a frame, which is blank if it is not there."""
    if name not in policies:
        return constant(policies.height, blank, dtype)
    return filled(policies[name], blank, dtype)
