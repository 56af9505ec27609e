"""How many cores this process may use, and work that is shared among them."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def available_cores(root: Path = Path("/")) -> int:
    """A container sees all of its host's cores, though its quota may be far fewer."""
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([seen, *_quotas(root)])


def _quotas(root: Path) -> Iterator[int]:
    """Those of this process's control groups and the groups above them, in either version."""
    try:
        lines = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        own = Path(group.lstrip("/"))
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        for folder in (own, *own.parents):
            folder = root / "sys/fs/cgroup" / ("cpu" if controllers else "") / folder
            with suppress(OSError, ValueError):  # absent, or "max" for no quota
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                if quota > 0:
                    yield math.ceil(quota / period)


def on_every_core(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Each item's result, in order."""
    with ThreadPoolExecutor(available_cores(), thread_name_prefix="seriatim") as pool:
        yield from pool.map(work, items)
