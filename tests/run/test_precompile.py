"""`seriatim compile`, which leaves no kernel for a run to compile."""

import os
import re
import shutil
from collections import Counter
from pathlib import Path

from seriatim.kernels.support.code_cache import CACHE_FOLDER
from support import ROOT, command, command_json, python

EVERY_KIND_OF_WORK = """
import json, logging, sys
from pathlib import Path
import polars as pl
import seriatim

logging.basicConfig(level=logging.INFO)
samples, wide = Path(sys.argv[1], "sample_portfolios"), Path(sys.argv[1], "tests/data/wide_book")
for year in (2025, 2026):
    given = {"config": samples / f"us-{year}.toml", "paths": "full", "out": str(year)}
    run = seriatim.value(samples / f"us-{year}.csv", **given)
seriatim.report(run, "report", "2025")
assert seriatim.verify(run)
seriatim.explain(run, run.policies.collect()["policy_id"][0])
book, settings = pl.read_parquet(wide / "book.parquet"), (wide / "settings.json").read_text()
seriatim.value(book, **json.loads(settings)).paths
seriatim.value(book.with_columns(policy_id=pl.int_range(pl.len())), **json.loads(settings)).paths
"""


def test_after_it_nothing_is_compiled_and_each_kernel_has_one_form():
    """It starts from the tests' own cache, less some small kernels, so that it is quick."""
    shutil.copytree(CACHE_FOLDER, folder := Path("cache", CACHE_FOLDER.name).absolute())
    for small in ("calendar.*", "key_index.*", "sums.*", "scaling.repeat*"):
        for path in folder.rglob(small):
            path.unlink()
    own = os.environ | {"SERIATIM_CACHE_DIR": str(folder.parent)}
    assert command_json("compile", env=own) == {"folder": str(folder)}

    forms = Counter(re.search(r"\.(\w+)-", path.name)[1] for path in folder.rglob("*.nbc"))
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "engine").rglob("*.py"))
    kernels = re.findall(r"@kernel\ndef (\w+)", sources) + re.findall(r"= kernel\((\w+)", sources)
    assert forms == dict.fromkeys(kernels, 1) | {"repeat": 3}  # one for each width of value

    done = python(EVERY_KIND_OF_WORK, ROOT, env=own)
    assert done.returncode == 0, done.stderr
    assert "Compiling" not in done.stderr
    assert "Compiling" not in command("tables", "cso2017", "--interest", "4%", env=own).stderr


def test_it_says_why_it_cannot_compile():
    off = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert "NUMBA_DISABLE_JIT is set" in command("compile", env=off, status=1).stderr
