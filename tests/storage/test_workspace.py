"""Real processes and real faults: a run appears whole or not at all."""

import os
import resource
import shutil
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import polars as pl
import pytest

import seriatim
from seriatim import SeriatimError, verify
from seriatim.run.driver import run_to_disk
from seriatim.settings.loading import load_settings
from seriatim.storage import workspace
from support import (
    BASIS,
    COMMAND,
    FLAGS,
    MIXED,
    ROOT,
    assert_same,
    book,
    command,
    python,
    receipts,
    value,
    wait_for,
    write,
)

OUT = Path("out/run")
SLOW = ["value", MIXED, *FLAGS, "--out", OUT, "--batch-size", "40", "--threads", "1"]

# Runs a valuation, and is killed just before its Nth step that changes the file system.
KILLED_AT_STEP = """
import os, signal, sys
import seriatim, seriatim.storage.workspace as workspace
steps = iter(range(1, 10**6))
def step(event, arguments):
    changes = event in ("os.rename", "os.mkdir", "os.remove", "os.rmdir")
    changes |= event == "open" and isinstance(arguments[2], int) and bool(arguments[2] & os.O_CREAT)
    changes |= event == "ctypes.dlsym" and arguments[1] == "renameat2"
    if changes and next(steps) == int(sys.argv[1]):
        os.kill(os.getpid(), signal.SIGKILL)
seriatim.value("p.parquet", table="cso1980", interest=0.01)
sys.addaudithook(step)
seriatim.value("p.parquet", out="out/run", table="cso1980", interest=0.01, batch_size=2, threads=1,
               overwrite=True)
"""


def beside_the_run():
    return sorted(path.name for path in OUT.parent.iterdir())


@contextmanager
def under_way(*flags):
    arguments = [*COMMAND, *map(str, SLOW), *flags]
    with subprocess.Popen(
        arguments, stderr=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            wait_for(lambda: len(receipts(OUT)) >= 3)
            yield process
        finally:
            process.kill()


def test_a_kill_at_any_step_leaves_the_old_run_or_the_new():
    book({}, {"issue_age": 150}, {}).write_parquet("p.parquet")
    new = value("p.parquet", interest=0.01)
    seen = set()
    for step in range(1, 200, 1 if os.environ.get("CI") else 3):
        old = value(book(), out=OUT, overwrite=True).summary
        status = python(KILLED_AT_STEP, step).returncode
        assert verify(OUT).problems == []
        found = seriatim.read_run(OUT)
        if found.summary != old:
            assert_same(found, new)
        if status == 0:
            break
        assert status == -signal.SIGKILL
        seen.add(found.summary == old)
        resumed = value(
            "p.parquet", interest=0.01, out=OUT, overwrite=True, resume=True, batch_size=2
        )
        assert_same(resumed, new)
        assert beside_the_run() == ["run"]
    assert (status, seen) == (0, {True, False})


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_stopped_run_publishes_nothing_and_resumes_to_the_same_result(stop):
    with under_way() as process:
        process.send_signal(stop)
        _, log = process.communicate()
    assert process.returncode == (-stop if stop == signal.SIGKILL else 128 + stop)
    assert "Traceback" not in log
    assert not OUT.exists()
    finished = len(receipts(OUT))
    next(OUT.parent.glob(".run.seriatim/*/progress/run/paths/part-00000000.parquet")).write_text(
        "torn"
    )
    run = value(MIXED, out=OUT, batch_size=40, resume=True)
    assert finished - 2 <= run.summary["batches_resumed"] < finished
    assert_same(run, value(MIXED))
    assert beside_the_run() == ["run"]


class Interrupted(Exception):
    pass


def interrupt(portfolio, **settings):
    def stop(done, total):
        raise Interrupted

    with pytest.raises(Interrupted):
        run_to_disk(portfolio, OUT, load_settings(BASIS | {"batch_size": 1} | settings), stop)


@pytest.mark.parametrize("change", ["nothing", "no flag", "setting", "portfolio", "table"])
def test_batches_are_kept_only_if_nothing_has_changed(change):
    book({}, {}, issue_age=60).write_parquet("p.parquet")
    settings = {"table": write("t.csv", "age,qx\n60,0.1\n61,1\n")}
    for _ in range(2):
        interrupt("p.parquet", **settings)
    assert len(list(OUT.parent.glob(".run.seriatim/*"))) == 1
    if change == "portfolio":
        book({}, {}, issue_age=61).write_parquet("p.parquet")
    if change == "table":
        write("t.csv", "age,qx\n60,0.2\n61,1\n")
    settings |= {"interest": 0.01} if change == "setting" else {}
    run = value("p.parquet", out=OUT, batch_size=1, resume=change != "no flag", **settings)
    assert run.summary["batches_resumed"] == (change == "nothing")
    assert_same(run, value("p.parquet", **settings))
    assert beside_the_run() == ["run"]


def test_a_change_to_the_other_reserves_alone_keeps_the_batches():
    book({}, {}).write_parquet("p.parquet")
    interrupt("p.parquet")
    given = {"ibnr": {"amount": 7, "note": "Late"}}
    found = value("p.parquet", out=OUT, batch_size=1, resume=True, other_reserves=given).summary
    assert (found["batches_resumed"], found["settings"]["other_reserves"]) == (1, given)


def test_two_runs_aimed_at_one_folder_do_not_mix():
    with under_way() as process:
        process.send_signal(signal.SIGSTOP)
        assert (
            "Another run is writing"
            in command(*SLOW, "--interest", "1%", "--overwrite", status=1).stderr
        )
        process.send_signal(signal.SIGCONT)
        assert process.wait() == 0
    assert_same(seriatim.read_run(OUT), value(MIXED))


def test_a_write_that_fails_part_way_leaves_the_old_run():
    old = value(book(), out=OUT).summary

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (12_345_678, 12_345_678))

    failed = command(
        "value", MIXED, *FLAGS, "--out", OUT, "--overwrite", status=1, preexec_fn=small_files
    )
    assert "File too large. Nothing was published" in failed.stderr
    assert (seriatim.read_run(OUT).summary, verify(OUT).problems) == (old, [])
    assert beside_the_run() == ["run"]


