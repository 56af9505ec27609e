"""The explain command."""

from pathlib import Path

import click

import seriatim
from seriatim.settings import values
from seriatim_cli.options import PATH, Parsed, json_flag, plot_flag
from seriatim_cli.terminal import complain, print_blocks, print_json


@click.command(short_help="Show how one policy was valued, step by step.")
@click.argument("run", type=PATH)
@click.argument("policy_id")
@click.option(
    "--method",
    type=Parsed(values.method),
    metavar="METHOD",
    help="The method to roll forward. Default: the report method.",
)
@click.option("--monthly", is_flag=True, help="Show the best estimate by month, and not by year.")
@plot_flag
@json_flag
def explain(
    run: Path, policy_id: str, method: str | None, monthly: bool, plot: Path | None, as_json: bool
) -> None:
    """Value POLICY_ID again from RUN's own terms and rates, and show each step.

    The exit status is 1 if the figures differ from the stored ones.
    """
    found = seriatim.explain(run, policy_id, method=method, monthly=monthly)
    if plot:
        figure = seriatim.read_run(run).plot(policy_id)
        from seriatim.reporting.report.charts import save

        save(figure, plot)
    if as_json:
        print_json(found)
    else:
        print_blocks(found.blocks())
    if not found["matches_stored"]:
        complain("These figures differ from the stored ones. Check the run with `seriatim verify`.")
        raise SystemExit(1)
