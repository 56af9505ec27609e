"""Portfolios as programs and people save them: the clean file's result, or a clear message."""

from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from seriatim import SeriatimError
from support import MIXED, assert_same, book, first, reasons, value, write

CLEAN = book(
    {
        "policy_id": "007",
        "sum_assured": 100_000_000.0,
        "issue_date": date(2020, 3, 4),
        "rating": 1.125,
    },
    {
        "policy_id": "é-2",
        "sum_assured": 1234.5,
        "issue_date": date(2019, 12, 25),
        "product": "term",
        "term": 20,
        "sex": "female",
        "premium_frequency": 12,
    },
)
HEADER = "policy_id,product,issue_age,sex,sum_assured,issue_date,rating,term,premium_frequency"
TEXT = f"""{HEADER}
007,whole_life,35,male,100000000,2020-03-04,1.125,,
é-2,term,35,female,1234.5,2019-12-25,,20,12
"""
CONTINENTAL = (
    TEXT.replace(",", ";")
    .replace("100000000", "100.000.000,00")
    .replace("1234.5", "1.234,5")
    .replace("1.125", "1,125")
)
PLACE = ("source_file", "source_row")


def assert_reads_clean(portfolio, **settings):
    dated = {"valuation_date": "2026-12-31"}
    assert_same(value(portfolio, **dated, **settings), value(CLEAN, **dated), ignore=PLACE)


def with_dates(one, two):
    return TEXT.replace("2020-03-04", one).replace("2019-12-25", two)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_encodings(encoding):
    assert_reads_clean(write("p.csv", TEXT, encoding))


def test_a_code_page_must_be_named_only_where_it_matters():
    path = write("p.csv", TEXT, "cp1252")
    with pytest.raises(SeriatimError, match=r"p.csv, row 3, column 'policy_id'.*`encoding`"):
        value(path)
    assert_reads_clean(path, encoding="cp1252")
    only_in_a_title = write("q.csv", "Société\n" + TEXT.replace("é", "e"), "cp1252")
    assert value(only_in_a_title).policies["policy_id"].to_list() == ["007", "e-2"]


@pytest.mark.parametrize(
    "text",
    [
        CONTINENTAL,
        "sep=;\n" + CONTINENTAL,
        TEXT.replace(",", "\t"),
        TEXT.replace(",", " | "),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", ",,\n"),
        "In force, December\n\n" + TEXT.replace("\n", "\n,,,\n\n"),
        TEXT.replace("100000000", '"$100,000,000"').replace("1234.5", '"1,234.50"'),
        TEXT.replace("100000000", "100\xa0000\xa0000").replace("1234.5", "1.2345E+03"),
        TEXT.replace(",,\n", ",NA,NULL\n").replace(",20,", ",20.0,").replace("1.125", "112.5%"),
        TEXT.replace(HEADER, HEADER.replace("_", " ").title())
        .replace("whole_life", " Whole Life")
        .replace("female", "f")
        .replace("male", "M")
        .replace(",12\n", ",Monthly\n"),
        TEXT.replace("female", "ｆｅｍａｌｅ").replace("1234.5", "１２３４．５"),
        TEXT.replace("female", "P").replace("male", "L"),
        TEXT.replace("female", "W").replace("male", "P"),
        with_dates("04/03/2020", "25/12/2019"),
        with_dates("3/4/2020 12:00 AM", "12/25/2019"),
        with_dates("4.3.2020", "25.12.2019"),
        with_dates("20200304", "2019/12/25"),
        with_dates("04-Mar-2020", '"December 25th, 2019"'),
        with_dates("4 Maret 2020", "2019-12-25T00:00:00Z"),
    ],
)
def test_text_as_people_save_it(text):
    assert_reads_clean(write("p.csv", text))


