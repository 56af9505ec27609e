"""Works out a checked formula for a batch of rows, a column at a time.

Every step is worked out for every row. Beside its values it carries the rows on which something
went wrong, and a choice keeps only those of the part that it chose. So a branch that is not taken
rejects nothing.
"""

import operator
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Protocol

import polars as pl

from seriatim.files.workbooks.number_formats import NUMBER_MARK
from seriatim.formulas.tree import Kind, Step

DTYPES: dict[Kind, pl.DataType] = {
    Kind.NUMBER: pl.Float64(),
    Kind.DATE: pl.Date(),
    Kind.TRUTH: pl.Boolean(),
    **dict.fromkeys((Kind.TEXT, Kind.NUMBER_OR_WORD), pl.String()),
}
_NOT_FINITE = "gives a result that is not a finite number, as from a division by 0"
_FAILURES = {"whole": "casts a number that is not whole to an integer, without ROUND or FLOOR"}
_LONGEST_REPLACED = 1000
# ROUND moves a number away from 0 by its last few bits, unless it keeps more digits than these.
_JUST_OVER_1, _DIGITS_KEPT = 1 + 2**-51, 13
_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896  # of the years 1 to 9999, counted from 1970


@dataclass(frozen=True, eq=False)
class Problem:
    header: str | None  # whose cell cannot be read, if that is the trouble
    words: str


@dataclass(frozen=True)
class Values:
    """`cells` may be one value for all the rows. It is null on those that have a problem."""

    cells: pl.Series
    problems: Sequence[tuple[Problem, pl.Series]] = ()  # each with its rows


class Cells(Protocol):
    """The file's own cells, and how it writes numbers and dates."""

    def of(self, header: str, kind: Kind) -> Values: ...

    def read_as(self, text: pl.Series, kind: Kind) -> Values: ...


def _characters(number: Any) -> Any:
    """A place in some text, or a length, as an integer that cannot overflow."""
    return number.clip(-1e9, 1e9).cast(pl.Int64)


def _substring(text: pl.Series, start: pl.Series, length: pl.Series | None = None) -> pl.Series:
    """Characters are counted from 1, or back from the end if `start` is below 0."""
    start = _characters(start)
    count = None if length is None else pl.lit((_characters(length) - (start == 0)).clip(0))
    found = pl.lit(text).str.slice(pl.lit(start - (start > 0)), count)
    return pl.select(found if count is None else pl.when(count >= 0).then(found)).to_series()


def _rounded(number: pl.Series, places: int) -> pl.Series:
    """A half goes away from 0, as it does in a spreadsheet. So does a number that misses a half
    only by the error of binary arithmetic: 50 * 1.15 is held as 57.49999999999999, and gives 58."""
    has_spare_digits = (number.abs() < 10.0 ** (_DIGITS_KEPT - places)).fill_null(False)
    number = (number * _JUST_OVER_1).zip_with(has_spare_digits, number)
    if places >= 0:
        return number.round(places, "half_away_from_zero")
    unit = pl.Series([10.0**-places]).new_from_index(0, len(number))
    return (number / unit).round(0, "half_away_from_zero") * unit


def _like(text: pl.Series, pattern: str) -> pl.Series:
    escaped = re.sub(r"[\\.+*?()|\[\]{}^$]", r"\\\g<0>", pattern)
    return text.str.contains(f"(?s)^{escaped.replace('%', '.*').replace('_', '.')}$")


def _across(function: Callable[..., pl.Expr]) -> Callable[..., pl.Series]:
    return lambda *parts: pl.select(function(*map(pl.lit, parts))).to_series()


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs", "eq", "lt")},
    **{"div": operator.truediv, "neq": operator.ne, "not": operator.invert},
    **{"gt": operator.gt, "gte": operator.ge, "lte": operator.le},
    **{name: operator.methodcaller(name) for name in ("floor", "ceil", "exp", "sqrt", "is_null")},
    "mod": lambda a, b: a.abs() % b.abs() * a.sign(),
    "pow": _across(pl.Expr.pow),
    "ln": pl.Series.log,
    "round": _rounded,
    "whole": lambda number: number.set((number != number.floor()).fill_null(False), float("nan")),
    "least": _across(pl.min_horizontal),
    "greatest": _across(pl.max_horizontal),
    "extract": lambda day, part: getattr(day.dt, part)().cast(pl.Float64),
    "is_in": lambda value, listed: value.is_in(pl.Series(listed, dtype=value.dtype).implode()),
    "like": _like,
    "dpipe": operator.add,
    "upper": lambda text: text.str.to_uppercase(),
    "lower": lambda text: text.str.to_lowercase(),
    "trim": lambda text: text.str.strip_chars(),
    "length": lambda text: text.str.len_chars().cast(pl.Float64),
    "left": _across(lambda text, count: text.str.head(_characters(count))),
    "right": _across(lambda text, count: text.str.tail(_characters(count))),
    "substring": _substring,
}
_COMPARISONS = ("eq", "neq", "lt", "lte", "gt", "gte")


def _on(values: Values, rows: pl.Series) -> list[tuple[Problem, pl.Series]]:
    """Its problems on some of the rows."""
    return [(problem, its & rows) for problem, its in values.problems]


def _together(problems: Iterable[tuple[Problem, pl.Series]]) -> list[tuple[Problem, pl.Series]]:
    """Each problem once, with all its rows. One that has no rows is dropped."""
    found: dict[Problem, pl.Series] = {}
    for problem, rows in problems:
        found[problem] = rows | found[problem] if problem in found else rows
    return [(problem, rows) for problem, rows in found.items() if rows.any()]


