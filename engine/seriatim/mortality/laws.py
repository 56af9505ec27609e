"""The Gompertz, Makeham and De Moivre laws."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from seriatim.vocabulary import MAX_AGE, fold

_PARAMETERS = {"gompertz": ("B", "c"), "makeham": ("A", "B", "c"), "de_moivre": ("omega",)}
_KINDS = {fold(kind): kind for kind in _PARAMETERS}
_FORMS = "gompertz:B=…,c=…, makeham:A=…,B=…,c=… or de_moivre:omega=…"


@dataclass(frozen=True)
class Law:
    kind: str
    last_age: int  # where q = 1
    A: float = 0.0
    B: float = 0.0
    c: float = 1.0

    @property
    def omega(self) -> int:
        """De Moivre's parameter: the age that nobody reaches."""
        return self.last_age + 1

    def __str__(self) -> str:
        terms = ",".join(f"{name}={getattr(self, name)!r}" for name in _PARAMETERS[self.kind])
        return f"{self.kind}:{terms}"

    def hazard(self, ages: NDArray[np.int_], spans: NDArray[np.float64]) -> NDArray[np.float64]:
        """The force of mortality integrated from each age (rows) over each span (columns)."""
        age = ages[:, None].astype(np.float64)
        with np.errstate(divide="ignore", over="ignore"):
            if self.kind == "de_moivre":
                return np.asarray(-np.log1p(-spans / (self.omega - age)))
            growth = math.log(self.c)
            return np.asarray(
                self.A * spans + self.B * self.c**age * np.expm1(growth * spans) / growth
            )

    def rates(self) -> NDArray[np.float64]:
        q = -np.expm1(-self.hazard(np.arange(self.last_age + 1), np.ones(1))[:, 0])
        q[-1] = 1.0
        return q


def is_law(text: str) -> bool:
    return fold(text.partition(":")[0]) in _KINDS


def parse_law(text: str, max_age: int) -> Law:
    """Raises ValueError with the remedy."""
    name, _, terms = text.partition(":")
    kind = _KINDS[fold(name)]
    pairs = [term.partition("=") for term in terms.split(",")]
    try:
        given = {key.strip().lower(): float(number) for key, _, number in pairs}
    except ValueError:
        given = {}
    wanted = _PARAMETERS[kind]
    if len(pairs) != len(wanted) or set(given) != {key.lower() for key in wanted}:
        raise ValueError(f"is not a complete law. Write {_FORMS}.")
    if kind == "de_moivre":
        if not (given["omega"].is_integer() and 1 <= given["omega"] <= MAX_AGE + 1):
            raise ValueError(f"needs a whole omega from 1 to {MAX_AGE + 1}.")
        return Law(kind, int(given["omega"]) - 1)
    law = Law(kind, max_age, given.get("a", 0.0), given["b"], given["c"])
    if not (0 < law.B < 1 and 1 < law.c <= 2 and -law.B <= law.A < 1):
        raise ValueError("needs B between 0 and 1, c above 1 and at most 2, and A from -B to 1.")
    return law