@pytest.mark.parametrize(
    ("text", "names", "setting", "column", "settled"),
    [
        (
            with_dates("04/03/2020", "01/12/2019"),
            "row 2.*`date_order`",
            {"date_order": "dmy"},
            "issue_date",
            date(2020, 3, 4),
        ),
        (
            with_dates("03/24/2020", "25/12/2019"),
            "both orders",
            {"date_order": "mdy"},
            "issue_date",
            date(2020, 3, 24),
        ),
        (
            with_dates("2020-03-03T17:00:00Z", "2019-12-25"),
            "`timezone`",
            {"timezone": "Asia/Jakarta"},
            "issue_date",
            date(2020, 3, 4),
        ),
        (
            TEXT.replace("100000000", "250.000").replace("1234.5", "900").replace("1.125", "1"),
            "'sum_assured'.*`decimal`",
            {"decimal": "comma"},
            "sum_assured",
            250_000,
        ),
        (
            TEXT.replace("100000000", "250.000").replace("1234.5", "9.000").replace("1.125", "1.5"),
            "`decimal`",
            {"decimal": "point"},
            "sum_assured",
            250,
        ),
        (
            TEXT.replace("female", "P").replace("male", "P"),
            r"row 2, column 'sex'.*\[codes.sex\]",
            {"codes": {"sex": {"female": "P"}}},
            "sex",
            "female",
        ),
        (
            TEXT.replace("female", "H").replace("male", "M"),
            r"\[codes.sex\]",
            {"codes": {"sex": {"female": "M", "male": "H"}}},
            "sex",
            "female",
        ),
    ],
)
def test_an_ambiguous_file_names_the_setting_that_settles_it(text, names, setting, column, settled):
    path = write("p.csv", text)
    with pytest.raises(SeriatimError, match=f"p.csv.*{names}"):
        value(path)
    assert first(value(path, **setting))[column] == settled


def test_a_files_spelling_is_settled_from_all_of_it_whatever_the_batches():
    text = with_dates("04/03/2020", "25/12/2019").replace("female", "W").replace("male", "P")
    assert_reads_clean(write("p.csv", text), batch_size=1)


def test_own_headers_and_codes():
    text = (
        TEXT.replace("sum_assured", "FACE_AMT")
        .replace("whole_life", "OL1")
        .replace("female", "2")
        .replace("male", "1")
    )
    codes = {"product": {"whole_life": ["OL1", "OL2"]}, "sex": {"male": 1, "female": 2}}
    assert_reads_clean(write("p.csv", text), columns={"sum_assured": "FACE_AMT"}, codes=codes)


def test_rows_whose_cells_do_not_line_up_are_rejected_by_their_line():
    text = "Title\n" + TEXT + "\n8,term,35,male,1,000,2020-01-01,1,5,1\n9,whole_life,35,male,1000\n"
    rejects = value(write("p.csv", text)).rejects
    assert rejects.select("source_row", "reason").rows() == [
        (6, "malformed_row"),
        (7, "malformed_row"),
    ]


def workbook(*sheets):
    with xlsxwriter.Workbook("p.xlsx", {"default_date_format": "dd/mm/yyyy"}) as file:
        for rows in sheets:
            sheet = file.add_worksheet()
            sheet.write(0, 0, "Portfolio")
            for at, row in enumerate(rows, 2):
                sheet.write_row(at, 0, row)
            if rows and rows[1][0] == 7:
                sheet.write(3, 0, 7, file.add_format({"num_format": "000"}))
    return Path("p.xlsx")


def test_a_workbook():
    rows = [CLEAN.columns, *map(list, CLEAN.rows())]
    rows[1][0] = 7
    assert_reads_clean(workbook([], rows))
    with pytest.raises(SeriatimError, match="`sheet`"):
        value(workbook(rows, rows))
    assert_reads_clean("p.xlsx", sheet="Sheet2")


def test_a_workbooks_errors_and_unsaved_formulas_are_never_blanks():
    from openpyxl import Workbook

    file = Workbook()
    file.active.append([*book().columns, "rating"])
    for number, rating in enumerate(["#N/A", "=1+1", 1.125]):
        file.active.append([number, *book().row(0)[1:], rating])
    file.save("p.xlsx")
    run = value("p.xlsx")
    assert reasons(run) == [("0", "invalid_value", "rating"), ("1", "invalid_value", "rating")]
    assert first(run)["rating"] == 1.125


