"""Reads a look-up's table, in wide or long form, and stops the run at any mistake in it."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from seriatim.errors import SeriatimError
from seriatim.files.workbooks.number_formats import NUMBER_MARK
from seriatim.formulas.tree import Kind
from seriatim.kernels.records import Floats
from seriatim.lookups.given_values import as_schedules, read_given
from seriatim.lookups.lookup_table import ROW, ROWS, LookupTable, match_columns, parser_of
from seriatim.lookups.match_keys import as_key
from seriatim.lookups.row_index import Numbers, OverlapError, TooTangledError
from seriatim.lookups.table_cells import MAX_CELLS, Places, TableCells
from seriatim.settings import values
from seriatim.settings.columns import CODES, DATES, MONEY, NUMBERS, TERM_PARSERS, WHOLE_NUMBERS
from seriatim.settings.lookup_keys import RESOLVED_KEYS, Measure, measure_of
from seriatim.settings.model import Lookup, Settings
from seriatim.settings.schedules import LAST_YEAR, PaymentsParser, ScheduleParser


def read_lookup(lookup: Lookup, settings: Settings) -> LookupTable:
    try:
        cells = TableCells(lookup, settings)
        cells.settle_mark(dict(_columns_of_numbers(cells, lookup, settings)))
        entries = pl.DataFrame([cells.rows.cast(pl.Int32).alias(ROW), *_match(cells, settings)])
        entries = (_long if lookup.year else _wide)(cells, entries, lookup, settings)
        table = LookupTable(lookup, cells.grid.sheet, entries)
        _check_one_row_each(table)
    except SeriatimError as error:
        raise SeriatimError(f"{lookup.label}: {error}") from None
    return table


def _is_of_dates(name: str, settings: Settings) -> bool:
    formula = settings.formulas.get(name)
    return name in DATES or (formula is not None and formula.root.kind == Kind.DATE)


def _columns_of_numbers(
    cells: TableCells, lookup: Lookup, settings: Settings
) -> Iterator[tuple[tuple[int, ...], bool]]:
    """Each with whether its numbers can run to thousands."""
    for name, places in cells.match.items():
        if name in NUMBERS or (len(places) > 1 and not _is_of_dates(name, settings)):
            yield tuple(places), name in MONEY or name not in NUMBERS
    for key, places in cells.gives.items():
        if measure_of(key) != Measure.WORDS or key == "curve":
            is_large = lookup.unit == "per_thousand" or key == "premiums"
            yield tuple(places), is_large or measure_of(key) == Measure.AMOUNT


def _match(cells: TableCells, settings: Settings) -> Iterator[pl.Series]:
    for name, places in cells.match.items():
        names, is_of_dates = (
            match_columns(name, tuple(map(str, places))),
            _is_of_dates(name, settings),
        )
        if len(places) == 1:
            is_text = not is_of_dates
            keys = _keys(cells, name, settings) if is_text else cells.dates(places).cast(pl.String)
            yield as_key(keys, cells.mark).alias(names[0])
            continue
        ends = cells.dates(places) if is_of_dates else cells.numbers(places)[0]
        lowest, highest = ends[: cells.count], ends[cells.count :]
        cells.refuse(lowest > highest, places, "is above the other end of its range. Correct one.")
        yield from (lowest.alias(names[0]), highest.alias(names[1]))


def _keys(cells: TableCells, name: str, settings: Settings) -> pl.Series:
    """Under our name for a column, a cell is read as the policy's own would be."""
    places, text = cells.match[name], cells.text(cells.match[name])
    if name not in RESOLVED_KEYS:
        return text
    own = {**settings.codes.get(name.removesuffix("_2"), {}), **settings.codes.get(name, {})}
    if name not in (*CODES, *WHOLE_NUMBERS) and not own:
        return NUMBER_MARK + cells.numbers(places)[0].cast(pl.String) if name in NUMBERS else text
    if name.startswith("sex"):  # P is perempuan (female) beside L, and pria (male) beside W
        letters = set(text.drop_nulls().str.to_lowercase())
        if ("l" in letters) != ("w" in letters):
            own = {"p": "female" if "l" in letters else "male"} | own

    def meaning(cell: str) -> str | None:
        bare = cell.removeprefix(NUMBER_MARK)
        if bare.casefold() in own:
            found = own[bare.casefold()]
        elif name in WHOLE_NUMBERS and not bare[:1].isalpha():
            found = values.whole(-9999, 9999)(as_key(pl.Series([cell]), cells.mark)[0])
        elif name in (*CODES, *WHOLE_NUMBERS):
            found = TERM_PARSERS[name](bare)
        else:
            return cell
        if found in (None, values.FOR_LIFE):
            return None
        if isinstance(found, str) and (name in WHOLE_NUMBERS or "frequency" in name):
            raise ValueError(
                f"cannot be matched with {name}, which is a number by then. In `match`, give the "
                "extract's own header in its place."
            )
        return NUMBER_MARK * isinstance(found, float) + str(found)

    return cells.each_distinct(places, meaning, pl.String)


