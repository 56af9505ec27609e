"""How a workbook's numbers become text that says exactly what each cell holds."""

import re
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

# Precedes a fraction or a percentage that a workbook holds as a number: its point is a decimal
# point whatever the text cells around it use. No spreadsheet program puts this character in text.
# Python's `strip` takes it for a space and removes it. Polars' does not.
NUMBER_MARK = "\x1f"
BUILT_IN_FORMATS = {9: "0%", 10: "0.00%", 67: "0%", 68: "0.00%"}  # those that matter here
_NOT_SHOWN = re.compile(r"\[[^]]*\]|[_*].")  # colours, conditions and padding
_LITERAL = re.compile(r'"[^"]*"|\\.')


@dataclass(frozen=True)
class Percentage:
    """A format that shows a % sign. Such a cell is read as it is shown, as it would be from CSV."""

    times: int = 100  # or 1, where the sign is only a label
    plus: bool = False

    @classmethod
    def of(cls, code: str) -> "Percentage | None":
        shown = _NOT_SHOWN.sub("", code).partition(";")[0]
        if "%" not in shown:
            return None
        plus = shown.lstrip('"\\ ').startswith("+")
        return cls(100 if "%" in _LITERAL.sub("", shown) else 1, plus)

    def text(self, stored: float) -> str:
        number = (Decimal(repr(stored + 0.0)) * self.times).normalize()
        return f"{NUMBER_MARK}{'+' * (self.plus and stored > 0)}{number:f}%"


def without_percent(cells: pl.Expr) -> pl.Expr:
    """With a workbook's percentages as the numbers that it stores, for a column of no rates."""
    stored = cells.str.strip_chars(NUMBER_MARK + "+%") + "e-2"
    stored = stored.cast(pl.Float64, strict=False).cast(pl.String).str.strip_suffix(".0")
    is_percent = cells.str.starts_with(NUMBER_MARK) & cells.str.ends_with("%")
    return pl.when(is_percent).then(NUMBER_MARK + stored).otherwise(cells)
