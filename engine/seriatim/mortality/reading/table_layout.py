"""Finds which columns of a block of rows hold rates, and what ages and lives they are for."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

from seriatim.mortality.reading.headings import (
    AGE,
    AGES,
    DURATION,
    ISSUE_AGE,
    Heading,
    heading_of,
    key_of,
    loose_heading_of,
    one_sex,
    plain,
)
from seriatim.vocabulary import SEXES, fold

NO_LAYOUT = (
    "a table needs one `age` column, and then `male` and `female`, or one of `qx`, `px`, `lx` and "
    "`mx`."
)


class ColumnsInDoubt(ValueError):
    """The headers do not say which columns to read, so the user must name them."""


@dataclass
class Panel:
    """A column of ages with the columns of rates that go by it. Panels may stand side by side."""

    start: int
    keys: dict[str, int] = field(default_factory=dict)
    rates: dict[int, Heading] = field(default_factory=dict)
    other_ages: list[int] = field(default_factory=list)  # further columns that could be its ages

    @property
    def age_key(self) -> str:
        return next(key for key in AGES if key in self.keys)

    @property
    def is_grid(self) -> bool:
        """Whether it is a select table with a column for each duration."""
        return len({heading.duration for heading in self.rates.values()}) > 1


def known_headers(cells: Sequence[str]) -> int:
    """How many of a row's cells are a table's headers. Without one for age, none is."""
    keys = _keys(cells)
    return len(keys) + len(_headings(cells, keys)) if keys else 0


def is_age(header: str) -> bool:
    return key_of(header) in AGES or fold(header) == "y"


def is_header(cells: Sequence[str]) -> bool:
    if not any(is_age(cell) for cell in cells if not cell[:1].isdigit()):
        return False
    keys = _keys(cells)
    over_durations = keys.get(0) in (AGE, ISSUE_AGE) and DURATION in keys.values()
    return bool(keys and (over_durations or _headings(cells, keys)))


def joined(header: Sequence[str], below: Sequence[str]) -> list[str]:
    """A header of two rows as one. A word in the upper row spans the blanks to its right."""
    names, spanning = [], ""
    for upper, lower in zip_longest(header, below, fillvalue=""):
        if is_age(upper):
            names.append(upper)
            spanning = ""
        else:
            spanning = upper.strip() or spanning
            names.append(f"{spanning} {lower.strip()}".strip() if lower.strip() else upper)
    return names


def _keys(header: Sequence[str]) -> dict[int, str]:
    """There are none unless one is an age. y is a woman's age only beside qy."""
    has_y = any(fold(name) in ("qy", "py", "ly") for name in header)
    found = (AGE if has_y and fold(name) == "y" else key_of(name) for name in header)
    keys = {at: key for at, key in enumerate(found) if key}
    return keys if set(keys.values()) & set(AGES) else {}


def _headings(header: Sequence[str], keys: dict[int, str]) -> dict[int, Heading]:
    """Headers with unknown words count only where no other column holds rates or survivors."""
    names = {at: name for at, name in enumerate(header) if at not in keys}
    found = {at: heading for at, name in names.items() if (heading := heading_of(name))}
    if not any(h.kind != "lx" for h in found.values()):
        loose = {at: h for at, name in names.items() if (h := loose_heading_of(name))}
        found = loose | found
    if any(fold(name) in ("qy", "py", "ly") for name in header):
        found = {at: replace(h, sex=h.sex or "male") for at, h in found.items()}
    return found


def panels_of(header: Sequence[str], above: Sequence[str]) -> list[Panel]:
    """`above` is the row over the header, which may give the sex of each group of columns."""
    keys = _keys(header)
    headings = _headings(header, keys)
    if not headings or not keys:
        raise ColumnsInDoubt(NO_LAYOUT)
    panels = [Panel(0)]
    for at in range(len(header)):
        panel = panels[-1]
        if at in headings:
            panel.rates[at] = headings[at]
        elif key := keys.get(at):
            is_whole = panel.rates and panel.keys.keys() & set(AGES)
            if key in AGES and is_whole and at < max(headings):
                panel = Panel(at, {k: place for k, place in panel.keys.items() if k not in AGES})
                panels.append(panel)
            if key not in panel.keys or (key not in AGES and panel.keys[key] < panel.start):
                panel.keys[key] = at
            elif key in AGES and at < max(headings):
                panel.other_ages.append(at)
    _label_sexes(panels, above, len(header))
    for panel in panels:
        panel.rates = _chosen(panel, header)
    return panels


def with_age_corner(cells: Sequence[str]) -> list[str]:
    """The header of an improvement scale may be years alone, with a blank above its ages."""
    years = [heading_of(cell) for cell in cells[1:] if cell.strip()]
    is_of_years = len(years) > 1 and all(h and h.year and not h.kind for h in years)
    return [AGE, *cells[1:]] if is_of_years and not cells[0].strip() else list(cells)


def _label_sexes(panels: list[Panel], above: Sequence[str], width: int) -> None:
    """A label spans its panel, or where a panel has several, the columns up to the next."""
    labels = {at: one_sex(cell) or "unisex" for at, cell in enumerate(above) if plain(cell)}
    if not set(SEXES) <= set(labels.values()):
        return
    ends = [*(panel.start for panel in panels[1:]), max(width, len(above))]
    for panel, end in zip(panels, ends, strict=True):
        own = {at: sex for at, sex in labels.items() if panel.start <= at < end}
        sexed = {at: sex for at, sex in own.items() if sex in SEXES}
        for at, heading in panel.rates.items():
            if len(sexed) > 1 and min(panel.rates) < min(own.keys() - panel.keys.values()):
                raise ColumnsInDoubt(
                    "the labels above the header do not show which columns are for which sex."
                )
            left = [sex for place, sex in own.items() if place <= at]
            sex = next(iter(sexed.values())) if len(sexed) == 1 else left[-1] if left else None
            panel.rates[at] = replace(heading, sex=heading.sex or sex)


def _chosen(panel: Panel, header: Sequence[str]) -> dict[int, Heading]:
    """The one column to read for each sex, year and duration."""
    rates = panel.rates
    has_bare_years = any(h.year and not h.kind and not h.sex for h in rates.values())
    if has_bare_years and not all(h.year for h in rates.values()):
        rates = {at: h for at, h in rates.items() if h.kind or h.sex} or rates
    if not panel.is_grid:
        rates = {at: replace(h, duration=None) for at, h in rates.items()}
    best: dict[tuple[object, ...], list[tuple[int, int]]] = {}
    for at, h in rates.items():
        best.setdefault((h.sex, h.year, h.duration), []).append((h.rank, at))
    chosen = {}
    for (rank, at), *others in map(sorted, best.values()):
        if others and others[0][0] == rank:
            raise _rivals(header[at], header[others[0][1]])
        chosen[at] = rates[at]
    chosen = {at: h for at, h in chosen.items() if h.sex in SEXES} or chosen
    undated = {(h.sex, h.duration): at for at, h in chosen.items() if not h.year}
    for at, h in chosen.items():
        if h.year and (h.sex, h.duration) in undated:
            raise _rivals(header[at], header[undated[h.sex, h.duration]])
    return chosen


def _rivals(one: str, other: str) -> ColumnsInDoubt:
    return ColumnsInDoubt(f"columns {one!r} and {other!r} give the same rates.")
