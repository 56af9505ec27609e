"""A first pass over a few columns, for all that depends on more than one row.

It gathers evidence of each file's dialect, finds the tables that cells name, and hashes the ids.
"""

from collections import Counter
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.files.dates import is_utc_instant, iso_dates, readings
from seriatim.files.numbers import MarkEvidence, without_blanks
from seriatim.formulas.tree import Kind
from seriatim.portfolio.cells import as_text, distinct, policy_ids
from seriatim.portfolio.headers.meanings import status_for, word_for
from seriatim.portfolio.reading.arrow_types import UTC_ZONES
from seriatim.portfolio.reading.reader import SPELLED, RawBatch
from seriatim.portfolio.reading.sources import Source
from seriatim.settings.columns import CODES, DATES, NUMBERS, WHOLE_NUMBERS
from seriatim.settings.model import Settings
from seriatim.vocabulary import EXPENSES, SEXES, fold

# Whether these hold anything decides which methods run, and whether there is a valuation date.
_OPTIONAL_INPUTS = (
    "gross_premium",
    "zillmer_rate",
    *EXPENSES,
    "duration",
    "duration_months",
    "modal_premium",
    "nonforfeiture_interest",
)
_ALWAYS = ("policy_id", "product", "sex", "sex_2", "status", "table", "currency", *_OPTIONAL_INPUTS)
# Beside the names of columns, `Evidence.filled` may hold these, and "term_months and term".
ANNUITIES, MONTHS_ALONE = "annuities", "term_months alone"
MONTHS_OF = {"term": "term_months", "duration": "duration_months"}
FOR_A_FORMULA = "header "  # before a header, where evidence otherwise has the name of our column


def header_of(source: Source, column: str) -> str:
    return source.headers.get(column) or column.removeprefix(FOR_A_FORMULA)


@dataclass(frozen=True)
class Example:
    row: int
    column: str
    cell: str

    def place(self, source: Source) -> str:
        return f"{source.name}, row {self.row}, column {header_of(source, self.column)!r}"


@dataclass
class Evidence:
    """What a batch, or a whole file, shows."""

    filled: set[str] = field(default_factory=set)
    table_cells: set[str] = field(default_factory=set)
    currencies: set[str] = field(default_factory=set)
    marks: dict[str, MarkEvidence] = field(default_factory=dict)
    # The first cell of each kind: "dmy", "mdy", "either order", "instant", "lives",
    # "in force", and "sex l" and so on.
    examples: dict[str, Example] = field(default_factory=dict)
    # For sizing the output: see `run.planning.disk_space`.
    size: Counter[str] = field(default_factory=Counter)

    def add(self, later: "Evidence") -> None:
        self.filled |= later.filled
        self.table_cells |= later.table_cells
        self.currencies |= later.currencies
        self.examples = later.examples | self.examples
        self.size.update(later.size)
        for column, marks in later.marks.items():
            self.marks.setdefault(column, MarkEvidence()).add(marks)


def _is_stored_as_number(dtype: pl.DataType) -> bool:
    return dtype.is_numeric() or dtype == pl.Null


def known_to_be_filled(sources: list[Source]) -> set[str]:
    """The optional inputs that need not be read to learn that they hold something. A formula is
    taken to give something."""
    return {
        name
        for source in sources
        for name in _OPTIONAL_INPUTS
        if source.headers.get(name) in source.filled or name in source.layout.formulas
    }


def survey_columns(sources: list[Source]) -> set[str]:
    wanted = set(_ALWAYS) - known_to_be_filled(sources)
    for source in sources:
        own = source.headers.keys() - source.layout.formulas.keys()
        wanted |= {name for pair in MONTHS_OF.items() if pair[1] in own for name in pair}
        wanted -= {"status"} & source.layout.formulas.keys()
    return wanted


def spelled_columns(sources: list[Source]) -> set[str]:
    """Those that show how a file writes its numbers and dates."""

    def is_spelled(dtype: pl.DataType, *, of_dates: bool) -> bool:
        return dtype != pl.Date if of_dates else not _is_stored_as_number(dtype)

    wanted = set()
    for source in sources:
        dtypes = source.dtypes
        for name in source.headers.keys() & {*NUMBERS, *DATES}:
            if is_spelled(dtypes[source.headers[name]], of_dates=name in DATES):
                wanted.add(name)
        if any(is_spelled(dtypes[h], of_dates=k == Kind.DATE) for h, k in source.layout.spelled):
            wanted.add(SPELLED)
    return wanted


def survey_spelling(raw: RawBatch, source: Source, spelled: Collection[str]) -> Evidence:
    seen, columns = Evidence(), [(c, c.name in DATES) for c in raw.cells if c.name in spelled]
    for header, kind in source.layout.spelled if SPELLED in spelled else ():
        columns.append((raw.inputs[header].alias(FOR_A_FORMULA + header), kind == Kind.DATE))
    for cells, of_dates in columns:
        if of_dates:
            _note_dates(cells, raw.rows, seen)
        elif not _is_stored_as_number(cells.dtype):
            seen.marks[cells.name] = MarkEvidence.of(as_text(cells), raw.rows)
    return seen


