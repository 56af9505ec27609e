"""The bench command."""

import logging
from pathlib import Path
from typing import Any

import click

from seriatim.errors import require_extra
from seriatim.wording import n_policies
from seriatim_cli.options import PATH, json_flag, plot_flag, setting_flags, settings_from
from seriatim_cli.terminal import heading, log, print_json, print_table, say

_GROUPS = ("Basis", "Valuation", "Mortality", "Text and Excel", "Portfolio", "Output", "Execution")


def _milliseconds(spread: dict[str, float]) -> tuple[str, str]:
    return (
        f"{spread['median'] * 1e3:,.1f}",
        f"{spread['min'] * 1e3:,.1f} to {spread['max'] * 1e3:,.1f}",
    )


@click.command(short_help="Show what each method costs, in time and in reserve.")
@click.argument("portfolio", nargs=-1, required=True)
@click.option("--repeats", type=click.IntRange(1), default=3, metavar="N", help="Default: 3.")
@click.option(
    "--work-dir",
    type=PATH,
    default=".",
    metavar="DIR",
    help="Where trial runs are written, and then removed. Default: here.",
)
@plot_flag
@setting_flags(*_GROUPS)
@json_flag
def bench(
    portfolio: tuple[str, ...],
    repeats: int,
    work_dir: Path,
    plot: Path | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Time each method on PORTFOLIO, alone and added to the others, and set its reserve against
    net level. Then split a whole run's time by stage."""
    settings = settings_from(flags)
    if plot:
        require_extra("plot", "Drawing a chart", "matplotlib")
    from seriatim.run.costs import method_costs

    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        """Each trial run would say the same things."""
        seen = record.getMessage() in said
        said.add(record.getMessage())
        return not seen

    log.addFilter(is_new)
    try:
        costs = method_costs(portfolio, settings, repeats, work_dir)
    finally:
        log.removeFilter(is_new)
    if plot:
        from seriatim.reporting.report.charts import method_costs as draw
        from seriatim.reporting.report.charts import save

        save(draw(costs["methods"]), plot)
    if as_json:
        print_json(costs)
        return
    counts = costs["counts"]
    say(
        f"{n_policies(counts['valued'])} valued, {counts['rejected']:,} rejected. Medians "
        f"of {repeats} repeats, with their range."
    )
    heading(f"Kernel time in ms on one core, and the reserve {costs['reserve_measure']}")
    rows = [
        [
            row["method"],
            *_milliseconds(row["alone"]),
            *_milliseconds(row["added"]),
            f"{row['reserve']:,.0f}",
            None if row["less_net_level"] is None else f"{row['less_net_level']:+,.0f}",
            None if row["against_net_level"] is None else f"{row['against_net_level']:+.2%}",
        ]
        for row in costs["methods"]
    ]
    rows.append(["all together", *_milliseconds(costs["all_methods"]), *[None] * 5])
    print_table(
        rows, ["method", "alone", "range", "added", "range", "reserve", "less net level", "share"]
    )
    heading(f"A whole run in ms. Reading to writing are summed over {costs['threads']} threads")
    print_table(
        ((stage, *_milliseconds(s)) for stage, s in costs["stages"].items()),
        ["stage", "median", "range"],
    )
