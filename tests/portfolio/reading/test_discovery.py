"""Folders that other programs wrote."""

import gzip
from pathlib import Path

import pytest

from seriatim import SeriatimError
from support import book, value, write


def part(path):
    """One policy, whose id is the file's path."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    book(policy_id=path).write_parquet(path)
    return path


def ids(run):
    return run.policies["policy_id"].to_list()


@pytest.mark.parametrize(
    ("sign", "names"),
    [
        ("_delta_log/0.json", "Delta table.*scan_delta"),
        ("metadata/00001-a.metadata.json", "Iceberg table.*scan_iceberg"),
        (".hoodie/hoodie.properties", "Hudi table.*a frame"),
    ],
)
def test_a_table_with_superseded_files_is_refused_however_it_is_named(sign, names):
    write(f"lake/t/{sign}", "")
    files = [part("lake/t/yr=1/old.parquet"), part("lake/t/yr=1/new.parquet")]
    for given in ("lake", "lake/t", "lake/t/yr=1", "lake/t/*/*.parquet", files):
        with pytest.raises(SeriatimError, match=names):
            value(given)
    assert "superseded" in value(files[0]).summary["warnings"][0]


def test_markers_and_unfinished_writes_are_passed_over():
    good = part("job/part-0.parquet")
    dead = part("job/_temporary/0/part-1.parquet")
    write("job/_SUCCESS", "")
    write("job/.part-0.parquet.crc", "")
    for given in ("job", "job/*", "job/**/*.parquet", [dead, good], sorted(Path("job").iterdir())):
        run = value(given)
        assert ids(run) == [good]
        assert ["_temporary" in warning for warning in run.summary["warnings"]] == [True]


def test_a_folders_compressed_files_are_read_and_any_other_is_named():
    files = [part("a/1.parquet"), part("a/2.parquet.gzip")]
    for name in ("a/_3.parquet", "a/4.parquet.bak"):
        part(name)
    run = value("a")
    assert ids(run) == files
    assert "a/4.parquet.bak, a/_3.parquet" in run.summary["warnings"][0]
    write("b/1.csv", book(policy_id="one").write_csv())
    Path("b/2.csv.gz").write_bytes(gzip.compress(book(policy_id="two").write_csv().encode()))
    assert ids(value("b")) == ["one", "two"]
