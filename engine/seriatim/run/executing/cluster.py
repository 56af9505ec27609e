"""Runs the same batches on Dask workers, which read and write a shared file system."""

import logging
import os
import pickle
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from time import monotonic, sleep
from typing import Any, cast

from seriatim.errors import ResumableError, require_extra
from seriatim.portfolio.reading.reader import Reader
from seriatim.portfolio.reading.sources import Piece, Source
from seriatim.run.executing.cores import Result, available_cores
from seriatim.run.executing.local import Job, in_turns, settled
from seriatim.run.manifest import versions
from seriatim.settings.model import Settings
from seriatim.warning_log import log

REPLY_SECONDS = 10
WORKER_WAIT_SECONDS = 60
_TASKS_IN_FLIGHT = 4096
_PIECES_IN_A_TASK = 8
# Polars is among them because its hashes, which find duplicate ids, differ between versions.
_MUST_MATCH = ("seriatim", "seriatim_source", "polars")
_AFTERWARDS = "Nothing was published. Then run again with --resume."


def _inspector(sizes: dict[str, int], scratch: str) -> Callable[[], str | None]:
    """What is wrong with a worker. It is a closure, so that it travels by value and can run
    where Seriatim is missing or different."""
    ours = {name: versions()[name] for name in _MUST_MATCH}

    def inspect() -> str | None:
        try:
            from seriatim.run.manifest import versions as theirs
        except ImportError:
            return "cannot import this version of Seriatim. Install it there."
        for name, version in ours.items():
            if (found := theirs().get(name)) != version:
                return f"has {name} version {found}, not {version}. Install the same version there."
        share = "Put it on a file system that every worker mounts at the same path."
        for path, size in sizes.items():
            if not os.access(path, os.R_OK) or Path(path).stat().st_size != size:
                return f"cannot see {path}. {share}"
        if not os.access(scratch, os.W_OK):
            return f"cannot see or write to {Path(scratch).parents[2]}. {share}"
        return None

    return inspect


class _Resident:
    """A job as it lives in a worker's memory, with each thread's place in the input."""

    def __init__(self, job: Any, inspect: Callable[[], str | None]) -> None:
        self.job, self._inspect = job, inspect
        self._own = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Resident, (self.job, self._inspect)

    def run(self, pieces: Sequence[Piece]) -> list[Any]:
        """Each piece's result, or with no pieces the result of calling the job itself."""
        if not hasattr(self._own, "reader"):
            if problem := self._inspect():  # a worker may have joined since the first check
                raise ResumableError(f"A worker {problem} {_AFTERWARDS}")
            self._own.reader = Reader(self.job.sources, self.job.columns) if pieces else None
        if not pieces:
            return [self.job()]
        # One batch's files reach the disk while the next is valued.
        started = [self.job(self._own.reader.read(piece)) for piece in pieces]
        return [settled(result) for result in started]


