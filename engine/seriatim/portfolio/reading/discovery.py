"""Finds the files of a portfolio given as files, globs or folders."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from seriatim.errors import SeriatimError
from seriatim.files.grid import OTHER_SUFFIXES, USUAL_SUFFIXES
from seriatim.files.text.decoding import reading
from seriatim.files.workbooks.sheets import split_sheet
from seriatim.warning_log import warn

_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
_NULL_PARTITIONS = ("__HIVE_DEFAULT_PARTITION__", "NULL", "")
_SHOWN = 10
# What Spark, Hadoop, Excel and desktops leave beside data, and folders of unfinished writes.
_MARKER = re.compile(
    r"_SUCCESS|_(common_|spark_)?metadata|_(committed|started)_.*|.*\.crc|.*_\$folder\$|~\$.*"
    r"|\.~lock\..*|\.DS_Store|Thumbs\.db|desktop\.ini"
)
_UNFINISHED = re.compile(r"_temporary|\.(spark|hive)-staging.*")
# Formats that keep superseded files beside the current ones: how to tell, and how to read one.
_VERSIONED = (
    ("a Delta table", "_delta_log", "polars.scan_delta(FOLDER)"),
    ("an Iceberg table", "metadata/*.metadata.json*", "polars.scan_iceberg(METADATA_FILE)"),
    ("a Hudi table", ".hoodie", "a frame from a Hudi reader"),
)


@dataclass(frozen=True)
class InputFile:
    path: Path
    is_parquet: bool
    # The `key=value` folders of a Hive partition, which are columns of every row.
    partition: dict[str, str | None]
    # Those that the user typed as part of the path, and that may be no partition at all.
    typed: frozenset[str]
    sheet: str | None = None


def find_files(given: Sequence[str | os.PathLike[str]]) -> list[InputFile]:
    """Several entries may be a glob that the shell has expanded, so they get a glob's guards."""
    entries = [Path(entry) for entry in given]
    if len(entries) > 1:
        entries = _finished(entries)
    found: dict[tuple[Path, str | None], InputFile] = {}
    for entry, sheet in map(split_sheet, entries):
        typed = frozenset(k for k, v in _partition(entry).items() if "*" not in (v or ""))
        for path in _expand(entry):
            if (path.resolve(), sheet) in found:
                raise SeriatimError(f"{path} is given twice. Name each file once.")
            file = InputFile(path, _is_parquet(path), _partition(path.parent), typed, sheet)
            found[path.resolve(), sheet] = file
    if not found:
        raise SeriatimError("No portfolio was given. Name a file, a glob or a folder.")
    one_by_name = len(given) == 1 and entries[0].is_file()
    parquet = [path for (path, _), file in found.items() if file.is_parquet]
    _check_not_versioned(parquet, only_warn=one_by_name)
    return list(found.values())


def _is_parquet(path: Path) -> bool:
    with reading(path), path.open("rb") as file:
        return file.read(4) == b"PAR1" or path.suffix.lower() in _PARQUET_SUFFIXES


def _check_not_versioned(files: Iterable[Path], *, only_warn: bool = False) -> None:
    for folder in sorted({folder for path in files for folder in path.parents}):
        for what, sign, reader in _VERSIONED:
            if not any(folder.glob(sign)):
                continue
            problem = (
                f"{folder} is {what}, whose folder also holds superseded rows. Export its current "
                f"version as plain Parquet, or in Python pass {reader} to seriatim.value."
            )
            if not only_warn:
                raise SeriatimError(problem)
            warn(problem)


def _expand(path: Path) -> list[Path]:
    if path.is_dir():
        return _folder(path)
    if path.is_file():
        return [path]
    matches = _finished([Path(m) for m in sorted(glob.glob(str(path), recursive=True))])  # noqa: PTH207
    hidden = [match for match in matches if _is_hidden(match.name)]
    _say_left_out(hidden)
    files: list[Path] = []
    for match in matches:
        if match not in hidden:
            files += _folder(match) if match.is_dir() else [match]
    if not files:
        raise SeriatimError(f"There is no file at {path}. Check the path.")
    return list(dict.fromkeys(files))


def _finished(paths: Sequence[Path]) -> list[Path]:
    """Without markers, and without what a job was still writing, which is named."""
    data = [path for path in paths if not _MARKER.fullmatch(path.name)]
    unfinished = {path for path in data if any(map(_UNFINISHED.fullmatch, path.parts))}
    _say_left_out(unfinished)
    return [path for path in data if path not in unfinished]


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "_")) and "=" not in name


def _say_left_out(paths: Iterable[Path]) -> None:
    if names := sorted(map(str, paths)):
        more = f" and {len(names) - _SHOWN:,} more" if len(names) > _SHOWN else ""
        warn(
            f"Not read: {', '.join(names[:_SHOWN])}{more}. If any is part of the portfolio, name "
            "the files one by one."
        )


def _folder(folder: Path) -> list[Path]:
    """Its Parquet files, or if it has none its text files and workbooks."""

    def fail(error: OSError) -> None:
        with reading(Path(error.filename)):
            raise error

    _check_not_versioned([folder.resolve() / "any file"])
    files: list[Path] = []
    hidden: list[Path] = []
    for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
        names = [name for name in names if not _MARKER.fullmatch(name)]
        hidden += [Path(parent, n) for n in (*folders, *names) if _is_hidden(n) and n[0] == "_"]
        folders[:] = [name for name in folders if not _is_hidden(name)]
        files += [Path(parent, name) for name in names if not _is_hidden(name)]
    kinds = (
        [path for path in files if not path.suffix or _suffix(path) in _PARQUET_SUFFIXES],
        [path for path in files if _suffix(path) in USUAL_SUFFIXES],
        [path for path in files if _suffix(path) in OTHER_SUFFIXES],
    )
    if not (chosen := next(filter(None, kinds), None)):
        raise SeriatimError(f"{folder} holds no Parquet, CSV or Excel file. Check the path.")
    _say_left_out({*hidden, *files} - set(chosen))
    return sorted(chosen)


def _suffix(path: Path) -> str:
    """Before any that only says how the file is compressed."""
    return Path(re.sub(r"\.(gz|gzip|bz2|snappy|zstd?|lz4|br)$", "", path.name.lower())).suffix


def _partition(folder: Path) -> dict[str, str | None]:
    pairs = [part.partition("=") for part in folder.parts if "=" in part]
    return {
        unquote(key): None if value in _NULL_PARTITIONS else unquote(value)
        for key, _, value in pairs
    }
