"""Mortality tables: one-year death rates, or a law, for each sex."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from itertools import pairwise
from typing import Any, Generic, TypeVar

from seriatim.mortality.improvement import Improvement
from seriatim.mortality.laws import Law
from seriatim.vocabulary import MAX_AGE
from seriatim.warning_log import warn


@dataclass(frozen=True)
class Rates:
    """Rates by age. With `select`, these are the ultimate rates."""

    first_age: int
    q: tuple[float, ...]
    # For each issue age, the rates of its select years.
    select: Mapping[int, tuple[float, ...]] = field(default_factory=dict)
    force_closed: bool = False
    improvement: Improvement | None = None  # with it, these are the base year's rates

    def rows(self) -> dict[int, tuple[float, ...]]:
        """Runs of rates, keyed by their first age: a single run, or one for each issue age."""
        rows = {age: self._flattened(age) for age in self.select} or {self.first_age: self.q}
        if self.force_closed:
            return {age: (*row[:-1], 1.0) for age, row in rows.items()}
        return rows

    def _flattened(self, issue_age: int) -> tuple[float, ...]:
        years = self.select[issue_age]
        tail = issue_age + len(years) - self.first_age
        full_period = len(years) == max(map(len, self.select.values()))
        return years + self.q[tail:] if full_period and tail >= 0 else years


Life = Rates | Law
Part = TypeVar("Part")


def as_rates(life: Life) -> Rates:
    return Rates(0, tuple(life.rates().tolist())) if isinstance(life, Law) else life


@dataclass(frozen=True)
class BySex(Generic[Part]):
    """What a file holds for "male" and "female", or for "unisex"."""

    each: Mapping[str, Part]
    # The sex that a description or a file's name gives. Those are too often wrong to bind it.
    described_as: str | None = None
    by_title: bool = False  # only a title or a sheet's name gives the sex

    def warn_if_shared(self, name: str) -> None:
        if self.described_as and "unisex" in self.each:
            warn(
                f"{name} is described as {self.described_as} rates, and is used for every life. "
                "To give each sex its own, name a `male` and a `female` table in [mortality.NAME]."
            )


@dataclass(frozen=True)
class Table:
    name: str
    lives: Mapping[str, Life]  # keyed by "male" and "female", or by "unisex"
    source: str

    def life(self, sex: str | None) -> Life | None:
        return self.lives.get("unisex") or self.lives.get(sex or "")

    @property
    def is_unisex(self) -> bool:
        return "unisex" in self.lives or self.lives.get("male") == self.lives.get("female")

    @property
    def is_open(self) -> bool:
        """Whether any life runs out of rates before it reaches q = 1."""
        rates = [life for life in self.lives.values() if isinstance(life, Rates)]
        return any(1.0 not in row for life in rates for row in life.rows().values())

    @property
    def is_generational(self) -> bool:
        return any(isinstance(life, Rates) and life.improvement for life in self.lives.values())

    def closed(self) -> "Table":
        lives = {
            sex: replace(life, force_closed=True) if isinstance(life, Rates) else life
            for sex, life in self.lives.items()
        }
        return replace(self, lives=lives)

    def to_json(self) -> dict[str, Any]:
        lives = {
            sex: {key: part for key, part in asdict(life).items() if part is not None}
            for sex, life in self.lives.items()
        }
        return {"name": self.name, "source": self.source, "lives": lives}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Table":
        lives = {sex: _life_from_json(life) for sex, life in stored["lives"].items()}
        return cls(stored["name"], lives, stored["source"])

    def digest(self) -> str:
        """SHA-256 of the rates alone: the same for any file that holds them."""
        lives = json.dumps(self.to_json()["lives"], sort_keys=True)
        return hashlib.sha256(lives.encode()).hexdigest()


def _life_from_json(stored: Mapping[str, Any]) -> Life:
    if "kind" in stored:
        return Law(**stored)
    select = {int(age): tuple(years) for age, years in stored["select"].items()}
    rates = Rates(stored["first_age"], tuple(stored["q"]), select, stored["force_closed"])
    if (given := stored.get("improvement")) is None:
        return rates
    scale = tuple(map(tuple, given["rates"]))
    return replace(rates, improvement=Improvement(**given | {"rates": scale}))


def issue_ages(life: Life) -> tuple[int, int]:
    """The youngest and oldest age at which a policy can start, before any rating."""
    if isinstance(life, Law):
        return 0, life.last_age
    if life.select:
        return min(life.select), max(life.select)
    years = life.q.index(1.0) + 1 if 1.0 in life.q else len(life.q)
    return life.first_age, life.first_age + years - 1


def unbroken(by_key: Mapping[int, float], what: str = "age") -> tuple[int, tuple[float, ...]]:
    """The first key and the values in order. Raises ValueError naming any gap."""
    keys = sorted(by_key)
    if not keys:
        raise ValueError("there are no rates. Give one for each age.")
    if keys[0] < 0 or keys[-1] > MAX_AGE:
        raise ValueError(f"{what}s run from {keys[0]} to {keys[-1]}. The limit is 0 to {MAX_AGE}.")
    for key, following in pairwise(keys):
        if following != key + 1:
            raise ValueError(
                f"there is a gap: no rate for {what} {key + 1} (the next is {following}). "
                f"Give a rate for every {what}; none is filled in."
            )
    return keys[0], tuple(by_key[key] for key in keys)


def by_issue_age(by_attained_age: Mapping[int, Mapping[int, float]]) -> dict[int, dict[int, float]]:
    """The rate at attained age x, t years after issue, belongs to issue age x − t.

    The oldest issue ages are left out, since the table stops before their select years do.
    """
    durations = {duration for years in by_attained_age.values() for duration in years}
    first, oldest = min(durations, default=0), max(by_attained_age, default=0)
    rows: dict[int, dict[int, float]] = {}
    for age, years in by_attained_age.items():
        for duration, rate in years.items():
            if (issue_age := age - (duration - first)) + max(durations) - first <= oldest:
                rows.setdefault(issue_age, {})[duration] = rate
    return rows


def select_years(cells: Mapping[int, Mapping[int, float]]) -> dict[int, tuple[float, ...]]:
    """Each issue age's select rates. An issue age with no first-year rate is left out."""
    durations = [duration for years in cells.values() for duration in years]
    if not durations or min(durations) > 1:
        raise ValueError("there are no rates for the first policy year. Number it 0 or 1.")
    first, select = min(durations), {}
    for age in sorted(cells):
        if first in cells[age]:
            select[age] = unbroken(cells[age], f"issue age {age}, duration")[1]
            if age < 0 or age + len(select[age]) - 1 > MAX_AGE:
                raise ValueError(f"issue age {age} runs outside the limit of 0 to {MAX_AGE}.")
    return select
