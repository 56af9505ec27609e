"""Reads the files of a run folder."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

import polars as pl
import pyarrow as pa
from polars.exceptions import PanicException, PolarsError

from seriatim.errors import SeriatimError
from seriatim.portfolio.schema import PolicyColumns, skipped_schema
from seriatim.settings.model import Lookup
from seriatim.storage.factors import expand
from seriatim.vocabulary import MAX_AGE

FORMAT_VERSION = 3
MANIFEST = "run.json"
TABLES = "tables.json"
PLANS = "plans.json"
CURVES = "curves.json"
LOOKUPS = "lookups"  # a folder
CASH_FLOWS = "cash_flows.parquet"
REJECTS, SKIPPED = "rejects.parquet", "skipped.parquet"
PATH_KINDS = {"paths": False, "survivor_paths": True}  # whether each is by state
_MOST_ROWS = 2**32 - 1
_REQUIRED_KEYS = (
    *("settings", "methods", "report_method", "tables", "kept_columns"),
    *("counts", "totals", "outputs"),
)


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
    def __init__(self, path: Path, name: str | None = None) -> None:
        self.name = name or str(path)
        self.path = path.absolute()
        manifest = _load(self.path / MANIFEST, path)
        version = manifest.get("format_version") if isinstance(manifest, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise SeriatimError(
                f"{path} has format_version {version}, and this Seriatim reads up to "
                f"{FORMAT_VERSION}. Upgrade Seriatim to open it."
            )
        if version not in (1, 2, 3) or not all(key in manifest for key in _REQUIRED_KEYS):
            raise SeriatimError(f"{path / MANIFEST} is not a Seriatim run's. Check the folder.")
        files = map(PurePosixPath, manifest["outputs"])
        if any(".." in file.parts or file.is_absolute() for file in files):
            raise SeriatimError(f"{path / MANIFEST} lists files outside the run. Restore it.")
        self.manifest: dict[str, Any] = manifest
        self.methods: list[str] = manifest["methods"]
        self.layout: str = manifest["settings"]["paths"]
        settings = manifest["settings"]
        sections = (settings, settings.get("best_estimate") or {})
        try:
            self.lookups = [Lookup(**each) for s in sections for each in s.get("lookup", ())]
        except TypeError:
            raise SeriatimError(f"{path / MANIFEST} has a damaged look-up. Restore it.") from None
        self.columns = PolicyColumns(
            [table["name"] for table in manifest["tables"]],
            manifest["settings"].get("plans", ()),
            manifest.get("optional_columns", ()),
            manifest["kept_columns"],
            [name for lookup in self.lookups for name in lookup.stored_columns],
        )
        self._keys_by_file: dict[Path, pl.Series] = {}

    def check_unchanged(self) -> None:
        """A later run may have taken this one's place."""
        found = _load(self.path / MANIFEST, self.path)
        if not isinstance(found, dict) or found.get("outputs") != self.manifest["outputs"]:
            raise SeriatimError(
                f"{self.name} has been replaced since this Run was opened. Open it again with "
                "read_run, or give each run a folder of its own."
            )

    def document(self, name: str) -> Any:
        """The content of one of the run's JSON files."""
        return _load(self.path / name, self.path)

    def present(self, names: Iterable[str]) -> list[Path]:
        """The files of those names that the run lists. Each must be there."""
        listed = [name for name in names if name in self.manifest["outputs"]]
        for name in listed:
            if not (self.path / name).is_file():
                raise SeriatimError(f"{self.name} has lost {name}. Restore it, or value again.")
        return [self.path / name for name in listed]

    def parts(self, name: str) -> list[Path]:
        outputs = self.manifest["outputs"]
        return self.present(sorted(n for n in outputs if n.startswith((f"{name}/", f"{name}."))))

    def frame(self, name: str) -> pl.LazyFrame:
        if name == "skipped" and self.manifest["format_version"] == 1:
            ids = self.frame("rejects").collect_schema()["policy_id"]
            return pl.LazyFrame(schema=skipped_schema(ids))
        if name not in PATH_KINDS:
            return scan(self.parts(name))
        if not (files := self.parts(self._folder_of(name))):
            labels = [pl.col("policy_id", "t"), pl.lit(None, pl.String).alias("survivors")]
            return self.frame("paths").clear().select(*labels, *self.methods)
        if self.layout == "full":
            return scan(files)
        return expand(self.frame("policies"), scan(files), self.methods, self.columns)

    def check_within_polars(self, kind: str) -> None:
        """The usual build of Polars counts rows in 32 bits, and paths can have more."""
        if pl.get_index_type() != pl.UInt32:
            return
        outputs = self.manifest["outputs"]
        rows = sum(file["rows"] for name, file in outputs.items() if name.startswith(f"{kind}/"))
        might_be_too_many = self.manifest["counts"]["valued"] * 3 * (MAX_AGE + 2) > _MOST_ROWS
        if self.layout == "factors" and might_be_too_many:
            states = 3 * (pl.col("status") == "last_survivor") if PATH_KINDS[kind] else 1
            lengths = (pl.col("term").cast(pl.Int64) + 1) * states
            rows = self.frame("policies").select(lengths.sum()).collect().item()
        if rows > _MOST_ROWS:
            raise SeriatimError(
                f"{self.name} has {rows:,} rows of {kind}, more than this build of Polars can "
                'count. Install the larger one: pip install "polars[rt64]".'
            )

    def _folder_of(self, kind: str) -> str:
        return kind.replace("paths", "factors") if self.layout == "factors" else kind

    def paths_of(self, kind: str, part: Path, policies: pl.DataFrame) -> pl.DataFrame:
        """The `paths` or `survivor_paths` of some policies of one part, from just their files."""
        key = "policy_id" if self.layout == "full" else "shape"
        wanted = policies[key].implode()
        if self.layout == "full":
            files = self.present([f"{kind}/{part.name}"])
        else:
            factors = self.parts(self._folder_of(kind))
            files = [file for file in factors if self._keys(file).is_in(wanted).any()]
        if not files:
            return self.frame(kind).clear().collect()
        rows = scan(files).filter(pl.col(key).is_in(wanted))
        if self.layout != "full":
            rows = expand(policies.lazy(), rows, self.methods, self.columns)
        return rows.collect()

    def _keys(self, factors: Path) -> pl.Series:
        if factors not in self._keys_by_file:
            keys = scan([factors]).filter(t=0).select("shape").collect().to_series()
            self._keys_by_file[factors] = keys
        return self._keys_by_file[factors]

    @contextmanager
    def reading(self, beside: "RunFolder | None" = None) -> Iterator[None]:
        try:
            yield
        except (PolarsError, PanicException, pa.ArrowException, OSError, KeyError) as error:
            cause = str(error).partition("\n")[0]
            names = f"{self.name} or {beside.name}" if beside else self.name
            raise SeriatimError(
                f"{names} has a damaged file ({cause}). `seriatim verify` will name it."
            ) from None


def check_outside_runs(out: Path) -> None:
    if any(
        (folder / MANIFEST).is_file() and (folder / "policies").is_dir()
        for folder in (out, *out.resolve().parents)
    ):
        raise SeriatimError(f"{out} is in a run folder, which must stay as it is. Choose another.")


def scan(files: list[Path]) -> pl.LazyFrame:
    return pl.scan_parquet(files, glob=False, hive_partitioning=False)
