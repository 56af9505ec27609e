"""Helpers that the tests share."""

import csv
import json
import multiprocessing
import os
import re
import socket
import subprocess
import sys
import time
from datetime import date
from functools import cache
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import polars as pl
import xlsxwriter
from polars.testing import assert_frame_equal

import seriatim
from seriatim.mortality.catalogue import Catalogue
from seriatim.reporting.report import writing as report
from seriatim.reporting.stored_run import StoredRun
from seriatim.settings.loading import load_settings

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests/data"
PAPERS = ROOT / "sample_portfolios/papers"
MIXED = ROOT / "sample_portfolios/mixed.parquet"
COMMAND = [sys.executable, "-m", "seriatim_cli"]
_IN_THE_FORK = "import warm_process; warm_process.run(*given)"

FAULTS, CLOSE = DATA / "faults", ROOT / "sample_portfolios/close"

BASIS = {"table": "cso1980", "interest": 0.045}
FLAGS = ["--table", "cso1980", "--interest", "4.5%"]
POLICY = {"product": "whole_life", "issue_age": 35, "sex": "male", "sum_assured": 1000.0}
TABLE_T = "age,qx\n60,0.1\n61,0.5\n62,1\n"


def book(*changes, **common):
    """A portfolio with a row for each dict of changes to one plain policy."""
    rows = [
        {"policy_id": f"P{n}", **POLICY, **common, **row}
        for n, row in enumerate(changes or [{}], 1)
    ]
    return pl.DataFrame(rows, infer_schema_length=None)


def value(portfolio, **settings):
    return seriatim.value(portfolio, **({} if "config" in settings else BASIS) | settings)


def load_table(table, **settings):
    return Catalogue(load_settings(settings)).for_setting(str(table))


def write(name, content, encoding="utf-8"):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode(encoding))
    return path


def workbook(name, sheets, hidden=()):
    """From each sheet's CSV text, with its cells as Excel would take them if they were typed."""
    with xlsxwriter.Workbook(name) as file:
        for title, text in sheets.items():
            sheet = file.add_worksheet(title)
            if title in hidden:
                sheet.hide()
            else:
                sheet.activate()
            for row, cells in enumerate(csv.reader(text.splitlines())):
                for column, cell in enumerate(cells):
                    typed, shown = _typed(cell)
                    sheet.write(
                        row, column, typed, shown and file.add_format({"num_format": shown})
                    )
    return Path(name)


def _typed(cell):
    if re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
        return date.fromisoformat(cell), "yyyy-mm-dd"
    if re.fullmatch(r"\+?[\d.]+%", cell):
        return float(f"{cell[:-1]}e-2"), "+0.0%" if cell[0] == "+" else "0.0%"
    return float(cell) if re.fullmatch(r"-?\d+(\.\d+)?", cell) else cell, None


def saved(kind, text, name="p"):
    """CSV text as a "csv" or an "xlsx" file."""
    path = f"{name}.{kind}"
    return str(write(path, text) if kind == "csv" else workbook(path, {"Sheet1": text}))


def first(run):
    return run.policies.lazy().collect().row(0, named=True)


def reasons(run):
    return run.rejects.lazy().collect().select("policy_id", "reason", "column").rows()


def warnings_with(run, words):
    return [warning for warning in run.summary["warnings"] if words in warning]


def the_warning(run, words):
    (warning,) = warnings_with(run, words)
    return warning


def valued_or_named(column, cells, **more):
    """Each cell as it was read, or None where its row was rejected for it."""
    rows = book(*({column: cell} for cell in cells))
    try:
        run = value(rows, methods="net_level", paths="none", **more)
    except seriatim.SeriatimError as error:
        assert column in str(error)
        return [None] * len(cells)
    assert run.summary["counts"]["valued"] + run.rejects.height + run.skipped.height == len(cells)
    assert {name for *_, name in reasons(run)} <= {column}
    found = dict(run.policies.select("policy_id", column).rows())
    return [found.get(policy) for policy in rows["policy_id"]]


def assert_same(
    one, other, parts=("policies", "paths", "survivor_paths", "rejects", "skipped"), ignore=()
):
    """Bit for bit."""
    for part in parts:
        frames = (
            getattr(run, part).lazy().drop(ignore, strict=False).collect() for run in (one, other)
        )
        assert_frame_equal(*frames, check_exact=True)
    assert one.summary["totals"] == other.summary["totals"]
    assert one.summary["counts"] == other.summary["counts"]


@cache
def _forking():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["warm_process"])
    path = os.pathsep.join(filter(None, (str(ROOT / "tests"), os.getenv("PYTHONPATH"))))
    with patch.dict(os.environ, PYTHONPATH=path):
        import_module("multiprocessing.forkserver").ensure_running()
    return context


def python(script, *arguments, **options):
    """Runs a script in a process of its own. With any options, that is a new interpreter."""
    words = ["-c", script, *map(str, arguments)]
    if options or sys.platform != "linux":
        return subprocess.run([sys.executable, *words], capture_output=True, text=True, **options)
    with TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("out", "err")]
        given = {"given": (script, words[2:], dict(os.environ), streams)}
        process = _forking().Process(target=exec, args=(_IN_THE_FORK, given))
        process.start()
        process.join()
        texts = (path.read_text() for path in streams)
        return subprocess.CompletedProcess(words, process.exitcode, *texts)


def command(*arguments, status=0, **options):
    """Runs the command as a user would, and checks its exit status."""
    done = python("from seriatim_cli.main import main; main()", *arguments, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def command_json(*arguments, **options):
    return json.loads(command(*arguments, "--json", **options).stdout)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def receipts(out):
    """The finished batches of a run that is under way or has died."""
    return list(out.parent.glob(f".{out.name}.seriatim/*/progress/receipts/*"))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def write_report(folder, out, previous=None, by=()):
    """With the exhibits' notes and totals, which the public report leaves to its page."""
    return report.write_report(StoredRun(folder), out, previous and StoredRun(previous), by)
