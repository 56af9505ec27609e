"""The cache of compiled code."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from seriatim.kernels.support.compiling import CACHE_FOLDER
from support import FLAGS, book, command, value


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
