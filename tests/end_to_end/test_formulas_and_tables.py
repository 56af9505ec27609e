"""Formulas in whole runs, and both formulas and look-ups from the command to the report."""

import shutil
from datetime import date
from pathlib import Path

import polars as pl
import pytest

import seriatim
from seriatim import SeriatimError
from seriatim.run.driver import run_to_disk
from seriatim.settings.loading import load_settings
from support import (
    assert_same,
    book,
    command,
    command_json,
    first,
    reasons,
    saved,
    the_warning,
    value,
    warnings_with,
    workbook,
    write,
)

EXTRACT = """No,Cov,Kind,Gender,Born,Start,Years,Face amount,Extra,Ceded,Cur,Branch
0001,00,E,1,1980-05-17,2015-03-01,20,1234.56,0,25%,usd,007
0001,01,T,2,1975-12-31,2020-02-29,0,2000,50,,idr,A7
0002,00,W,2,1990-01-13,2021-07-15,,1500.125,,50%,,
"""
FORMULAS = {
    "policy_id": "LEFT('P' || (No + 0), 9) || '/' || (Cov + 0)",
    "product": "CASE Kind WHEN 'E' THEN 'endowment' WHEN 'T' THEN 'term' ELSE 'whole life' END",
    "sex": "Gender",
    "birth_date": "Born",
    "issue_date": "CAST(Start AS DATE) - 1",
    "term": "CASE WHEN Years = 0 THEN 'to 65' ELSE Years END",
    "sum_assured": '2 * "Face amount"',
    "rating": "COALESCE(Extra, 0)",
    "ceded_share": "Ceded",
    "currency": "COALESCE(Cur, 'IDR')",
    "table": "CASE WHEN Kind = 'T' THEN 'tmpi_2023' END",
    "office": "CASE WHEN RIGHT(Branch, 1) = '7' THEN 'head' END",
}
READING = {
    "formulas": FORMULAS,
    "codes": {"sex": {"male": 1, "female": 2}},
    "units": {"sum_assured": "thousands", "rating": "extra_percent"},
    "exchange": {"USD": 16000, "IDR": 1},
    "keep": ["office"],
    "valuation_date": "2026-12-31",
}
EXPECTED = {
    "policy_id": ["P1/0", "P1/1", "P2/0"],
    "product": ["endowment", "term", "whole_life"],
    "sex": ["male", "female", "female"],
    "issue_age": [35, 44, 32],
    "issue_date": [date(2015, 2, 28), date(2020, 2, 28), date(2021, 7, 14)],
    "sum_assured": [2469120, 4e6, 3000250],
    "rating": [1, 1.5, 1],
    "table": ["cso1980", "tmpi_2023", "cso1980"],
    "exchange_rate": [16000, 1, 1],
    "office": ["head", "head", None],
}


def extract_as(kind):
    if kind in ("csv", "xlsx"):
        return saved(kind, EXTRACT)
    if kind == "european":
        text = EXTRACT.replace(",", ";").replace("1234.56", "1.234,56").replace("0.125", "0,125")
        return write("p.csv", text.replace("1980-05-17", "17/05/1980"), "utf-16")
    frame = pl.read_csv(EXTRACT.encode(), try_parse_dates=True)
    frame = frame.with_columns(Ceded=pl.Series([0.25, None, 0.5]))
    if kind == "parquet":
        frame.write_parquet("p.parquet")
        return "p.parquet"
    if kind == "files":
        frame[:1].write_parquet("a.parquet")
        header, _, second, third = EXTRACT.splitlines()
        return [
            "a.parquet",
            saved("csv", f"{header}\n{second}"),
            saved("xlsx", f"{header}\n{third}"),
        ]
    if kind == "folders":
        for number, row in enumerate(frame.iter_slices(1)):
            folder = Path(
                f"book/part={number}/Face amount={row['Face amount'][0]}/Kind={row['Kind'][0]}"
            )
            folder.mkdir(parents=True)
            row.drop("Face amount", "Kind").write_parquet(folder / "p.parquet")
        return "book"
    return frame.to_pandas() if kind == "pandas" else frame