@pytest.mark.parametrize(
    "types",
    [
        {
            "sum_assured": pl.Decimal(38, 18),
            "rating": pl.Decimal(5, 3),
            "issue_age": pl.Decimal(3, 0),
        },
        {
            "product": pl.Categorical,
            "sex": pl.Enum(["female", "male"]),
            "policy_id": pl.Categorical,
        },
        {"issue_age": pl.UInt8, "term": pl.Int16, "premium_frequency": pl.Int8},
        {
            "issue_age": pl.Float32,
            "term": pl.Float64,
            "premium_frequency": pl.Float64,
            "rating": pl.Float32,
        },
        {"issue_date": pl.Datetime("ns")},
        {"issue_date": pl.Datetime("us", "UTC")},
        dict.fromkeys(CLEAN.columns, pl.String),
    ],
)
def test_parquet_types(types):
    empty = {
        "premium_term": None,
        "gross_premium": pl.lit(None, pl.String),
        "duration": pl.lit(None, pl.Float64),
    }
    frame = (
        CLEAN.cast({"sum_assured": pl.Decimal(20, 2)} if "rating" in types else {})
        .cast(types)
        .with_columns(**empty)
    )
    frame.write_parquet("p.parquet")
    assert_reads_clean("p.parquet")
    assert_reads_clean(frame)
    assert_reads_clean(frame, out="run")


def test_files_and_frames_from_other_tools():
    CLEAN.to_pandas().set_index("policy_id").to_parquet("pandas.parquet")
    CLEAN.write_parquet("p.parquet")
    duckdb.sql("COPY (FROM 'p.parquet') TO 'duck.parquet'")
    for portfolio in (
        "pandas.parquet",
        "duck.parquet",
        CLEAN.to_pandas(),
        CLEAN.to_arrow(),
        CLEAN.lazy(),
    ):
        assert_reads_clean(portfolio)


def test_sparks_timestamps_are_utc_instants():
    local_midnights = [datetime(2020, 3, 3, 17, tzinfo=UTC), datetime(2019, 12, 24, 17, tzinfo=UTC)]
    table = CLEAN.with_columns(issue_date=pl.Series(local_midnights)).to_arrow()
    pq.write_table(table, "p.parquet", flavor="spark", store_schema=False)
    with pytest.raises(SeriatimError, match="`timezone`"):
        value("p.parquet")
    assert_reads_clean("p.parquet", timezone="Asia/Jakarta")


def test_several_files_a_glob_and_a_hive_folder():
    CLEAN[0].write_parquet("a.parquet")
    CLEAN.clear().write_parquet("b.parquet")
    CLEAN[1].select(reversed(CLEAN.columns)).drop("rating").write_parquet("c.parquet")
    for name, row, column in (("1/rating=1.125", 0, "rating"), ("2/product=term", 1, "product")):
        Path("hive", name).mkdir(parents=True)
        CLEAN[row].drop(column).write_parquet(f"hive/{name}/part-0.parquet")
    write("hive/_SUCCESS", "")
    for portfolio in (["a.parquet", "b.parquet", "c.parquet"], "*.parquet", "hive"):
        assert_reads_clean(portfolio)


def test_a_folders_name_never_quietly_overrules_a_setting():
    path = write("runs/interest=0.03/p.csv", TEXT)
    with pytest.raises(SeriatimError, match="interest is also set"):
        value(path)
    assert first(value("runs"))["interest"] == 0.03


@pytest.mark.parametrize(
    ("row_group_size", "batch_size"), [(10_000, 999), (333, 1000), (5000, 5000)]
)
def test_row_groups_need_not_line_up_with_batches(row_group_size, batch_size):
    pq.write_table(pq.read_table(MIXED), "p.parquet", row_group_size=row_group_size)
    run = value("p.parquet", batch_size=batch_size, threads=3, paths="none")
    given = pl.read_parquet(MIXED).select("policy_id", "product", "sum_assured")
    assert run.policies.select(given.columns).equals(given)
    assert run.policies["source_row"].to_list() == list(range(1, 10_001))


