"""A file that is hashed as it is written, and goes to disk in the background.

A run writes gigabytes that it never reads back. Passing them through the system's page cache
costs more processor time than computing them, so whole blocks go straight to the disk where the
file system allows it.
"""

import errno
import mmap
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from hashlib import file_digest
from pathlib import Path
from queue import Empty, LifoQueue
from threading import Semaphore
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_128

from seriatim.memory import HUGE_PAGE, aligned_empty
from seriatim.storage.durable import flush_file, move

BLOCK = 2**23

Block = NDArray[np.uint8]
_spare: LifoQueue[Block] = LifoQueue()
# Steps waiting for the disk, in the whole process. A slow disk slows the run; it fills no memory.
_room = Semaphore(12)


def _block() -> Block:
    """Aligned, as direct writes require, and reused from file to file."""
    with suppress(Empty):
        return _spare.get_nowait()
    return aligned_empty(BLOCK, np.uint8, HUGE_PAGE)


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return file_digest(file, xxh3_128).hexdigest()


class BlockFile:
    closed = False  # PyArrow asks

    def __init__(self, path: Path) -> None:
        self.size = 0
        self._path = path
        self._file = path.open("xb", buffering=0)
        self.digest = xxh3_128()
        self._block = _block()
        self._disk = ThreadPoolExecutor(1, thread_name_prefix="seriatim-disk")
        self._writing: deque[Future[None]] = deque()
        self._direct = self._set_direct(True)

    def _set_direct(self, wanted: bool) -> bool:
        if not hasattr(os, "O_DIRECT"):
            return False
        import fcntl

        try:
            fcntl.fcntl(self._file, fcntl.F_SETFL, os.O_DIRECT if wanted else 0)
        except OSError:
            return False
        return wanted

    def write(self, data: Any) -> int:
        rest = np.frombuffer(data, np.uint8)
        while len(rest):
            used = self.size % BLOCK
            some, rest = rest[: BLOCK - used], rest[BLOCK - used :]
            self._block[used : used + len(some)] = some
            self.size += len(some)
            if used + len(some) == BLOCK:
                self._send(BLOCK)
        return len(data)

    def _submit(self, step: Callable[[], None]) -> Future[None]:
        _room.acquire()
        started = self._disk.submit(step)
        started.add_done_callback(lambda _: _room.release())
        return started

    def _send(self, length: int) -> None:
        block, self._block = self._block, _block()
        self.digest.update(block[:length].data)
        self._writing.append(self._submit(lambda: self._write(block[:length].data)))
        self._writing[-1].add_done_callback(lambda _: _spare.put(block))
        self._raise_any_failure()

    def _raise_any_failure(self) -> None:
        while self._writing and self._writing[0].done():
            self._writing.popleft().result()

    def _write(self, data: memoryview) -> None:
        while len(data):
            pages = len(data) // mmap.PAGESIZE * mmap.PAGESIZE
            if self._direct and not pages:
                self._direct = self._set_direct(False)
            try:
                data = data[self._file.write(data[:pages] if self._direct else data) :]
            except OSError as error:
                if error.errno != errno.EINVAL or not self._direct:
                    raise
                self._direct = self._set_direct(False)  # this file system wants another alignment

    def finish(self, target: Path) -> Future[None]:
        """Starts the last steps: flushing the file to disk, and then moving it to `target`."""
        self._send(self.size % BLOCK)

        def settle() -> None:
            try:
                self._raise_any_failure()
                flush_file(self._file.fileno())
            finally:
                self._close()
            target.parent.mkdir(exist_ok=True)
            move(self._path, target)

        settled = self._submit(settle)
        self._disk.shutdown(wait=False)
        return settled

    def abandon(self) -> None:
        self._disk.shutdown(cancel_futures=True)
        self._close()

    def _close(self) -> None:
        self._file.close()
        _spare.put(self._block)
