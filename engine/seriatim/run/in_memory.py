"""The results of a run that has no folder."""

import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from seriatim.best_estimate.cash_flows import added_up
from seriatim.portfolio.schema import with_plain_words
from seriatim.run.executing.whole_run_files import closing_files, finish
from seriatim.run.planning.setup import Setup
from seriatim.storage.folder import PATH_KINDS
from seriatim.storage.parquet import FileSet, Output, part_name

Frames = Mapping[str, Sequence[pl.DataFrame]]  # one batch's, by name


class InMemory:
    def __init__(self, setup: Setup, batches: Sequence[Frames], manifest: dict[str, Any]) -> None:
        self.manifest, self._setup, self._batches = manifest, setup, batches
        self._frames: dict[str, pl.DataFrame] = {}
        self._copies: dict[bool, TemporaryDirectory[str]] = {}  # each goes when this does
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """Only the results travel. A copy writes temporary folders of its own."""
        return InMemory, (self._setup, self._batches, self.manifest)

    def frame(self, name: str) -> pl.DataFrame:
        with self._lock:
            if name not in self._frames:
                parts = [part for frames in self._batches for part in frames[name]]
                if name == "cash_flows":
                    self._frames[name] = added_up(parts)
                else:
                    self._frames[name] = pl.concat(with_plain_words(parts), rechunk=False)
            return self._frames[name].clone()  # Polars lets only one thread change a frame

    def as_folder(self, *, with_paths: bool) -> Path:
        """A temporary run folder of the same figures, so that one code audits and reports on both
        kinds of run. The paths are by far the largest part, so they are written only on request."""
        with_paths &= self.manifest["settings"]["paths"] != "none"
        with self._lock:
            if with_paths not in self._copies:
                copy = TemporaryDirectory(prefix="seriatim-", ignore_cleanup_errors=True)
                self._write(Output(Path(copy.name, "run"), Path(copy.name), "none"), with_paths)
                self._copies[with_paths] = copy
        return Path(self._copies[with_paths].name, "run")

    def _write(self, output: Output, with_paths: bool) -> None:
        output.folder.mkdir()
        files = FileSet(output)
        for number, frames in enumerate(self._batches):
            for name, parts in frames.items():
                is_empty = name == "survivor_paths" and not any(map(len, parts))
                if not is_empty and (with_paths or name not in PATH_KINDS):
                    with files.parquet(f"{name}/{part_name(number)}") as written:
                        for part in with_plain_words(parts):
                            written.write(part.to_arrow())
        settings = self.manifest["settings"] | {"paths": "full" if with_paths else "none"}
        outputs = closing_files(self._setup, files.wait(), output)
        finish(output, self.manifest | {"settings": settings, "outputs": outputs})
