"""The init command."""

from pathlib import Path
from typing import Any

import click

from seriatim_cli.options import PATH, json_flag, setting_flags, settings_from
from seriatim_cli.terminal import print_json, print_table, say


@click.command(short_help="Draft the settings for an extract.")
@click.argument("extract", type=PATH)
@click.option("--out", required=True, type=PATH, metavar="FILE", help="The TOML file to write.")
@setting_flags("encoding", "sheet")
@json_flag
def init(extract: Path, out: Path, as_json: bool, **flags: Any) -> None:
    """Draft a settings file for EXTRACT: each header's likely meaning, the values of its coded
    columns, and a stub for each plan. Every guess is a comment for you to confirm. An existing
    file is never overwritten."""
    settings = settings_from(flags)
    from seriatim.onboarding.settings_draft import write_draft

    guesses = write_draft(extract, out, settings)
    meanings = guesses.likely()
    if as_json:
        print_json({"file": out, "guesses": meanings, "choices": guesses.choices})
        return
    meanings |= {
        header: f"choose: {' or '.join(names)}?" for header, names in guesses.choices.items()
    }
    print_table(meanings.items(), ["header", "likely meaning"])
    say(f"Wrote {out}. No guess applies until you remove its #. Then run:")
    say(f"  seriatim value {extract} --config {out} --out run")
