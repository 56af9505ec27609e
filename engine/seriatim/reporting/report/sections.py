"""Where each table stands in the report."""

from collections.abc import Iterable

from seriatim.reporting.exhibits.exhibit import Exhibit

FIRST_PAGE, _BREAKDOWNS = "Summary", "Breakdowns"
_SECTIONS = {
    FIRST_PAGE: ("headlines",),
    "Reserves": (
        *("statement", "standards", "other_reserves"),
        *("reinsurance", "currencies", "methods"),
    ),
    "Best estimate and scenarios": (
        *("best_estimate", "best_estimate_reinsurance", "adequacy", "zero_floor"),
        *("cash_flows", "scenarios"),
    ),
    "Movements": (
        *("analysis", "in_force", "largest_changes", "movement"),
        *("best_estimate_analysis_total", "best_estimate_analysis", "best_estimate_beside"),
        "experience",
    ),
    _BREAKDOWNS: ("products", "plans", "issue_years", "groups", "run_off", "largest"),
    "Data": (
        *("controls", "left_out", "ended", "rejects_by_reason", "rejects"),
        *("inputs", "columns"),
    ),
    "Basis": ("basis", "tables", "table_ages"),
}
TABLES = {name: title for title, names in _SECTIONS.items() for name in names}


def in_order(exhibits: Iterable[Exhibit]) -> list[Exhibit]:
    return [exhibit for section in in_sections(exhibits).values() for exhibit in section]


def in_sections(exhibits: Iterable[Exhibit]) -> dict[str, list[Exhibit]]:
    """The sections that have a table. One that is not listed comes last among the breakdowns."""
    places = {name: at for at, name in enumerate(TABLES)}
    sections: dict[str, list[Exhibit]] = {title: [] for title in _SECTIONS}
    for exhibit in sorted(exhibits, key=lambda each: places.get(each.name, len(places))):
        sections[TABLES.get(exhibit.name, _BREAKDOWNS)].append(exhibit)
    return {title: found for title, found in sections.items() if found}
