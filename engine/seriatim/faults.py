"""Why a row is not valued."""

from dataclasses import dataclass
from enum import StrEnum, auto
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import polars as pl

Mask = NDArray[np.bool_]


class Reason(StrEnum):
    """The closed list of codes in the `reason` column of the rejects."""

    MALFORMED_ROW = auto()
    DUPLICATE_ID = auto()
    MISSING_VALUE = auto()
    INVALID_VALUE = auto()
    OUT_OF_RANGE = auto()
    CONFLICTING_VALUES = auto()
    UNKNOWN_TABLE = auto()
    UNKNOWN_PLAN = auto()
    NO_PREMIUM_RATE = auto()
    NO_LOOKUP_ROW = auto()
    OUTSIDE_TABLE = auto()
    OPEN_TABLE = auto()
    NEEDS_LAW = auto()


@dataclass(frozen=True)
class Cited:
    """What a fault's message quotes, where that is not its column's own header and cell."""

    header: str
    cells: "pl.Series"  # for every row of the batch
    setting: str  # the one that could mend it


@dataclass(frozen=True)
class Fault:
    """One thing wrong with some rows of a batch. The message ends with the remedy."""

    rows: Mask
    reason: Reason
    column: str | None
    message: str
    cited: Cited | None = None


@dataclass(frozen=True)
class Skip:
    """Some rows of a batch that are left out on purpose."""

    rows: Mask
    reason: str  # a policy status, `excluded` or `total_row`
    note: str | None = None
