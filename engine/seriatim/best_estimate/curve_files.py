"""Reads a curve of spot rates, forward rates or discount factors from a file."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from seriatim.best_estimate.curves import Curve
from seriatim.errors import SeriatimError, suggestion
from seriatim.files.blocks import Record
from seriatim.files.grid import Grid, grid_with
from seriatim.files.named_columns import columns_listed, read_named_columns, section_lines
from seriatim.files.small_table import SmallTable
from seriatim.files.workbooks.number_formats import NUMBER_MARK
from seriatim.files.workbooks.sheets import split_sheet
from seriatim.settings.model import CurveFile, Settings
from seriatim.settings.values import YEARLY_RATES, number_of
from seriatim.vocabulary import MAX_TERM, fold
from seriatim.warning_log import log, warn

_LIMITS = YEARLY_RATES["interest"]
_TIME_HEADERS, _VALUE_HEADERS = ("term", "month"), ("spot", "spot %", "discount")
_LOWEST_LIKELY_FORWARD = -0.02
_MOST_POINTS = 12 * MAX_TERM + 1
_TERM = re.compile(r"(?i)([0-9][0-9.,]*) ?(?:(m|mo|mths?|months?)|y|yrs?|years?)")
_NOT_ANNUAL = re.compile(
    r"(?i)continuous|bond.equivalent|compound\w*\W+(?:semi|half|twice|quarter|month)"
    r"|(?:semi.?annual|half.?year|quarter|month)\w*\W+(?:compound|basis)"
)
_NOT_SHARES = re.compile(r"(?i)\bin %|\(%|per.?cent\b|persen")
_IN_MONTHS = re.compile(r"(?i)\bin months|\((?:months?|mo|m)\)|\bmths?\b")
# These words are often about something else, so they bring only a warning.
_MAYBE_NOT_ANNUAL = re.compile(
    r"(?i)semi.?annual|half.?year|convertible|force of interest|\bcont\b|continuous"
)
_MAYBE_NOT_SPOT = re.compile(r"(?i)(?<!ultimate )forward|\bfwd\b|discount factor|\bpar\b")
_BASIS_POINTS = re.compile(r"(?i)\bbps?\b|basis points?")


def curve_file(name: str, settings: Settings) -> CurveFile:
    """What a `curve` names: a [curves.NAME] section, or else a file."""
    return settings.curves.get(name) or CurveFile(name)


def read_curve(name: str, settings: Settings) -> Curve:
    given = curve_file(name, settings)
    path = Path(given.file + f"#{given.sheet}" * bool(given.sheet))
    if given.sheet and not split_sheet(path)[1]:
        raise SeriatimError(f"[curves.{name}] has a `sheet`, and {given.file} is not a workbook.")
    if name not in settings.curves and not path.suffix and not path.exists():
        raise SeriatimError(
            f"`curve` is {path.name!r}, which is neither a file nor a [curves.NAME] section."
            + suggestion(path.name, settings.curves)
        )
    grid, given, table, notes = (_by_name if given.columns else _by_header)(path, given, settings)
    _, kind = table.cells
    _check_notes(grid, given, notes, table)
    months, numbers = _months(table, given, settings), _values(table, kind, given)
    _warn_if_unlikely(grid, given, notes, kind, months)
    points = {0.0: 0.0}
    for at in sorted(range(len(months)), key=months.__getitem__):
        before = next(reversed(points))
        since = before if kind == "forward" else 0.0
        try:
            step = _log_discount(kind, (months[at] - since) / 12, numbers[at], given)
        except ValueError as error:
            raise table.error(at, kind, str(error)) from None
        points[months[at]] = points[since] + step
    del points[0.0]
    if not points:
        raise SeriatimError(f"{grid.place} has no point after month 0. Give one at least.")
    curve = Curve(tuple(points), tuple(points.values()))
    _check_last_forward(curve, grid.place, name)
    return curve


# A file, the section with all that its headers say, its two columns, and the text around them.
_Read = tuple[Grid, CurveFile, SmallTable, str]


def _by_header(path: Path, given: CurveFile, settings: Settings) -> _Read:
    """Where there are more headers than two, a usual pair decides."""
    grid = grid_with(path, (*_TIME_HEADERS, *_VALUE_HEADERS), settings.encoding, settings.sheet)
    headers = list(map(fold, grid.header))
    times, values = (
        [(name, at) for name in names for at, header in enumerate(headers) if header == fold(name)]
        for names in (_TIME_HEADERS, _VALUE_HEADERS)
    )
    pairs = [(time, value) for time in times for value in values]
    if len(pairs) > 1:
        pairs = [(t, v) for t, v in pairs if (t[0] == "month") == (v[0] == "discount")]
    if len(pairs) != 1:
        raise SeriatimError(
            f"{grid.place} does not have just one pair of columns `term` (in years) and `spot`, or "
            f"`month` and `discount`. {columns_listed(grid)} " + _how_to_name(grid, given)
        )
    (((_, time_at), (value, value_at)),) = pairs
    kind = value.removesuffix(" %")
    labels = {"term": grid.header[time_at], kind: grid.header[value_at]}
    rows = list(grid.rows())
    if not 0 < len(rows) <= _MOST_POINTS:
        raise SeriatimError(f"{grid.place} must have from 1 to {_MOST_POINTS:,} rows of points.")
    table = SmallTable(grid, {"term": time_at, kind: value_at}, rows, labels)
    return grid, _with_headers(given, labels), table, _text(grid.title)


def _by_name(path: Path, given: CurveFile, settings: Settings) -> _Read:
    """Rows above the first term are passed over. So are any below the last that has a value."""
    named = read_named_columns(
        path, given.columns, settings.encoding, settings.sheet, 2 * _MOST_POINTS
    )
    term_at, value_at = named.places.values()

    def has_number(record: Record, at: int) -> bool:
        return bool(re.match(r"[-+−]?[.,]?[0-9]", "".join(record[1][at : at + 1]).strip()))

    points = [at for at, row in enumerate(named.rows) if has_number(row, term_at)]
    valued = [at for at, row in enumerate(named.rows) if has_number(row, value_at)]
    if not points or not valued or valued[-1] < points[0]:
        raise SeriatimError(
            f"{named.grid.place} has no row with a term and a value in the columns "
            f"{list(given.columns.values())}. {columns_listed(named.grid)}"
        )
    # A term whose value is a word or an error is kept, so that it is refused.
    stated = [at for at in points if "".join(named.rows[at][1][value_at:][:1]).strip()]
    first, end = points[0], max(valued[-1], *stated) + 1
    labels = {name: named.label(name) for name in named.places}
    table = SmallTable(named.grid, named.places, named.rows[first:end], labels)
    around = [cells for _, cells in (*named.rows[:first], *named.rows[end:])]
    headers = {name: named.header(name) for name in named.places}
    notes = _text([*named.title, *around, list(headers.values())])
    return named.grid, _with_headers(given, headers), table, notes


def _text(rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(" ".join(filter(None, map(str.strip, cells))) for cells in rows)


def _with_headers(given: CurveFile, headers: dict[str, str]) -> CurveFile:
    """A header gives its column's unit, where the section does not."""
    term, value = headers.values()
    in_months = re.search(r"(?i)month|bulan", term) and not re.search(r"(?i)year|tahun", term)
    return replace(
        given,
        term_unit=given.term_unit or ("months" if in_months else None),
        unit=given.unit or ("percent" if "%" in value else None),
    )


