"""Estimates a run's size, and refuses to start one that the disk cannot hold."""

import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.errors import ResumableError
from seriatim.mortality.tables import Life, as_rates
from seriatim.portfolio.cells import CellParser, Dialect
from seriatim.portfolio.first_pass.survey import own_codes
from seriatim.portfolio.resolving.draft import Draft, Layers, mask
from seriatim.portfolio.resolving.terms import fill_terms
from seriatim.portfolio.schema import PolicyColumns
from seriatim.run.planning.setup import Setup
from seriatim.vocabulary import ENDED, STATUSES
from seriatim.warning_log import log
from seriatim.wording import n_rows

SIZE_COLUMNS = (
    "policy_id",
    "plan",
    "product",
    "policy_status",
    "status",
    "issue_age",
    "term",
    "term_months",
)
_SAMPLED = 4096
_TYPICAL_AGE = 40
_TERMS_BYTES = 90  # one policy's id, terms and basis
_SCENARIO_BYTES = 28
_PATH_LABEL_BYTES = 4.5  # one path row's t and id


def path_sizes(cells: pl.DataFrame, layers: Layers) -> Counter[str]:
    """From a sample of a batch: its paths, those of them for life, and their terms and ages."""
    settings = layers.settings
    sample = cells.select(name for name in SIZE_COLUMNS if name in cells)
    sample = sample.gather_every(cells.height // _SAMPLED + 1)
    columns = PolicyColumns(plans=list(settings.plans))
    parser = CellParser(Dialect(codes=own_codes(settings)), {}, columns)
    fill_terms(draft := Draft(layers, sample, parser))
    terms = draft.columns

    def numbers(name: str, otherwise: int) -> NDArray[np.integer]:
        if name not in terms:
            return np.full(sample.height, otherwise)
        return terms[name].to_physical().fill_null(otherwise).to_numpy()

    term, age = numbers("term", 0), numbers("issue_age", _TYPICAL_AGE)
    paths = 1 + 3 * (numbers("status", 0) == STATUSES.index("last_survivor"))
    paths *= ~mask(draft["policy_status"].is_in(ENDED))
    for_life = paths * (term == 0)
    sums = {"paths": paths, "for_life": for_life, "terms": paths * term, "ages": for_life * age}
    scale = cells.height / max(sample.height, 1)
    return Counter({name: round(scale * each.sum()) for name, each in sums.items()})


def _last_age(life: Life) -> int:
    return min(age + len(q) - 1 for age, q in as_rates(life).rows().items())


def estimated_bytes(setup: Setup) -> int:
    """Before compression. It leaves out the factors, which are small beside the policies."""
    policies = sum(source.rows for source in setup.resolver.sources)
    size = policies * (_TERMS_BYTES + 8.0 * len(setup.conventions.result_columns))
    size += policies * len(setup.settings.scenarios) * _SCENARIO_BYTES
    if setup.settings.paths == "full" and setup.tables:
        seen = setup.size
        last_age = min(_last_age(life) for table in setup.tables for life in table.lives.values())
        for_life = max(0, seen["for_life"] * (last_age + 1) - seen["ages"])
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
    log.info("Valuing %s into about %s.", n_rows(rows), in_units(size))