def test_a_disk_that_is_too_small_is_noticed_before_writing(monkeypatch):
    size = sum(file["bytes"] for file in value(MIXED, out="whole").summary["outputs"].values())
    usage = shutil.disk_usage(".")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=int(size * 0.9)))
    with pytest.raises(SeriatimError, match=r"needs about.*--paths factors"):
        value(MIXED, out=OUT)
    assert beside_the_run() == []
    assert value(MIXED, out="smaller", paths="factors").summary["counts"]["valued"] == 10_000
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=int(size * 1.1)))
    assert value(MIXED, out=OUT).summary["counts"]["valued"] == 10_000


def test_every_file_and_folder_is_flushed_before_the_run_is_published(monkeypatch):
    flushed, flush = set(), os.fsync

    def note(descriptor):
        flush(descriptor)
        flushed.add((os.fstat(descriptor).st_ino, OUT.exists()))

    monkeypatch.setattr(os, "fsync", note)
    value(book({}, {}), out=OUT, batch_size=1)
    assert flushed >= {(path.stat().st_ino, False) for path in (OUT, *OUT.rglob("*"))}
    assert (OUT.parent.stat().st_ino, True) in flushed


def test_only_a_run_folder_is_replaced_and_only_when_asked():
    value(book(), out=OUT)
    with pytest.raises(SeriatimError, match="--overwrite"):
        value(book(), out=OUT)
    precious = [
        write(name, '{"a": 1}')
        for name in ("out/run/notes.txt", "docs/notes.txt", "other/run.json")
    ]
    for path in (*(path.parent for path in precious), precious[1]):
        with pytest.raises(SeriatimError, match=r"would be lost|not a run folder|not a Seriatim"):
            value(book(), out=path, overwrite=True)
    assert all(path.exists() for path in precious)


def test_where_folders_cannot_be_swapped_a_set_aside_run_is_put_back(monkeypatch):
    monkeypatch.setattr(workspace, "exchange", lambda *_: False)
    value(book(), out=OUT)
    kept = value(book({}, {}), out=OUT, overwrite=True).summary
    assert (kept["counts"]["valued"], beside_the_run()) == (2, ["run"])
    Path("out/.run.seriatim").mkdir()
    OUT.rename("out/.run.seriatim/previous")
    with pytest.raises(SeriatimError, match="already holds a run"):
        value(book(), out=OUT)
    assert seriatim.read_run(OUT).summary == kept


def test_strict_publishes_nothing_if_a_row_is_rejected():
    book({}, {"issue_age": 150}).write_parquet("p.parquet")
    failed = command(
        "value", "p.parquet", *FLAGS, "--out", OUT, "--strict", "--batch-size", 1, status=1
    )
    assert "p.parquet, row 2: issue_age '150'" in failed.stderr
    assert beside_the_run() == []


def test_an_input_that_changes_during_the_run_is_noticed():
    book().write_parquet("p.parquet")
    with pytest.raises(SeriatimError, match="changed during the run"):
        run_to_disk(
            "p.parquet",
            OUT,
            load_settings(BASIS),
            lambda *_: book({}, {}).write_parquet("p.parquet"),
        )
    assert beside_the_run() == []


def test_the_cache_needs_no_home_stays_out_of_the_install_and_cannot_go_stale():
    install = Path("install").absolute()
    for package in ("engine/seriatim", "cli/seriatim_cli"):
        shutil.copytree(
            ROOT / package,
            install / Path(package).name,
            ignore=shutil.ignore_patterns("__pycache__"),
        )
    files = set(install.rglob("*"))
    Path("tmp").mkdir()
    bare = {
        "PYTHONPATH": str(install),
        "PYTHONDONTWRITEBYTECODE": "1",
        "HOME": "/nonexistent",
        "TMPDIR": "tmp",
    }
    book().write_parquet("p.parquet")

    def premium():
        log = command(
            "value", "p.parquet", *FLAGS, "--out", OUT, "--overwrite", "--paths", "none", env=bare
        ).stderr
        return "Compiling" in log, pl.read_parquet(OUT / "policies")["net_premium"][0]

    right = pytest.approx(11.604328443)
    assert [premium(), premium()] == [(True, right), (False, right)]
    assert set(install.rglob("*")) == files
    callee = install / "seriatim/kernels/contract.py"
    callee.write_text(callee.read_text().replace("ANNUITY) else 1.0", "ANNUITY) else 2.0"))
    assert premium() == (True, pytest.approx(2 * 11.604328443))
