"""An exhibit or a waterfall as the text and sizes that the page's template needs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from seriatim.reporting.exhibits.exhibit import Exhibit, Waterfall
from seriatim.reporting.report.numbers import in_unit, shown

# One policy's amounts would round to nothing in a unit that suits the whole book.
_OF_SINGLE_POLICIES = ("largest", "largest_changes")
_LONGEST_WORD = 24  # characters. A longer one may be broken anywhere.
_EMS_A_CHARACTER, _EMS_OF_PADDING = 0.66, 1.2  # enough for a wide font in bold


class Cell(NamedTuple):
    text: str
    style: str


class Row(NamedTuple):
    cells: list[Cell]
    is_strong: bool
    heading: str | None  # of the section that it begins


@dataclass(frozen=True)
class PageTable:
    caption: str  # the unit of its amounts
    headings: list[Cell]
    rows: list[Row]
    total: list[Cell]

    @property
    def ems(self) -> int:
        """The least width that it needs. A wide table gets smaller type, so that it fits."""
        lines = [self.headings, *(row.cells for row in self.rows), self.total]
        columns = zip(*filter(None, lines), strict=True)
        longest = (max(_longest_word(text) for text, _ in set(cells)) for cells in columns)
        sizes = (min(n, _LONGEST_WORD) * _EMS_A_CHARACTER + _EMS_OF_PADDING for n in longest)
        return round(sum(sizes))


def _longest_word(text: str) -> int:
    return max(map(len, text.split()), default=0)


def _cell(text: str, kind: str) -> Cell:
    is_words = kind in ("text", "heading")
    return Cell(text, f"{kind} long" if is_words and _longest_word(text) > _LONGEST_WORD else kind)


def page_table(exhibit: Exhibit, unit: str, currency: str) -> PageTable:
    if exhibit.name in _OF_SINGLE_POLICIES:
        money = (name for name in exhibit.rows.columns if exhibit.kind(name) == "amount")
        exhibit = replace(exhibit, in_full=tuple(money))
    kinds = {name: exhibit.kind(name) for name in exhibit.rows.columns if name != exhibit.sections}

    def cells(row: Mapping[str, Any], own_unit: str) -> list[Cell]:
        return [_cell(shown(row.get(name), kind, own_unit), kind) for name, kind in kinds.items()]

    rows, strong = [], set(exhibit.strong)
    section: str | None = None
    for at, row in enumerate(exhibit.shown_rows.iter_rows(named=True)):
        before, section = section, row[exhibit.sections] if exhibit.sections else None
        own = cells(row, "units" if at in exhibit.count_rows else unit)
        rows.append(Row(own, at in strong, None if section == before else section))
    caption = ""
    if unit != "units" and "amount" in kinds.values():
        which = "Converted amounts" if exhibit.in_full else "Amounts"
        caption = f"{which} in {in_unit(unit, currency)}"
    elif unit != "units" and exhibit.in_full:
        caption = f"Amounts in {currency}, in full"
    headings = [
        _cell(exhibit.heading(name), "text" if kind == "text" else "heading")
        for name, kind in kinds.items()
    ]
    return PageTable(caption, headings, rows, cells(exhibit.total, unit) if exhibit.total else [])


class Bar(NamedTuple):
    """Its places are percentages of the chart's width."""

    label: str
    amount: str
    style: str  # level, rise or fall
    left: float
    width: float
    end: float  # where the next begins


def waterfall_bars(waterfall: Waterfall, unit: str) -> Iterator[Bar]:
    origin, bars = waterfall.origin, waterfall.bars
    low, high = (pick(origin, *(end for _, end in bars)) for pick in (min, max))

    def place(amount: float) -> float:
        return round(1 + 98 * (amount - low) / (high - low or 1), 2)

    for at, ((label, amount), (start, end)) in enumerate(zip(waterfall.steps, bars, strict=True)):
        is_level = at in (0, len(bars) - 1)
        left, right = sorted((place(origin if is_level else start), place(end)))
        style = "level" if is_level else "rise" if amount >= 0 else "fall"
        width = round(max(right - left, 0.6), 2)
        yield Bar(label, shown(amount, "amount", unit), style, left, width, place(end))
