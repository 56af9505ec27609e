"""Estimates a run's size, and refuses to start one that the disk cannot hold."""

import logging
import shutil
from pathlib import Path

from seriatim.errors import ResumableError
from seriatim.mortality.laws import Law
from seriatim.mortality.tables import Table
from seriatim.run.preparation import Setup

log = logging.getLogger("seriatim")

_TERMS_BYTES = 90  # one policy's id, terms and basis
_PATH_LABEL_BYTES = 4.5  # one path row's t and id


def _last_age(table: Table) -> int:
    return min(
        life.last_age
        if isinstance(life, Law)
        else min(a + len(q) - 1 for a, q in life.rows().items())
        for life in table.lives.values()
    )


def estimated_bytes(setup: Setup) -> int:
    """Before compression. It leaves out the factors, which are small beside the policies."""
    policies = sum(source.rows for source in setup.resolver.sources)
    size = policies * (_TERMS_BYTES + 8.0 * len(setup.conventions.result_columns))
    if setup.settings.paths == "full" and setup.tables:
        seen, last_age = setup.size, min(map(_last_age, setup.tables))
        for_life = max(0, seen["whole_life"] * (last_age + 1) - seen["whole_life_ages"])
        rows = seen["paths"] + seen["terms"] + for_life
        size += rows * (_PATH_LABEL_BYTES + 8 * len(setup.conventions.methods))
    return int(size)


def in_units(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"


def check_space(setup: Setup, folder: Path, name: str, already_written: int) -> None:
    size, free = estimated_bytes(setup), shutil.disk_usage(folder).free
    if size - already_written > free:
        smaller = ", or use --paths factors" if setup.settings.paths == "full" else ""
        raise ResumableError(
            f"The run needs about {in_units(size - already_written)}, and the disk of {name} has "
            f"{in_units(free)} free. Free some space{smaller}."
        )
    rows = sum(source.rows for source in setup.resolver.sources)
    log.info("Valuing %s rows into about %s.", f"{rows:,}", in_units(size))
