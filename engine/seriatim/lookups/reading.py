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
from seriatim.settings.codes import meaning_of_p
from seriatim.settings.columns import (
    CODES,
    DATES,
    MONEY,
    NUMBERS,
    RATES,
    RATINGS,
    TERM_PARSERS,
    WHOLE_NUMBERS,
)
from seriatim.settings.lookup_keys import RESOLVED_KEYS, Measure, measure_of
from seriatim.settings.model import Lookup, Settings
from seriatim.settings.schedules import LAST_YEAR, PaymentsParser, ScheduleParser
from seriatim.vocabulary import MAX_RATING, fold
from seriatim.warning_log import warn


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
    _warn_of_units(lookup, settings)
    return table


def _warn_of_units(lookup: Lookup, settings: Settings) -> None:
    """A rate in the wrong unit is out of range, but an amount or a term seldom is."""
    for name in {**lookup.match, **lookup.gives}:
        if name in settings.units and name in RESOLVED_KEYS and name not in RATES:
            warn(
                f"{lookup.label} reads {name} as the results show it, since [units] is only for "
                f"the portfolio. Check that its table does not go by {settings.units[name]}."
            )


def _is_of_dates(name: str, settings: Settings) -> bool:
    dated = (
        fold(own) for own, formula in settings.formulas.items() if formula.root.kind == Kind.DATE
    )
    return name in DATES or fold(name) in dated


def _columns_of_numbers(
    cells: TableCells, lookup: Lookup, settings: Settings
) -> Iterator[tuple[tuple[int, ...], bool]]:
    """The places of the columns that hold numbers, each with whether those can run to thousands."""
    for name, places in cells.match.items():
        if name in NUMBERS or (len(places) > 1 and not _is_of_dates(name, settings)):
            yield tuple(places), name in MONEY or name not in NUMBERS
    for key, places in cells.gives.items():
        if measure_of(key) != Measure.WORDS or key == "curve":
            is_large = lookup.unit == "per_thousand" or key == "premiums"
            yield tuple(places), is_large or measure_of(key) == Measure.AMOUNT


def _match(cells: TableCells, settings: Settings) -> Iterator[pl.Series]:
    for name, places in cells.match.items():
        names, is_of_dates = match_columns(name, places), _is_of_dates(name, settings)
        if len(places) == 1:
            keys = cells.dates(places) if is_of_dates else _keys(cells, name, settings)
            yield as_key(keys.cast(pl.String), cells.mark).alias(names[0])
            continue
        ends = cells.dates(places) if is_of_dates else _numbers(cells, name)
        lowest, highest = ends[: cells.count], ends[cells.count :]
        cells.refuse(lowest > highest, places, "is above the other end of its range. Correct one.")
        if name in RATES and name in RESOLVED_KEYS:
            problem = f"is above any {name}. If it is a percentage, give it a % sign."
            cells.refuse(lowest > (MAX_RATING if name in RATINGS else 1), places, problem)
        yield from (lowest.alias(names[0]), highest.alias(names[1]))


def _numbers(cells: TableCells, name: str) -> pl.Series:
    """A rating such as +50% is what is added to standard."""
    advice = " To match dates, make the policy's with a formula: CAST(HEADER AS DATE)."
    numbers, percent = cells.numbers(places := cells.match[name], advice * (name not in NUMBERS))
    return numbers + (percent & cells.signed(places)) if name in RATINGS else numbers


def _keys(cells: TableCells, name: str, settings: Settings) -> pl.Series:
    """Under our name for a column, a cell is read as the policy's own would be."""
    places, text = cells.match[name], cells.text(cells.match[name])
    if name not in RESOLVED_KEYS:
        return text
    own = {**settings.codes.get(name.removesuffix("_2"), {}), **settings.codes.get(name, {})}
    if name not in (*CODES, *WHOLE_NUMBERS) and not own:
        return NUMBER_MARK + _numbers(cells, name).cast(pl.String) if name in NUMBERS else text
    if name.startswith("sex"):
        p = meaning_of_p(set(text.drop_nulls().str.to_lowercase()))
        own = {"p": p} | own if p else own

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
                f"cannot be matched with {name}, which is a number once a policy has been read. In "
                "`match`, give the extract's own header in its place."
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
    """Each row is one entry, and a schedule has a column for each policy year."""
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
    _warn_of_merged_cells(cells, lookup, firsts[year_at[firsts] > year_at[(firsts - 1).clip(0)]])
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


def _warn_of_merged_cells(cells: TableCells, lookup: Lookup, starts: Numbers) -> None:
    """`starts` are the rows that begin a schedule at a later year than the row above has."""
    for places in (places for places in cells.match.values() if len(places) == 1):
        is_blank = cells.text(places).is_null().to_numpy()
        for at in starts[is_blank[starts] & ~is_blank[starts - 1]][:1]:
            warn(
                f"{lookup.label}: {cells.grid.place}, {cells.place(int(at), places)} is blank, so "
                "its row is only for a policy with a blank there. If the cell is merged with the "
                "one above, or means the same, fill it in."
            )


def _schedules(
    cells: TableCells, by_year: Floats, firsts: Numbers, key: str, parse: ScheduleParser
) -> pl.Series:
    """Each entry's schedule, from its values by policy year. One that is not of payments must start
    in year 1. `firsts` is each entry's first row, counted from 0."""
    lacking = np.isnan(by_year[:, 0]) & ~np.isnan(by_year).all(axis=1)
    problems = [(lacking, "starts a schedule with no value for year 1. Give one, even if it is 0.")]
    if key in ("premiums", "premium_rates"):
        problems.append((by_year[:, 0] == 0, "starts a schedule with no premium in year 1."))
    for entries, problem in problems if not isinstance(parse, PaymentsParser) else ():
        for at in firsts[entries]:
            raise cells.error(int(at), cells.gives[key], problem)
    return as_schedules(by_year, parse)


def _check_one_row_each(table: LookupTable) -> None:
    """No policy may match two rows. Building the index finds any that overlap."""
    try:
        _ = table.index
    except OverlapError as overlap:
        one, other = (table.entries[ROW][at] for at in overlap.args)
        has_range = any(len(headers) > 1 for headers in table.lookup.match.values())
        ends = " A range includes both its ends." * has_range
        raise SeriatimError(
            f"{table.place}: rows {one} and {other} could both match one policy. Remove one, or "
            f"add to `match` the column that tells them apart.{ends}"
        ) from None
    except TooTangledError:
        raise SeriatimError(
            f"{table.place} has so many ranges that overlap in part that they cannot be checked. "
            "Give its rows the same bands, or split it, with a `where` for each part."
        ) from None
