"""The init command."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from seriatim_cli.options import PATH, json_flag, setting_flags, settings_from
from seriatim_cli.terminal import print_json, print_table, say


@click.command(short_help="Draft the settings for an extract.")
@click.argument("extract", type=PATH, required=False)
@click.option(
    "--lookup",
    "lookups",
    multiple=True,
    type=PATH,
    metavar="FILE",
    help="A table to draft a look-up for: a CSV file, a workbook, or FILE#SHEET. May be repeated.",
)
@click.option("--out", required=True, type=PATH, metavar="FILE", help="The TOML file to write.")
@setting_flags("encoding", "sheet")
@json_flag
def init(
    extract: Path | None, lookups: tuple[Path, ...], out: Path, as_json: bool, **flags: Any
) -> None:
    """Draft a settings file for EXTRACT: each header's likely meaning, any formulas that it needs,
    the values of its coded columns, and a stub for each plan. With --lookup, EXTRACT may be left
    out. Every guess is a comment for you to confirm. An existing file is never overwritten."""
    if not extract and not lookups:
        raise click.UsageError("Give an EXTRACT, or a table with --lookup, or both.")
    settings = settings_from(flags)
    from seriatim.onboarding.settings_draft import write_draft

    drafted = write_draft(extract, lookups, out, settings)
    if as_json:
        print_json({"file": out, **asdict(drafted)})
        return
    meanings = {
        header: f"{name}, by a formula" if name in drafted.formulas else name
        for header, name in drafted.guesses.items()
    }
    meanings |= {
        header: f"choose: {' or '.join(names)}?" for header, names in drafted.choices.items()
    }
    if extract:
        print_table(meanings.items(), ["header", "likely meaning"])
    if drafted.lookups:
        print_table(map(_in_brief, drafted.lookups), ["table", "gives", "by", "unit"])
    elif lookups:
        say("No sheet looks like a look-up. To draft one all the same, give --lookup FILE#SHEET.")
    say(f"Wrote {out}. No guess applies until you remove its #. Then run:")
    say(f"  seriatim value {extract or 'EXTRACT'} --config {out} --out run")


def _in_brief(lookup: dict[str, Any]) -> tuple[str, ...]:
    table = lookup.get("sheet") or Path(lookup["file"]).name
    gives, by = (", ".join(lookup.get(key, ())) for key in ("gives", "match"))
    return table, gives, by, lookup.get("unit", "")
