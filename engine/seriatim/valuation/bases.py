"""The store of commutation columns: each distinct basis is built once for the whole run."""

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seriatim.errors import SeriatimError
from seriatim.mortality.laws import Law
from seriatim.mortality.tables import Table
from seriatim.valuation.commutation import COLUMN_SET, SPANS, build_columns
from seriatim.valuation.key_index import KeyIndex
from seriatim.valuation.layout import PLANES, Floats, Ints, Record, Records
from seriatim.vocabulary import MAX_AGE, MAX_COLUMN_SETS, SEXES

_SEXES = (*SEXES, None)
_OVERRUN = 2 * MAX_AGE


class Basis(NamedTuple):
    """For each policy, what its columns depend on apart from mortality."""

    interest: Floats
    m: NDArray[Any]
    fractional: NDArray[Any]
    claims: NDArray[Any]


class Lives(NamedTuple):
    """For each policy, its column set and how many years into it the policy starts."""

    sets: Ints
    offset: Ints
    start: Ints
    years: Ints  # 0 or less where the life has already ended
    closed: NDArray[np.bool_]


class RatePool:
    """Every table's rates in one array. A run is one sex's rates, or one select issue age's."""

    def __init__(self, tables: Sequence[Table]) -> None:
        shape = (len(tables), len(_SEXES), MAX_AGE + 1)
        self._run = np.full(shape, -1, np.int32)
        rates: list[float] = []
        hazards = [np.empty((0, len(SPANS)))]
        runs: list[tuple[int, int, int, int]] = []
        law_years = 0
        for code, table in enumerate(tables):
            for sex, life in table.lives.items():
                sexes = slice(None) if sex == "unisex" else _SEXES.index(sex)
                is_law = isinstance(life, Law)
                rows = {0: tuple(life.rates())} if isinstance(life, Law) else life.rows()
                for age, row in rows.items():
                    ages = 1 if not isinstance(life, Law) and life.select else len(row)
                    self._run[code, sexes, age : age + ages] = len(runs)
                    runs.append((age, len(rates), len(row), law_years if is_law else -1))
                    rates.extend(row)
                if isinstance(life, Law):
                    hazards.append(life.hazard(np.arange(life.last_age + 1), SPANS))
                    law_years += life.last_age + 1
        self.rates = np.array(rates, np.float64)
        self.hazards = np.concatenate(hazards)
        columns = np.array(runs, np.int32).reshape(-1, 4).T.copy()
        self.first_age, self.rates_at, self.length, self.hazards_at = columns

    def runs(self, table: NDArray[Any], sex: NDArray[Any], age: NDArray[Any]) -> Ints:
        """Each life's run of rates, or -1. A life with no sex has the code after the last sex."""
        place = (table.astype(np.intp) * len(_SEXES) + sex) * (MAX_AGE + 1) + age
        return np.asarray(self._run.take(place))


class ColumnStore:
    """Safe to share between threads: columns are only ever added, under a lock."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self.pool = RatePool(tables)
        self.columns: Floats = np.empty((PLANES, 0))
        self._sets: Records = np.empty(0, COLUMN_SET)
        self._used = 0
        self._index = KeyIndex()
        self._lock = threading.Lock()

    def single(self, run: Ints, age: NDArray[Any], rating: Floats, basis: Basis) -> Lives:
        conventions = basis.m * 16 + basis.fractional * 4 + basis.claims
        with self._lock:
            sets, new = self._number(run, rating, basis.interest, conventions)
            specs = np.zeros(len(new), COLUMN_SET)
            for name, values in basis._asdict().items():
                specs[name] = values[new]
            specs["rating"] = rating[new]
            specs["rates"] = self.pool.rates_at[run[new]]
            specs["hazards"] = self.pool.hazards_at[run[new]]
            specs["years"] = self.pool.length[run[new]]
            specs["life"] = -1
            self._build(specs)
        return self._lives(sets, age - self.pool.first_age.take(run))

    def joint(self, one: Lives, two: Lives) -> Lives:
        """Pairs on the same bases and the same number of years apart share a column set."""
        shared = np.minimum(one.offset, two.offset)
        lead, lead_2 = one.offset - shared, two.offset - shared
        with self._lock:
            # The high bit keeps these keys apart from those of single lives.
            sets, new = self._number(one.sets.astype(np.int64) + 2**40, two.sets, lead, lead_2)
            specs, other = self._sets[one.sets[new]], self._sets[two.sets[new]]
            lead, lead_2 = lead[new], lead_2[new]
            specs["life"], specs["life_2"] = specs["start"] + lead, other["start"] + lead_2
            specs["years"] = np.minimum(specs["years"] - lead, other["years"] - lead_2)
            specs["hazards"] += lead
            specs["hazards_2"], specs["rating_2"] = other["hazards"] + lead_2, other["rating"]
            self._build(specs)
        return self._lives(sets, shared)

    def set_at(self, place: int) -> Record:
        return self._sets[np.searchsorted(self._sets["start"], place, side="right") - 1]

    def _number(self, *key: NDArray[Any]) -> tuple[Ints, Ints]:
        sets, new = self._index.number(*key)
        if self._index.count > MAX_COLUMN_SETS:
            raise SeriatimError(
                f"The portfolio needs more than the limit of {MAX_COLUMN_SETS:,} distinct bases "
                "(table, sex, rating, interest, frequency, select age and age pairing). "
                "Round the interest rates and ratings, or split the portfolio."
            )
        return sets, new

    def _build(self, specs: Records) -> None:
        if not len(specs):
            return
        ends = self._used + np.cumsum(specs["years"] + 1)
        specs["start"] = ends - specs["years"] - 1
        if ends[-1] + _OVERRUN > self.columns.shape[1]:
            # The path loops read a whole path's length on from any start.
            grown = np.zeros((PLANES, 2 * int(ends[-1]) + _OVERRUN))
            grown[:, : self._used] = self.columns[:, : self._used]
            self.columns = grown
        build_columns(specs, self.pool.rates, self.pool.hazards, self.columns)
        self._used = int(ends[-1])
        self._sets = np.concatenate([self._sets, specs], dtype=COLUMN_SET)

    def _lives(self, sets: Ints, offset: Ints) -> Lives:
        known = self._sets
        start, years = known["start"][sets], known["years"][sets]
        return Lives(sets, offset, start + offset, years - offset, known["closed"][sets])
