"""How the page writes a number, and the unit in which it shows amounts."""

import math
from typing import Any

UNITS = {"units": 1, "thousands": 10**3, "millions": 10**6, "billions": 10**9}
# Each is used where the largest headline amount is at least this.
_USED_FROM = {"billions": 1e15, "millions": 1e11, "thousands": 1e9}


def unit_for(largest: float) -> str:
    return next((unit for unit, least in _USED_FROM.items() if largest >= least), "units")


def in_unit(unit: str, currency: str) -> str:
    """As "millions of IDR"."""
    return currency if unit == "units" else f"{unit} of {currency}"


def shown(value: Any, kind: str, unit: str) -> str:
    """Of the kinds that an Exhibit gives, only `amount` is in the unit."""
    if value is None:
        return ""
    if isinstance(value, str) or kind in ("text", "plain") or not math.isfinite(value):
        return str(value)
    if kind == "percent":
        digits = f"{value * 100:.4f}".removesuffix("0").removesuffix("0") + "%"
    elif kind in ("ratio", "tenths", "rate"):
        digits = format(value, {"ratio": ",.0%", "tenths": ",.1f", "rate": ",.10g"}[kind])
    else:
        digits = f"{round(value / UNITS[unit] if kind == 'amount' else value):,}"
    return digits.replace("-", "−")
