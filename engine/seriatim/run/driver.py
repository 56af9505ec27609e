"""A run from start to end: open the inputs, prepare, value each batch, and publish."""

import logging
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import polars as pl

from seriatim.best_estimate.cash_flows import added_up
from seriatim.errors import SeriatimError
from seriatim.notices import recorded_warnings, warn
from seriatim.plans.plan_table import with_plan_table
from seriatim.portfolio.schema import rejects_schema, skipped_schema, with_plain_words
from seriatim.portfolio.sources import Inputs, Source, locate, open_sources, spill
from seriatim.run import manifest
from seriatim.run.account import say_what_is_read
from seriatim.run.batches import DiskJob, MemoryJob
from seriatim.run.factors import FactorTask
from seriatim.run.findings import warnings_of
from seriatim.run.gates import check_gates
from seriatim.run.local import Executor, Job, LocalExecutor, in_order
from seriatim.run.preparation import prepare
from seriatim.run.setup import Setup
from seriatim.run.space import check_space
from seriatim.run.tally import Tally, stage_seconds
from seriatim.settings.loading import load_settings
from seriatim.settings.model import Settings
from seriatim.storage.folder import (
    CASH_FLOWS,
    CURVES,
    MANIFEST,
    PLANS,
    REJECTS,
    SKIPPED,
    TABLES,
    Run,
    read_run,
    scan,
)
from seriatim.storage.parquet import Files, FileSet, Output
from seriatim.storage.workspace import Workspace, workspace

log = logging.getLogger("seriatim")

# Told the rows done and the rows in all, after each batch.
Progress = Callable[[int, int], None]


