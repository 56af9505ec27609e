"""Finds the files of a portfolio given as files, globs or folders."""

import glob
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from seriatim.errors import SeriatimError
from seriatim.files.decoding import reading
from seriatim.files.grid import TEXT_SUFFIXES, WORKBOOK_SUFFIXES
from seriatim.notices import warn

_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
_NULL_PARTITIONS = ("__HIVE_DEFAULT_PARTITION__", "NULL", "")


@dataclass(frozen=True)
class InputFile:
    path: Path
    is_parquet: bool
    # The `key=value` folders of a Hive partition, which are columns of every row.
    partition: dict[str, str | None]
    # Those that the user typed as part of the path, and that may be no partition at all.
    typed: frozenset[str]


def find_files(given: Sequence[str | os.PathLike[str]]) -> list[InputFile]:
    found: dict[Path, InputFile] = {}
    for entry in given:
        typed = frozenset(k for k, v in _partition(Path(entry)).items() if "*" not in (v or ""))
        for path in _expand(Path(entry)):
            with reading(path), path.open("rb") as file:
                is_parquet = file.read(4) == b"PAR1" or path.suffix.lower() in _PARQUET_SUFFIXES
            if path.resolve() in found:
                raise SeriatimError(f"{path} is given twice. Name each file once.")
            found[path.resolve()] = InputFile(path, is_parquet, _partition(path.parent), typed)
    if not found:
        raise SeriatimError("No portfolio was given. Name a file, a glob or a folder.")
    return list(found.values())


def _expand(path: Path) -> list[Path]:
    if path.is_dir():
        return _folder(path)
    if path.is_file():
        return [path]
    matches = [Path(match) for match in sorted(glob.glob(str(path), recursive=True))]  # noqa: PTH207
    files = [
        file for match in matches if not _is_marker(match.name) for file in _expand_once(match)
    ]
    if not files:
        raise SeriatimError(f"There is no file at {path}. Check the path.")
    return list(dict.fromkeys(files))


def _expand_once(path: Path) -> list[Path]:
    return _folder(path) if path.is_dir() else [path]


def _is_marker(name: str) -> bool:
    """Spark's _SUCCESS and .crc files, and Excel's lock files."""
    return name.startswith((".", "_", "~$")) and "=" not in name


def _folder(folder: Path) -> list[Path]:
    def fail(error: OSError) -> None:
        with reading(Path(error.filename)):
            raise error

    files: list[Path] = []
    for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
        if "_delta_log" in folders:
            raise SeriatimError(
                f"{parent} is a Delta table, whose folder also holds superseded rows. "
                "Export its current version as plain Parquet."
            )
        folders[:] = [name for name in folders if not _is_marker(name)]
        files += [Path(parent, name) for name in names if not _is_marker(name)]
    parquet = [path for path in files if path.suffix.lower() in (*_PARQUET_SUFFIXES, "")]
    others = [path for path in files if path.suffix.lower() in (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES)]
    if not parquet and not others:
        raise SeriatimError(f"{folder} holds no Parquet, CSV or Excel file. Check the path.")
    if parquet and others:
        warn(f"Only the Parquet files in {folder} are read, and not {min(others).name}.")
    return sorted(parquet or others)


def _partition(folder: Path) -> dict[str, str | None]:
    pairs = [part.partition("=") for part in folder.parts if "=" in part]
    return {
        unquote(key): None if value in _NULL_PARTITIONS else unquote(value)
        for key, _, value in pairs
    }