def _refuse_blanks(cells: TableCells, lookup: Lookup, blank: pl.Series, places: Places) -> None:
    if not lookup.optional:
        problem = (
            "is blank. Give its value, or remove the row if it is a note. To let a policy go on "
            "without one, set `optional = true`."
        )
        cells.refuse(blank, places, problem)


def _wide(
    cells: TableCells, entries: pl.DataFrame, lookup: Lookup, settings: Settings
) -> pl.DataFrame:
    for key, places in cells.gives.items():
        found, parse = read_given(cells, lookup, key, settings), parser_of(lookup, key)
        if isinstance(parse, ScheduleParser):
            by_year = found.to_numpy().reshape(len(places), -1).T
            found = _schedules(cells, by_year, np.arange(cells.count), key, parse)
        _refuse_blanks(cells, lookup, found.is_null(), places)
        entries = entries.with_columns(found.alias(key))
    return entries


def _long(
    cells: TableCells, rows: pl.DataFrame, lookup: Lookup, settings: Settings
) -> pl.DataFrame:
    """The rows with the same `match` are one schedule."""
    parse_year = values.whole(1, LAST_YEAR)

    def year_of(cell: str) -> int:
        return int(parse_year(as_key(pl.Series([cell.rstrip("+ ")]), cells.mark)[0]))

    years = cells.each_distinct(cells.year, year_of, pl.Int32)
    cells.refuse(years.is_null(), cells.year, "is blank. Give the policy year, or remove the row.")
    by = rows.drop(ROW).columns or pl.lit(0)
    first_rows = rows.select(pl.col(ROW).first().over(by)).to_series().to_numpy()
    _, firsts, entry_of = np.unique(first_rows, return_index=True, return_inverse=True)
    year_at, longest = years.to_numpy() - 1, int(years.to_numpy().max())
    if len(firsts) * longest > MAX_CELLS:
        raise SeriatimError(
            f"{cells.grid.place} gives more than the limit of {MAX_CELLS:,} values."
        )
    slots = pl.Series(entry_of * longest + year_at)
    for at in (~slots.is_first_distinct()).arg_true():
        earlier = cells.rows[slots.index_of(slots[at]) or 0]
        problem = f"is also on row {earlier}. Remove one, or add to `match` what tells them apart."
        raise cells.error(at, cells.year, problem)
    its_rows = rows.select(ROW, entry=entry_of).group_by("entry", maintain_order=True).agg(ROW)
    entries = rows[firsts].insert_column(1, its_rows[ROW].alias(ROWS))
    for key, places in cells.gives.items():
        found, parse = read_given(cells, lookup, key, settings), parser_of(lookup, key)
        assert isinstance(parse, ScheduleParser)
        if not isinstance(parse, PaymentsParser):
            _refuse_blanks(cells, lookup, found.is_null(), places)
        by_year = np.full((len(firsts), longest), np.nan)
        by_year[entry_of, year_at] = found.to_numpy()
        entries = entries.with_columns(_schedules(cells, by_year, firsts, key, parse).alias(key))
    return entries


def _schedules(
    cells: TableCells, by_year: Floats, firsts: Numbers, key: str, parse: ScheduleParser
) -> pl.Series:
    """`firsts` is each entry's first row, counted from 0."""
    lacking = np.isnan(by_year[:, 0]) & ~np.isnan(by_year).all(axis=1)
    problems = [(lacking, "starts a schedule with no value for year 1. Give one, even if it is 0.")]
    if key in ("premiums", "premium_rates"):
        problems.append((by_year[:, 0] == 0, "starts a schedule with no premium in year 1."))
    for entries, problem in problems if not isinstance(parse, PaymentsParser) else ():
        for at in firsts[entries]:
            raise cells.error(int(at), cells.gives[key], problem)
    return as_schedules(by_year, parse)


def _check_one_row_each(table: LookupTable) -> None:
    try:
        _ = table.index
    except OverlapError as overlap:
        one, other = (table.entries[ROW][at] for at in overlap.args)
        ranges = any(len(headers) > 1 for headers in table.lookup.match.values())
        raise SeriatimError(
            f"{table.place}: rows {one} and {other} could both match one policy. Remove one, or "
            "add to `match` the column that tells them apart."
            + " A range includes both its ends."
            * ranges
        ) from None
    except TooTangledError:
        raise SeriatimError(
            f"{table.place} has so many ranges that overlap in part that they cannot be checked. "
            "Give its rows the same bands, or split it, with a `where` for each part."
        ) from None
