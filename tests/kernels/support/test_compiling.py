"""The cache of compiled code."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import seriatim
from seriatim.kernels.support.code_cache import CACHE_FOLDER
from support import DATA, FLAGS, book, command, value


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_an_empty_file_in_the_code_cache_is_compiled_again(ending):
    book().write_parquet("p.parquet")
    value("p.parquet")
    shutil.copytree(CACHE_FOLDER, Path("cache", CACHE_FOLDER.name))
    emptied = list(Path("cache").rglob(f"distinct_values.number_codes*.{ending}"))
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


def test_a_cache_that_is_filled_serves_when_it_cannot_be_written():
    """File permissions would not stop root, so the test for writing is made to fail."""
    compiled_into("cache")
    read_only = (
        "import tempfile, unittest.mock as mock, numba.core.dispatcher as numba\n"
        "tempfile.TemporaryFile = mock.Mock(side_effect=PermissionError)\n"
        "numba._FunctionCompiler.compile = mock.Mock(side_effect=AssertionError)"
    )
    assert len(compiled_into("cache", read_only)) == 1


def test_a_run_goes_on_when_compiled_code_cannot_be_saved():
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert not compiled_into("cache", no_room)


def test_the_kernels_give_the_same_results_as_plain_python():
    settings = json.loads((DATA / "wide_book/settings.json").read_text())
    settings["methods"] = ["crvm", "gpv", "xxx", "nonforfeiture"]
    pl.read_parquet(DATA / "wide_book/book.parquet").gather_every(37).write_parquet("p.parquet")
    script = f"import seriatim; seriatim.value('p.parquet', out='plain', **{settings})"
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-"], input=script.encode(), env=plain, check=True)
    runs = seriatim.read_run("plain"), seriatim.value("p.parquet", out="compiled", **settings)
    assert runs[0].summary["counts"]["valued"] > 10
    for table in ("policies", "paths", "survivor_paths", "cash_flows", "scenarios"):
        frames = (getattr(run, table).collect() for run in runs)
        assert_frame_equal(*frames, rel_tol=1e-13, abs_tol=1e-9)
