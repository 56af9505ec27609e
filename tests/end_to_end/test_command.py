"""The command line, run as a user would run it."""

import os
import pty
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import seriatim
from seriatim.samples.writing import sample_blocks
from seriatim_cli.main import cli
from support import COMMAND, FLAGS, MIXED, assert_same, book, command, command_json, value

MAIN_JOB = ["value", MIXED, "--table", "tmpi_2023", "--interest", "5.75%", "--out", "run"]


def imported(*arguments):
    log = command(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    return {line.split("|")[-1].strip().split(".")[0] for line in log.splitlines()}


@pytest.mark.parametrize("name", [[], *([name] for name in cli.commands)], ids=str)
def test_help_loads_no_engine(name):
    modules = imported(*name, "--help")
    assert "click" in modules
    assert not modules & {"numba", "polars", "numpy", "pyarrow"}


def test_the_main_job_equals_the_library_and_loads_no_extra():
    modules = imported(*MAIN_JOB)
    assert "numba" in modules
    assert not modules & {
        "dask",
        "distributed",
        "matplotlib",
        "pandas",
        "python_calamine",
        "jinja2",
    }
    assert_same(seriatim.read_run("run"), value(MIXED, table="tmpi_2023", interest=0.0575))


def test_exit_statuses_and_streams():
    book({}, {"issue_age": 150}).write_parquet("p.parquet")
    done = command("value", "p.parquet", *FLAGS, "--out", "run", status=3)
    assert done.stdout.startswith("Read 2 rows: 1 valued, 1 rejected")
    assert "p.parquet, row 2: issue_age '150' is outside cso1980" in done.stderr
    assert not {"\x1b", "\r"} & set(done.stdout + done.stderr)
    summary = command_json("value", "p.parquet", *FLAGS, "--out", "run", "--overwrite", status=3)
    assert summary == seriatim.read_run("run").summary
    failed = command("value", "absent.parquet", *FLAGS, "--out", "other", status=1)
    assert (failed.stdout, failed.stderr.count("\n")) == ("", 1)
    assert (
        "ambiguous"
        in command("value", "p.parquet", "--interest", "5.75", "--out", "other", status=2).stderr
    )
    assert not Path("other").exists()


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen([*COMMAND, *MAIN_JOB], stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        while b"100%" not in shown:
            shown += os.read(ours, 4096)
    os.close(ours)
    assert process.returncode == 0
    assert "━" in shown.decode(errors="replace")


def test_a_users_text_cannot_drive_the_terminal():
    awkward = "[red]\x1b[2J\n$x^$"
    book({"policy_id": awkward}, {"product": awkward}).write_parquet("p.parquet")
    valued = command("value", "p.parquet", *FLAGS, "--out", "run", status=3)
    explained = command("explain", "run", awkward, "--plot", "paths.svg")
    for shown in (valued.stderr, explained.stdout):
        assert r"[red]\x1b[2J\n$x^$" in shown
        assert "\x1b" not in shown


def test_a_sample_is_seeded_and_all_of_it_is_in_force():
    for name, seed in (("a.parquet", 1), ("b.csv", 1), ("c.parquet", 2)):
        command("sample", 500, "--out", name, "--seed", seed, "--two-lives", 0.2)
    a, b, c = (
        value(name, valuation_date="2026-12-31") for name in ("a.parquet", "b.csv", "c.parquet")
    )
    assert_same(a, b, ignore=["source_file", "source_row"])
    assert a.summary["counts"]["in_force"] == 500
    assert (a.policies["product"].n_unique(), a.policies["status"].n_unique()) == (4, 3)
    assert a.summary["totals"] != c.summary["totals"]
    assert "--overwrite" in command("sample", 5, "--out", "a.parquet", status=1).stderr
    assert pl.concat(sample_blocks(140_000))["policy_id"].n_unique() == 140_000


def test_tables_are_listed_with_their_credits():
    listed = {row["name"]: row["source"] for row in command_json("tables")}
    assert len(listed) == 36 and all("Source: " in source for source in listed.values())
    assert "BPJS Kesehatan" in listed["tmpi_2023"]
    assert "--issue-age" in command("tables", "cso2017_select", "--interest", "4%", status=1).stderr
    assert command_json("tables", "cso2017_select", "--issue-age", 95)["male"][24] == {
        "age": 119,
        "q": 0.94856,
    }


def test_a_fitted_law_goes_straight_into_a_valuation():
    printed = command(
        "fit", "tmpi_2023", "--law", "makeham", "--sex", "male", "--plot", "fit.png"
    ).stdout
    assert "The closing q = 1 at age 111 is left out" in printed
    law = next(word for word in printed.split() if word.startswith("makeham:"))
    assert value(book(), table=law).policies["table"][0] == law
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("dated", [{}, {"valuation_date": "2026-12-31"}])
def test_bench_gives_each_methods_reserve_and_cleans_up(dated):
    flags = [f"--{name.replace('_', '-')}={given}" for name, given in dated.items()]
    costs = command_json(
        "bench", MIXED, *FLAGS, *flags, "--methods", "crvm,fpt", "--repeats", 2, "--plot", "c.png"
    )
    run = value(MIXED, **dated)
    reserve = {
        m: (run.policies[f"reserve_{m}"] if dated else run.paths[m]).sum()
        for m in run.summary["methods"]
    }
    assert [row["method"] for row in costs["methods"]] == ["crvm", "fpt"]
    for row in costs["methods"]:
        assert row["less_net_level"] == pytest.approx(reserve[row["method"]] - reserve["net_level"])
        assert set(row["alone"]) == set(row["added"]) == {"median", "min", "max"}
    assert set(costs["stages"]) >= {"reading", "commutation", "kernels", "writing"}
    assert [path.name for path in Path().iterdir()] == ["c.png"]


@pytest.mark.parametrize(
    ("module", "arguments", "extra"),
    [
        ("distributed", [*MAIN_JOB, "--scheduler", "local"], "dask"),
        ("python_calamine", ["tables", "t.xlsx"], "excel"),
        ("jinja2", ["report", "run", "--out", "report"], "report"),
        ("matplotlib", ["fit", "sult", "--law", "gompertz", "--plot", "fit.png"], "plot"),
    ],
)
def test_a_missing_extra_names_its_install_command(module, arguments, extra):
    Path("t.xlsx").touch()
    without = (
        f"import sys; sys.modules[{module!r}] = None; from seriatim_cli.main import main; main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", without, *arguments], capture_output=True, text=True
    )
    assert done.returncode == 1
    assert f'pip install ".[{extra}]"' in done.stderr
