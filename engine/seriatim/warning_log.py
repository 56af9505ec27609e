"""Warnings. Each goes to the `seriatim` logger, and into the record of the run under way."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("seriatim")

_record: ContextVar[list[str]] = ContextVar("warnings")


def warn(message: str) -> None:
    if message not in (said := _record.get([])):
        said.append(message)
        log.warning("%s", message)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    token = _record.set([])
    try:
        yield _record.get()
    finally:
        _record.reset(token)