class ClusterExecutor:
    def __init__(self, client: Any, inspect: Callable[[], str | None]) -> None:
        self._client, self._inspect = client, inspect
        self._address = client.scheduler.address if client.scheduler else "the client's address"
        self._last_worker_seen = monotonic()

    def check_workers(self) -> None:
        if not self._workers():
            log.info("Waiting for a worker to join %s.", self._address)
            while not self._workers():
                sleep(0.2)
        with self._cluster_errors():
            problems = self._client.run(self._inspect, on_error="ignore")
        for address, problem in sorted(problems.items()):
            if problem:
                raise ResumableError(f"The worker at {address} {problem} Nothing was published.")

    def map(
        self, job: Job[Result], pieces: Sequence[Piece]
    ) -> Generator[tuple[Piece, Result], None, None]:
        threads: list[str | None] = [
            address for address, count in self._workers().items() for _ in range(count)
        ]
        size = max(1, min(_PIECES_IN_A_TASK, len(pieces) // (8 * len(threads) or 1)))
        tasks = [pieces[at : at + size] for at in range(0, len(pieces), size)]
        # A worker keeps to one stretch of the input if it can, so that it skips no rows to read.
        workers = threads or [None]
        placed = [(task, workers[number]) for number, task in in_turns(tasks, len(workers))]
        with closing(self._results(job, placed)) as finished:
            for task, results in finished:
                yield from zip(task, results, strict=True)

    def call(self, task: Callable[[], Result]) -> Result:
        ((_, results),) = self._results(task, [((), None)])
        return cast(Result, results[0])

    def _results(
        self, job: Any, tasks: Sequence[tuple[Sequence[Piece], str | None]]
    ) -> Generator[tuple[Sequence[Piece], list[Any]], None, None]:
        import cloudpickle

        waiting = enumerate(tasks)
        running: dict[Any, Any] = {}
        finished: SimpleQueue[Any] = SimpleQueue()
        try:
            with self._cluster_errors():
                # A task, not scattered data, so that it is made again if its worker dies.
                packed = cloudpickle.dumps(_Resident(job, self._inspect))
                resident = self._client.submit(pickle.loads, packed, pure=False)
            while True:
                with self._cluster_errors():
                    for order, (task, worker) in islice(waiting, _TASKS_IN_FLIGHT - len(running)):
                        future = self._client.submit(
                            _Resident.run,
                            resident,
                            task,
                            pure=False,
                            priority=-order,
                            workers=worker,
                            allow_other_workers=worker is not None,
                        )
                        running[future] = task
                        future.add_done_callback(finished.put)
                if not running:
                    return
                try:
                    future = finished.get(timeout=2)
                except Empty:
                    self._workers()
                    continue
                if (outcome := self._outcome(future)) is None:
                    future.add_done_callback(finished.put)
                else:
                    yield running.pop(future), outcome
        finally:
            if running and self._client.status == "running":
                with suppress(Exception):
                    cancel = self._client._cancel
                    self._client.sync(cancel, list(running), callback_timeout=REPLY_SECONDS)

    def _outcome(self, future: Any) -> list[Any] | None:
        """The result, or None if its worker died holding it and it is being made again."""
        if future.status == "error":
            error = future.exception(timeout=REPLY_SECONDS)
            if type(error).__name__ != "KilledWorker":
                raise error
            raise ResumableError(
                f"Workers died again and again on one batch. Give them more memory. {_AFTERWARDS}"
            )
        with self._cluster_errors(), suppress(TimeoutError):
            return list(future.result(timeout=REPLY_SECONDS))
        self._workers()
        return None

    def _workers(self) -> dict[str, int]:
        """Each worker's threads. Asking also shows that the scheduler is still there."""
        with self._cluster_errors():
            if self._client.status != "running":
                raise OSError("the connection is closed")
            found = self._client.sync(self._client.scheduler.ncores, callback_timeout=REPLY_SECONDS)
        if found:
            self._last_worker_seen = monotonic()
        elif monotonic() - self._last_worker_seen > WORKER_WAIT_SECONDS:
            raise ResumableError(
                f"The scheduler at {self._address} has had no worker for {WORKER_WAIT_SECONDS} "
                f"seconds. Start some. {_AFTERWARDS}"
            )
        return dict(found)

    @contextmanager
    def _cluster_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            lost = isinstance(error, OSError | CancelledError) or self._client.status != "running"
            if isinstance(error, ResumableError) or not lost:
                raise
            raise ResumableError(
                f"Lost the scheduler at {self._address}. Start it again. {_AFTERWARDS}"
            ) from None


@contextmanager
def cluster_executor(
    settings: Settings, sources: Sequence[Source], scratch: Path
) -> Iterator[ClusterExecutor]:
    require_extra("dask", "Running on a cluster", "distributed")
    sizes = {str(s.data): s.data.stat().st_size for s in sources if isinstance(s.data, Path)}
    with ExitStack() as stack:
        client = settings.scheduler
        if isinstance(client, str):
            client = _connect(client, settings.threads or available_cores(), scratch, stack)
        executor = ClusterExecutor(client, _inspector(sizes, str(scratch)))
        executor.check_workers()
        yield executor


def _connect(address: str, workers: int, scratch: Path, stack: ExitStack) -> Any:
    from distributed import Client, LocalCluster

    if address == "local":
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            local_directory=str(scratch),
            silence_logs=logging.CRITICAL,
        )
        address = stack.enter_context(cluster).scheduler_address
    try:
        client = Client(address, timeout=REPLY_SECONDS, set_as_default=False)
    except (OSError, TypeError) as error:
        raise ResumableError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check that it is running, "
            "and its address. Nothing was published."
        ) from None

    def disconnect() -> None:
        with suppress(Exception):  # the scheduler may be gone
            client.close(timeout=2)

    stack.callback(disconnect)
    return client
