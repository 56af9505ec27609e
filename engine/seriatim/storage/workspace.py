"""Where a run is built, beside its output folder, until it is published in one step.

.NAME.seriatim-lock       held by the one live run; the system frees it when that dies
.NAME.seriatim/
  previous/               the old run, only for a moment, where folders cannot be swapped
  attempt-ID/             named afresh each time, so a dead run's workers cannot write to it
    scratch/              files being written, and converted inputs
    progress/             what `resume` keeps: run/, receipts/ and the fingerprint
"""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from filelock import FileLock, Timeout

from seriatim.errors import ResumableError, SeriatimError
from seriatim.storage.block_file import file_hash
from seriatim.storage.durable import exchange, flush_folder, move
from seriatim.storage.folder import MANIFEST, RunFolder
from seriatim.warning_log import log

# What a finished batch reports, as JSON. Its "files" are those that it wrote.
Receipt = dict[str, Any]

_DESKTOP_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")


class Workspace:
    def __init__(self, out: Path, *, overwrite: bool) -> None:
        self.name = str(out)
        self.out = out.resolve()
        self.home = self.out.parent / f".{self.out.name}.seriatim"
        self._overwrite = overwrite
        self._previous = self.home / "previous"
        self._attempt = self.home / f"attempt-{uuid4().hex}"
        self._progress = self._attempt / "progress"
        self._receipts = self._progress / "receipts"
        self.scratch = self._attempt / "scratch"
        self.run = self._progress / "run"

    def open(self, *, resume: bool) -> None:
        if self._previous.is_dir() and not self.out.exists():
            move(self._previous, self.out)
        self._check_target()
        for old in self.home.glob("*"):
            if not (resume and (old / "progress/fingerprint").is_file()):
                shutil.rmtree(old, ignore_errors=True)
        self.scratch.mkdir(parents=True)

    def _check_target(self) -> None:
        if not self.out.exists() or (self.out.is_dir() and not any(self.out.iterdir())):
            return
        if not (self.out / MANIFEST).is_file():
            raise SeriatimError(
                f"{self.name} exists and is not a run folder, so it is never replaced. "
                "Choose another output folder."
            )
        if not self._overwrite:
            raise SeriatimError(
                f"{self.name} already holds a run. Set `overwrite` (--overwrite) to replace it, "
                "or choose another folder."
            )
        own = {MANIFEST, *RunFolder(Path(self.name)).manifest["outputs"]}
        for path in self.out.rglob("*"):
            name = path.relative_to(self.out).as_posix()
            if not path.is_dir() and name not in own and path.name not in _DESKTOP_LITTER:
                raise SeriatimError(
                    f"{self.name} holds {name}, which is not part of the run and would be lost. "
                    "Move it out, or choose another folder."
                )

    def valued_before(self) -> int:
        """The policies in the run that this one would replace."""
        if not (self.out / MANIFEST).is_file():
            return 0
        return int(RunFolder(self.out).manifest["counts"]["valued"])

    def begin(self, fingerprint: str) -> dict[int, Receipt]:
        """Takes over a dead run with this fingerprint, and returns its finished batches."""
        older = [old for old in self.home.iterdir() if old != self._attempt]
        for old in older:
            with suppress(OSError):
                if (old / "progress/fingerprint").read_text() == fingerprint:
                    move(old / "progress", self._progress)
            shutil.rmtree(old, ignore_errors=True)
        if older and not self._progress.exists():
            log.warning("The inputs or settings have changed, so the run starts afresh.")
        self.run.mkdir(parents=True, exist_ok=True)
        self._receipts.mkdir(exist_ok=True)
        (self._progress / "fingerprint").write_text(fingerprint)
        finished = {}
        for path in self._receipts.iterdir():
            with suppress(OSError, ValueError, TypeError, KeyError):  # torn: it is done again
                receipt = json.loads(path.read_bytes())
                files = receipt["files"].items()
                if all(file_hash(self.run / name) == file["xxh3_128"] for name, file in files):
                    finished[int(path.stem)] = receipt
        return finished

    def record(self, index: int, receipt: Receipt) -> None:
        (self._receipts / f"{index}.json").write_text(json.dumps(receipt))

    def publish(self) -> None:
        # Out of `progress` first: after a swap this path holds the old run, which is not resumable.
        ready = move(self.run, self._attempt / "ready")
        for folder in (*filter(Path.is_dir, ready.iterdir()), ready):
            flush_folder(folder)
        self._check_target()
        if not self.out.exists():
            move(ready, self.out)
        elif not exchange(ready, self.out):
            move(self.out, self._previous)
            try:
                move(ready, self.out)
            except OSError:
                move(self._previous, self.out)
                raise
        flush_folder(self.out.parent)
        shutil.rmtree(self._previous, ignore_errors=True)

    def close(self, *, keep_progress: bool) -> None:
        keep = keep_progress and any(self._receipts.glob("*"))
        unwanted = self.scratch if keep else self._attempt
        with suppress(OSError):  # moved first, so that no late write can land in it
            unwanted = move(unwanted, Path(f"{unwanted}-done"))
        shutil.rmtree(unwanted, ignore_errors=True)
        with suppress(OSError):
            self.home.rmdir()


@contextmanager
def workspace(out: Path, *, overwrite: bool, resume: bool) -> Iterator[Workspace]:
    space = Workspace(out, overwrite=overwrite)
    lock = FileLock(f"{space.home}-lock", blocking=False)
    try:
        space.out.parent.mkdir(parents=True, exist_ok=True)
        with lock:
            keep_progress = False
            try:
                space.open(resume=resume)
                yield space
            except BaseException as error:
                is_refusal = isinstance(error, SeriatimError)
                keep_progress = isinstance(error, ResumableError) or not is_refusal
                raise
            finally:
                space.close(keep_progress=keep_progress)
                with suppress(OSError):  # safe while held: a rival notices that its file is gone
                    Path(lock.lock_file).unlink()
    except Timeout:
        raise SeriatimError(
            f"Another run is writing to {out}. Wait for it, or choose another folder."
        ) from None
    except OSError as error:
        raise ResumableError(
            f"Cannot write {out}: {error.strerror or error}. Nothing was published. Check the "
            "disk's free space and permissions, then run again with --resume."
        ) from error
