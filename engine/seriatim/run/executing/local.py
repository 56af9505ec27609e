"""What an executor does, and the one that uses this machine's cores."""

import threading
from collections.abc import Callable, Collection, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from seriatim.portfolio.reading.reader import RawBatch, Reader
from seriatim.portfolio.reading.sources import Piece, Source
from seriatim.run.executing.cores import Item, Result, available_cores

Result_co = TypeVar("Result_co", covariant=True)


@dataclass(frozen=True)
class Later(Generic[Result_co]):
    """A result that only needs waiting for, which need not hold up a core."""

    wait: Callable[[], Result_co]


def settled(result: Result | Later[Result]) -> Result:
    return result.wait() if isinstance(result, Later) else result


class Job(Protocol[Result_co]):
    """Work to do on each batch. It must pickle, and be safe to call from several threads."""

    @property
    def sources(self) -> Sequence[Source]: ...

    @property
    def columns(self) -> Collection[str] | None:
        """The portfolio columns it reads, or None for all."""

    def __call__(self, raw: RawBatch) -> Result_co | Later[Result_co]: ...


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


def in_turns(items: Sequence[Item], count: int) -> list[tuple[int, Item]]:
    """Cuts the items into `count` stretches of about one length, and takes one from each in turn.

    Each item comes with the number of its stretch.
    """
    length = -(-len(items) // count) or 1
    order = sorted(range(len(items)), key=lambda at: at % length)
    return [(at // length, items[at]) for at in order]


class _Stretch:
    """A stretch of consecutive pieces, with the reader that moves through them."""

    def __init__(self, job: Job[Any], pieces: Sequence[Piece]) -> None:
        self.reader = Reader(job.sources, job.columns)
        self._waiting = iter(pieces)
        self._turn = threading.Lock()

    def read(self) -> RawBatch:
        with self._turn:
            return self.reader.read(next(self._waiting))


class LocalExecutor:
    """The input is cut into a stretch for each thread, and any thread serves any stretch."""

    def __init__(self, threads: int | None) -> None:
        self.threads = threads or available_cores()

    def map(
        self, job: Job[Result], pieces: Sequence[Piece]
    ) -> Generator[tuple[Piece, Result], None, None]:
        order = in_turns(pieces, self.threads)
        stretches = [
            _Stretch(job, [piece for its, piece in order if its == number])
            for number in range(self.threads)
        ]
        turns = [stretches[number] for number, _ in order]

        def work(stretch: _Stretch) -> tuple[Piece, Result | Later[Result]]:
            raw = stretch.read()
            return raw.piece, job(raw)

        pool = ThreadPoolExecutor(self.threads, thread_name_prefix="seriatim")
        try:
            for finished in as_completed([pool.submit(work, stretch) for stretch in turns]):
                piece, result = finished.result()
                yield piece, settled(result)
        finally:
            pool.shutdown(cancel_futures=True)
            for stretch in stretches:
                stretch.reader.close()

    def call(self, task: Callable[[], Result]) -> Result:
        return task()
