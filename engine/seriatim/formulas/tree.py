"""A formula once it has been checked: a tree in which each step has a known type."""

from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any


class Kind(StrEnum):
    NUMBER = auto()
    DATE = auto()
    TEXT = auto()
    TRUTH = auto()
    # Text for a column of numbers that may also hold words, such as "to 65". Its numbers are
    # marked, so that they are read alike whatever decimal mark the file uses.
    NUMBER_OR_WORD = auto()


@dataclass(frozen=True, eq=False)
class Step:
    """Steps may share their operands, and each is worked out once."""

    operation: str  # "header", "constant", "case", "convert", or one of `evaluation`'s functions
    kind: Kind
    operands: tuple["Step", ...] = ()
    value: Any = None  # a header's name, a constant, or a function's fixed arguments


@dataclass(frozen=True)
class Formula:
    text: str
    root: Step
    inputs: tuple[tuple[str, Kind], ...]  # each header that it reads, and what it reads it as
    quoted: frozenset[str] = frozenset()  # its text constants
    divided_by_100: frozenset[str] = frozenset()  # the headers that it takes for percentages
    rejects: bool = True  # whether a row on which it fails is rejected for that

    @property
    def headers(self) -> list[str]:
        return list(dict.fromkeys(header for header, _ in self.inputs))


def label_of(name: str) -> str:
    """What messages call a formula. It also stands in place of a header for its column."""
    return f"[formulas] {name}"
