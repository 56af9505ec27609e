"""Reads every rate in a text file or a sheet, with the sex, age, duration and year it is for.

A sheet is one or more blocks, each with a title, a header and rows of rates.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from seriatim.files.blocks import Record
from seriatim.files.grid import Grid
from seriatim.files.named_columns import NamedColumns
from seriatim.mortality.reading import xtbml
from seriatim.mortality.reading.headings import (
    AGE,
    ATTAINED_AGE,
    DURATION,
    ISSUE_AGE,
    SEX,
    YEAR,
    Heading,
    age_in,
    heading_of,
    key_of,
    loose_heading_of,
    one_sex,
    plain,
    select_by_in,
    sexes_in,
    unit_in,
)
from seriatim.mortality.reading.table_layout import (
    NO_LAYOUT,
    ColumnsInDoubt,
    Panel,
    is_age,
    is_header,
    joined,
    panels_of,
    with_age_corner,
)
from seriatim.vocabulary import MAX_AGE, fold
from seriatim.warning_log import warn

MAX_ROWS = 5 * (MAX_AGE + 1) ** 2
_NUMBER = re.compile(r"\x1f?\s*[+-]?[.,]?\d[\d.,\s]*(?:[eE][+-]?\d+)?\s*%?")
_CENTRAL = re.compile(
    r"central (?:death |mortality )?rate|death rates \((?:period|cohort)|\bm\(?x\b"
)


@dataclass(frozen=True)
class Column:
    """What is known of a column of rates, from its header and from its title."""

    header: str
    heading: Heading
    sheet: str | None
    title: "Title"
    select_by: str | None  # as the file says it
    in_grid: bool


@dataclass(frozen=True)
class Cell:
    text: str
    row: int
    column: Column
    sex: str | None  # None unless its header or its row gives one
    age: int
    duration: int | None
    year: str | None
    # An ultimate rate in a row for an issue age is for the age at which the select years end.
    follows_select: bool
    is_open_age: bool


@dataclass(frozen=True)
class Title:
    sex: str | None = None
    described_as: str | None = None  # a sex that is mentioned, but less surely
    per: int | None = None
    select_by: str | None = None
    is_central: bool = False
    is_ultimate: bool = False


@dataclass
class _Block:
    title: list[list[str]]
    header: list[str]
    rows: list[Record] = field(default_factory=list)


def cells_of(grid: Grid, *, is_scale: bool) -> Iterator[Cell]:
    """Raises ValueError with the place and the remedy."""
    sheet_sex = one_sex(grid.sheet or "")
    title = Title(sheet_sex, is_ultimate="ult" in plain(grid.sheet or ""))
    for block in _blocks(grid, is_scale):
        title = _title(block.title, title, is_scale)
        if sheet_sex and title.sex != sheet_sex:
            raise ValueError(f"its name says {sheet_sex}, and its title does not agree. Mend one.")
        for row, cells in block.rows:
            if grid.sheet is None and any(cell.strip() for cell in cells[len(block.header) :]):
                raise ValueError(f"row {row}: more cells than headers. Quote any decimal commas.")
        panels = panels_of(block.header, block.title[-1] if block.title else [])
        _warn_of_other_rates(block, panels, grid)
        for panel in panels:
            _check_other_ages(block, panel, grid)
            yield from _panel_cells(panel, block, title, grid.sheet)
            if {heading.kind for heading in panel.rates.values()} == {"lx"}:
                _warn_of_rates_beside_lx(block, grid.path)


def named_cells(named: NamedColumns, *, is_scale: bool) -> Iterator[Cell]:
    """The cells of the columns that the user has named, on the rows that have an age."""
    places, grid = named.places, named.grid
    header = [""] * (max(places.values()) + 1)
    for name, at in places.items():
        header[at] = named.label(name)
    block, notes = _Block(list(named.title), header), []
    for row, cells in named.rows:
        own = ["".join(cells[at : at + 1]) for at in places.values()]
        ages = [age for age in [own[list(places).index(AGE)].strip()] if age]
        if not _is_data(own, ages, is_first=not block.rows):
            notes += [] if block.rows else [cells]
        elif grid.sheet is None and any(cell.strip() for cell in cells[len(grid.header) :]):
            raise ValueError(f"row {row}: more cells than headers. Quote any decimal commas.")
        else:
            block.rows.append((row, cells))
    title = replace(_title([*block.title, *notes], Title(), is_scale), sex=None)
    keys = {name: at for name, at in places.items() if name in (AGE, DURATION)}
    for sex in (name for name in places if name not in keys):
        _warn_of_ages_between(block, grid, places[AGE], places[sex])
        said = heading_of(named.header(sex)) or loose_heading_of(named.header(sex)) or Heading()
        heading = Heading(sex, said.kind, said.per or unit_in(named.header(sex)))
        yield from _panel_cells(Panel(0, keys, {places[sex]: heading}), block, title, grid.sheet)


def _warn_of_ages_between(block: _Block, grid: Grid, ages: int, rates: int) -> None:
    for at, header in enumerate(grid.header[:rates]):
        if at > ages and key_of(header) == AGE and _column(block, at) != _column(block, ages):
            warn(
                f"{grid.place}: column {grid.letter(rates)} is read by the ages in "
                f"{grid.letter(ages)}, and {grid.letter(at)} holds other ages. If those are its "
                "own, give it a [mortality.NAME] of its own."
            )


def _column(block: _Block, at: int) -> list[str]:
    return ["".join(cells[at : at + 1]).strip() for _, cells in block.rows]


def _holds_fractions(block: _Block, at: int) -> bool:
    cells = list(filter(None, _column(block, at)))
    return sum(bool(re.match(r"0?[.,]\d", cell)) for cell in cells) >= len(cells) / 2 > 0


def _check_other_ages(block: _Block, panel: Panel, grid: Grid) -> None:
    own = panel.keys[panel.age_key]
    for at in panel.other_ages:
        pairs = zip(_column(block, own), _column(block, at), strict=True)
        if any(age_in(other) not in (None, age_in(age)) for age, other in pairs):
            raise ColumnsInDoubt(
                f"columns {grid.letter(own)} and {grid.letter(at)} hold different ages, so it has "
                "more than one table."
            )


def _warn_of_other_rates(block: _Block, panels: Sequence[Panel], grid: Grid) -> None:
    """A header that is understood whole wins over one with other words, but not in silence."""
    read = {at: heading for panel in panels for at, heading in panel.rates.items()}
    others = [
        name
        for at, name in enumerate(block.header)
        if at not in read
        and not heading_of(name)
        and (heading := loose_heading_of(name))
        and heading.kind in (None, "qx")
        and _holds_fractions(block, at)
    ]
    if others and not all(heading.kind == "lx" for heading in read.values()):
        warn(
            f"{grid.place}: the rates are read from {[block.header[at] for at in read][:10]}, and "
            f"not from {others[:10]}. To choose, give `columns` in [mortality.NAME]."
        )


def _warn_of_rates_beside_lx(block: _Block, path: Path) -> None:
    """Numbers living are often rounded, or a year out, so rates beside them are better."""
    for at, name in enumerate(block.header):
        if name and not heading_of(name) and _holds_fractions(block, at):
            warn(
                f"The rates of {path} come from its numbers living. If its column {name!r} holds "
                "the death rates, name that in `columns` in [mortality.NAME]."
            )


def _blocks(grid: Grid, is_scale: bool) -> list[_Block]:
    """A block starts at a header, or at a line that names a sex between two runs of rows."""
    records = list(islice(grid.all_rows(), MAX_ROWS + 1))
    if len(records) > MAX_ROWS:
        raise ValueError(f"row {records[-1][0]}: too many rows. Keep only the rates that you need.")
    blocks: list[_Block] = []
    notes: list[list[str]] = []
    ages: list[int] = []
    for row, cells in records:
        cells = with_age_corner(cells) if is_scale and not blocks else cells
        said = [cell.strip() for at in ages for cell in cells[at : at + 1] if cell.strip()]
        if grid.unknown_code_page and any(age[0].isdigit() and not age.isascii() for age in said):
            raise grid.code_page_error(f"row {row}")
        if not any(map(age_in, said)) and is_header(cells):
            blocks.append(_Block(notes, [cell.strip() for cell in cells]))
            notes, ages = [], [at for at, name in enumerate(cells) if is_age(name)]
        elif blocks and _is_data(cells, said, is_first=not blocks[-1].rows):
            if any(sexes_in(" ".join(note)) for note in notes):
                before = [] if blocks[-1].rows else blocks[-1].title
                blocks.append(_Block([*before, *notes], blocks[-1].header))
            blocks[-1].rows.append((row, cells))
            notes = []
        elif blocks and not (blocks[-1].rows or notes) and all(len(text) < 5 for text in said):
            blocks[-1].header = joined(blocks[-1].header, cells)
        else:
            notes.append(cells)
    if not blocks:
        raise ColumnsInDoubt(NO_LAYOUT)
    return [block for block in blocks if block.rows] or blocks[:1]


def _is_data(cells: Sequence[str], ages: Sequence[str], *, is_first: bool) -> bool:
    """A row with an age, or with numbers and something wrong where its age should be."""
    if any(map(age_in, ages)):
        return True
    numbers = [cell.strip() for cell in cells if _NUMBER.fullmatch(cell)]
    if ages:
        has_rate = any(re.fullmatch(r"0?[.,]\d+|1[.,]0+", number) for number in numbers)
        mistyped = (len(age) < 20 and (has_rate or re.search(r"\d", age)) for age in ages)
        return any(mistyped) and bool(numbers)
    return any(not (is_first and number.isdigit()) for number in numbers)


def _title(rows: list[list[str]], before: Title, is_scale: bool) -> Title:
    """The last line that names a sex decides. What is not said carries on from the last title."""
    fields = {fold(row[0]): " ".join(row[1:]).strip() for row in rows}
    if "contenttype" in fields or "scalingfactor" in fields:
        return _soa_title(fields, before, is_scale)
    text = " ".join(cell for row in rows for cell in row)
    lines = [line for row in rows if sexes_in(line := " ".join(row))]
    return Title(
        (one_sex(lines[-1]) if lines else None) or before.sex,
        per=unit_in(text, after="per ?") or (1000 if "1000q" in fold(text) else before.per),
        select_by=select_by_in(text) or before.select_by,
        is_central=bool(_CENTRAL.search(plain(text))) or before.is_central,
        is_ultimate=before.is_ultimate or "ultimate" in plain(text),
    )


def _soa_title(fields: dict[str, str], before: Title, is_scale: bool) -> Title:
    """The SOA's own CSV and Excel exports have their XTbML fields above each block."""
    content, description = fields.get("contenttype"), fields.get("tabledescription", "")
    wanted = "projection scale" if is_scale else "mortality|cso|group life"
    if content and not re.search(wanted, plain(content)):
        what = "an improvement scale" if is_scale else "death rates"
        raise ValueError(f"its content is {content!r}, not {what}. Use another table.")
    if fields.get("scalingfactor", "0") not in ("0", "0.0", ""):
        raise ValueError("its rates have a scaling factor. Give them unscaled.")
    by_attained_age = xtbml.is_by_attained_age(fields.get("tableidentity", ""), description)
    return Title(
        before.sex or one_sex(fields.get("tablename", "")),
        before.described_as
        or (None if sexes_in(fields.get("tablename", "")) else one_sex(description)),
        select_by=ATTAINED_AGE if by_attained_age else before.select_by or ISSUE_AGE,
    )


