"""Time spent, by stage."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter


class Stopwatch:
    """Stages may nest. Time counts towards the innermost alone."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        start = perf_counter() - sum(self.seconds.values())
        try:
            yield
        finally:
            spent = perf_counter() - sum(self.seconds.values()) - start
            self.seconds[stage] = self.seconds.get(stage, 0.0) + spent
