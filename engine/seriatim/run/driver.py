"""A run from start to end: open the inputs, prepare, value each batch, and publish."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

from seriatim.errors import SeriatimError
from seriatim.files.workbooks.sheets import check_sheet_served, recorded_sheets
from seriatim.plans.plan_table import with_plan_table
from seriatim.portfolio.reading.sources import Inputs, Source, locate, open_sources, spill
from seriatim.run import manifest
from seriatim.run.diagnostics.fault_summary import check_gates
from seriatim.run.diagnostics.input_summary import say_what_is_read
from seriatim.run.diagnostics.run_warnings import warnings_of
from seriatim.run.executing.batches import DiskJob, MemoryJob
from seriatim.run.executing.factors import FactorTask
from seriatim.run.executing.local import Executor, Job, LocalExecutor, in_order
from seriatim.run.executing.tally import Tally, stage_seconds
from seriatim.run.executing.whole_run_files import closing_files, finish
from seriatim.run.in_memory import InMemory
from seriatim.run.planning.disk_space import check_space
from seriatim.run.planning.preparation import prepare
from seriatim.run.precompile import compiling_for
from seriatim.settings.model import Settings
from seriatim.storage import export
from seriatim.storage.folder import MANIFEST, RunFolder
from seriatim.storage.parquet import Output
from seriatim.storage.workspace import workspace
from seriatim.warning_log import log, recorded_warnings, warn

# Told the rows done and the rows in all, after each batch.
Progress = Callable[[int, int], None]


def run_in_memory(portfolio: Any, settings: Settings) -> InMemory:
    if settings.scheduler is not None:
        raise SeriatimError(
            "A run on a cluster needs `out`: a folder that the workers can write to."
        )
    began, executor = perf_counter(), LocalExecutor(settings.threads)
    with (
        recorded_warnings() as warnings,
        recorded_sheets() as sheets,
        TemporaryDirectory(prefix="seriatim-") as scratch,
    ):
        settings = with_plan_table(settings)
        sources = open_sources(locate(portfolio), settings, Path(scratch))
        setup, pieces = prepare(sources, settings, executor)
        check_sheet_served(settings.sheet, sheets)
        seconds = {"planning": perf_counter() - began}
        say_what_is_read(setup)
        with compiling_for(setup):
            batches = in_order(executor, MemoryJob(setup), pieces)
        tallies = [tally for _, tally in batches]
        for warning in warnings_of(setup, tallies):
            warn(warning)
    seconds |= stage_seconds(tallies) | {"elapsed": perf_counter() - began}
    asked = manifest.what_was_asked(setup, [{"name": source.name} for source in sources], sheets)
    summary = manifest.summary(asked, tallies, warnings, seconds)
    check_gates(summary)
    return InMemory(setup, [frames for frames, _ in batches], summary)


def run_to_disk(
    portfolio: Any, out: Path, settings: Settings, progress: Progress | None = None
) -> RunFolder:
    if out.suffix.lower() in export.SUFFIXES and not (out / MANIFEST).is_file():
        raise SeriatimError(
            f"{out} is named like a file, and a run is a folder. Value into a folder such as run, "
            f"and then: seriatim export run --out {out}"
        )
    with recorded_warnings() as warnings, recorded_sheets() as sheets, ExitStack() as stack:
        inputs, settings = locate(portfolio), with_plan_table(settings)
        began = perf_counter()
        space = stack.enter_context(
            workspace(out, overwrite=settings.overwrite, resume=settings.resume)
        )
        stamps = {f.path: _stamp(f.path) for f in inputs} if isinstance(inputs, list) else {}
        sources = [spill(s, space.scratch) for s in open_sources(inputs, settings, space.scratch)]
        with (
            _executor(settings, sources, space.scratch) as executor,
            ThreadPoolExecutor(1) as aside,
        ):
            hashed = aside.submit(_describe, inputs, sources)
            if not isinstance(settings.scheduler, str | None):
                settings = replace(settings, scheduler="a Dask client")
            setup, pieces = prepare(sources, settings, executor, to_disk=True)
            check_sheet_served(settings.sheet, sheets)
            asked = manifest.what_was_asked(setup, hashed.result(), sheets)
            seconds = {"planning": perf_counter() - began}
            say_what_is_read(setup)

            receipts = space.begin(manifest.fingerprint(asked))
            done = {index: Tally(**receipt) for index, receipt in receipts.items()}
            resumed = len(done)
            if resumed:
                log.info("Resuming, with %d of %d batches already done.", resumed, len(pieces))
            written = sum(file["bytes"] for tally in done.values() for file in tally.files.values())
            check_space(setup, space.run, space.name, written)
            output = Output(space.run, space.scratch, settings.compression)
            rows, in_all = sum(pieces[index].rows for index in done), sum(s.rows for s in sources)
            remaining = [piece for piece in pieces if piece.index not in done]
            job: Job[Tally] = DiskJob(setup, output)
            with compiling_for(setup), closing(executor.map(job, remaining)) as finished:
                for piece, tally in finished:
                    space.record(piece.index, asdict(tally))
                    done[piece.index] = tally
                    rows += piece.rows
                    if progress:
                        progress(rows, in_all)

            tallies = [done[piece.index] for piece in pieces]
            closing_began = perf_counter()
            files = {name: file for tally in tallies for name, file in tally.files.items()}
            if setup.settings.paths == "factors":
                policies = [output.folder / name for name in files if name.startswith("policies/")]
                files |= executor.call(FactorTask(policies, setup, output))
            files = closing_files(setup, files, output)
        _check_unchanged(stamps)
        now = perf_counter()
        seconds |= stage_seconds(tallies) | {"closing": now - closing_began, "elapsed": now - began}
        for warning in warnings_of(setup, tallies):
            warn(warning)
        summary = manifest.summary(asked, tallies, warnings, seconds)
        check_gates(summary, space.valued_before())
        summary |= {"batches": len(pieces), "batches_resumed": resumed, "outputs": files}
        finish(output, summary)
        space.publish()
        return RunFolder(space.out)


def _executor(
    settings: Settings, sources: Sequence[Source], scratch: Path
) -> AbstractContextManager[Executor]:
    if settings.scheduler is None:
        return nullcontext(LocalExecutor(settings.threads))
    from seriatim.run.executing.cluster import cluster_executor

    return cluster_executor(settings, sources, scratch)


def _describe(inputs: Inputs, sources: Sequence[Source]) -> list[dict[str, Any]]:
    paths = [f.path for f in inputs] if isinstance(inputs, list) else [s.data for s in sources]
    return [
        manifest.describe_input(source.name, path)
        for source, path in zip(sources, paths, strict=True)
        if isinstance(path, Path)
    ]


def _stamp(path: Path) -> tuple[int, ...]:
    found = path.stat() if path.exists() else None
    return (found.st_ino, found.st_size, found.st_mtime_ns) if found else ()


def _check_unchanged(stamps: dict[Path, tuple[int, ...]]) -> None:
    """An input's recorded hash is true only if the file has not changed since the run began."""
    for path, stamp in stamps.items():
        if _stamp(path) != stamp:
            raise SeriatimError(
                f"{path} changed during the run, so nothing was published. Run again once it "
                "is complete."
            )
