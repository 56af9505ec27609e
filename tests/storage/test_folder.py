"""What a run folder holds, how it reads back, and what `verify` catches in it."""

import hashlib
import json
import math
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest
import xxhash
from hypothesis import given

import seriatim
from seriatim import SeriatimError, explain, verify
from strategies import books, frame
from support import DATA, MIXED, TABLE_T, assert_same, book, command, value, write, write_report

RUN = Path("run")
SOME = (
    pl.read_parquet(MIXED)
    .head(300)
    .with_columns(gross_premium=pl.when(pl.col("issue_age") > 25).then("gross_premium"))
)


@pytest.mark.parametrize("compression", ["none", "snappy", "lz4", "zstd"])
@pytest.mark.parametrize("paths", ["full", "factors"])
def test_every_file_reads_back_alike_in_four_tools(paths, compression):
    settings = {"valuation_date": "2026-12-31", "keep": "channel"}
    portfolio = pl.concat([SOME, SOME[0]])
    run = value(
        portfolio, out=RUN, paths=paths, compression=compression, batch_size=128, **settings
    )
    assert_same(run, value(portfolio, **settings), ignore=["shape"])
    folders = [path for path in RUN.iterdir() if path.is_dir()]
    assert len(folders) == 3
    for path in (*folders, RUN / "rejects.parquet"):
        files = str(path / "*.parquet" if path.is_dir() else path)
        ours = pl.read_parquet(files)
        assert ours.height
        assert pl.from_arrow(pq.read_table(path)).equals(ours)
        assert duckdb.read_parquet(files).pl().equals(ours)
        assert pl.from_pandas(pd.read_parquet(path)).cast(ours.schema).equals(ours)


@given(books(5))
def test_factors_give_the_very_same_paths(rows):
    twins = frame([*rows, *(row | {"sum_assured": 77.0} for row in rows)])
    run = seriatim.value(twins, out=RUN, paths="factors", overwrite=True, batch_size=3)
    assert_same(run, seriatim.value(twins), ignore=["shape"])
    assert pl.read_parquet("run/factors").filter(t=0).height <= len(rows)


def test_a_file_of_many_blocks_and_row_groups(monkeypatch):
    monkeypatch.setattr("seriatim.run.executing.path_tables.ROW_GROUP", 1000)
    run = value(MIXED, out=RUN)
    assert_same(run, value(MIXED))
    assert run.summary["outputs"]["paths/part-00000000.parquet"]["bytes"] > 3 * 2**23


def test_the_manifest_tells_the_truth():
    summary = value(MIXED, out=RUN, valuation_date="2026-12-31", batch_size=4000).summary
    assert summary["inputs"][0]["sha256"] == hashlib.sha256(MIXED.read_bytes()).hexdigest()
    on_disk = {
        p.relative_to(RUN).as_posix(): p.read_bytes()
        for p in RUN.rglob("*.*")
        if p.name != "run.json"
    }
    assert {
        name: (file["bytes"], file["xxh3_128"]) for name, file in summary["outputs"].items()
    } == {name: (len(data), xxhash.xxh3_128_hexdigest(data)) for name, data in on_disk.items()}
    policies = pl.read_parquet("run/policies")
    assert summary["totals"] == {name: math.fsum(policies[name]) for name in summary["totals"]}


def test_a_run_needs_neither_its_input_nor_its_table_file():
    book(issue_age=60, duration=1).write_parquet("p.parquet")
    value("p.parquet", table=write("t.csv", TABLE_T), out="first")
    Path("p.parquet").unlink()
    Path("t.csv").unlink()
    moved = Path("first").rename("moved [1] a=b")
    assert verify(moved).problems == []
    assert explain(moved, "P1")["matches_stored"]


@pytest.mark.parametrize("name", ["full", "factors"])
def test_version_1_runs_still_open_whole(name):
    """These folders are as version 1 wrote them. Never write them again."""
    folder = DATA / "format_1" / name
    stored = seriatim.read_run(folder)
    again = seriatim.value(DATA / "format_1/portfolio.csv", config=DATA / "format_1/settings.toml")
    for part in ("policies", "paths", "survivor_paths", "rejects"):
        theirs = (
            getattr(stored, part).collect().drop("source_file", "message", "shape", strict=False)
        )
        assert theirs.height
        pl.testing.assert_frame_equal(
            getattr(again, part).select(theirs.columns), theirs, rel_tol=1e-10
        )
    assert verify(folder).problems == []
    assert explain(folder, "002")["matches_stored"]
    assert write_report(folder, Path("report"), folder).figures["Change in reserve"] == 0


