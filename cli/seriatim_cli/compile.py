"""The compile command."""

import click

from seriatim_cli.options import json_flag
from seriatim_cli.terminal import print_json, say


@click.command("compile", short_help="Compile every kernel now, so that no run waits.")
@json_flag
def compile_kernels(as_json: bool) -> None:
    """Compile every kernel on all cores, for an image or a cluster's workers. The code goes to
    SERIATIM_CACHE_DIR if that is set, and serves only this version and this kind of processor."""
    from seriatim.run.precompile import compile_all

    folder = compile_all()
    if as_json:
        print_json({"folder": folder})
    else:
        say(f"Every kernel is compiled, in {folder}.")
