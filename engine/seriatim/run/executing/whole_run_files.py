"""The files that cover a whole run, which are written once its batches are."""

import shutil
from typing import Any

import polars as pl

from seriatim.best_estimate.cash_flows import added_up
from seriatim.portfolio.schema import rejects_schema, skipped_schema
from seriatim.run import manifest
from seriatim.run.planning.setup import Setup
from seriatim.storage.folder import (
    CASH_FLOWS,
    CURVES,
    LOOKUPS,
    MANIFEST,
    PLANS,
    REJECTS,
    SKIPPED,
    TABLES,
    scan,
)
from seriatim.storage.parquet import Files, FileSet, Output

# Each batch writes a part of these, and the run keeps one file of each.
JOINED = ("rejects", "skipped", "cash_flows")


def closing_files(setup: Setup, files: Files, output: Output) -> Files:
    """Given the batches' files, it returns the list of all that the run keeps."""

    def parts(folder: str) -> list[pl.LazyFrame]:
        return [scan([output.folder / name]) for name in files if name.startswith(f"{folder}/")]

    closing = FileSet(output)
    for whole, schema in ((REJECTS, rejects_schema), (SKIPPED, skipped_schema)):
        with closing.parquet(whole, ["source_file", "reason", "column"]) as joined:
            none = pl.LazyFrame(schema=schema(setup.resolver.id_type))
            for part in parts(whole.removesuffix(".parquet")) or [none]:
                joined.write(part.collect().to_arrow())
    if setup.assumptions:
        with closing.parquet(CASH_FLOWS) as joined:
            joined.write(added_up(part.collect() for part in parts("cash_flows")).to_arrow())
        closing.text(CURVES, manifest.to_json(setup.assumptions.curves_to_json()))
    closing.text(TABLES, manifest.to_json([table.to_json() for table in setup.tables]))
    if setup.plans.plans:
        closing.text(PLANS, manifest.to_json(setup.plans.to_json()))
    for table in setup.resolver.lookup_tables:
        with closing.parquet(f"{LOOKUPS}/{table.lookup.name}.parquet") as stored:
            stored.write(table.entries.to_arrow())
    kept = {name: file for name, file in files.items() if name.partition("/")[0] not in JOINED}
    return dict(sorted((kept | closing.wait()).items()))


def finish(output: Output, summary: dict[str, Any]) -> None:
    """Writes run.json, and removes the parts that have been joined."""
    last = FileSet(output)
    last.text(MANIFEST, manifest.to_json(summary))
    last.wait()
    for folder in JOINED:
        shutil.rmtree(output.folder / folder, ignore_errors=True)
