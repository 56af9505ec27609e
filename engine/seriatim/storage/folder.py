"""Reads a run: the public `Run`, and the files of a run folder."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

import polars as pl

from seriatim.errors import SeriatimError
from seriatim.storage.factors import expand

FORMAT_VERSION = 1
MANIFEST = "run.json"
TABLES = "tables.json"
REJECTS = "rejects.parquet"
_REQUIRED_KEYS = ("settings", "methods", "report_method", "counts", "totals", "outputs", "tables")

Frame = pl.DataFrame | pl.LazyFrame


class Run:
    """The results of a valuation. Frames are lazy where the run is on disk."""

    def __init__(self, summary: dict[str, Any], frame: Callable[[str], Frame]) -> None:
        self._summary = summary
        self._frame = frame

    @property
    def summary(self) -> dict[str, Any]:
        """The content of run.json: settings, counts, totals, hashes and times."""
        return self._summary

    @property
    def policies(self) -> Frame:
        """One row for each valued policy, in input order."""
        return self._frame("policies")

    @property
    def paths(self) -> Frame:
        """One row for each policy and t = 0..n, with a column for each method."""
        return self._paths("paths")

    @property
    def survivor_paths(self) -> Frame:
        """The paths of last-survivor policies in each of their three states."""
        return self._paths("survivor_paths")

    @property
    def rejects(self) -> Frame:
        """One row for each rejected row, with its reason."""
        return self._frame("rejects")

    def _paths(self, name: str) -> Frame:
        if self._summary["settings"]["paths"] == "none":
            raise SeriatimError("This run kept no paths. Value it with paths='full' or 'factors'.")
        return self._frame(name)

    def __repr__(self) -> str:
        counts = self._summary["counts"]
        return f"<Run: {counts['valued']:,} valued, {counts['rejected']:,} rejected>"


def read_run(folder: str | os.PathLike[str]) -> Run:
    """Opens a run folder."""
    stored = RunFolder(Path(folder))
    return Run(stored.manifest, stored.frame)


def _load(path: Path, folder: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        cause = "is missing" if isinstance(error, FileNotFoundError) else f"is unreadable ({error})"
        raise SeriatimError(
            f"{folder} is not a complete run folder: {path.name} {cause}. "
            "Give a folder that `seriatim value --out` wrote."
        ) from None


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.name = str(path)
        self.path = path.absolute()
        manifest = _load(self.path / MANIFEST, path)
        version = manifest.get("format_version") if isinstance(manifest, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise SeriatimError(
                f"{path} has format_version {version}, and this Seriatim reads up to "
                f"{FORMAT_VERSION}. Upgrade Seriatim to open it."
            )
        if version != FORMAT_VERSION or not all(key in manifest for key in _REQUIRED_KEYS):
            raise SeriatimError(f"{path / MANIFEST} is not a Seriatim run's. Check the folder.")
        if any(
            ".." in (p := PurePosixPath(n)).parts or p.is_absolute() for n in manifest["outputs"]
        ):
            raise SeriatimError(f"{path / MANIFEST} lists files outside the run. Restore it.")
        self.manifest: dict[str, Any] = manifest
        self.methods: list[str] = manifest["methods"]
        self.layout: str = manifest["settings"]["paths"]

    def document(self, name: str) -> Any:
        """The content of one of the run's JSON files."""
        return _load(self.path / name, self.path)

    def parts(self, name: str) -> list[Path]:
        listed = sorted(
            n for n in self.manifest["outputs"] if n.startswith((f"{name}/", f"{name}."))
        )
        for part in listed:
            if not (self.path / part).is_file():
                raise SeriatimError(f"{self.name} has lost {part}. Restore it, or value again.")
        return [self.path / part for part in listed]

    def frame(self, name: str) -> pl.LazyFrame:
        if name.endswith("paths"):
            return self.paths(name)
        return scan(self.parts(name))

    def paths(self, name: str, part: Path | None = None) -> pl.LazyFrame:
        """`paths` or `survivor_paths`, of the whole run or of one part of its policies."""
        stored = name.replace("paths", "factors") if self.layout == "factors" else name
        files = self.parts(stored)
        if part and self.layout == "full":
            files = [file for file in files if file.name == part.name]
        if not files:
            labels = [pl.col("policy_id", "t"), pl.lit(None, pl.String).alias("survivors")]
            return self.paths("paths", part).clear().select(*labels, *self.methods)
        if self.layout == "full":
            return scan(files)
        return expand(scan([part] if part else self.parts("policies")), scan(files), self.methods)

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            cause = str(error).partition("\n")[0]
            raise SeriatimError(
                f"{self.name} has a damaged file ({cause}). `seriatim verify` will name it."
            ) from None

    def policy_parts(self) -> Iterator[tuple[Path, pl.DataFrame]]:
        for part in self.parts("policies"):
            yield part, scan([part]).collect()


def scan(files: list[Path]) -> pl.LazyFrame:
    return pl.scan_parquet(files, glob=False, hive_partitioning=False)
