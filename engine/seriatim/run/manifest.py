"""run.json: what was run, on what, and what came out."""

import hashlib
import json
import platform
from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
import polars as pl
import pyarrow as pa

from seriatim.best_estimate.curve_files import curve_file
from seriatim.files.text.decoding import reading
from seriatim.files.workbooks.sheets import SheetRead, split_sheet
from seriatim.lookups.lookup_table import LookupTable
from seriatim.run.diagnostics.fault_summary import fault_summary
from seriatim.run.diagnostics.input_summary import columns_read, table_reach
from seriatim.run.executing.tally import Tally, combine
from seriatim.run.planning.setup import Setup
from seriatim.settings.model import Settings
from seriatim.storage.folder import FORMAT_VERSION
from seriatim.version import __version__

# These change how a run is carried out, and nothing that it stores.
INCIDENTAL = ("threads", "scheduler", "overwrite", "resume", "strict", "max_rejects", "origins")


@cache
def versions() -> dict[str, str]:
    package, source = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        source.update(path.read_bytes())
    return {
        "seriatim": __version__,
        "seriatim_source": source.hexdigest()[:16],
        "python": platform.python_version(),
        **{module.__name__: module.__version__ for module in (numba, np, pl, pa)},
    }


def to_json(document: Any) -> str:
    return json.dumps(document, indent=1, default=str, allow_nan=False) + "\n"


def describe_input(name: str, path: Path) -> dict[str, Any]:
    path, _ = split_sheet(path)
    with reading(path), path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
        return {"name": name, "bytes": file.tell(), "sha256": digest}


def settings_as_stored(settings: Settings) -> dict[str, Any]:
    """Plans are only named, since they have a file of their own."""
    stored = asdict(replace(settings, plans={}, formulas={}, looked_up={}))
    del stored["looked_up"]
    formulas = {name: formula.text for name, formula in settings.formulas.items()}
    return stored | {"plans": list(settings.plans), "formulas": formulas}


def _describe_lookup(table: LookupTable) -> dict[str, Any]:
    file = describe_input(table.lookup.file, Path(table.lookup.file))
    read = {"sheet": table.sheet, "rows": table.entries.height, "rows_sha256": table.digest()}
    return {"lookup": table.lookup.name, **file, **read}


def what_was_asked(
    setup: Setup, inputs: Sequence[dict[str, Any]], sheets: Sequence[SheetRead]
) -> dict[str, Any]:
    settings, rules = setup.settings, setup.conventions
    sources, optional = setup.resolver.sources, setup.resolver.columns.optional
    plan_files = filter(None, (settings.plan_table, *setup.plans.rates))
    curves = setup.assumptions.curves if setup.assumptions else ()
    curve_files = dict.fromkeys(curve_file(name, settings).file for name in curves)
    read = dict.fromkeys((str(each.file), each.sheet, each.hidden_rows) for each in sheets)
    described = {
        "format_version": FORMAT_VERSION,
        "versions": versions(),
        "settings": settings_as_stored(settings),
        "methods": rules.methods,
        "report_method": rules.report_method,
        "kept_columns": list(setup.resolver.kept_types),
        "optional_columns": optional,
        "plans_sha256": setup.plans.digest() if settings.plans else None,
        "plan_files": [describe_input(name, Path(name)) for name in plan_files],
        "curves_sha256": setup.assumptions.curves_digest() if setup.assumptions else None,
        "curve_files": [describe_input(name, Path(name)) for name in curve_files],
        "lookups": [_describe_lookup(table) for table in setup.resolver.lookup_tables],
        "inputs": [{**file, "rows": s.rows} for file, s in zip(inputs, sources, strict=True)],
        "columns_read": columns_read(sources),
        "sheets_read": [dict(zip(("file", "sheet", "hidden_rows"), r, strict=True)) for r in read],
        "tables": [
            {"name": t.name, "source": t.source, "sha256": t.digest(), **table_reach(t)}
            for t in setup.tables
        ],
    }
    return dict(json.loads(to_json(described)))


def fingerprint(asked: dict[str, Any]) -> str:
    """Two runs with one fingerprint write the same batches."""
    in_no_batch = (*INCIDENTAL, "other_reserves")
    settings = {key: value for key, value in asked["settings"].items() if key not in in_no_batch}
    return hashlib.sha256(to_json(asked | {"settings": settings}).encode()).hexdigest()


def summary(
    asked: dict[str, Any],
    tallies: Sequence[Tally],
    warnings: Sequence[str],
    seconds: dict[str, float],
) -> dict[str, Any]:
    created = datetime.now(UTC).isoformat(timespec="seconds")
    rounded = {stage: round(spent, 4) for stage, spent in seconds.items()}
    found = combine(tallies, sum(file["rows"] for file in asked["inputs"]))
    found |= {"faults": fault_summary(tallies), "warnings": list(warnings)}
    return {**asked, "created": created, **found, "seconds": rounded}
