"""Reads a mortality table or an improvement scale from a file, in any layout that is known.

table_cells → table_numbers → the rates of each sex, joined here
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from seriatim.errors import SeriatimError
from seriatim.files.grid import Grid, choose_a_sheet, read_grids
from seriatim.files.named_columns import columns_listed, read_named_columns, section_lines
from seriatim.files.text.decoding import check_size
from seriatim.mortality.improvement import Scale
from seriatim.mortality.reading import xtbml
from seriatim.mortality.reading.headings import ATTAINED_AGE, ISSUE_AGE, one_sex
from seriatim.mortality.reading.table_cells import MAX_ROWS, Cell, cells_of, named_cells
from seriatim.mortality.reading.table_layout import ColumnsInDoubt, known_headers, with_age_corner
from seriatim.mortality.reading.table_numbers import (
    Entry,
    Place,
    death_rates,
    numbers_of,
    place_of,
    warn_if_unlikely,
)
from seriatim.mortality.tables import BySex, Life, Part, Rates, by_issue_age, select_years, unbroken
from seriatim.settings.model import Settings
from seriatim.vocabulary import MAX_TABLE_BYTES, SEXES
from seriatim.warning_log import warn

XML_SUFFIXES = (".xml", ".xtbml")
_OLDEST_OPEN_AGE_TO_DOUBT = 99
Columns = Mapping[str, str] | None  # those that the user names


def read_table_file(path: Path, settings: Settings, columns: Columns = None) -> BySex[Life]:
    if _is_xml(path, columns):
        return xtbml.read_xtbml(path)
    with _entries(path, settings, columns, is_scale=False) as entries:
        lives: dict[str, Life] = {
            sex: _rates(_of_one_year(own, settings.table_year), settings, path)
            for sex, own in entries.items()
        }
    return _by_sex(lives, entries, path)


def read_scale_file(path: Path, settings: Settings, columns: Columns = None) -> BySex[Scale]:
    if _is_xml(path, columns):
        return xtbml.read_scale(path)
    as_written = replace(settings, table_unit=None, table_kind=None)
    with _entries(path, as_written, columns, is_scale=True) as entries:
        return _by_sex({sex: _scale(own) for sex, own in entries.items()}, entries, path)


def _is_xml(path: Path, columns: Columns) -> bool:
    if path.suffix.lower() not in XML_SUFFIXES:
        return False
    if columns:
        raise SeriatimError(f"{path} is XTbML, which has no columns to name. Remove `columns`.")
    check_size(path, MAX_TABLE_BYTES)
    return True


@contextmanager
def _errors_of(grids: Sequence[Grid], grid: Grid | None, *, is_scale: bool) -> Iterator[None]:
    """Gives an error its place. If columns are in doubt, it lists them and says how to choose."""
    grid = grid or (grids[0] if len(grids) == 1 else None)
    try:
        yield
    except ValueError as error:
        message = f"{grid.place if grid else grids[0].path}, {error}"
        if grid and len(grids) > 1:
            message += f" {choose_a_sheet(grid.path, [each.sheet for each in grids])}"
        if grid and isinstance(error, ColumnsInDoubt):
            named = 'columns = { age = "HEADER", male = "HEADER", female = "HEADER" }   # or unisex'
            message += (
                f" {columns_listed(grid)} Name those to read in the settings file, by header or by "
                f'letter, and give {"improvement" if is_scale else "table"} = "NAME":'
                + section_lines(grid, "[mortality.NAME]", "table", named)
            )
        raise SeriatimError(message) from None


@contextmanager
def _entries(
    path: Path, settings: Settings, columns: Columns, *, is_scale: bool
) -> Iterator[dict[str, list[Entry]]]:
    """Each sex's numbers. Rates for both together give way to those for each."""
    reading = (settings.encoding, settings.sheet)
    if columns:
        named = read_named_columns(path, columns, *reading, MAX_ROWS)
        grids, cells = [named.grid], [named_cells(named, is_scale=is_scale)]
    else:

        def recognise(row: Sequence[str]) -> int:
            return known_headers(with_age_corner(row) if is_scale else row)

        grids = read_grids(path, recognise, *reading, most_bytes=MAX_TABLE_BYTES, by_spaces=True)
        cells = [cells_of(grid, is_scale=is_scale) for grid in grids]
    by_sheet = []
    for grid, own in zip(grids, cells, strict=True):
        with _errors_of(grids, grid, is_scale=is_scale):
            by_sheet.append(numbers_of(list(own), settings))
    if len(grids) > 1:
        _check_sheets_fit(grids, by_sheet)
    for grid in grids:
        grid.note_as_read()
    by_sex: dict[str, list[Entry]] = {}
    for entry in (entry for entries in by_sheet for entry in entries):
        by_sex.setdefault(_sex_of(entry[0]), []).append(entry)
    with _errors_of(grids, None, is_scale=is_scale):
        if not by_sex:
            raise ValueError("below its header: there are no rates. Give one for each age.")
        yield {sex: by_sex[sex] for sex in SEXES if sex in by_sex} or by_sex


def _sex_of(cell: Cell) -> str:
    return cell.sex or cell.column.title.sex or "unisex"


def _check_sheets_fit(grids: Sequence[Grid], by_sheet: Sequence[Sequence[Entry]]) -> None:
    """Sheets are read together only as one for each sex, or as select rates and ultimate ones."""
    own_parts = [{(_sex_of(c), c.duration is None) for c, _ in entries} for entries in by_sheet]
    parts = {part for own in own_parts for part in own}
    overlap, sexes = sum(map(len, own_parts)) > len(parts), {sex for sex, _ in parts}
    has_select = not all(by_age_alone for _, by_age_alone in parts)
    unexplained = has_select and any(
        all(cell.duration is None and not cell.column.title.is_ultimate for cell, _ in entries)
        for entries in by_sheet
    )
    if overlap or unexplained or ("unisex" in sexes and len(sexes) == 2):
        raise choose_a_sheet(grids[0].path, [grid.sheet for grid in grids])