def survey(
    raw: RawBatch, id_type: pl.DataType, settings: Settings
) -> tuple[Evidence, NDArray[np.uint64]]:
    seen = Evidence()
    for cells in raw.cells:
        name = cells.name
        if name in ("sex", "sex_2"):
            _note(cells, raw.rows, seen, partial(_sex_kind, own_codes(settings).get(name, {})))
        elif name == "table":
            seen.table_cells = {text.strip() for text in distinct(cells)[1] if text}
        elif name == "status":
            _note(cells, raw.rows, seen, partial(_status_kind, settings.codes.get(name, {})))
        elif name == "currency":
            own = settings.codes.get(name, {})
            texts = [text.strip() for text in distinct(without_blanks(as_text(cells)))[1] if text]
            seen.currencies = {str(own.get(text.casefold()) or text).upper() for text in texts}
            seen.currencies |= {own[""].upper()} if own.get("") and cells.has_nulls() else set()
        elif name == "product" and _has_annuities(cells, settings):
            seen.filled.add(ANNUITIES)
        if name in _OPTIONAL_INPUTS and settings.codes.get(name, {}).get("") is not None:
            seen.filled.add(name)
        elif name in _OPTIONAL_INPUTS:
            # NaN is a blank among whole numbers, and a fault among others.
            as_stored = cells.dtype.is_float() and name not in WHOLE_NUMBERS
            is_given = pl.Series.is_not_null if as_stored else _is_given
            if is_given(cells.head(100)).any() or is_given(cells).any():
                seen.filled.add(name)
    for years, months in MONTHS_OF.items():
        if months in raw.cells:
            in_months = _is_given(raw.cells[months])
            in_years = _is_given(raw.cells[years]) if years in raw.cells else in_months & False
            seen.filled |= {f"{months} alone"} if (in_months & ~in_years).any() else set()
            seen.filled |= {f"{months} and {years}"} if (in_months & in_years).any() else set()
    return seen, policy_ids(raw.cells["policy_id"], id_type).hash().to_numpy()


def _is_given(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_float():
        return cells.fill_nan(None).is_not_null()
    return (cells if cells.dtype.is_numeric() else without_blanks(as_text(cells))).is_not_null()


def _has_annuities(products: pl.Series, settings: Settings) -> bool:
    own = settings.codes.get("product", {})
    if own.get("") == "annuity":
        return True
    for text in filter(None, distinct(products)[1]):
        with suppress(ValueError):
            if (own.get(text.strip().casefold()) or CODES["product"].parse(text)) == "annuity":
                return True
    return False


def _note(
    cells: pl.Series, rows: pl.Series, seen: Evidence, kind_of: Callable[[str], str | None]
) -> None:
    places, texts = distinct(cells)
    kinds: dict[str, list[int]] = {}
    for place, text in enumerate(texts):
        if text and (kind := kind_of(text)):
            kinds.setdefault(kind, []).append(place)
    for kind, listed in kinds.items():
        wanted = np.zeros(len(texts), np.bool_)
        wanted[listed] = True
        at = int(wanted.take(places).argmax())
        seen.examples.setdefault(kind, Example(rows[at], cells.name, str(texts[places[at]])))


def _sex_kind(own: Collection[str], text: str) -> str | None:
    letter = "f" if fold(text) in SEXES else fold(text)  # the words rule out L/P and P/W too
    telling = letter in ("l", "p", "w", "m", "f", "h") and text.strip().casefold() not in own
    return f"sex {letter}" if telling else None


def _status_kind(own: Collection[str], text: str) -> str | None:
    """Whether a cell of `status` says how many lives there are, or if the policy is in force."""
    if text.strip().casefold() in own or word_for("status", text):
        return "lives"
    return "in force" if status_for(text) else None


@lru_cache(maxsize=2**17)
def _date_kind(text: str) -> str | None:
    day_first, month_first = readings(text)
    if day_first == month_first:
        return "instant" if day_first and is_utc_instant(text) else None
    return "either order" if day_first and month_first else "dmy" if day_first else "mdy"


def _note_dates(cells: pl.Series, rows: pl.Series, seen: Evidence) -> None:
    if not isinstance(cells.dtype, pl.Datetime):
        if cells.dtype != pl.Date and iso_dates(cells) is None:
            _note(cells, rows, seen, _date_kind)
    elif UTC_ZONES.fullmatch(cells.dtype.time_zone or ""):
        timed = (cells.dt.time().to_physical() != 0).arg_true()
        if len(timed):
            shown = as_text(cells[timed[:1]])[0]
            seen.examples.setdefault("instant", Example(rows[timed[0]], cells.name, shown))


def own_codes(settings: Settings) -> dict[str, dict[str, Any]]:
    """The user's codes. The first life's serve the second too, and a plan's name is its code."""
    codes = {name: dict(mapping) for name, mapping in settings.codes.items()}
    for name in codes.keys() & {"sex", "rating"}:
        codes[f"{name}_2"] = codes[name] | codes.get(f"{name}_2", {})
    plans = {name.casefold(): name for name in settings.plans}
    aliases = {
        code: name and plans[name.casefold()] for code, name in codes.get("plan", {}).items()
    }
    return codes | {"plan": plans | aliases}