def value(
    portfolio: Any,
    *,
    out: str | os.PathLike[str] | None = None,
    config: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> Run:
    """Values a portfolio: a path, a list of paths, or a Polars, Arrow or pandas frame.

    With `out` the results go to that run folder, and otherwise they stay in memory. `config` is a
    TOML settings file, and any setting can also be a keyword, which wins over the file. A bad
    row goes to the result's `rejects`. A bad file or setting raises SeriatimError.
    """
    loaded = load_settings(settings, config)
    return (
        run_in_memory(portfolio, loaded)
        if out is None
        else run_to_disk(portfolio, Path(out), loaded)
    )


def run_in_memory(portfolio: Any, settings: Settings) -> Run:
    if settings.scheduler is not None:
        raise SeriatimError(
            "A run on a cluster needs `out`: a folder that the workers can write to."
        )
    began, executor = perf_counter(), LocalExecutor(settings.threads)
    settings = with_plan_table(settings)
    with recorded_warnings() as warnings, TemporaryDirectory(prefix="seriatim-") as scratch:
        sources = open_sources(locate(portfolio), settings, Path(scratch))
        setup, pieces = prepare(sources, settings, executor)
        seconds = {"planning": perf_counter() - began}
        say_what_is_read(setup)
        batches = in_order(executor, MemoryJob(setup), pieces)
        tallies = [tally for _, tally in batches]
        _warn_of_findings(setup, tallies)
    seconds |= stage_seconds(tallies) | {"elapsed": perf_counter() - began}
    asked = manifest.what_was_asked(setup, [{"name": source.name} for source in sources])

    @cache
    def frame(name: str) -> pl.DataFrame:
        parts = [part for frames, _ in batches for part in frames[name]]
        if name == "cash_flows":
            return added_up(parts)
        return pl.concat(with_plain_words(parts), rechunk=False)

    summary = manifest.summary(asked, tallies, warnings, seconds)
    check_gates(summary)
    return Run(summary, frame)


def run_to_disk(
    portfolio: Any, out: Path, settings: Settings, progress: Progress | None = None
) -> Run:
    with recorded_warnings() as warnings:
        return _run_to_disk(locate(portfolio), out, with_plan_table(settings), progress, warnings)


def _run_to_disk(
    inputs: Inputs, out: Path, settings: Settings, progress: Progress | None, warnings: list[str]
) -> Run:
    began = perf_counter()
    with workspace(out, overwrite=settings.overwrite, resume=settings.resume) as space:
        unchanged = _watch(inputs)
        sources = [spill(s, space.scratch) for s in open_sources(inputs, settings, space.scratch)]
        with (
            _executor(settings, sources, space.scratch) as executor,
            ThreadPoolExecutor(1) as aside,
        ):
            hashed = aside.submit(_describe, inputs, sources)
            if not isinstance(settings.scheduler, str | None):
                settings = replace(settings, scheduler="a Dask client")
            setup, pieces = prepare(sources, settings, executor, to_disk=True)
            asked = manifest.what_was_asked(setup, hashed.result())
            seconds = {"planning": perf_counter() - began}
            say_what_is_read(setup)

            receipts = space.begin(manifest.fingerprint(asked))
            done = {index: Tally(**receipt) for index, receipt in receipts.items()}
            resumed = len(done)
            if resumed:
                log.info("Resuming: %d of %d batches are already done.", resumed, len(pieces))
            written = sum(file["bytes"] for tally in done.values() for file in tally.files.values())
            check_space(setup, space.run, space.name, written)
            output = Output(space.run, space.scratch, settings.compression)
            rows, in_all = sum(pieces[index].rows for index in done), sum(s.rows for s in sources)
            remaining = [piece for piece in pieces if piece.index not in done]
            job: Job[Tally] = DiskJob(setup, output)
            with closing(executor.map(job, remaining)) as finished:
                for piece, tally in finished:
                    space.record(piece.index, asdict(tally))
                    done[piece.index] = tally
                    rows += piece.rows
                    if progress:
                        progress(rows, in_all)

            tallies = [done[piece.index] for piece in pieces]
            closing_began = perf_counter()
            files = _closing_files(setup, tallies, output, executor)
        unchanged()
        now = perf_counter()
        seconds |= stage_seconds(tallies) | {"closing": now - closing_began, "elapsed": now - began}
        _warn_of_findings(setup, tallies)
        summary = manifest.summary(asked, tallies, warnings, seconds)
        check_gates(summary, space.valued_before())
        summary |= {"batches": len(pieces), "batches_resumed": resumed, "outputs": files}
        _publish(space, output, summary)
        return read_run(space.out)


def _warn_of_findings(setup: Setup, tallies: Sequence[Tally]) -> None:
    for warning in warnings_of(setup, tallies):
        warn(warning)


@contextmanager
def _executor(settings: Settings, sources: Sequence[Source], scratch: Path) -> Iterator[Executor]:
    if settings.scheduler is None:
        yield LocalExecutor(settings.threads)
        return
    from seriatim.run.cluster import cluster_executor

    with cluster_executor(settings, sources, scratch) as executor:
        yield executor


def _describe(inputs: Inputs, sources: Sequence[Source]) -> list[dict[str, Any]]:
    paths = [f.path for f in inputs] if isinstance(inputs, list) else [s.data for s in sources]
    return [
        manifest.describe_input(source.name, path)
        for source, path in zip(sources, paths, strict=True)
        if isinstance(path, Path)
    ]


def _watch(inputs: Inputs) -> Callable[[], None]:
    """A check that no input has changed since now, so that its recorded hash is true."""

    def stamp(path: Path) -> tuple[int, ...]:
        found = path.stat() if path.exists() else None
        return (found.st_ino, found.st_size, found.st_mtime_ns) if found else ()

    before = {f.path: stamp(f.path) for f in inputs} if isinstance(inputs, list) else {}

    def check() -> None:
        for path, then in before.items():
            if stamp(path) != then:
                raise SeriatimError(
                    f"{path} changed during the run, so nothing was published. Run again once it "
                    "is complete."
                )

    return check


def _closing_files(
    setup: Setup, tallies: Sequence[Tally], output: Output, executor: Executor
) -> Files:
    """Writes the files that cover the whole run, and returns the list of all its files."""
    files = {name: file for tally in tallies for name, file in tally.files.items()}
    if setup.settings.paths == "factors":
        policies = [output.folder / name for name in files if name.startswith("policies/")]
        task = FactorTask(policies, setup, output)
        files |= executor.call(task)
    closing_files = FileSet(output)
    for whole, schema in ((REJECTS, rejects_schema), (SKIPPED, skipped_schema)):
        parts = [name for name in files if name.startswith(whole.replace(".parquet", "/"))]
        with closing_files.parquet(whole, ["source_file", "reason", "column"]) as part:
            if not parts:
                part.write(pl.DataFrame(schema=schema(setup.resolver.id_type)).to_arrow())
            for name in parts:
                part.write(scan([output.folder / name]).collect().to_arrow())
                del files[name]
    if setup.assumptions:
        parts = [name for name in files if name.startswith("cash_flows/")]
        with closing_files.parquet(CASH_FLOWS) as part:
            part.write(added_up(scan([output.folder / n]).collect() for n in parts).to_arrow())
        files = {name: file for name, file in files.items() if name not in parts}
        closing_files.text(CURVES, manifest.to_json(setup.assumptions.curves_to_json()))
    closing_files.text(TABLES, manifest.to_json([table.to_json() for table in setup.tables]))
    if setup.plans.plans:
        closing_files.text(PLANS, manifest.to_json(setup.plans.to_json()))
    return dict(sorted((files | closing_files.wait()).items()))


def _publish(space: Workspace, output: Output, summary: dict[str, Any]) -> None:
    last = FileSet(output)
    last.text(MANIFEST, manifest.to_json(summary))
    last.wait()
    for folder in ("rejects", "skipped", "cash_flows"):
        shutil.rmtree(space.run / folder, ignore_errors=True)
    space.publish()