def _by_sex(
    each: dict[str, Part], entries: Mapping[str, Sequence[Entry]], path: Path
) -> BySex[Part]:
    cell = next(iter(entries.values()))[0][0]
    described_as = cell.column.title.described_as or one_sex(path.stem)
    return BySex(each, described_as, by_title=cell.sex is None and "unisex" not in each)


def _of_one_year(entries: list[Entry], wanted: str | None) -> list[Entry]:
    years = sorted({cell.year for cell, _ in entries if cell.year})
    shown = ", ".join(years) if len(years) < 8 else f"{years[0]} to {years[-1]}"
    if wanted and years:
        if wanted not in years:
            raise ValueError(f"it has no rates for {wanted}. Set `table_year` to one of {shown}.")
        return [entry for entry in entries if entry[0].year in (wanted, None)]
    # A cohort's table has another year at each age.
    places = {(cell.age, cell.duration, cell.year) for cell, _ in entries}
    if len({(age, duration) for age, duration, _ in places}) < len(places):
        raise ValueError(
            f"it has rates for several years ({shown}). Choose one with `table_year`, as in "
            f"--table-year {years[-1]}."
        )
    return entries


def _placed(entries: Iterable[tuple[Place, Entry]]) -> dict[Place, Entry]:
    found: dict[Place, Entry] = {}
    for place, entry in entries:
        if (earlier := found.setdefault(place, entry)) is not entry:
            cell, other = entry[0], earlier[0]
            if cell.column.header != other.column.header or cell.row == other.row:
                raise ColumnsInDoubt(
                    f"columns {other.column.header!r} and {cell.column.header!r} both give a rate "
                    f"for age {cell.age}."
                )
            raise ValueError(
                f"row {cell.row}: age {cell.age} is also on row {other.row}. Give each age once "
                "for each sex, and put any other group, such as smokers, in a file of its own."
            )
    return found


def _rates(entries: list[Entry], settings: Settings, path: Path) -> Rates:
    select = [entry for entry in entries if entry[0].duration is not None]
    durations = {cell.duration or 0 for cell, _ in select}
    by = _select_by(select[0][0], settings) if select else ISSUE_AGE
    select_period = max(durations) - min(durations) + 1 if select and by == ISSUE_AGE else 0
    by_age = _placed(
        ((cell.age + select_period * cell.follows_select,), (cell, number))
        for cell, number in entries
        if cell.duration is None
    )
    by_duration = _placed(((c.age, c.duration or 0), (c, number)) for c, number in select)
    q = death_rates(by_age, settings) if by_age else {}
    select_q = death_rates(by_duration, settings) if select else {}
    warn_if_unlikely(path, q or select_q)
    for cell, _ in by_age.values():
        if cell.is_open_age and cell.age <= _OLDEST_OPEN_AGE_TO_DOUBT:
            warn(
                f"{path} ends with one group for ages {cell.age} and over. It is read as age "
                f"{cell.age} alone, so the table is wrong for cover that reaches that age."
            )
    rows: dict[int, dict[int, float]] = {}
    for (age, duration), rate in select_q.items():
        rows.setdefault(age, {})[duration] = rate
    if by == ATTAINED_AGE and not by_age:  # a last duration that runs on to 1 is the ultimate
        last = {place[:1]: rate for place, rate in select_q.items() if place[1] == max(durations)}
        q = last if last and last[max(last)] == 1 else {}
    try:
        first_age, ultimate = unbroken({a: r for (a,), r in q.items()}) if by_age or q else (0, ())
        rows = by_issue_age(rows) if by == ATTAINED_AGE else rows
        return Rates(first_age, ultimate, select_years(rows) if select else {})
    except ValueError as error:
        raise ValueError(f"column {entries[0][0].column.header!r}: {error}") from None


def _select_by(cell: Cell, settings: Settings) -> str:
    """With a row for each duration, `age` is the issue age unless something says otherwise. With
    a column for each, publishers use both."""
    if by := cell.column.select_by or settings.select_by:
        return by
    if cell.column.in_grid:
        raise ValueError(
            "it is a select table, and does not say what its ages are. If a row follows one life "
            "from issue (q[x], q[x]+1, …), set `select_by` to issue_age. If it holds lives of one "
            "age (q[x], q[x-1]+1, …), set it to attained_age."
        )
    return ISSUE_AGE


def _scale(entries: Sequence[Entry]) -> Scale:
    first = entries[0][0]
    if first.duration is not None or first.column.heading.kind in ("px", "lx", "mx"):
        raise ValueError(
            f"{place_of(first)}: an improvement scale goes by age, or by age and year."
        )
    placed = _placed(
        ((cell.age, int(re.split(r"\D", cell.year)[0]) if cell.year else 0), (cell, number))
        for cell, number in entries
    )
    rates: dict[int, dict[int, float]] = {}
    for (age, year), (cell, number) in placed.items():
        unit = 1 if cell.text.rstrip().endswith("%") else cell.column.heading.per or 1
        if not abs(number / unit) <= Scale.LARGEST:
            raise ValueError(
                f"{place_of(cell)}: {number} is not a year's improvement. Write 1.5% as 0.015, or "
                "with its percent sign in the cell or the header."
            )
        rates.setdefault(age, {})[year] = float(number / unit)
    return Scale.of(rates)
