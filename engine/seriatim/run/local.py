"""What an executor does, and the one that uses this machine's cores."""

import os
import threading
from collections.abc import Callable, Collection, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Protocol, TypeVar

from seriatim.portfolio.reader import RawBatch, Reader
from seriatim.portfolio.sources import Piece, Source

Result = TypeVar("Result")
Result_co = TypeVar("Result_co", covariant=True)


class Job(Protocol[Result_co]):
    """Work to do on each batch. It must pickle, and be safe to call from several threads."""

    @property
    def sources(self) -> Sequence[Source]: ...

    @property
    def columns(self) -> Collection[str] | None:
        """The portfolio columns it reads, or None for all."""

    def __call__(self, raw: RawBatch) -> Result_co: ...


class Executor(Protocol):
    def map(
        self, job: Job[Result], pieces: Sequence[Piece]
    ) -> Generator[tuple[Piece, Result], None, None]:
        """Each piece with its result, as they finish."""

    def call(self, task: Callable[[], Result]) -> Result:
        """Runs one task where the data is."""


def in_order(executor: Executor, job: Job[Result], pieces: Sequence[Piece]) -> list[Result]:
    results = {piece.index: result for piece, result in executor.map(job, pieces)}
    return [results[piece.index] for piece in pieces]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalExecutor:
    """Threads take turns at one reader. While one writes its batch, another computes."""

    def __init__(self, threads: int | None) -> None:
        self.threads = threads or available_cores()

    def map(
        self, job: Job[Result], pieces: Sequence[Piece]
    ) -> Generator[tuple[Piece, Result], None, None]:
        reader, waiting, turn = Reader(job.sources, job.columns), iter(pieces), threading.Lock()

        def work() -> tuple[Piece, Result]:
            with turn:
                raw = reader.read(next(waiting))
            return raw.piece, job(raw)

        pool = ThreadPoolExecutor(self.threads, thread_name_prefix="seriatim")
        try:
            for finished in as_completed([pool.submit(work) for _ in pieces]):
                yield finished.result()
        finally:
            pool.shutdown(cancel_futures=True)

    def call(self, task: Callable[[], Result]) -> Result:
        return task()
