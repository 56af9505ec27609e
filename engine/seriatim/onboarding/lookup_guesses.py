"""What `init` takes each column of a table for: to match on, to give, or to count policy years."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import polars as pl

from seriatim.files.numbers import read_numbers
from seriatim.onboarding.guesses import Guesses
from seriatim.onboarding.lookup_words import (
    end_of_range,
    is_of_years,
    is_per_one,
    setting_of_header,
    unit_named,
)
from seriatim.onboarding.profile import Column
from seriatim.portfolio.headers.header_words import ideas_in
from seriatim.portfolio.headers.likely_units import own_unit, possible_units, scale_of
from seriatim.portfolio.headers.meanings import guess
from seriatim.settings.assumption_keys import ASSUMPTION_KEYS
from seriatim.settings.lookup_keys import LOOKUP_KEYS, Measure, measure_of
from seriatim.settings.schedules import ScheduleParser
from seriatim.vocabulary import fold

CHOOSE = "CHOOSE"  # in place of a name or a value. A run refuses it.
_SECTIONS = {"lookup": LOOKUP_KEYS, "best_estimate.lookup": ASSUMPTION_KEYS}
_EQUAL = (
    *("plan", "product", "sex", "risk_class", "currency", "status", "policy_status"),
    *("issue_age", "term", "term_months", "premium_term", "premium_frequency"),
)
_IN_A_RANGE = ("issue_age", "term", "term_months", "premium_term", "issue_date", "sum_assured")
_SHORT = {"masa": "term", "mpp": "premium_term"}
_YEARLY_RATES = ("interest", "nonforfeiture_interest", "inflation")

Columns = Sequence[Column]


@dataclass(frozen=True)
class Section:
    """One look-up. A table whose settings belong in both sections has two."""

    name: str
    gives: dict[str, Columns]
    unit: str | None


class LookupGuesses:
    """Where the headers leave a doubt that could change a figure, the guess has CHOOSE."""

    def __init__(self, columns: Columns, title: str, extract: Guesses | None) -> None:
        """`title` has the words above the header, and the name of the sheet or file."""
        self._title, self._extract = title, extract
        self.match: dict[str, Columns] = {}
        self.year: Column | None = None
        self.runs, self.uneven_runs = _runs(columns)
        in_runs = {c.header for run in (*self.runs, *self.uneven_runs) for c in run}
        left = [column for column in columns if column.values and column.header not in in_runs]
        years = [c for c in left if is_of_years(c.header) and _counts_years(c)]
        if len(years) == 1 and not self.runs:
            left.remove(years[0])
            self.year = years[0]
        for low, high in list(pairwise(left)):
            (start, stem), (end, other) = end_of_range(low.header), end_of_range(high.header)
            if (start, end) == ("from", "to") and other in (stem, ""):
                self._match_on(self._name_of(stem, [low, high]), [low, high])
                left = [column for column in left if column not in (low, high)]
        named = [(self._setting_of(run), run) for run in (*self.runs, *([c] for c in left))]
        self.unused: list[Column] = []
        for column in (run[0] for key, run in named[len(self.runs) :] if not key):
            if name := self._name_of(column.header, [column]):
                self._match_on(name, [column])
            else:
                self.unused.append(column)
        self.match = dict(sorted(self.match.items(), key=lambda each: columns.index(each[1][0])))
        keys = [key for key, _ in named if key]
        gives = {key: run for key, run in named if key and keys.count(key) == 1}
        self.unused += [run[0] for key, run in named if len(run) == 1 and keys.count(key or "") > 1]
        self.sections = self._sections(gives)
        unnamed = [run for run in self.runs if run not in gives.values()]
        if not gives and not unnamed:
            unnamed = [[column] for column in self.unused[-1:] or columns[-1:]]
        self.sections += [Section(CHOOSE, {CHOOSE: run}, CHOOSE) for run in unnamed]

    @property
    def is_likely(self) -> bool:
        """Whether the table looks like a look-up, and not like policies or rates by age."""
        headers = (c.header for each in (*self.match.values(), self.unused) for c in each)
        if any(guess(header) == "policy_id" and "policy" in ideas_in(header) for header in headers):
            return False
        if any(section.name != CHOOSE for section in self.sections):
            return True
        is_of_deaths = re.search(r"(?i)mortal|morbid|\bqx\b", self._title)
        by_year = self.runs or self.uneven_runs or self.year
        return not is_of_deaths and bool(by_year or ("plan" in self.match and self.unused))

    def _match_on(self, name: str | None, columns: Columns) -> None:
        if name in (None, CHOOSE) or name in self.match:
            name = f"{CHOOSE}_{len(self.match) + 1}"
        self.match[str(name)] = columns

    def _name_of(self, words: str, columns: Columns) -> str | None:
        """The policy's column that one of the table's, or the two of a range, must match."""
        values = [value for column in columns for value in column.values]
        name, ideas = _SHORT.get(fold(words)) or guess(words, values), ideas_in(words)
        theirs = self._extract.columns if self._extract else ()
        same = next((c.header for c in theirs if fold(c.header) == fold(words)), None)
        if ideas - {"policy", "years", "date", ""} == {"issue"}:
            are_years = all(re.fullmatch(r"\d{1,4}", value) for value in values)
            return "issue_year" if are_years else "issue_date"
        if same and name not in ("plan", "product", "sex"):
            return same
        if is_of_years(words) or (ideas & {"age"} and not name):
            return CHOOSE
        if name not in (_EQUAL if len(columns) == 1 else _IN_A_RANGE):
            return None
        may_be_attained_age = name == "issue_age" and "issue" not in ideas
        if may_be_attained_age and not (self.runs or self.year):
            return CHOOSE
        is_ours = possible_units(words, str(name), values) == [own_unit(str(name))]
        return self._as_the_extract_has_it(str(name)) if is_ours else CHOOSE

    def _as_the_extract_has_it(self, name: str) -> str:
        """A company's tables write a term as its extract does, with 0 or 99, and a paid-up policy
        has no premium term by the time that it is valued."""
        if self._extract and name in ("term", "premium_term") and name in self._extract.chosen:
            column = self._extract.chosen[name]
            is_plain = not column.blanks and all(value.isdecimal() for value in column.values)
            if is_plain and self._extract.units(column, name) == [own_unit(name)]:
                return column.header
        return name

    def _setting_of(self, run: Columns) -> str | None:
        by_year = len(run) > 1 or self.year is not None
        header = re.sub(r"\d+\+?", " ", run[0].header) if len(run) > 1 else run[0].header
        if (key := setting_of_header(header, self._title, by_year=len(run) > 1)) is None:
            return None
        if by_year and not isinstance((LOOKUP_KEYS | ASSUMPTION_KEYS)[key], ScheduleParser):
            return None
        said = unit_named(header) or unit_named(self._title)
        if measure_of(key) == Measure.AMOUNT:
            has_signs = any(value.endswith("%") for column in run for value in column.values)
            if key == "premium_rates":
                is_per_thousand = said == "per_thousand" or fold(header) == fold(key)
                return key if is_per_thousand and not has_signs else None
            is_scaled = scale_of(f"{header} {self._title[:60]}") > 1 or unit_named(header)
            return None if has_signs or is_scaled else key
        return key

    def _sections(self, gives: dict[str, Columns]) -> list[Section]:
        """A setting that either section can give goes with the others."""
        homes = {key: [name for name in _SECTIONS if key in _SECTIONS[name]] for key in gives}
        settled = {names[0] for names in homes.values() if len(names) == 1}
        shared = next(iter(settled)) if len(settled) == 1 else CHOOSE
        found: dict[tuple[str, str | None], dict[str, Columns]] = {}
        for key, run in gives.items():
            section = homes[key][0] if len(homes[key]) == 1 else shared
            unit = self._unit_of(key, run)
            found.setdefault((section, unit), {})[key] = run
        return [Section(section, its, unit) for (section, unit), its in found.items()]

    def _unit_of(self, key: str, run: Columns) -> str | None:
        """A unit is offered only where the words name one, and the numbers cannot be shares."""
        if measure_of(key) != Measure.RATE and key != "curve":
            return None
        bare = [value for column in run for value in column.values if not value.endswith("%")]
        numbers, *_ = read_numbers(pl.Series(bare, dtype=pl.String), None, percentages=False)
        if not (largest := max(numbers.drop_nulls().abs().to_list(), default=0)):
            return None
        said = unit_named(run[0].header) or unit_named(self._title)
        if said and 1 < largest <= (150 if said == "percent" else 3000):
            return said
        if not said and largest <= 1 and is_per_one(f"{run[0].header} {self._title}"):
            return None
        return None if not said and key in _YEARLY_RATES and largest < 0.25 else CHOOSE


def _counts_years(column: Column) -> bool:
    """From 1. A count from 0 may be of completed years, or may give a value at issue."""
    years = [value.rstrip("+ ") for value in column.values]
    return all(re.fullmatch(r"[1-9][0-9]{0,2}", year) for year in years) and "1" in years


def _runs(columns: Columns) -> tuple[list[Columns], list[Columns]]:
    """Neighbours whose headers differ only in a number: those numbered 1, 2, 3, and the others."""

    def stem(column: Column) -> str:
        words, numbers = re.subn(r"[0-9]+(\s*-\s*[0-9]+)?", "", column.header)
        return fold(words) if numbers else f"not numbered: {column.header}"

    even: list[Columns] = []
    uneven: list[Columns] = []
    for words, group in groupby(columns, stem):
        if len(run := list(group)) > 1 and guess(words) not in _EQUAL:
            years = [re.findall(r"[0-9]+", column.header) for column in run]
            is_even = years == [[str(year)] for year in range(1, len(run) + 1)]
            after = [column.header for column in columns[columns.index(run[-1]) + 1 :]][:1]
            goes_on = any(re.search(r"(?i)\+|^ult|after|later|onward|dst", h) for h in after)
            (even if is_even and not goes_on else uneven).append(run)
    return even, uneven