@pytest.mark.parametrize(
    "kind", ["csv", "european", "xlsx", "parquet", "frame", "pandas", "files", "folders"]
)
def test_every_kind_of_input_gives_the_same_policies(kind):
    run = value(extract_as(kind), batch_size=2, out="run", **READING)
    policies = run.policies.lazy().collect()
    assert policies.select(*EXPECTED).to_dict(as_series=False) == EXPECTED
    assert policies["ceded_share"].fill_null(0).to_list() == [0.25, 0, 0.5]
    assert policies["term"][:2].to_list() == [20, 21]


def test_a_row_of_totals_is_skipped_whatever_formulas_make_of_it():
    run = value(saved("csv", EXTRACT + "TOTAL,,,,,,,4734.685,,,,\n"), **READING)
    assert (run.skipped["reason"].to_list(), reasons(run)) == (["total_row"], [])


def test_a_folders_value_is_left_as_it_is_for_the_columns_that_use_it():
    Path("book/cov=01").mkdir(parents=True)
    book().write_parquet("book/cov=01/p.parquet")
    more = {"columns": {"policy_id": ["policy_id", "cov"]}, "keep": ["cov"]}
    found = first(value("book", formulas={"rating": "cov + 1"}, **more))
    assert (found["policy_id"], found["cov"], found["rating"]) == ("P1/01", "01", 2)


@pytest.mark.parametrize("kind", ["csv", "frame"])
def test_an_empty_portfolio_has_no_policies(kind):
    header = EXTRACT.splitlines()[0]
    empty = saved(kind, header) if kind == "csv" else extract_as(kind).clear()
    table = saved("csv", "Office,From,To,I\nhead,0,,3%", "t")
    match = {"office": "Office", "Years": ["From", "To"]}
    run = value(
        empty, lookup=[{"file": table, "match": match, "gives": {"interest": "I"}}], **READING
    )
    assert run.summary["counts"]["valued"] == 0 and "office" in run.policies


def test_a_bad_row_is_rejected_with_its_formula_and_cells():
    rows = book(*({"A": a, "B": b} for a, b in [("1", "2"), ("x", "2"), ("1", "0"), ("3", "2")]))
    run = value(rows, formulas={"ceded_share": "A / B"})
    assert run.policies["ceded_share"].to_list() == [0.5]
    unreadable, endless, too_large = run.rejects["message"]
    assert "row 2: A 'x' is not a number, and [formulas] ceded_share needs it" in unreadable
    assert "[formulas] ceded_share with 'A = 1, B = 0' gives a result that is not a" in endless
    assert "[formulas] ceded_share '1.5' is out of range" in too_large


def test_a_failure_is_not_filled_in_by_a_default_or_passed_by_a_rule():
    rows = book({"A": "1"}, {"A": "x"})
    for more in (
        {"formulas": {"rating": "A"}, "defaults": {"rating": 2}},
        {"formulas": {"own": "A > 0"}, "basis": [{"where": {"own": True}, "interest": 0.01}]},
    ):
        assert [policy for policy, *_ in reasons(value(rows, **more))] == ["P2"]


def test_a_header_that_gives_the_instalment_is_not_also_a_years_premium():
    rows = book(gross_premium=5.0, premium_frequency=12)
    run = value(rows, formulas={"modal_premium": "NULLIF(gross_premium, 0)"})
    assert first(run)["gross_premium"] == 60


def test_ids_that_a_formula_makes_alike_are_duplicates():
    rows = book({"A": "1,0"}, {"A": "2"}, {"A": "01"}, {"A": None})
    run = value(rows, formulas={"policy_id": "'N' || A * 1"}, batch_size=1)
    assert run.policies["policy_id"].to_list() == ["N2"]
    assert [reason for _, reason, _ in reasons(run)] == [*["duplicate_id"] * 2, "missing_value"]


@pytest.mark.parametrize(
    ("formulas", "cell", "words"),
    [
        ({"sum_assured": "A * 12"}, "1.500", "column 'A': '1.500' may have a decimal mark"),
        ({"sum_assured": "TRIM(A)"}, "1.500", "Set `decimal`"),
        ({"issue_date": "A"}, "01/02/2020", "column 'A'.*Set `date_order`"),
        ({"sum_assured": "sum_asured"}, "1", r"\[formulas\] sum_assured uses. Did you mean"),
        ({"currency": "CASE policy_id WHEN 'P1' THEN A ELSE 'IDR' END"}, "USD", "IDR, USD"),
    ],
)
def test_what_cannot_be_settled_stops_the_run(formulas, cell, words):
    with pytest.raises(SeriatimError, match=words):
        value(book({}, {}, A=cell), formulas=formulas)


