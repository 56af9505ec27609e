"""Folders that other programs wrote, their column types, and machines unlike this one.

Windows and macOS are imitated here: these tests show what is asked of the system, and no more.
"""

import fcntl
import gzip
import json
import os
import shutil
import subprocess
import sys
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import seriatim
from seriatim import SeriatimError
from seriatim.kernels.support.compiling import CACHE_FOLDER
from seriatim.run.executing.cores import available_cores
from seriatim.storage import durable
from seriatim_cli import main
from support import FLAGS, book, command, first, value, write


def part(path):
    """One policy, whose id is the file's path."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    book(policy_id=path).write_parquet(path)
    return path


def ids(run):
    return run.policies["policy_id"].to_list()


@pytest.mark.parametrize(
    ("sign", "names"),
    [
        ("_delta_log/0.json", "Delta table.*scan_delta"),
        ("metadata/00001-a.metadata.json", "Iceberg table.*scan_iceberg"),
        (".hoodie/hoodie.properties", "Hudi table.*a frame"),
    ],
)
def test_a_table_with_superseded_files_is_refused_however_it_is_named(sign, names):
    write(f"lake/t/{sign}", "")
    files = [part("lake/t/yr=1/old.parquet"), part("lake/t/yr=1/new.parquet")]
    for given in ("lake", "lake/t", "lake/t/yr=1", "lake/t/*/*.parquet", files):
        with pytest.raises(SeriatimError, match=names):
            value(given)
    assert "superseded" in value(files[0]).summary["warnings"][0]


def test_markers_and_unfinished_writes_are_passed_over():
    good = part("job/part-0.parquet")
    dead = part("job/_temporary/0/part-1.parquet")
    write("job/_SUCCESS", "")
    write("job/.part-0.parquet.crc", "")
    for given in ("job", "job/*", "job/**/*.parquet", [dead, good], sorted(Path("job").iterdir())):
        run = value(given)
        assert ids(run) == [good]
        assert ["_temporary" in warning for warning in run.summary["warnings"]] == [True]


def test_a_folders_compressed_files_are_read_and_any_other_is_named():
    files = [part("a/1.parquet"), part("a/2.parquet.gzip")]
    for name in ("a/_3.parquet", "a/4.parquet.bak"):
        part(name)
    run = value("a")
    assert ids(run) == files
    assert "a/4.parquet.bak, a/_3.parquet" in run.summary["warnings"][0]
    write("b/1.csv", book(policy_id="one").write_csv())
    Path("b/2.csv.gz").write_bytes(gzip.compress(book(policy_id="two").write_csv().encode()))
    assert ids(value("b")) == ["one", "two"]


def with_column(name, cells):
    return book().to_arrow().append_column(name, cells)


def test_a_kept_spark_timestamp_is_in_microseconds():
    never = datetime(9999, 12, 31)
    table = with_column("ends", pa.array([never]))
    pq.write_table(table, "p.parquet", flavor="spark", store_schema=False)
    assert first(value("p.parquet", keep="ends", out="run"))["ends"] == never
    assert pq.read_schema(next(Path("run/policies").iterdir())).field("ends").type.unit == "us"


def issued_in(zone):
    instant = pa.array([datetime(2020, 3, 3, 18, 30, tzinfo=UTC)]).cast(pa.timestamp("us", zone))
    pq.write_table(table := with_column("issue_date", instant), "p.parquet")
    return table, "p.parquet"


@pytest.mark.parametrize(("zone", "day"), [("+05:30", 4), ("-03:30", 3), ("+07:00", 4)])
def test_a_timestamp_with_an_offset_gives_the_date_there(zone, day):
    for portfolio in issued_in(zone):
        assert first(value(portfolio))["issue_date"] == date(2020, 3, day)


@pytest.mark.parametrize("zone", ["GMT", "Etc/GMT", "Z"])
def test_gmt_is_utc(zone):
    for portfolio in issued_in(zone):
        with pytest.raises(SeriatimError, match="`timezone`"):
            value(portfolio)
        assert first(value(portfolio, timezone="Asia/Kolkata"))["issue_date"] == date(2020, 3, 4)


def test_zones_need_no_data_from_the_system():
    _, path = issued_in("UTC")
    bare = os.environ | {"PYTHONTZPATH": ""}
    command("value", path, *FLAGS, "--timezone", "Asia/Jakarta", "--out", "run", env=bare)
    assert first(seriatim.read_run("run"))["issue_date"] == date(2020, 3, 4)


def test_an_arrow_frame_is_read_as_its_parquet_would_be():
    table = with_column("gross_premium", pa.array([Decimal("12.5")], pa.decimal256(50, 2)))
    table = table.append_column("note", pa.array([1])).append_column("note", pa.array([2]))
    for frame in (table, table.to_pandas()):
        assert first(value(frame))["gross_premium"] == 12.5
    with pytest.raises(SeriatimError, match="all read as 'sex'"):
        value(table.append_column("sex", pa.array(["female"])))


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_an_empty_file_in_the_code_cache_is_compiled_again(ending):
    book().write_parquet("p.parquet")
    value("p.parquet")
    shutil.copytree(CACHE_FOLDER, Path("cache", CACHE_FOLDER.name))
    emptied = list(Path("cache").rglob(f"repeats.mark_hashes*.{ending}"))
    for path in emptied:
        path.write_bytes(b"")
    job = ("value", "p.parquet", *FLAGS, "--out", "run", "--overwrite")
    own = os.environ | {"SERIATIM_CACHE_DIR": str(Path("cache").absolute())}
    assert "Compiling" in command(*job, env=own).stderr
    assert "Compiling" not in command(*job, env=own).stderr


def compiled_into(cache, before="", **environment):
    """Runs one small kernel, and gives the folders that hold compiled code."""
    script = (
        f"{before}\nimport polars as pl\nfrom seriatim.portfolio.cells import distinct\n"
        "assert distinct(pl.Series(['b', 'a', 'b']))[1] == ['b', 'a']"
    )
    own = {"SERIATIM_CACHE_DIR": str(Path(cache).absolute()), **environment}
    subprocess.run([sys.executable, "-c", script], env=os.environ | own, check=True)
    return {path.relative_to(cache).parts[0] for path in Path(cache).rglob("*.nbc")}


def test_compiled_code_goes_by_the_processor():
    assert len(compiled_into("cache")) == 1
    assert len(compiled_into("cache", NUMBA_CPU_NAME="generic")) == 2


def test_a_run_goes_on_when_compiled_code_cannot_be_saved():
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert not compiled_into("cache", no_room)


def test_paths_too_long_for_polars_name_the_larger_build(monkeypatch):
    summary = value(book(), out="run").summary
    summary["outputs"]["paths/part-00000000.parquet"]["rows"] = 2**32
    Path("run/run.json").write_text(json.dumps(summary))
    factors = value(book(), out="factors", paths="factors")
    monkeypatch.setattr("seriatim.storage.folder._MOST_ROWS", 60)
    for run in (seriatim.read_run("run"), factors):
        assert run.policies.collect().height == 1
        with pytest.raises(SeriatimError, match=r"polars\[rt64\]"):
            run.paths.collect()


@pytest.mark.parametrize(
    ("group", "files", "cores"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/a/b", {"a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000"}, 3),
        (
            "3:cpu,cpuacct:/host/id",
            {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"},
            1,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota_limits_the_cores(group, files, cores, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    write("proc/self/cgroup", f"{group}\n")
    for name, content in files.items():
        write(f"sys/fs/cgroup/{name}", f"{content}\n")
    assert available_cores(Path()) == cores


@pytest.mark.parametrize("kind", ["csv", "frame", "failing"])
def test_no_file_is_open_when_its_folder_is_moved_or_removed(kind, monkeypatch):
    busy, checked = [], []

    def watched(step):
        def checking(folder, *more, **options):
            process = psutil.Process()
            paths = [file.path for file in (*process.open_files(), *process.memory_maps())]
            busy.extend(
                path for path in paths if Path(path).is_relative_to(Path(folder).absolute())
            )
            checked.append(folder)
            return step(folder, *more, **options)

        return checking

    monkeypatch.setattr(shutil, "rmtree", watched(shutil.rmtree))
    monkeypatch.setattr(os, "replace", watched(os.replace))
    rows = book({}, {}, {"issue_age": -1})
    if kind == "failing":
        with pytest.raises(SeriatimError, match="strict"):
            value(rows, out="run", strict=True, batch_size=1)
    else:
        portfolio = write("p.csv", rows.write_csv()) if kind == "csv" else rows
        value(portfolio)
        value(portfolio, out="run", paths="factors", batch_size=1)
    assert checked and not busy


def test_on_windows_a_rename_is_tried_again(monkeypatch):
    refusals, rename = [PermissionError()] * 2, os.replace

    def scanned(*paths):
        if refusals:
            raise refusals.pop()
        rename(*paths)

    write("a", "")
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        windows.setattr(os, "replace", scanned)
        durable.move(Path("a"), Path("b"))
    assert list(Path().iterdir()) == [Path("b")]


def test_on_windows_click_leaves_globs_alone(monkeypatch):
    asked = {}
    monkeypatch.setattr(main, "cli", asked.update)
    main._run()
    assert asked["windows_expand_args"] is False


def test_on_macos_the_drives_own_cache_is_flushed(monkeypatch):
    asked = []
    with monkeypatch.context() as macos:
        macos.setattr(sys, "platform", "darwin")
        macos.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
        macos.setattr(fcntl, "fcntl", lambda *arguments: asked.append(arguments))
        durable.flush_file(7)
    assert asked == [(7, 51)]