def _panel_cells(panel: Panel, block: _Block, title: Title, sheet: str | None) -> Iterator[Cell]:
    said = (heading.select_by for heading in panel.rates.values())
    by_header = panel.age_key if panel.age_key in (ISSUE_AGE, ATTAINED_AGE) else None
    select_by = next(filter(None, (*said, by_header, title.select_by)), None)
    columns = {
        at: Column(block.header[at], heading, sheet, title, select_by, panel.is_grid)
        for at, heading in panel.rates.items()
    }
    sex_codes = _sex_codes(panel, block)
    for row, cells in block.rows:
        cells = [*cells, *[""] * (len(block.header) - len(cells))]
        keys = {key: cells[at].strip() for key, at in panel.keys.items()}
        duration, is_ultimate = None, False
        for at, column in columns.items():
            if not cells[at].strip():
                continue
            if DURATION in keys:
                duration, is_ultimate = _duration(keys[DURATION], row, block, panel)
            elif column.in_grid:
                duration, is_ultimate = column.heading.duration, column.heading.is_ultimate
            key = ATTAINED_AGE if is_ultimate and ATTAINED_AGE in keys else panel.age_key
            age, is_open = _age(keys[key], row, block.header[panel.keys[key]])
            year = keys.get(YEAR, "") if re.match(r"\d{4}", keys.get(YEAR, "")) else None
            yield Cell(
                cells[at],
                row,
                column,
                column.heading.sex or sex_codes.get(keys.get(SEX, "")),
                age,
                duration,
                column.heading.year or year,
                follows_select=is_ultimate and key != ATTAINED_AGE,
                is_open_age=is_open,
            )