def _how_to_name(grid: Grid, given: CurveFile, *lines: str) -> str:
    columns = [f'{key} = "{column}"' for key, column in given.columns.items()]
    if not columns and not lines:
        lines = (
            'term = "HEADER"   # or the letter. If it is in months, add term_unit = "months".',
            'KIND = "HEADER"   # spot, forward or discount. If 5 means 5%, add unit = "percent".',
        )
    section = section_lines(grid, "[curves.NAME]", "file", *columns, *lines)
    return f'Say which in the settings file, and give curve = "NAME" in [best_estimate]:{section}'


def _check_notes(grid: Grid, given: CurveFile, notes: str, table: SmallTable) -> None:
    """Text around the rates may say that they are not what they would be read as."""
    _, kind = table.cells
    has_units = all(_TERM.fullmatch(cell or "") for cell in table.cells["term"])
    bare_rates = kind != "discount" and not any(c and c.endswith("%") for c in table.cells[kind])
    if given.term_unit is None and not has_units and (found := _IN_MONTHS.search(notes)):
        doubt = "the unit of its terms is in doubt"
        line = 'term_unit = "CHOICE"   # "months" or "years"'
    elif given.compounding is None and kind != "discount" and (found := _NOT_ANNUAL.search(notes)):
        doubt = "its rates may not be annual effective ones"
        line = 'compounding = "CHOICE"   # "continuous", "semiannual" or "annual"'
    elif given.unit is None and bare_rates and (found := _NOT_SHARES.search(notes)):
        doubt = "the unit of its rates is in doubt"
        line = 'unit = "CHOICE"   # "percent" if 5 means 5%, or "share" if 0.05 does'
    else:
        return
    advice = _how_to_name(grid, given, line)
    raise SeriatimError(f"{grid.place} says {found[0]!r}, so {doubt}. {advice}")


def _warn_if_unlikely(
    grid: Grid, given: CurveFile, notes: str, kind: str, months: Sequence[float]
) -> None:
    around = _text([[grid.sheet or ""], grid.header, *(row for _, row in islice(grid.rows(), 1))])
    doubts = []
    if kind != "discount":
        if given.compounding is None and (found := _MAYBE_NOT_ANNUAL.search(f"{notes} {around}")):
            doubts.append((found[0], "annual effective rates. If they are not, give `compounding`"))
        if found := _BASIS_POINTS.search(notes):
            doubts.append((found[0], "shares or percentages. Basis points must be converted"))
    if kind == "spot" and (found := _MAYBE_NOT_SPOT.search(notes)):
        doubts.append((found[0], "spot rates. If they are not, name them `forward` or `discount`"))
    for words, read_as in doubts:
        warn(f"{grid.place} says {words!r}. Its values are read as {read_as}.")
    like_months = max(months) >= 12 * 36 and all(m % 36 == 0 for m in months if m > 24)
    if given.term_unit is None and like_months:
        warn(
            f"The terms of {grid.place} are read as years, and look like months. Say which with "
            "`term_unit` in [curves.NAME]."
        )


