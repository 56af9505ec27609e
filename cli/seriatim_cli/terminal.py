"""Printing. Whatever came from a user's file reaches the terminal as plain text."""

import json
import logging
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import Any

import click

log = logging.getLogger("seriatim")

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_NUMERIC = re.compile(r"[-+]?[0-9][0-9,.e+-]*%?|")
_LOG_EVERY_SECONDS = 10


def printable(text: object) -> str:
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def say(text: str = "") -> None:
    click.echo(printable(text))


def complain(message: str) -> None:
    """Our own messages indent each further line, so only those line breaks are kept."""
    click.echo("Error: " + "\n  ".join(map(printable, message.split("\n  "))), err=True)


def print_json(document: Any) -> None:
    click.echo(json.dumps(document, indent=1, default=str, allow_nan=False))


def heading(text: str) -> None:
    click.echo()
    click.secho(printable(text), bold=True)


def money(amount: float | None) -> str:
    return "" if amount is None else f"{round(amount, 2) + 0.0:,.2f}"


def print_table(rows: Iterable[Sequence[object]], header: Sequence[str] | None = None) -> None:
    """Aligned columns that are never cut or wrapped, so that no digit is lost."""
    body = [["" if cell is None else printable(cell) for cell in row] for row in rows]
    lines = [list(header), *body] if header else body
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    numeric = [all(_NUMERIC.fullmatch(row[at]) for row in body) for at in range(len(widths))]
    for line in lines:
        cells = zip(line, widths, numeric, strict=True)
        click.echo(
            "  " + "  ".join(c.rjust(w) if right else c.ljust(w) for c, w, right in cells).rstrip()
        )


def print_scenarios(scenarios: Mapping[str, Mapping[str, Any]], base: Mapping[str, Any]) -> None:
    """Each scenario's results, with their changes from the base."""
    columns = list(next(iter(scenarios.values())))

    def cells(own: Mapping[str, Any]) -> Iterator[str]:
        for name in columns:
            yield from (
                money(own[name]),
                "" if own[name] is None else money(own[name] - base[name]),
            )

    header = [word for name in columns for word in (name.replace("_", " "), "change")]
    print_table(([name, *cells(own)] for name, own in scenarios.items()), ["scenario", *header])


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + printable(record.getMessage()), file=sys.stderr, flush=True)


def start_logging() -> None:
    log.handlers = [_Lines()]
    log.propagate = False
    log.setLevel(logging.INFO)
    # Libraries log tracebacks for faults that we report in one line, such as a lost scheduler.
    logging.getLogger().addHandler(logging.NullHandler())
    os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")


@contextmanager
def progress() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and otherwise a plain line now and then."""
    if sys.stderr.isatty():
        from rich import progress as bars
        from rich.console import Console

        columns = (bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeRemainingColumn())
        with bars.Progress(
            "Valuing", *columns, console=Console(stderr=True), transient=True
        ) as bar:
            task = bar.add_task("", total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    last = monotonic()

    def line(done: int, total: int) -> None:
        nonlocal last
        if monotonic() - last > _LOG_EVERY_SECONDS:
            last = monotonic()
            log.info("%s of %s rows done.", f"{done:,}", f"{total:,}")

    yield line