def _age(text: str, row: int, header: str) -> tuple[int, bool]:
    found = age_in(text)
    if found is None or found[0] > MAX_AGE:
        raise ValueError(
            f"row {row}, column {header!r}: {text[:40]!r} is not one age. Give a whole number "
            f"within the limit of 0 to {MAX_AGE}, with a row for each; none is filled in."
        )
    return found


def _duration(text: str, row: int, block: _Block, panel: Panel) -> tuple[int | None, bool]:
    """The duration, and whether the row is for the ultimate rate instead."""
    if (heading := heading_of(text)) and heading.is_ultimate:
        return None, True
    found = age_in(text)
    if found is None or found[0] > MAX_AGE:
        raise ValueError(
            f"row {row}, column {block.header[panel.keys[DURATION]]!r}: give a whole number within "
            f"the limit of 0 to {MAX_AGE}, or the word ultimate."
        )
    return found[0], False


def _sex_codes(panel: Panel, block: _Block) -> dict[str, str]:
    """The meaning of each value in a column of sexes. P is female beside L, and male beside W."""
    if (at := panel.keys.get(SEX)) is None:
        return {}
    rows = {"".join(cells[at : at + 1]).strip(): row for row, cells in reversed(block.rows)}
    letters = {plain(text) for text in rows}
    by_letter = {"l": "male", "w": "female", "t": "unisex", "u": "unisex", "total": "unisex"}
    by_letter |= {"p": "female"} if "l" in letters else {"p": "male"} if "w" in letters else {}
    codes: dict[str, str] = {}
    for text, row in rows.items():
        sex = by_letter.get(plain(text)) or (heading_of(text) or Heading()).sex
        if (sex is None or {"h", "m"} <= letters) and len(rows) > 1:
            raise ValueError(
                f"row {row}, column {block.header[at]!r}: {text[:40]!r} does not say which sex. "
                "Write male or female."
            )
        codes |= {text: sex} if sex else {}
    return codes
