"""The commands about mortality: tables and fit."""

from pathlib import Path
from typing import Any

import click

from seriatim.errors import require_extra
from seriatim.settings.columns import CODES
from seriatim.vocabulary import ISSUE_YEARS, MAX_AGE, MAX_RATING
from seriatim.warning_log import warn
from seriatim_cli.options import Parsed, json_flag, plot_flag, setting_flags, settings_from
from seriatim_cli.terminal import heading, print_json, print_table, say

_TABLE_FILES = ("Mortality", "encoding", "decimal", "sheet")
_AGE = click.IntRange(0, MAX_AGE)
_sex_flag = click.option(
    "--sex", type=Parsed(CODES["sex"].parse), metavar="male|female", help="Default: each in turn."
)


@click.command(short_help="List the mortality tables, or print one's columns.")
@click.argument("table", required=False)
@click.option(
    "--find", metavar="WORDS", help="List the tables, the SOA's too, that have these words."
)
@_sex_flag
@click.option("--issue-age", type=_AGE, metavar="AGE", help="Start here. A select table needs it.")
@click.option(
    "--issue-year",
    type=click.IntRange(ISSUE_YEARS[0], ISSUE_YEARS[-1]),
    metavar="YEAR",
    help="The calendar year at that age. A generational table needs it.",
)
@click.option(
    "--premium-frequency",
    type=Parsed(CODES["premium_frequency"].parse),
    default="1",
    metavar="M",
    help="Payments a year, for N and ä. Default: 1.",
)
@click.option(
    "--rating",
    type=click.FloatRange(0, MAX_RATING, min_open=True),
    default=1.0,
    metavar="R",
    help="Mortality multiple. Default: 1.",
)
@setting_flags("interest", "fractional", "claims", *_TABLE_FILES)
@json_flag
def tables(
    table: str | None,
    find: str | None,
    sex: str | None,
    issue_age: int | None,
    issue_year: int | None,
    premium_frequency: str,
    rating: float,
    as_json: bool,
    **flags: Any,
) -> None:
    """List the tables, or print the rates of TABLE: a name, soa:NUMBER, a file or a law.

    With --interest it also prints D, N, C and M, on 100,000 lives at the first age, with the whole
    life annuity ä and insurance A.
    """
    settings = settings_from(flags)
    from seriatim.mortality.catalogue import Catalogue

    catalogue = Catalogue(settings)
    if find is not None:
        if table is not None:
            raise click.UsageError('Put the words to find in quotes: --find "2017 CSO smoker".')
        _find_tables(find, as_json)
        return
    if table is None:
        _list_tables([catalogue.for_setting(name) for name in catalogue.names], as_json)
        return
    from seriatim.library.tables_and_samples import columns_by_sex

    chosen = catalogue.for_setting(table)
    columns = columns_by_sex(
        chosen, settings, sex, issue_age, issue_year, premium_frequency, rating
    )
    if as_json:
        rows = {each: frame.to_dicts() for each, frame in columns.items()}
        print_json(
            {"table": chosen.name, "source": chosen.source, "interest": settings.interest, **rows}
        )
        return
    say(f"{chosen.name}: {chosen.source}")
    if chosen.is_open:
        say("The table is open: N, M, ä and A stop at its last age. --close-table closes it.")
    digits = {"age": "d", "q": ".8f", "annuity": ".6f", "insurance": ".8f"}
    for each, frame in columns.items():
        heading(each if settings.interest is None else f"{each}, at {settings.interest * 100:g}%")
        print_table(
            (
                [format(x, digits.get(k, ",.4f")) for k, x in row.items()]
                for row in frame.to_dicts()
            ),
            [{"annuity": "ä", "insurance": "A"}.get(name, name) for name in frame.columns],
        )


def _list_tables(found: list[Any], as_json: bool) -> None:
    from seriatim.mortality.tables import issue_ages

    rows = []
    for table in found:
        youngest, oldest = zip(*map(issue_ages, table.lives.values()), strict=True)
        ages = f"{min(youngest)}-{max(oldest)}"
        rows.append(
            {
                "name": table.name,
                "sexes": ", ".join(table.lives),
                "issue_ages": ages,
                "source": table.source,
            }
        )
    if as_json:
        print_json(rows)
    else:
        print_table((list(row.values()) for row in rows), ["name", "sexes", "issue ages", "source"])


def _find_tables(words: str, as_json: bool) -> None:
    from seriatim.mortality.builtin import BUILT_IN
    from seriatim.mortality.reading import soa

    known = [soa.Listing(name, entry.title, "built in", "") for name, entry in BUILT_IN.items()]
    if soa.is_installed():
        known += soa.listings()
    else:
        warn("Only the built-in tables are searched. The SOA's need the optional 'soa' extra.")
    rows = [
        {"name": each.name, "title": each.title, "content": each.content}
        for each in known
        if soa.has_words(f"{each.name} {each.title} {each.description}", words)
    ]
    if as_json:
        print_json(rows)
    elif rows:
        print_table((list(row.values()) for row in rows), ["name", "title", "content"])
    else:
        say("No table has all of those words.")


def _age_range(text: str) -> tuple[int, int]:
    youngest, _, oldest = text.partition("-")
    if not (youngest.isdecimal() and oldest.isdecimal() and int(youngest) < int(oldest)):
        raise ValueError("is not a range of ages. Write it like 30-90.")
    return int(youngest), int(oldest)


@click.command(short_help="Fit Gompertz's or Makeham's law to a table.")
@click.argument("table")
@click.option(
    "--law",
    required=True,
    type=click.Choice(["gompertz", "makeham"], case_sensitive=False),
    help="The law to fit.",
)
@_sex_flag
@click.option("--ages", type=Parsed(_age_range), metavar="FROM-TO", help="Default: all ages.")
@click.option(
    "--closing-q",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    metavar="Q",
    help="A stand-in for the closing q = 1, which is otherwise left out.",
)
@plot_flag
@setting_flags(*_TABLE_FILES)
@json_flag
def fit(
    table: str,
    law: str,
    sex: str | None,
    ages: tuple[int, int] | None,
    closing_q: float | None,
    plot: Path | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Fit a law to TABLE by least squares on ln(-ln p), and print it as --table takes it."""
    settings = settings_from(flags)
    if plot:
        require_extra("plot", "Drawing a chart", "matplotlib")
    from seriatim.library.tables_and_samples import fits_by_sex, named_table

    chosen = named_table(table, settings)
    fits = fits_by_sex(chosen, law, sex, ages, closing_q)
    if plot:
        from seriatim.reporting.report.charts import fitted_laws, save

        save(fitted_laws(chosen.name, fits), plot)
    if as_json:
        print_json({each: found.to_json() for each, found in fits.items()})
        return
    for each, found in fits.items():
        heading(f"{chosen.name}, {each}, ages {found.fitted_ages[0]} to {found.fitted_ages[1]}")
        say(f"  {found.law}")
        if found.closing_age_left_out is not None:
            say(
                f"  The closing q = 1 at age {found.closing_age_left_out} is left out; "
                "--closing-q sets a stand-in."
            )
        if found.zero_ages_left_out:
            say(f"  Ages with q = 0 are left out: {found.zero_ages_left_out}.")
        say(f"  ARE of p: {found.are:.2%}")
        print_table(
            ((f"{a}-{b}", f"{error:.2%}") for a, b, error in found.mape()), ["ages", "MAPE of p"]
        )