@pytest.mark.parametrize(
    ("version", "policy", "method"), [(2, "002", "vm20_npr"), (3, "2404000003/00", "zillmer")]
)
def test_a_run_of_a_later_format_opens_whole(version, policy, method):
    """Each has every kind of file that its format has. Never write them again."""
    folder = DATA / f"format_{version}"
    stored = seriatim.read_run(folder / "run")
    assert stored.summary["format_version"] == version
    again = seriatim.value(folder / "portfolio.csv", config=folder / "settings.toml")
    for part in (
        "policies",
        "paths",
        "survivor_paths",
        "rejects",
        "skipped",
        "cash_flows",
        "scenarios",
    ):
        theirs = getattr(stored, part).collect()
        theirs = theirs.drop("source_file", "message", "shape", strict=False)
        assert theirs.height
        pl.testing.assert_frame_equal(
            getattr(again, part).select(theirs.columns), theirs, rel_tol=1e-10
        )
    assert verify(folder / "run").ok
    assert explain(folder / "run", policy, method=method)["matches_stored"]
    assert seriatim.report(again, previous=folder / "run").figures[
        "Change in reserve"
    ] == pytest.approx(0, abs=1e-6)


def edit_manifest(change):
    manifest = json.loads((RUN / "run.json").read_text())
    change(manifest)
    (RUN / "run.json").write_text(json.dumps(manifest))


def test_a_newer_format_is_refused():
    shutil.copytree(DATA / "format_1/full", RUN)
    edit_manifest(lambda manifest: manifest.update(format_version=4))
    with pytest.raises(SeriatimError, match=r"format_version 4.*Upgrade"):
        seriatim.read_run(RUN)
    assert "Upgrade" in command("verify", RUN, status=1).stderr


def alter(folder, column, row, change, *, hide):
    name = f"{folder}/part-00000000.parquet"
    stored = pl.read_parquet(RUN / name)
    stored.with_columns(stored[column].scatter(row, change(stored[column][row]))).write_parquet(
        RUN / name
    )
    if hide:
        digest = xxhash.xxh3_128_hexdigest((RUN / name).read_bytes())
        edit_manifest(lambda manifest: manifest["outputs"][name].update(xxh3_128=digest))


@pytest.mark.parametrize("hide", [False, True])
@pytest.mark.parametrize(
    ("folder", "column", "row", "change", "caught"),
    [
        ("paths", "crvm", 5, lambda v: v + 0.01, "crvm, fails Fackler's recursion"),
        ("paths", "fpt", 0, lambda v: v + 0.01, "fpt, fails Fackler's recursion at t = 0"),
        ("paths", "illinois", -1, lambda v: v + 0.01, "illinois, fails"),
        ("paths", "net_level", 7, lambda v: None, "net_level, fails"),
        ("paths", "policy_id", 7, lambda v: "other", "does not have its policies' rows"),
        ("survivor_paths", "crvm", 3, lambda v: v + 0.01, "crvm, fails"),
        ("factors", "canadian", 9, lambda v: v + 1e-7, "canadian, fails"),
        ("policies", "reserve_held", 3, lambda v: v + 0.01, "has reserve_held"),
        ("policies", "beta_crvm", 3, lambda v: v + 0.01, "has beta_crvm"),
        ("policies", "issue_age", 3, lambda v: 10**6, "cannot be valued"),
    ],
)
def test_verify_catches_one_altered_value(folder, column, row, change, caught, hide):
    value(
        SOME,
        out=RUN,
        valuation_date="2026-12-31",
        paths="factors" if folder == "factors" else "full",
    )
    assert verify(RUN).problems == []
    alter(folder, column, row, change, hide=hide)
    problems = "\n".join(verify(RUN).problems)
    assert caught in problems
    assert ("recorded hash" in problems) != hide


@pytest.mark.parametrize(
    ("damage", "caught"),
    [
        (
            lambda: edit_manifest(lambda m: m["totals"].update(sum_assured=1.0)),
            "totals.sum_assured",
        ),
        (
            lambda: edit_manifest(lambda m: m["inputs"][0].update(rows=301)),
            "The inputs had 301 rows",
        ),
        (lambda: (RUN / "paths/part-00000000.parquet").unlink(), "is missing"),
        (lambda: write("run/paths/part-00000000.parquet", "PAR1"), "recorded hash"),
        (lambda: write("run/paths/extra.parquet", ""), "not part of the run"),
        (lambda: write("run/tables.json", "[]"), "tables.json does not"),
        (lambda: write("run/tables.json", "[1]"), "tables.json does not"),
    ],
)
def test_the_verify_command_fails_on_a_damaged_run(damage, caught):
    value(SOME, out=RUN)
    damage()
    assert caught in command("verify", RUN, status=1).stdout
