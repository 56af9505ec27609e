"""A real Dask scheduler and worker processes, all on loopback."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from distributed import Client

import seriatim
from support import (
    COMMAND,
    FLAGS,
    MIXED,
    ROOT,
    assert_same,
    command,
    free_port,
    receipts,
    value,
    wait_for,
)

OUT = Path("out/run")
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self):
        port = free_port()
        self.address, self.processes = f"tcp://127.0.0.1:{port}", []
        self.scheduler = self._start("scheduler", "--port", str(port))

    def _start(self, *arguments, **options):
        started = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *LOOPBACK], **QUIET, **options
        )
        self.processes.append(started)
        return started

    def add_workers(self, count, **options):
        flags = ("--nthreads", "1", "--no-nanny")
        workers = [
            self._start("worker", self.address, *flags, cwd=ROOT.anchor, **options)
            for _ in range(count)
        ]
        with Client(self.address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(len(self.processes) - 1, timeout=120)
        return workers

    def valuation(self):
        """A run that is part of the way through."""
        flags = ["--out", OUT, "--batch-size", "40", "--scheduler", self.address]
        process = subprocess.Popen(
            [*COMMAND, "value", MIXED, *FLAGS, *flags], stderr=subprocess.PIPE, text=True
        )
        self.processes.append(process)
        wait_for(lambda: len(receipts(OUT)) >= 5)
        return process


@pytest.fixture
def cluster():
    started = Cluster()
    yield started
    for process in started.processes:
        process.kill()
        process.wait()


def test_an_extract_with_plans_on_a_cluster(cluster):
    cluster.add_workers(1)
    extract = ROOT / "sample_portfolios/us-2026.csv"
    settings = {"config": extract.with_suffix(".toml"), "batch_size": 500}
    there = value(extract, out=OUT, scheduler=cluster.address, **settings)
    assert_same(there, here := value(extract, **settings))
    assert there.summary["warnings"] == here.summary["warnings"]


def test_a_cluster_gives_the_local_result_bit_for_bit(cluster):
    cluster.add_workers(2)
    given = pl.read_parquet(MIXED)
    pl.concat(
        [
            given,
            given[0],
            given[1].with_columns(policy_id=pl.lit("old"), issue_age=pl.lit(150, pl.Int32)),
        ]
    ).write_parquet("a.parquet")
    given[7000].write_csv("b.csv")
    settings = {"valuation_date": "2026-12-31", "batch_size": 1000, "overwrite": True}
    with Client(cluster.address, set_as_default=False) as client:
        for portfolio, paths, scheduler in (
            (["a.parquet", "b.csv"], "full", cluster.address),
            (given, "factors", client),
        ):
            local = value(portfolio, out="local", paths=paths, **settings)
            remote = value(portfolio, out=OUT, paths=paths, scheduler=scheduler, **settings)
            assert_same(remote, local)
            assert remote.summary["outputs"] == local.summary["outputs"]
            assert paths == "factors" or remote.summary["rejects_by_reason"] == {
                "duplicate_id": 4,
                "outside_table": 1,
            }
        with pytest.raises(seriatim.SeriatimError, match="`strict` is set"):
            value("a.parquet", out="strict", scheduler=client, strict=True)
        assert client.status == "running"


def test_a_killed_worker_loses_and_doubles_nothing(cluster):
    workers = cluster.add_workers(2)
    process = cluster.valuation()
    workers[0].kill()
    assert not OUT.exists()
    assert process.wait() == 0, process.stderr.read()
    assert_same(seriatim.read_run(OUT), value(MIXED))


def test_a_lost_scheduler_publishes_nothing_and_the_run_resumes(cluster):
    cluster.add_workers(1)
    process = cluster.valuation()
    cluster.scheduler.kill()
    log = process.communicate()[1]
    assert (process.returncode, OUT.exists()) == (1, False)
    assert log.splitlines()[-1].startswith("Error: Lost the scheduler")
    assert "Traceback" not in log
    resumed = value(MIXED, out=OUT, batch_size=40, resume=True)
    assert resumed.summary["batches_resumed"] >= 5
    assert_same(resumed, value(MIXED))


def refusal(address, portfolio=MIXED, out=OUT, **options):
    log = command(
        "value", portfolio, *FLAGS, "--out", out, "--scheduler", address, status=1, **options
    ).stderr
    assert not list(Path(out).parent.iterdir())
    return log


def test_an_unreachable_scheduler():
    assert "Cannot reach a Dask scheduler" in refusal(f"tcp://127.0.0.1:{free_port()}")


def test_a_worker_with_another_version(cluster):
    other = Path("other").absolute()
    shutil.copytree(ROOT / "engine/seriatim", other / "seriatim")
    (other / "seriatim/version.py").write_text('__version__ = "0.0.1"\n')
    cluster.add_workers(1, env=os.environ | {"PYTHONPATH": str(other)})
    assert "has seriatim version 0.0.1" in refusal(cluster.address)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a path that differs between processes")
def test_a_path_that_workers_cannot_see(cluster):
    cluster.add_workers(1)
    shutil.copy(MIXED, "p.parquet")
    assert "cannot see /proc/self/cwd/p.parquet" in refusal(
        cluster.address, "/proc/self/cwd/p.parquet"
    )


def test_a_cluster_with_no_workers(cluster, monkeypatch):
    monkeypatch.setattr("seriatim.run.executing.cluster.WORKER_WAIT_SECONDS", 1)
    client = Client(cluster.address, timeout=120, set_as_default=False)
    with client, pytest.raises(seriatim.SeriatimError, match="has had no worker"):
        value(MIXED, out=OUT, scheduler=client)


def test_a_local_cluster():
    command("value", MIXED, *FLAGS, "--out", OUT, "--scheduler", "local", "--batch-size", 3000)
    assert_same(seriatim.read_run(OUT), value(MIXED))
    assert [path.name for path in OUT.parent.iterdir()] == ["run"]
