"""Files on machines unlike this one.

Windows and macOS are imitated here: these tests show what is asked of the system, and no more.
"""

import fcntl
import json
import os
import shutil
import sys
from pathlib import Path

import psutil
import pytest

import seriatim
from seriatim import SeriatimError
from seriatim.storage import durable
from seriatim_cli import main
from support import book, value, write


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
