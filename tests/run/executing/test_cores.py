"""How many cores a run may use."""

import os
from pathlib import Path

import pytest

from seriatim.run.executing.cores import available_cores
from support import write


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