def _months(table: SmallTable, given: CurveFile, settings: Settings) -> list[float]:
    """A cell such as 6M or 10Y says its own unit."""
    cells, usual = table.cells["term"], 1 if given.term_unit == "months" else 12
    own = [_TERM.fullmatch(cell or "") for cell in cells]
    table.cells["term"] = [found[1] if found else c for found, c in zip(own, cells, strict=True)]
    months: dict[float, None] = {}
    for at, when in enumerate(table.numbers(["term"], settings.decimal)["term"]):
        if when is None:
            raise table.error(at, "term", "is blank. Fill it in, or remove the row.")
        month = when * ((1 if found[2] else 12) if (found := own[at]) else usual)
        if not (month == 0 or 0.01 <= month <= 12 * MAX_TERM):
            remedy = 'If it is in months, head it `month`, or give term_unit = "months" in [curves]'
            raise table.error(at, "term", f"is not from 0 to {MAX_TERM} years. {remedy}.")
        if month in months:
            raise table.error(at, "term", "is on an earlier row too. Give each term once.")
        months[month] = None
    return list(months)


def _values(table: SmallTable, kind: str, given: CurveFile) -> list[float]:
    """Reads the rates or factors as fractions. None is so large as to have thousands."""
    found = []
    for at, cell in enumerate(table.cells[kind]):
        if cell is None:
            raise table.error(at, kind, "is blank. Fill it in, or remove the row to interpolate.")
        try:
            number, has_sign = number_of(cell.removeprefix(NUMBER_MARK))
        except ValueError as error:
            raise table.error(at, kind, str(error)) from None
        is_rate = kind != "discount" and not has_sign
        if is_rate and given.unit is None and abs(number) >= _LIMITS.ambiguous:
            remedy = 'head the column `spot %`, or give unit = "percent" in [curves.NAME]'
            problem = (
                f"is ambiguous. If it is a percentage, write {number:g}% or {number / 100:g}, or "
                f"{remedy}. A discount factor goes in a `discount` column, and basis points must "
                "be converted."
            )
            raise table.error(at, kind, problem)
        found.append((number, has_sign))
    if given.unit != "percent":
        return [number for number, _ in found]
    if 0 < max((abs(n) for n, has_sign in found if not has_sign), default=0) < _LIMITS.ambiguous:
        raise SeriatimError(
            f"{table.place}: the rates are said to be in percent, and all are below "
            f"{_LIMITS.ambiguous}, as shares are. If they are shares, head the column `spot`, or "
            'give unit = "share" in [curves.NAME]. If they are percentages so small, write each '
            "with its % sign."
        )
    return [number if has_sign else number / 100 for number, has_sign in found]


def _log_discount(kind: str, years: float, number: float, given: CurveFile) -> float:
    """ln v over so many years: −t·ln(1 + r), or −2t·ln(1 + r/2) if semiannual, or −t·r."""
    if kind == "discount":
        if not (1 + _LIMITS.highest) ** -years <= number <= (1 + _LIMITS.lowest) ** -years:
            raise ValueError(
                "is not a discount factor at a yearly rate from -5% to 100%. Give the value now "
                "of 1 paid then, like 0.95. It is 1 at month 0."
            )
        return math.log(number)
    if not _LIMITS.lowest <= number <= _LIMITS.highest:
        raise ValueError(f"is out of range. {_LIMITS.remedy}")
    if given.compounding == "continuous":
        return -years * number
    periods = 2 if given.compounding == "semiannual" else 1
    return -years * periods * math.log1p(number / periods)


def _check_last_forward(curve: Curve, place: str, name: str) -> None:
    """It goes on for ever, so a slip in the last row would swamp every long policy."""
    beyond = curve.log_v(math.ceil(curve.months[-1]) + 13)
    forward = math.expm1(min(beyond[-13] - beyond[-1], 100))
    if not -0.75 <= forward <= 3:
        raise SeriatimError(
            f"{place}: its last two points imply a forward rate below -75% or above 300%, "
            "which would go on beyond them. Check both."
        )
    first, last = (
        f"{math.expm1(-12 * curve.log_discounts[at] / curve.months[at]):.2%} at year "
        f"{curve.months[at] / 12:.4g}"
        for at in (0, -1)
    )
    log.info("Curve %s: from %s to %s, then %.2f%% forward.", name, first, last, 100 * forward)
    if forward < _LOWEST_LIKELY_FORWARD:
        warn(
            f"Curve {name} ends with a forward rate of {forward:.1%}, which goes on beyond its "
            "last point and inflates any later cash flow. Check its last two points."
        )