def test_a_later_batch_settles_how_a_formulas_cells_are_written():
    rows = book({"A": "1.500", "D": "01/02/2020"}, {"A": "2,5", "D": "02/13/2020"})
    run = value(rows, formulas={"sum_assured": "A * 2", "issue_date": "D"}, batch_size=1)
    assert run.policies.select("sum_assured", "issue_date").row(0) == (3000, date(2020, 1, 2))


@pytest.mark.parametrize("text", ["A / 100", "A / 100.0", "0.01 * A", "A"])
def test_a_percentage_that_is_divided_again_gets_a_warning(text):
    more = {
        "formulas": {"ceded_share": text},
        "units": {"ceded_share": "percent"} if text == "A" else {},
    }
    assert the_warning(value(book(A="50%"), **more), "divides it by 100 again")
    assert not warnings_with(value(book(A="50"), **more), "divides it by 100 again")


def test_a_percentage_that_divides_100_gets_no_warning():
    run = value(book(A="50%"), formulas={"sum_assured": "100 / A"})
    assert run.policies["sum_assured"].to_list() == [200]
    assert not warnings_with(run, "divides it by 100 again")


def test_a_new_name_serves_in_keep_where_match_and_cash_flows_by():
    table = saved("csv", "Large,Extra\nTRUE,2\nFALSE,1", "t")
    run = value(
        book({}, {"sum_assured": 5000.0}, issue_date="2020-01-01", gross_premium=30),
        valuation_date="2026-12-31",
        formulas={
            "half": "sum_assured / 2",
            "next_age": "issue_age + 1",
            "large": "sum_assured > 2000",
            "band": "CASE WHEN sum_assured > 2000 THEN 'large' ELSE 'small' END",
        },
        keep=["half"],
        basis=[{"where": {"next_age": 36}, "interest": 0.01}],
        lookup=[{"file": table, "match": {"large": "Large"}, "gives": {"rating": "Extra"}}],
        best_estimate={"curve": "5%", "cash_flows_by": ["band"]},
    )
    assert run.policies.select("half", "interest", "rating").rows() == [
        (500, 0.01, 1),
        (2500, 0.01, 2),
    ]
    assert set(run.cash_flows["band"]) == {"large", "small"}


SETTINGS = """
table = "cso1980"
valuation_date = 2025-12-31
batch_size = 1
[formulas]
sum_assured = "12 * Monthly"
[[lookup]]
file = "tables/basis.xlsx"
sheet = "Interest"
match = { code = "Code", issue_year = ["From", "To"] }
gives = { interest = "Rate" }
[[lookup]]
file = "tables/cover.csv"
match = { code = "Code" }
year = "Year"
gives = { death = "Cover" }
[best_estimate]
curve = "5%"
[[best_estimate.lookup]]
file = "tables/basis.xlsx"
sheet = "Lapses"
match = { code = "Code" }
gives = { lapse = ["1", "2+"] }
unit = "percent"
[scenarios]
worse = { lapse = "150%" }
"""


def write_tables(rate="3%"):
    write("tables/cover.csv", "Code,Year,Cover\na,1,1\nb,1,0.5\nb,9,2")
    interest = f"Code,From,To,Rate\na,,2019,5%\na,2020,,4%\nb,,,{rate}"
    workbook("tables/basis.xlsx", {"Interest": interest, "Lapses": "Code,1,2+\na,10,5\nb,20,2"})


@pytest.fixture
def files():
    write_tables()
    write("2025.toml", SETTINGS)
    write("next/2026.toml", 'extends = "../2025.toml"\nvaluation_date = 2026-12-31')
    rows = book(
        {"code": "a"}, {"code": "b"}, Monthly=100, issue_date="2020-06-30", gross_premium=30
    )
    rows.drop("sum_assured").write_csv("p.csv")


