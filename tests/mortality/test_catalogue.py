"""Mortality tables from files and laws."""

import pytest
import xlsxwriter

import twin
from seriatim import SeriatimError
from support import TABLE_T, book, first, load_table, reasons, value, write

T = {60: (0.1, 0.5, 1.0)}


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("Age,q(x)\n62,1.000\n60,.1\n61,5E-1\n", {}),
        ("x,px\n60,0.9\n61,0.5\n62,0\n", {}),
        ("x,lx\n60,1000\n61,900\n62,450\n63,0\n64,0\n", {}),
        ("x;lx\n60;1.000.000\n61;900.000\n62;450.000\n63;0\n", {}),
        ("age,lx,dx,qx\n60,7,7,0.1\n61,7,7,0.5\n62,7,7,1\n", {}),
        ("Company table\n\nAge;Male;Female\n60;0,1;0,2\n61;0,5;0,6\n62;1;0,9\n63;;1\n;;\n", {}),
        ("age\tqx_male\tFemale qx\n60\t0.1\t0.2\n61\t0.5\t0.6\n62\t1\t1\n", {}),
        ("age,1000qx\n60,100\n61,500\n62,1000\n", {}),
        ("age,male\n60,100\n61,500\n62,1000\n", {"table_unit": "per_thousand"}),
        ("age,male\n60,0.9\n61,0.5\n62,0\n", {"table_kind": "px"}),
        ("age,qx\n58,\n59,\n60,0.1\n61,0.5\n62,1\n63,\n", {}),
    ],
)
def test_the_forms_of_a_table(content, settings):
    assert load_table(write("t.csv", content), **settings).life("male").rows() == T


def test_a_table_in_a_workbook():
    with xlsxwriter.Workbook("t.xlsx") as workbook:
        workbook.add_worksheet("Notes").write(0, 0, "Age nearest birthday")
        sheet = workbook.add_worksheet("Rates")
        for row, cells in enumerate([("Age", "qx"), (60, 0.1), (61, 0.5), (62, 1)], 2):
            sheet.write_row(row, 1, cells)
    assert load_table("t.xlsx").life("female").rows() == T


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("age,qx\n60,100\n61,500\n62,1000\n", "row 2, column 'qx'.*table_unit"),
        ("age,qx\n0,0.1\n1,0.1\n5,0.2\n10,1\n", "gap: no rate for age 2"),
        ("age,qx\n60,0.1\n61,\n62,1\n", "gap: no rate for age 61"),
        ("age,lx\n60,100\n62,50\n", "gap: no lx for age 61"),
        ("age,male\n60,0.9\n61,0.5\n62,0\n", "table_kind"),
        ("age,male\n60,1000\n61,900\n62,0\n", "table_kind"),
        ("age,lx\n60,100.000\n61,90.000\n62,0\n", "`decimal`"),
        ("age,lx\n60,100\n61,120\n", "row 3.*cannot go from"),
        ("age,qx\n60,0.1\n60,0.2\n", "row 3: age 60 is also on row 2"),
        ("age,qx\n60,0.1\n61,high\n", "row 3, column 'qx': 'high' is not a number"),
        ("age,qx\n60,0,1\n", "more cells than headers"),
        ("age,qx\n60,-0.1\n", "not a rate"),
        ("age,qx\n60.5,0.1\n", "whole number"),
        ("age,qx\n201,0.1\n", "limit"),
        ("age,qx,qx\n60,0.1,0.2\n", "same rates"),
        ("age,qx\n", "no rates"),
        ("years,deaths\n60,0.1\n", "`age` column"),
        ("", "empty"),
    ],
)
def test_a_bad_table_is_refused_by_name(content, names):
    with pytest.raises(SeriatimError, match=f"t.csv.*{names}"):
        load_table(write("t.csv", content))


def test_a_unit_that_the_rates_belie_is_refused():
    with pytest.raises(SeriatimError, match="table_unit"):
        load_table(write("t.csv", TABLE_T), table_unit="per_thousand")


def test_named_tables_with_paths_relative_to_the_settings_file():
    write("config/rates/her.csv", TABLE_T)
    write("config/more/Company 2020.csv", "age,qx\n60,0.2\n61,1\n")
    settings = write(
        "config/s.toml",
        'tables = "more"\ninterest = 0.05\n'
        '[mortality.mixed]\nmale = "de_moivre:omega=70"\nfemale = "rates/her.csv"\n',
    )
    cells = [
        "mixed",
        "MIXED",
        "company 2020",
        "de_moivre:omega=65",
        "config/rates/her.csv",
        "gompertz:B=1",
    ]
    rows = [{"table": cell, "sex": "female" if cell == "MIXED" else "male"} for cell in cells]
    run = value(book(*rows, issue_age=60), config=settings)
    assert run.policies["term"].to_list() == [10, 3, 2, 5]
    assert reasons(run) == [("P5", "unknown_table", "table"), ("P6", "unknown_table", "table")]


def test_a_users_select_table_equals_the_built_in_one():
    files = {
        key: twin.DATA / f"cso2017_composite_anb_{part}.csv"
        for key, part in (("male", "select"), ("ultimate", "ultimate"))
    }
    own = value(book(), table="own", mortality={"own": files})
    assert own.paths.equals(value(book(), table="cso2017_select").paths)


def test_max_age_closes_a_law():
    assert first(value(book(), table="sult", max_age=100))["term"] == 66
