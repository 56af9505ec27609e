"""Turns each column of a raw batch into its proper type, and finds the cells that will not go."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time
from functools import partial, reduce
from typing import Any, NoReturn
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.arrays import filled
from seriatim.days import EARLIEST, LATEST, day_number
from seriatim.errors import suggestion
from seriatim.faults import Fault, Mask, Reason
from seriatim.files.dates import is_utc_instant, iso_dates, parse_date
from seriatim.files.numbers import BLANKS, read_numbers
from seriatim.files.workbooks.binary_workbooks import UNCALCULATED
from seriatim.files.workbooks.number_formats import NUMBER_MARK
from seriatim.kernels.support.compiling import read_only
from seriatim.kernels.support.distinct_values import number_codes
from seriatim.portfolio.schema import PolicyColumns
from seriatim.portfolio.units import in_our_unit, too_small_for
from seriatim.settings.codes import SINGLE_PREMIUM
from seriatim.settings.columns import (
    CODES,
    DATES,
    FREQUENCY_COLUMNS,
    MONEY,
    OWN_CODES,
    RATINGS,
    SHARES,
    TERM_PARSERS,
    TO_AN_AGE,
    WHOLE_NUMBERS,
)
from seriatim.settings.values import (
    FIRST_YEAR_REMEDY,
    FOR_LIFE,
    MOST_IN_FIRST_YEAR,
    RATING_REMEDY,
    YEARLY_RATES,
)
from seriatim.vocabulary import FREQUENCIES, MAX_MONEY, MAX_RATING

_EXACT_INTEGERS = {pl.Float64: 2**53, pl.Float32: 2**24}
# Columns of whole numbers hold these for words, and an attained age as its negative.
FOR_LIFE_NUMBER, SINGLE_NUMBER = -999, 0
_NEVER_IN_PERCENT = (*MONEY, *WHOLE_NUMBERS)
_RECALCULATE = "was never calculated. Open the workbook, recalculate it in full, and save it."
_ADVICE = {
    "status": "If the column says whether a policy is in force, map it as policy_status.",
    "product": "Map codes for level cover in [codes.product]. For any other, use plans.",
}


def as_number(name: str, given: Any) -> Any:
    """A term as its column holds it."""
    if name in TO_AN_AGE and isinstance(given, str):
        return FOR_LIFE_NUMBER if given == FOR_LIFE else -int(given.removeprefix("to "))
    return SINGLE_NUMBER if name in FREQUENCY_COLUMNS and given == SINGLE_PREMIUM else given


@dataclass(frozen=True)
class Dialect:
    """How one file writes things, settled from the whole file before any row is valued."""

    decimal: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    codes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)


def as_text(cells: pl.Series) -> pl.Series:
    """Any column as text. A whole number stored as a float or a decimal loses its `.0`."""
    if cells.dtype.is_float() or cells.dtype.is_decimal():
        cells = cells.fill_nan(None) if cells.dtype.is_float() else cells
        return cells.cast(pl.String).str.replace(r"\.0+$", "")
    if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Binary, pl.Duration):
        shown = [
            cell.decode(errors="backslashreplace") if isinstance(cell, bytes) else str(cell)
            for cell in cells.to_list()
        ]
        return pl.Series(cells.name, shown, pl.String).scatter(cells.is_null().arg_true(), None)
    return cells.cast(pl.String)


def cells_in_words(columns: Mapping[str, pl.Series], rows: Mask) -> pl.Series:
    """As "plan = A1, term = blank" on some rows, for a message about them."""
    places, found = np.flatnonzero(rows), pl.Series(dtype=pl.String).clear(len(rows))
    shown = (
        as_text(cells.gather(places)).str.strip_prefix(NUMBER_MARK) for cells in columns.values()
    )
    parts = [
        f"{name} = " + text.fill_null("blank") for name, text in zip(columns, shown, strict=True)
    ]
    return found.scatter(places, reduce(lambda a, b: a + ", " + b, parts)) if parts else found


def distinct(cells: pl.Series) -> tuple[NDArray[np.uint32], list[str | None]]:
    """Each cell's place in a list of the texts that occur. Null is one of them."""
    if cells.dtype.is_integer():
        found = cells.unique().sort()
        return found.search_sorted(cells).to_numpy(), as_text(found).to_list()
    if cells.dtype not in (pl.Categorical, pl.Enum):
        cells = as_text(cells).cast(pl.Categorical)
    codes = read_only(filled(cells.to_physical(), -1, np.int32) + 1).view(np.uint32)
    known = np.full(int(codes.max(initial=0)) + 1, -1, np.int32)
    firsts, places = np.empty_like(known), np.empty(len(codes), np.uint32)
    count = number_codes(codes, known, firsts, places)
    return places, cells.gather(firsts[:count].view(np.uint32)).to_list()