def test_extending_a_name_that_no_file_can_have_is_an_error():
    with pytest.raises(SeriatimError, match="not a file"):
        load_settings({}, write("s.toml", f'extends = "{"x" * 400}"'))


def test_the_command_on_dask_gives_the_run_that_python_does(files):
    here = value("p.csv", config="next/2026.toml")
    assert here.policies.select("sum_assured", "interest").rows() == [(1200, 0.04), (1200, 0.03)]
    on_dask = ["--scheduler", "local", "--threads", "1"]
    command("value", "p.csv", "--config", "next/2026.toml", "--out", "run", *on_dask)
    parts = ("policies", "paths", "cash_flows", "scenarios")
    assert_same(seriatim.read_run("run"), here, parts, ignore=["shape"])


@pytest.mark.parametrize("change", ["nothing", "workbook", "csv", "formula"])
def test_batches_are_not_resumed_over_a_changed_table_or_formula(files, change):
    def stop(done, total):
        raise InterruptedError

    with pytest.raises((InterruptedError, SeriatimError)):
        run_to_disk("p.csv", Path("run"), load_settings({}, "2025.toml"), stop)
    if change == "workbook":
        write_tables("2%")
    if change == "csv":
        write("tables/cover.csv", "Code,Year,Cover\na,1,3\nb,1,0.5\nb,9,2")
    if change == "formula":
        write("2025.toml", SETTINGS.replace("12 *", "13 *"))
    run = value("p.csv", config="2025.toml", out="run", resume=True)
    assert bool(run.summary["batches_resumed"]) == (change == "nothing")
    assert_same(run, value("p.csv", config="2025.toml"))


def test_a_run_folder_needs_none_of_the_tables_files(files):
    value("p.csv", config="2025.toml", out="before")
    write_tables("2%")
    after = value("p.csv", config="next/2026.toml", out="after")
    shutil.rmtree("tables")
    assert seriatim.verify("after").problems == []
    explained = command("explain", "after", "P2").stdout
    for words in ("12 * Monthly", "'Interest', row 4", "cover.csv, rows 3, 4", "'Lapses', row 3"):
        assert words in explained
    changed = [each["name"] for each in command_json("compare", "before", "after")["inputs"]]
    assert changed == ["lookup_1 rows sha256"]
    tables = seriatim.report("after", previous="before").tables
    assert ("p.csv", "12 * Monthly", "sum_assured") in tables["columns"].rows()
    amounts = dict(tables["movement"].select("line", "amount").rows())
    assert amounts["Change of basis"] > 0 and amounts["Unexplained"] == pytest.approx(0, abs=1e-9)
    assert amounts["Closing reserve"] == pytest.approx(after.summary["totals"]["reserve_held"])


@pytest.mark.parametrize(("cover", "moved"), [("b,9,2\nb,1,0.5\na,1,1", 0), ("a,1,1\nb,1,3", 1)])
def test_the_movement_sees_a_changed_schedule_and_not_a_changed_order_of_rows(files, cover, moved):
    before = value("p.csv", config="2025.toml", out="before")
    write("tables/cover.csv", f"Code,Year,Cover\n{cover}")
    after = value("p.csv", config="next/2026.toml", out="after")
    shutil.rmtree("tables")
    lines = seriatim.report(after, previous=before).tables["movement"]
    changes = lines.filter(pl.col("line").is_in(["Changes to policy terms", "Change of basis"]))
    assert changes["policies"].sum() == (changes["amount"].abs() > 1e-9).sum() == moved
    assert lines.filter(line="Unexplained")["amount"].item() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("damage", ["changed", "torn", "removed"])
def test_a_damaged_stored_table_is_caught(files, damage):
    value("p.csv", config="2025.toml", out="run")
    stored = Path("run/lookups/best_estimate_lookup_1.parquet")
    if damage == "changed":
        pl.read_parquet(stored).with_columns(pl.col("lapse") * 2).write_parquet(stored)
    elif damage == "torn":
        stored.write_bytes(stored.read_bytes()[:50])
    else:
        stored.unlink()
    done = command("verify", "run", status=1)
    assert stored.name in done.stdout + done.stderr
    with pytest.raises(SeriatimError):
        seriatim.explain("run", "P1")
