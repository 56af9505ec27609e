"""What a run read: which header gave which column, what it left out, and each table's reach."""

from collections.abc import Sequence
from typing import Any

from seriatim.formulas.tree import label_of
from seriatim.mortality.tables import Table, issue_ages
from seriatim.portfolio.reading.sources import Source
from seriatim.run.planning.setup import Setup
from seriatim.warning_log import log
from seriatim.wording import counted, n_rows


def columns_read(sources: Sequence[Source]) -> list[dict[str, Any]]:
    """One entry for each set of files that have the same headers."""
    entries: list[dict[str, Any]] = []
    for source in sources:
        layout = source.layout
        columns: dict[str, Any] = dict(layout.headers)
        if layout.id_parts:
            columns["policy_id"] = [columns["policy_id"], *layout.id_parts]
        entry = {
            "columns": columns,
            "for_rules": [
                h for h in dict.fromkeys(layout.tested.values()) if h in source.own_dtypes
            ],
            "for_formulas": list(dict.fromkeys(layout.inputs.values())),
            "kept": list(layout.kept.values()),
            "ignored": [header for header in layout.unread if header not in layout.kept.values()],
        }
        same = next((known for known in entries if known | entry == known), None)
        if same is None:
            entries.append(same := {"files": [], **entry})
        same["files"].append(source.name)
    return entries


def table_reach(table: Table) -> dict[str, Any]:
    youngest, oldest = zip(*map(issue_ages, table.lives.values()), strict=True)
    sexes = "unisex" if table.is_unisex else " and ".join(table.lives)
    return {"issue_ages": [min(youngest), max(oldest)], "sexes": sexes}


def _named(ours: str, theirs: str | list[str]) -> str:
    if theirs == label_of(ours):
        return f"{ours} by its formula"
    return ours if ours == theirs else f"{ours} from {theirs!r}"


def say_what_is_read(setup: Setup) -> None:
    for entry in columns_read(setup.resolver.sources):
        first, *others = entry["files"]
        files = f"{first} and {len(others):,} more" if others else first
        named = (_named(ours, theirs) for ours, theirs in entry["columns"].items())
        log.info("Reading %s: %s.", files, ", ".join(named))
        uses = {"For the rules": "for_rules", "For the formulas": "for_formulas"}
        for words, key in (uses | {"Ignored": "ignored"}).items():
            if entry[key]:
                log.info("%s: %s.", words, ", ".join(map(repr, entry[key])))
    for each in setup.resolver.lookup_tables:
        gives, count = ", ".join(each.lookup.gives), each.entries.height
        rows = counted(count, "{schedule|schedules}") if each.lookup.year else n_rows(count)
        log.info("%s gives %s from %s, which has %s.", each.lookup.label, gives, each.place, rows)
    for table in setup.tables:
        ages, sexes = table_reach(table).values()
        log.info("Table %s: issue ages %d to %d, %s.", table.name, *ages, sexes)