class Evaluation:
    """Works out the steps of one formula for one batch of `count` rows, each step once."""

    def __init__(self, cells: Cells, count: int) -> None:
        self._cells, self._count = cells, count
        self._known: dict[Step, Values] = {}

    def whole_column(self, step: Step) -> Values:
        found = self._values(step)
        return Values(self._spread(found.cells), found.problems)

    def _spread(self, cells: pl.Series) -> pl.Series:
        """A constant's one value, repeated for every row. A whole column stays as it is."""
        return cells if len(cells) == self._count else cells.new_from_index(0, self._count)

    def _true(self, test: pl.Series) -> pl.Series:
        return self._spread(test.fill_null(False) if test.has_nulls() else test)

    def _values(self, step: Step) -> Values:
        if step not in self._known:
            found = self._worked_out(step, [self._values(each) for each in step.operands])
            cells, problems = found.cells, _together(found.problems)
            if problems:
                failed = reduce(operator.or_, (rows for _, rows in problems))
                cells = self._spread(cells.clear(1)).zip_with(failed, self._spread(cells))
            self._known[step] = Values(cells, problems)
        return self._known[step]

    def _worked_out(self, step: Step, operands: list[Values]) -> Values:
        match step.operation:
            case "header":
                return self._cells.of(step.value, step.kind)
            case "constant":
                return Values(pl.Series([step.value], dtype=DTYPES[step.kind]))
            case "case":
                return self._case(operands)
            case "coalesce":
                return reduce(self._or_else, operands)
            case "and" | "or":
                return self._joined(operands, deciding=step.operation == "or")
            case "convert":
                found = self._converted(self._spread(operands[0].cells), step)
            case "replace":
                found = self._replaced(self._spread(operands[0].cells), *step.value)
            case _:
                found = self._function(step, [each.cells for each in operands])
        inherited = [problem for each in operands for problem in each.problems]
        return Values(found.cells, [*inherited, *found.problems])

    def _case(self, operands: list[Values]) -> Values:
        """From the last branch to the first, since an earlier one wins."""
        found = operands[-1]
        for test, result in reversed(list(zip(operands[:-1:2], operands[1::2], strict=True))):
            taken = self._true(test.cells)
            cells = self._spread(result.cells).zip_with(taken, self._spread(found.cells))
            problems = [*test.problems, *_on(result, taken), *_on(found, ~taken)]
            found = Values(cells, _together(problems))
        return found

    def _or_else(self, first: Values, second: Values) -> Values:
        return self._case([Values(first.cells.is_null(), first.problems), second, first])

    def _joined(self, operands: list[Values], *, deciding: bool) -> Values:
        """One true part decides an OR, and one false part an AND, whatever the others are."""
        tests = (self._spread(each.cells) for each in operands)
        cells = reduce(operator.or_ if deciding else operator.and_, tests)
        if not any(each.problems for each in operands):
            return Values(cells)
        undecided = cells.ne_missing(deciding)
        return Values(cells, [problem for each in operands for problem in _on(each, undecided)])

    def _converted(self, cells: pl.Series, step: Step) -> Values:
        if cells.dtype == pl.String and step.kind in (Kind.NUMBER, Kind.DATE):
            return self._cells.read_as(cells, step.kind)
        if step.kind == Kind.NUMBER_OR_WORD and cells.dtype == pl.Boolean:
            cells = cells.cast(pl.Float64)
        if not cells.dtype.is_float() or step.kind == Kind.NUMBER:
            return Values(cells.cast(DTYPES[step.kind]))
        text = (cells + 0.0).cast(pl.String).str.strip_suffix(".0")
        return Values(NUMBER_MARK + text if step.kind == Kind.NUMBER_OR_WORD else text)

    def _replaced(self, text: pl.Series, old: str, new: str) -> Values:
        """The result's length is limited, since each nested REPLACE could multiply it."""
        problems = []
        if old and len(new) > len(old):
            added = text.str.count_matches(old, literal=True).cast(pl.Int64) * (len(new) - len(old))
            too_long = self._true((added > 0) & (text.str.len_chars() + added > _LONGEST_REPLACED))
            words = f"makes text of more than the limit of {_LONGEST_REPLACED:,} characters"
            text, problems = text.set(too_long, ""), [(Problem(None, words), too_long)]
        return Values(text.str.replace_all(old, new, literal=True) if old else text, problems)

    def _function(self, step: Step, operands: list[pl.Series]) -> Values:
        """Polars divides by one value through its reciprocal, which is not exact. So only
        comparisons take a constant as one value."""
        name = step.operation
        if name not in _COMPARISONS:
            operands = list(map(self._spread, operands))
        if name in ("add", "sub"):  # a date counts as its days
            operands = [cells.to_physical().cast(pl.Float64) for cells in operands]
        cells: pl.Series = _FUNCTIONS[name](*operands, *(step.value or ()))
        if not cells.dtype.is_float():
            return Values(cells)
        sound, words = cells.is_finite(), _FAILURES.get(name, _NOT_FINITE)
        if step.kind == Kind.DATE:
            sound = (cells == cells.floor()) & cells.is_between(_FIRST_DAY, _LAST_DAY)
            cells, words = cells.cast(pl.Int32, strict=False).cast(pl.Date), "gives no date"
        return Values(cells, [] if sound.all() else [(Problem(None, words), self._true(~sound))])
