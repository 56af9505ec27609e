"""Mortality tables from files and laws, and fitting a law to one."""

import re
from pathlib import Path

import pytest
import xlsxwriter
from pytest import approx

import twin
from seriatim import SeriatimError
from seriatim.mortality.fitting import fit_law
from seriatim.mortality.reading.xtbml import read_xtbml
from support import TABLE_T, book, first, load_table, reasons, value, write

BY_ATTAINED_AGE = ("t2360", "t2361", "t2362", "t2363", "t2371", "t2372", "t2373")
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


def xtbml(name="Test, Male", code=85, step=1, select="", doctype=""):
    def table(values, *axes):
        declared = "".join(
            f"<AxisDef><AxisName>{a}</AxisName><Increment>{step}</Increment></AxisDef>"
            for a in axes
        )
        return f"<Table><MetaData>{declared}</MetaData><Values>{values}</Values></Table>"

    ultimate = table(
        '<Axis><Y t="60">0.1</Y><Y t="61">0.5</Y><Y t="62">1</Y><Y t="63"/></Axis>', "Age"
    )
    return write(
        "t.xml",
        f'{doctype}<XTbML><ContentClassification><ContentType tc="{code}">Kind {code}</ContentType>'
        f"<TableName>{name}</TableName></ContentClassification>"
        f"{select and table(select, 'Age', 'Duration')}{ultimate}</XTbML>",
    )


def test_an_xtbml_file_serves_only_the_sex_that_it_names():
    run = value(book({}, {"sex": "female"}, issue_age=60), table=xtbml())
    assert (first(run)["term"], reasons(run)) == (3, [("P2", "outside_table", "sex")])
    assert load_table(xtbml("Blend, 80% Male")).life("female").rows() == T


def test_xtbml_in_a_declared_code_page():
    text = xtbml("生命表", doctype='<?xml version="1.0" encoding="GBK"?>').read_text()
    assert load_table(write("gbk.xml", text, "gbk")).life("male").rows() == T


@pytest.mark.parametrize("first_duration", [0, 1])
def test_xtbml_select_rates_are_followed_by_the_ultimate(first_duration):
    years = f'<Y t="{first_duration}">0.01</Y><Y t="{first_duration + 1}">0.02</Y>'
    late_start = years.replace("0.01", "")
    empty = f'<Axis t="58"><Axis>{late_start}</Axis></Axis>'
    table = load_table(xtbml(select=f'{empty}<Axis t="59"><Axis>{years}</Axis></Axis>'))
    assert table.life("male").rows() == {59: (0.01, 0.02, 0.5, 1.0)}


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"code": 22}, "not death rates"),
        ({"name": "Adjustment Factors"}, "does not hold death rates"),
        ({"step": 5}, "steps of 5 years"),
        ({"doctype": '<!DOCTYPE x [<!ENTITY a "aaaa">]>', "name": "&a;"}, "never expanded"),
        ({"name": "<"}, "not valid XML"),
        ({"name": "x" * 2**24}, "limit of 16 MiB"),
    ],
)
def test_other_xml_is_refused_with_its_reason(changes, why):
    with pytest.raises(SeriatimError, match=why):
        load_table(xtbml(**changes))


@pytest.mark.corpus
@pytest.mark.filterwarnings("ignore:::pymort")
def test_every_soa_file_loads_as_pymort_reads_it_or_is_refused():
    import pymort

    loaded, refused = set(), set()
    for path in Path(pymort.__file__).parent.glob("table_xml/*.xml"):
        try:
            (rates,) = read_xtbml(path).each.values()
        except SeriatimError:
            refused.add(int(path.stem[1:]))
            continue
        theirs = [
            table.Values["vals"].to_dict()
            for table in pymort.MortXML(path.read_text("utf-8")).Tables
        ]
        if rates.q:
            assert dict(enumerate(rates.q, rates.first_age)) == theirs[-1], path
        if rates.select and path.stem not in BY_ATTAINED_AGE:
            start = min(duration for _, duration in theirs[0])
            ours = {(x, d): q for x, row in rates.select.items() for d, q in enumerate(row, start)}
            assert ours == {
                key: q for key, q in theirs[0].items() if (key[0], start) in theirs[0]
            }, path
        loaded.add(int(path.stem[1:]))
    print(f"{len(loaded)} loaded, {len(refused)} refused")
    assert loaded >= {42, 1136, 1447, 2360, 2361, 1041, 18, 366}
    assert refused >= {900, 352, 357, 3139, 3601}


@pytest.mark.parametrize(
    ("kind", "law", "parameters"),
    [
        ("gompertz", "gompertz:B=0.0001,c=1.09", (0, 0.0001, 1.09)),
        ("makeham", "sult", (0.00022, 2.7e-6, 1.124)),
    ],
)
def test_a_fit_finds_the_law_that_made_the_rates(kind, law, parameters):
    fit = fit_law(load_table(law).life("male"), kind, 20, 100)
    assert (fit.law.A, fit.law.B, fit.law.c) == approx(parameters, rel=1e-8)
    again = load_table(fit.law).life("male")
    assert (again.A, again.B, again.c) == (fit.law.A, fit.law.B, fit.law.c)


def test_the_makeham_fit_agrees_with_scipy():
    import numpy as np
    from scipy.optimize import least_squares

    ages, rates = np.arange(30, 91), twin.table_rates("cso1980", "male", 0)
    observed = np.log([-np.log(1 - rates[age]) for age in ages])

    def errors(p):
        return np.log(p[0] + p[1] * p[2] ** ages * (p[2] - 1) / np.log(p[2])) - observed

    theirs = least_squares(errors, [1e-4, 1e-4, 1.09], x_scale="jac", xtol=1e-15, ftol=1e-15).x
    law = fit_law(load_table("cso1980").life("male"), "makeham", 30, 90).law
    assert [law.A, law.B, law.c] == approx(theirs, rel=1e-5)


def test_a_fit_to_falling_rates_is_refused():
    with pytest.raises(SeriatimError, match=re.escape("mortality rises")):
        fit_law(load_table("cso1980").life("male"), "gompertz", 0, 8)