@pytest.mark.parametrize("paths", ["full", "factors"])
@pytest.mark.parametrize("name", ["p.parquet", "p.csv"])
def test_no_rows_at_all(name, paths):
    CLEAN.clear().write_parquet("p.parquet")
    write("p.csv", HEADER)
    run = value(name, out="run", paths=paths, valuation_date="2026-12-31")
    assert run.summary["counts"]["read"] == 0
    assert run.paths.collect().schema == value(CLEAN).paths.schema


@pytest.mark.parametrize(
    ("ids", "kept"),
    [
        (pl.Series([7, 8], dtype=pl.UInt16), pl.Series([7, 8], dtype=pl.UInt16)),
        (pl.Series([2**63 + 1, 8], dtype=pl.UInt64), pl.Series([2**63 + 1, 8], dtype=pl.UInt64)),
        (pl.Series([7.0, 8.0]), pl.Series([7, 8])),
        (pl.Series([Decimal(10**30), Decimal(8)]), pl.Series([str(10**30), "8"])),
        (pl.Series([" 7", "=1+1"]), pl.Series([" 7", "=1+1"])),
    ],
)
def test_ids_are_kept_as_given(ids, kept):
    run = value(CLEAN.with_columns(policy_id=ids), out="run")
    for frame in (run.policies, run.paths):
        assert (
            frame.collect()["policy_id"].unique(maintain_order=True).equals(kept, check_dtypes=True)
        )


def test_kept_columns_come_through_from_files_that_differ():
    CLEAN[0].with_columns(Branch=pl.lit(7, pl.Int8), note=pl.lit("x")).write_parquet("a.parquet")
    CLEAN[1].with_columns(branch=1.5).write_parquet("b.parquet")
    run = value("*.parquet", keep="branch,note,product", out="run")
    assert run.policies.select("branch", "note").collect().rows() == [(7.0, "x"), (1.5, None)]


def test_a_header_that_is_nearly_ours_gets_a_warning(caplog):
    value(book(premium_freq=12, agent="x"))
    assert ["premium_frequency" in message for message in caplog.messages] == [True]


def damaged(change):
    Path("p.parquet").write_bytes(change(MIXED.read_bytes()))
    return "p.parquet"


def invalid_text():
    ids = pa.array([b"\xff", b"b"]).view(pa.string())
    pq.write_table(CLEAN.to_arrow().set_column(0, "policy_id", ids), "p.parquet")
    return "p.parquet"


@pytest.mark.parametrize(
    ("make", "names"),
    [
        (
            lambda: damaged(lambda data: data[: len(data) // 2]),
            "p.parquet is not a readable Parquet",
        ),
        (
            lambda: damaged(lambda data: data[:4] + b"\xff" * 90_000 + data[90_004:]),
            "not a readable Parquet",
        ),
        (invalid_text, "not a readable Parquet"),
        (lambda: write("p.xlsx", "not a workbook"), "not a readable .xlsx"),
        (lambda: write("p.csv", ""), "is empty"),
        (lambda: write("p.csv", TEXT.replace("é", '"')), "line 3.*quotation mark"),
        (
            lambda: write("p.csv", TEXT.replace("sum_assured", "face")),
            r"no column for sum_assured.*\[columns\]",
        ),
        (lambda: write("p.csv", TEXT.replace("rating", "Issue Age")), "all read as 'issue_age'"),
        (lambda: CLEAN.drop("sex"), "no column for sex"),
        (lambda: "absent.parquet", "no file at absent.parquet"),
        (lambda: [MIXED, MIXED], "given twice"),
        (lambda: write("delta/_delta_log/0.json", "").parents[1], "Delta table"),
        (lambda: 42, "Give a path"),
    ],
)
def test_a_bad_file_gets_one_message_and_no_output(make, names):
    with pytest.raises(SeriatimError, match=names):
        value(make(), out="out/run")
    assert not list(Path("out").glob("*"))
