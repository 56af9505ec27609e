"""A run's results as CSV and Excel."""

import csv
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest
from openpyxl import load_workbook

import seriatim
from seriatim import SeriatimError
from seriatim.library.exporting import export
from support import DATA, FLAGS, MIXED, book, command, value, write

AWKWARD = ["=1+1", "+1", "-A1", "@SUM(A1)", "007", "1E5", "Zoë", "http://example.com", 'a,"b"\nc']
AWKWARD.append("<r>x</r>")
WHOLE = DATA / "format_2/run"


@pytest.fixture
def run():
    rows = book(*({"policy_id": text, "=note": f" {text}"} for text in AWKWARD))
    return value(rows.with_columns(issue_date=date(2020, 2, 29)), keep="=note", out="run")


def test_a_workbook_keeps_text_as_text_and_numbers_as_numbers(run):
    command(
        "export", "run", "--out", "out.xlsx", "--columns", "policy_id,issue_date,net_premium,=note"
    )
    header, *rows = load_workbook("out.xlsx")["policies"].iter_rows()
    assert [(cell.value, cell.data_type) for cell in header][-1] == ("=note", "s")
    assert [(r[0].value, r[0].data_type, r[0].hyperlink) for r in rows] == [
        (t, "s", None) for t in AWKWARD
    ]
    assert rows[0][1].value == datetime(2020, 2, 29)
    assert rows[0][2].value == pytest.approx(run.policies.collect()["net_premium"][0], rel=1e-15)


def test_a_csv_file_has_no_formula(run):
    command("export", "run", "--out", "out.csv")
    assert Path("out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with Path("out.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["policy_id"] for row in rows] == [f"'{t}" for t in AWKWARD[:4]] + AWKWARD[4:]
    assert rows[0]["'=note"] == "' =1+1"
    assert float(rows[0]["net_premium"]) == run.policies.collect()["net_premium"][0]


def test_an_id_too_long_for_excels_numbers_is_text():
    value(book(policy_id=2**60 + 1), out="run")
    command("export", "run", "--out", "out.xlsx")
    assert load_workbook("out.xlsx").active["A2"].value == str(2**60 + 1)


@pytest.mark.parametrize(
    "what", ["paths", "survivor_paths", "rejects", "skipped", "cash_flows", "scenarios"]
)
def test_each_table(what):
    stored = getattr(seriatim.read_run(WHOLE), what).collect()
    for name in ("out.csv", "out.xlsx"):
        assert export(WHOLE, Path(name), what, (), (), overwrite=False) == stored.height
    assert load_workbook("out.xlsx")[what].max_row == stored.height + 1
    written = pl.read_csv("out.csv", schema=stored.schema)
    assert written.drop("value", strict=False).equals(stored.drop("value", strict=False))


def test_some_policies_of_a_run_that_stores_factors():
    paths = value(book({}, {"issue_age": 60}, {"issue_age": 70}), out="run", paths="factors").paths
    command(
        "export", "run", "--what", "paths", "--policy", "P3", "--policy", "P2", "--out", "p.csv"
    )
    assert pl.read_csv("p.csv").equals(paths.filter(pl.col("policy_id") != "P1").collect())


@pytest.mark.parametrize(
    ("out", "what", "columns", "ids", "message"),
    [
        ("out.txt", "policies", (), (), r"\.csv or \.xlsx"),
        ("run/out.csv", "policies", (), (), "in a run folder"),
        ("taken.csv", "policies", (), (), "--overwrite"),
        ("out.csv", "policies", ["net_premum"], (), "Did you mean 'net_premium'"),
        ("out.csv", "policies", (), ["7", "007"], "no row for '7'. "),
        ("out.csv", "cash_flows", (), (), "no cash flows"),
        ("out.xlsx", "paths", (), (), "660 rows, and a sheet in Excel holds 500"),
    ],
)
def test_what_it_refuses(run, monkeypatch, out, what, columns, ids, message):
    monkeypatch.setattr("seriatim.storage.export.EXCEL_ROWS", 500)
    Path("taken.csv").write_text("mine")
    with pytest.raises(SeriatimError, match=message):
        export(Path("run"), Path(out), what, columns, ids, overwrite=False)
    assert sorted(path.name for path in Path().iterdir()) == ["run", "taken.csv"]


def test_valuing_into_a_file_points_to_export():
    refused = command("value", MIXED, *FLAGS, "--out", "results.xlsx", status=1)
    assert "seriatim export run --out results.xlsx" in refused.stderr
    assert list(Path().iterdir()) == []


def test_kept_amounts_are_numbers_and_kept_codes_stay_text():
    kept = {"loan": "1,234.50", "branch": "007", "agent": "12"}
    value(write("p.csv", book(kept).write_csv()), keep=list(kept), out="text")
    value(book(loan=Decimal("1234.50")), keep="loan", out="decimal")
    for name in ("text", "decimal"):
        command("export", name, "--out", f"{name}.xlsx")
        cells = {top.value: cell for top, cell in load_workbook(f"{name}.xlsx").active.columns}
        assert (cells["loan"].value, cells["loan"].number_format) == (1234.5, "#,##0.00")
        assert cells["net_premium"].number_format == "#,##0.00"
        assert cells["rating"].number_format == "General"
        assert name == "decimal" or (cells["branch"].value, cells["agent"].value) == ("007", 12)
