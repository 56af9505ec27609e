"""The commands that make or check a run: value, report, verify and sample."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

import seriatim
from seriatim.reporting.report.numbers import UNITS
from seriatim.wording import counted, n_policies, n_rows
from seriatim_cli.options import PATH, json_flag, scenario_flag, setting_flags, settings_from
from seriatim_cli.terminal import log, print_blocks, print_json, print_table, progress, say

PUBLISHED_WITH_REJECTS = 3
_PROBLEMS_SHOWN = 50


@click.command(short_help="Value a portfolio into a run folder.")
@click.argument("portfolio", nargs=-1, required=True)
@click.option("--out", required=True, type=PATH, metavar="RUN", help="The run folder to write.")
@setting_flags()
@scenario_flag
@json_flag
def value(portfolio: tuple[str, ...], out: Path, as_json: bool, **flags: Any) -> None:
    """Value PORTFOLIO: Parquet, CSV or Excel files, globs or folders.

    A row that cannot be valued goes to RUN/rejects.parquet with its reason, and the exit status
    is 3. For statutory work use crvm: the method named commissioners takes a larger allowance on
    term and long-pay plans, and starts negative there.
    """
    settings = settings_from(flags)
    from seriatim.reporting.layouts.summary import summary_blocks
    from seriatim.run.driver import run_to_disk

    with progress() as advance:
        run = run_to_disk(portfolio, out, settings, advance)
    summary = run.manifest
    if as_json:
        print_json(summary)
    else:
        print_blocks(summary_blocks(summary, f" The run is in {out}."))
    if summary["counts"]["rejected"]:
        first = run.frame("rejects").select("message").head(1).collect().item()
        log.warning(
            "Rows were rejected; %s lists them. The first is %s", out / "rejects.parquet", first
        )
        raise SystemExit(PUBLISHED_WITH_REJECTS)


@click.command(short_help="Write a run's reserve report: HTML, Excel and Parquet.")
@click.argument("run", type=PATH)
@click.option("--out", required=True, type=PATH, metavar="DIR", help="The folder to write to.")
@click.option("--previous", type=PATH, metavar="RUN", help="An earlier run, for the movement.")
@click.option(
    "--by", multiple=True, metavar="LIST", help="Also group by these kept columns or terms."
)
@click.option("--company", metavar="NAME", help="The name to put at its head.")
@click.option(
    "--currency", metavar="NAME", help="What the amounts are in, such as USD. None is converted."
)
@click.option(
    "--amounts-in",
    type=click.Choice(list(UNITS), case_sensitive=False),
    help="How the page shows amounts. Default: by the size of the book.",
)
@json_flag
def report(
    run: Path,
    out: Path,
    previous: Path | None,
    by: tuple[str, ...],
    company: str | None,
    currency: str | None,
    amounts_in: str | None,
    as_json: bool,
) -> None:
    """Report on RUN, which must have been valued at a date or by duration."""
    from seriatim.reporting.report.writing import PAGE, WORKBOOK

    written = seriatim.report(
        run, out, previous, ",".join(by), company=company, currency=currency, amounts_in=amounts_in
    )
    for warning in written.warnings:
        log.warning(warning)
    if as_json:
        files = {"page": out / PAGE, "workbook": out / WORKBOOK}
        print_json({**files, "figures": written.figures, "tables": list(written.tables)})
        return
    say(f"{written.title}. Wrote {out / PAGE}, {out / WORKBOOK} and the tables as Parquet.")
    print_table((label, f"{figure:,.0f}") for label, figure in written.figures.items())


@click.command(short_help="Check a run's hashes and totals, and audit its paths.")
@click.argument("run", type=PATH)
@json_flag
def verify(run: Path, as_json: bool) -> None:
    """Check RUN: every file's hash, the counts and totals, each policy's results, each stored
    path by Fackler's recursion, and that any cash flows discount to the present values. The exit
    status is 1 if anything fails."""
    verdict = seriatim.verify(run)
    if as_json:
        print_json({"passed": verdict.ok, **asdict(verdict)})
    elif verdict.problems:
        say(f"{run} FAILED verification:")
        print_table([problem] for problem in verdict.problems[:_PROBLEMS_SHOWN])
        if len(verdict.problems) > _PROBLEMS_SHOWN:
            say("There are more. --json lists them.")
    else:
        say(f"{run} passed verification.")
        rows = [
            ("Files hashed", f"{verdict.files:,}"),
            ("Policies valued again", f"{verdict.policies:,}"),
            ("Path values audited", f"{verdict.path_values:,}"),
            ("Largest error", f"{verdict.largest_error:.1e} of the sum assured"),
        ]
        if verdict.cash_flow_rows:
            agree = "{row, which discounts|rows, which discount} to the present values"
            rows.append(("Cash flows", counted(verdict.cash_flow_rows, agree)))
        if verdict.scenario_rows:
            rows.append(("Scenarios", f"{n_rows(verdict.scenario_rows)} valued again"))
        print_table(rows)
    if verdict.corrections and not as_json:
        say("It was valued by an earlier release. To have these corrections, value it again:")
        print_table([correction] for correction in verdict.corrections)
    raise SystemExit(bool(verdict.problems))


@click.command(short_help="Make a realistic portfolio of any size.")
@click.argument("count", metavar="N", type=click.IntRange(0))
@click.option("--out", required=True, type=PATH, metavar="FILE", help="A .parquet or .csv file.")
@click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    metavar="S",
    help="The same seed gives the same book.",
)
@click.option(
    "--two-lives",
    type=click.FloatRange(0, 1),
    default=0.0,
    metavar="SHARE",
    help="The share on two lives.",
)
@click.option(
    "--plans",
    is_flag=True,
    help="A book of plans and annuities, with its settings and premium rates beside it.",
)
@click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
@json_flag
def sample(
    count: int, out: Path, seed: int, two_lives: float, plans: bool, overwrite: bool, as_json: bool
) -> None:
    """Write N made-up policies, all in force at 31 December 2026."""
    seriatim.sample(
        count, seed=seed, two_lives=two_lives, plans=plans, out=out, overwrite=overwrite
    )
    settings = out.with_suffix(".toml") if plans else None
    if as_json:
        print_json({"file": out, "policies": count, "seed": seed, "settings": settings})
    else:
        say(f"Wrote {n_policies(count)} to {out}.")
        if settings:
            say(f"Value them with: seriatim value {out} --config {settings} --out run")
