"""Printing. Whatever came from a user's file reaches the terminal as plain text."""

import json
import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import Any

import click

from seriatim.documents import Block, Heading, Table, printable

log = logging.getLogger("seriatim")

_LOG_EVERY_SECONDS = 10


def say(text: str = "") -> None:
    click.echo(printable(text))


def complain(message: str) -> None:
    """Our own messages indent each further line, so only those line breaks are kept."""
    click.echo("Error: " + "\n  ".join(map(printable, message.split("\n  "))), err=True)


def print_json(document: Any) -> None:
    click.echo(json.dumps(document, indent=1, default=str, allow_nan=False))


def print_blocks(blocks: Iterable[Block]) -> None:
    for block in blocks:
        for line in block.lines():
            click.echo(click.style(line, bold=True) if isinstance(block, Heading) else line)


def heading(text: str) -> None:
    print_blocks([Heading(text)])


def print_table(rows: Iterable[Sequence[object]], header: Sequence[str] | None = None) -> None:
    print_blocks([Table(rows, header)])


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
