"""The export command."""

from pathlib import Path

import click

from seriatim.wording import n_rows
from seriatim_cli.options import PATH, json_flag
from seriatim_cli.terminal import print_json, say

_PARTS = ("policies", "paths", "survivor_paths", "rejects", "skipped", "cash_flows", "scenarios")


@click.command(short_help="Write a run's results as CSV or Excel.")
@click.argument("run", type=PATH)
@click.option("--out", required=True, type=PATH, metavar="FILE", help="A .csv or .xlsx file.")
@click.option(
    "--what",
    type=click.Choice(_PARTS),
    default=_PARTS[0],
    help="The rows to write. Default: policies.",
)
@click.option("--columns", metavar="LIST", help="Only these, separated by commas, in this order.")
@click.option("--policy", multiple=True, metavar="ID", help="Only this one. It may be repeated.")
@click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
@json_flag
def export(
    run: Path,
    out: Path,
    what: str,
    columns: str | None,
    policy: tuple[str, ...],
    overwrite: bool,
    as_json: bool,
) -> None:
    """Write RUN's policies, or another of its tables, to one file.

    Text stays text. In a CSV file, a cell that a spreadsheet would run as a formula gets an
    apostrophe before it. Excel drops leading zeros from a CSV file, so for Excel write .xlsx.
    """
    from seriatim.library.exporting import export as write
    from seriatim.library.results import names_in

    count = write(run, out, what, names_in(columns), policy, overwrite=overwrite)
    if as_json:
        print_json({"file": out, "rows": count})
    else:
        say(f"Wrote {n_rows(count)} to {out}.")
