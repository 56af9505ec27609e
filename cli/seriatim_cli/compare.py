"""The compare command."""

from pathlib import Path
from typing import Any

import click

from seriatim.documents import money
from seriatim.wording import counted
from seriatim_cli.options import PATH, json_flag
from seriatim_cli.terminal import heading, print_json, print_table, say

_HASH_SHOWN = 12


@click.command(short_help="Show what differs between two runs.")
@click.argument("before", type=PATH)
@click.argument("after", type=PATH)
@click.option(
    "--by", multiple=True, metavar="LIST", help="Show moves by these columns, and not by policy."
)
@json_flag
def compare(before: Path, after: Path, by: tuple[str, ...], as_json: bool) -> None:
    """Show how the runs BEFORE and AFTER differ in their inputs, settings and totals, and the
    largest moves in the reserve held. For why it moved over a year, see `report --previous`."""
    from seriatim.library.results import names_in
    from seriatim.library.runs import stored
    from seriatim.reporting.comparison import differences

    runs = stored(before), stored(after)
    with runs[0].reading(runs[1]):
        found = differences(*runs, names_in(",".join(by)))
    if as_json:
        print_json(found)
        return
    say(f"From {before} to {after}.")
    for run in runs:
        if rejected := run.manifest["counts"]["rejected"]:
            say(
                f"{run.name} rejected "
                + counted(rejected, "{row, which counts|rows, which count} as 0 there.")
            )
    for section in ("inputs", "settings"):
        rows = [
            [row["name"], _shown(row, "before"), _shown(row, "after")] for row in found[section]
        ]
        _print_section(section.capitalize(), rows, ["", "before", "after"])
    _print_section("Totals", list(map(_total, found["totals"])), ["", "before", "after", "change"])
    if (moves := found["largest_moves"]) is not None:
        rows = [
            [*cells[:-3], *map(money, cells[-3:])] for cells in (list(m.values()) for m in moves)
        ]
        _print_section(
            "The largest moves in the reserve held", rows, list(moves[0]) if moves else []
        )


def _print_section(title: str, rows: list[list[Any]], header: list[str]) -> None:
    heading(title)
    if rows:
        print_table(rows, header)
    else:
        say("  No difference.")


def _shown(row: dict[str, Any], side: str) -> str:
    value = row[side]
    if value is None:
        return "(none)"
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return f"{value[:_HASH_SHOWN]}…" if row["name"].endswith("sha256") else str(value)


def _total(row: dict[str, Any]) -> list[str]:
    figures = [row["before"], row["after"]]
    figures.append(None if None in figures else row["after"] - row["before"])
    return [row["name"], *(f"{x:,}" if isinstance(x, int) else money(x) for x in figures)]