def policy_ids(cells: pl.Series, dtype: pl.DataType) -> pl.Series:
    """The ids in the run's type. Null where one is blank, or is a float that is not an id."""
    if cells.dtype.is_float():
        limit = _EXACT_INTEGERS.get(cells.dtype.base_type(), 2**11)  # type: ignore[arg-type]
        sound = (cells.abs() < limit) & (cells == cells.floor())
        cells = cells.clone().scatter((~sound).arg_true(), None).cast(pl.Int64)
    if dtype != pl.String:
        return cells.cast(dtype)
    text = as_text(cells)
    if str(text.min() or "")[:1] > " ":  # a blank id would sort first
        return text
    blank = text.str.strip_chars() == ""
    return text.clone().scatter(blank.arg_true(), None) if blank.any() else text


class CellParser:
    """Parses one batch. A cell that fails becomes null, and is listed in `faults`."""

    def __init__(self, dialect: Dialect, tables: Mapping[str, str], columns: PolicyColumns) -> None:
        self.faults: list[Fault] = []
        self.warnings: list[tuple[str, Mask]] = []  # a warning's words, and the rows it is about
        self.dialect = dialect
        self._tables = tables
        self._columns = columns

    def parse(self, cells: pl.Series) -> pl.Series:
        name = cells.name
        if name == "table":
            return self._coded(cells, self._table, self._columns.dtype(name), Reason.UNKNOWN_TABLE)
        if name == "plan" and self._columns.plans:
            return self._coded(cells, self._plan, self._columns.dtype(name), Reason.UNKNOWN_PLAN)
        if name in OWN_CODES:
            return self._coded(cells, str, pl.String())
        if name in FREQUENCY_COLUMNS:
            is_plain = name not in (*self.dialect.codes, *self.dialect.units)
            if is_plain and cells.dtype.is_integer() and cells.is_in(FREQUENCIES).all():
                return cells.cast(pl.Int32)
            return self._coded(cells, partial(self._word, name), pl.Int32())
        if name in CODES:
            return self._coded(cells, partial(self._word, name), pl.Enum(CODES[name].words))
        if name in DATES:
            return self._date(cells)
        if name in WHOLE_NUMBERS and name not in self.dialect.codes and cells.dtype == pl.String:
            whole = cells.cast(pl.Int32, strict=False)
            cells = whole if whole.null_count() == cells.null_count() else cells
        has_words = name in (*WHOLE_NUMBERS, *RATINGS) and not cells.dtype.is_numeric()
        if has_words or name in self.dialect.codes:
            return self._numbers_or_words(cells)
        return self._numbers(cells)

    def _numbers(self, cells: pl.Series) -> pl.Series:
        name = cells.name
        if name in WHOLE_NUMBERS:
            return self._whole(cells)
        if name in RATINGS:
            return self._rating(cells)
        if name in MONEY:
            lowest, words = (1e-100, "above 0") if name == "sum_assured" else (0.0, "from 0")
            number, _ = self.number(cells)
            return self._within(number, lowest, MAX_MONEY, f"Give an amount {words}, up to 1e18.")
        return self._rate(cells)

    def _drop(self, parsed: pl.Series, bad: pl.Series, reason: Reason, message: str) -> pl.Series:
        if not bad.any():
            return parsed
        self.faults.append(Fault(bad.fill_null(False).to_numpy(), reason, parsed.name, message))
        return parsed.clone().scatter(bad.arg_true(), None)

    def _within(self, parsed: pl.Series, lowest: Any, highest: Any, remedy: str) -> pl.Series:
        if parsed.null_count() == len(parsed) or lowest <= parsed.min() <= parsed.max() <= highest:  # type: ignore[operator]
            return parsed
        wide = parsed.cast(pl.Float64)
        bad = ~wide.is_between(lowest, highest)
        return self._drop(parsed, bad, Reason.OUT_OF_RANGE, f"is out of range. {remedy}")

    def number(self, cells: pl.Series) -> tuple[pl.Series, pl.Series | None]:
        """Floats, and for text which of them were percentages."""
        name, percent = cells.name, None
        if cells.dtype.is_decimal() or (cells.dtype == pl.Float32 and name not in MONEY):
            # By way of the digits, so that a stored 0.035 is the same number as a typed one.
            number = cells.cast(pl.String).cast(pl.Float64)
        elif cells.dtype.is_numeric() or cells.dtype == pl.Null:
            number = cells.cast(pl.Float64)
        else:
            number, percent, unreadable = read_numbers(
                as_text(cells), self.dialect.decimal, percentages=name not in _NEVER_IN_PERCENT
            )
            message = "is not a number. Write digits, with the file's usual decimal mark."
            if name in TO_AN_AGE:
                message = 'is not a number. Give whole years from issue, or an age as "to 65".'
            if unreadable.any():
                unsaved = (as_text(cells) == UNCALCULATED).fill_null(False)
                self._drop(number, unsaved, Reason.INVALID_VALUE, _RECALCULATE)
            self._drop(number, unreadable, Reason.INVALID_VALUE, message)
        if unit := self.dialect.units.get(name):
            self.warnings += too_small_for(number, percent, unit)
            number, percent = in_our_unit(number, percent, unit)
            number = number.alias(name)
        if name in WHOLE_NUMBERS:  # NaN is how pandas stores a missing whole number
            return number.fill_nan(None), None
        message = "is not a number. Give one, or leave the cell null."
        return self._drop(number, number.is_nan(), Reason.INVALID_VALUE, message), percent

    def _whole(self, cells: pl.Series) -> pl.Series:
        lowest, highest = WHOLE_NUMBERS[cells.name]
        unit = "months" if cells.name.endswith("months") else "years"
        written_as = self.dialect.units.get(cells.name)
        if written_as or not cells.dtype.is_integer():
            cells, _ = self.number(cells)
            message = f"is not a whole number, and is never rounded. Give whole {unit}."
            if written_as == "months":
                message = "is not whole years, and is never rounded. Give a multiple of 12 months."
            cells = self._drop(cells, cells != cells.floor(), Reason.INVALID_VALUE, message)
        if written_as == "age":
            return -self._within(cells, 1, highest, f"Give an age up to {highest}.").cast(pl.Int32)
        remedy = f"Give whole {unit} from {lowest} to the limit of {highest}."
        return self._within(cells, lowest, highest, remedy).cast(pl.Int32)

    def _numbers_or_words(self, cells: pl.Series) -> pl.Series:
        """Reads each distinct cell once: as one of the user's codes, as words such as "to 65", or
        as a number."""
        name, (places, texts) = cells.name, distinct(cells)
        own, meanings = self.dialect.codes.get(name, {}), {}
        for place, text in enumerate((text or "").strip() for text in texts):
            if (code := text.casefold()) in own or (code in BLANKS and "" in own):
                meanings[place] = own[code if code in own else ""]
            elif name in TO_AN_AGE and text[:1].isalpha():
                with suppress(ValueError):
                    meanings[place] = TERM_PARSERS[name](text)
        mark = NUMBER_MARK if cells.dtype.is_numeric() else ""
        rest = [
            None if at in meanings or text is None else mark + text for at, text in enumerate(texts)
        ]
        known, warned = len(self.faults), len(self.warnings)
        parsed = self._numbers(pl.Series(name, rest, pl.String))
        self.faults[known:] = [replace(f, rows=f.rows[places]) for f in self.faults[known:]]
        self.warnings[warned:] = [(words, rows[places]) for words, rows in self.warnings[warned:]]
        for place, meaning in meanings.items():
            parsed = parsed.scatter(place, as_number(name, meaning))
        return parsed.gather(places)

    def _rating(self, cells: pl.Series) -> pl.Series:
        """A percentage with a sign is what is added to standard. A bare +2 could be either."""
        rating, percent = self.number(cells)
        if percent is not None and not cells.dtype.is_numeric():
            signed = as_text(cells).str.contains(rf"^[\s{NUMBER_MARK}]*[+−-]").fill_null(False)
            message = f"is ambiguous. {RATING_REMEDY}"
            ambiguous = signed & ~percent & (rating > 0)
            rating = self._drop(rating, ambiguous, Reason.INVALID_VALUE, message)
            rating += (signed & percent).cast(pl.Float64)
        return self._within(rating, 1e-100, MAX_RATING, RATING_REMEDY)

    def _rate(self, cells: pl.Series) -> pl.Series:
        rate, percent = self.number(cells)
        if cells.name == "expense_first_premium":
            bare = rate > 1 if percent is None else (rate > 1) & ~percent
            message = f"is out of range. {FIRST_YEAR_REMEDY}"
            rate = self._drop(rate, bare, Reason.OUT_OF_RANGE, message)
            return self._within(rate, 0.0, MOST_IN_FIRST_YEAR, FIRST_YEAR_REMEDY)
        if cells.name in SHARES:
            remedy = "Give a share from 0 to below 1, like 0.025 or 2.5%."
            return self._within(rate, 0.0, np.nextafter(1.0, 0.0), remedy)
        if cells.name not in YEARLY_RATES:
            return self._within(rate, 0.0, 1.0, "Give a share from 0 to 1, like 0.6 or 60%.")
        limits = YEARLY_RATES[cells.name]
        bare = rate.abs() >= limits.ambiguous
        bare = bare if percent is None else bare & ~percent
        message = "is ambiguous. Write a rate like 0.0575 or 5.75%."
        rate = self._drop(rate, bare, Reason.INVALID_VALUE, message)
        return self._within(rate, limits.lowest, limits.highest, limits.remedy)

    def _table(self, text: str) -> str:
        if text not in self._tables:
            raise ValueError(
                "is not a known table name or a complete law; a cell may not hold a path. "
                "`seriatim tables` lists the names. Add yours with `tables` or [mortality.NAME]."
            )
        return self._tables[text]

    def _plan(self, text: str) -> NoReturn:
        """Each plan's name is among the user's codes, so any other text is not a plan."""
        raise ValueError(
            f"is not a known plan.{suggestion(text, self._columns.plans)} "
            "Give it as [plans.NAME] or in plan_table."
        )

    def _word(self, name: str, text: str) -> Any:
        try:
            found = CODES[name].parse(text)
        except ValueError as error:
            advice = _ADVICE.get(name, f"Map your own codes in [codes.{name}].")
            raise ValueError(f"{error} {advice}") from None
        if text[:1].isdigit() and self.dialect.units.get(name) == "months":
            return 12 // found
        return as_number(name, found)

    def _coded(
        self,
        cells: pl.Series,
        meaning: Callable[[str], Any],
        dtype: pl.DataType,
        reason: Reason = Reason.INVALID_VALUE,
    ) -> pl.Series:
        """Reads each distinct cell once: as one of the user's codes, or else by `meaning`, which
        raises ValueError with the remedy."""
        places, texts = distinct(cells)
        meanings: list[Any] = [None] * len(texts)
        refused: dict[str, list[int]] = {}
        own = self.dialect.codes.get(cells.name, {})
        for place, text in enumerate(texts):
            folded = (text or "").strip().casefold()
            try:
                if folded in own or (folded in BLANKS and "" in own):
                    meanings[place] = as_number(cells.name, own[folded if folded in own else ""])
                elif text is not None and folded not in BLANKS:
                    meanings[place] = meaning(text.strip())
            except ValueError as error:
                refused.setdefault(str(error), []).append(place)
        for message, listed in refused.items():
            self.faults.append(Fault(np.isin(places, listed), reason, cells.name, message))
        return pl.Series(cells.name, meanings, dtype)[pl.Series(places)]

    def _date(self, cells: pl.Series) -> pl.Series:
        remedy = f"Give a date from {EARLIEST.year} to {LATEST.year}."
        days = self.dates(cells).cast(pl.Int32)
        return self._within(days, day_number(EARLIEST), day_number(LATEST), remedy).cast(pl.Date)

    def dates(self, cells: pl.Series) -> pl.Series:
        if isinstance(cells.dtype, pl.Datetime):
            has_zone = cells.dtype.time_zone is not None
            is_number = cells.dt.epoch("us").is_between(1, 999_999)
            message = "is a number that was taken for a time in 1970. Give the date that it meant."
            cells = self._drop(cells, is_number, Reason.INVALID_VALUE, message)
            if has_zone and self.dialect.timezone:
                cells = cells.dt.convert_time_zone(self.dialect.timezone)
            cells = cells.dt.date()
        own = self.dialect.codes.get(cells.name, {})
        if not own and (days := iso_dates(cells)) is not None:
            cells = days
        if own or cells.dtype != pl.Date:
            cells = self._coded(cells, self._text_date, pl.Date())
        return cells

    def _text_date(self, text: str) -> date:
        found = parse_date(text, self.dialect.date_order)
        if found is None:
            raise ValueError("is not a date. Write it with a four-digit year, like 2020-02-29.")
        if EARLIEST <= found <= LATEST and self.dialect.timezone and is_utc_instant(text):
            hour, minute = map(int, re.findall(r"[tT ](\d\d):(\d\d)", text)[0])
            instant = datetime.combine(found, time(hour % 24, minute % 60), UTC)
            found = instant.astimezone(ZoneInfo(self.dialect.timezone)).date()
        return found
