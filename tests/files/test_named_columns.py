"""Curves and tables whose columns the user names, where a reader would have to guess."""

from datetime import date
from math import exp

import pytest
from openpyxl import load_workbook
from pytest import approx

import seriatim
from seriatim import SeriatimError
from seriatim.best_estimate.curve_files import read_curve
from seriatim.settings.loading import load_settings
from support import CLOSE, FAULTS, book, load_table, saved, the_warning, value, write


def v(years, file, **section):
    settings = load_settings({"curves": {"c": {"file": str(file), **section}}})
    return exp(read_curve("c", settings).log_v(12 * years + 1)[-1])


def q(age, sex="male", life=None, **section):
    """The premium for one year's cover of 1, without interest."""
    policy = book(life or {}, product="term", term=1, issue_age=age, sex=sex, sum_assured=1)
    run = value(policy, table="t", interest=0, mortality={"t": section})
    return run.policies["net_premium"][0]


def test_a_curve_that_may_be_continuous_waits_to_be_told():
    path = FAULTS / "curve-continuous.csv"
    with pytest.raises(SeriatimError, match=r"(?s)says 'continuous'.*compounding = "):
        v(20, path)
    assert v(20, path, compounding="continuous") == approx(exp(-0.9))
    assert v(20, path, compounding="annual") == approx(1.045**-20)


@pytest.mark.parametrize(
    ("path", "listed", "section", "years", "rate"),
    [
        (
            FAULTS / "curve-from-year-0.csv",
            "A 'year', B 'zero_spot'",
            {"term": "year", "spot": "zero_spot"},
            20,
            0.026,
        ),
        (
            FAULTS / "curve-regulator.xlsx",
            "'Euro', D 'Denmark'.*RFR_spot_with_VA",
            {"sheet": "RFR_spot_no_VA", "term": "B", "spot": "Euro"},
            20,
            0.026,
        ),
        (
            CLOSE / "curves-2026.csv",
            "A 'Tenor', B 'IDR', C 'USD'",
            {"term": "Tenor", "spot": "USD", "unit": "percent"},
            3,
            0.046002,
        ),
    ],
)
def test_a_curve_is_refused_with_its_headers_and_read_once_named(
    path, listed, section, years, rate
):
    with pytest.raises(SeriatimError, match=listed):
        v(years, path)
    assert v(years, path, **section) == approx((1 + rate) ** -years, rel=1e-12)


def test_named_columns_on_two_sheets_need_a_sheet():
    with pytest.raises(SeriatimError, match=r"RFR_spot_no_VA.*RFR_spot_with_VA.*`sheet`"):
        v(20, FAULTS / "curve-regulator.xlsx", term="B", spot="Euro")


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_forward_rates_discount_factors_and_terms_with_their_own_units(kind):
    path = saved(kind, "Tenor,Fwd,DF\n6M,2%,0.99\n1Y,3%,0.97\n3Y,4%,0.9\nSource: made up,,")
    assert v(3, path, term="Tenor", forward="Fwd") == approx((1.02 * 1.03) ** -0.5 * 1.04**-2)
    assert v(2, path, term="Tenor", discount="DF") == approx((0.97 * 0.9) ** 0.5)


@pytest.mark.parametrize(
    ("text", "section", "message"),
    [
        ("T,R\n1,0.02\n2,\n3,0.02", {}, "row 3, column 'R': '' is blank"),
        ("T,R\n1,0.02\n2,n/a", {}, "row 3, column 'R'"),
        ("T,R\n1,0.02\nx,0.02\n3,0.02", {}, "row 3, column 'T'"),
        ("T,R\n1,2.5\n2,2.6", {}, "ambiguous"),
        ("T,R\n1,0.025\n2,0.026", {"unit": "percent"}, "said to be in percent"),
        ("T,R,R\n1,0.02,0.03", {}, "B, C are all headed 'R'"),
        ("T,Rate\n1,0.02", {"spot": "Rat"}, "no column 'Rat'.*Did you mean 'Rate'"),
        ("T,R\n1,0.02", {"discount": "R"}, "spot"),
        ("T,R\n1,0.02", {"sheet": "A"}, "not a workbook"),
    ],
)
def test_a_named_curve_that_is_in_doubt(text, section, message):
    with pytest.raises(SeriatimError, match=message):
        v(1, write("c.csv", text), **{"term": "T", "spot": "R"} | section)


def test_a_run_on_a_named_curve_verifies_without_the_file():
    curve = write("rates/c.csv", "Tenor;IDR\n1;5,5\n10;6,5\n")
    settings = """
        table = "cso1980"
        interest = 0.045
        best_estimate.curve = "rupiah"
        curves.rupiah = { file = "c.csv", term = "Tenor", spot = "IDR", unit = "percent" }
    """
    policy = book(duration=3, gross_premium=12)
    named = value(policy, config=write("rates/s.toml", settings), out="run")
    plain = value(policy, best_estimate={"curve": write("c.csv", "term,spot\n1,5.5%\n10,6.5%")})
    assert named.summary["totals"] == approx(plain.summary["totals"])
    curve.unlink()
    assert seriatim.verify("run").ok


@pytest.mark.parametrize(
    ("name", "listed", "columns", "age", "rate"),
    [
        (
            "second-age-column.csv",
            "A 'Age', B 'Staff Males Employee'.*G 'Age', H 'Males'",
            {"age": "A", "male": "Staff Males Employee"},
            18,
            0.000487,
        ),
        (
            "rival-columns.csv",
            "B 'qx1994'.*F 'Male'",
            {"age": "Age", "male": "qx1994", "female": "qy1994"},
            61,
            0.005119,
        ),
    ],
)
def test_rival_columns_of_a_table_are_listed_and_read_once_named(name, listed, columns, age, rate):
    with pytest.raises(SeriatimError, match=rf"(?s){listed}.*\[mortality.NAME].*columns = "):
        load_table(FAULTS / name)
    assert q(age, table=FAULTS / name, columns=columns) == approx(rate)


def test_columns_of_one_sheet_among_many():
    path = CLOSE / "assumptions.xlsx"
    row = next(r for r in load_workbook(path)["Morbiditas"].values if r[0] == 50)
    section = {"table": path, "sheet": "Morbiditas", "table_unit": "per_thousand"}
    illness = {"age": "Usia", "male": "CI_Pria", "female": "CI_Wanita"}
    assert q(50, "female", columns=illness, **section) == approx(row[2] / 1000)
    assert q(50, columns={"age": "Usia", "unisex": "ADB"}, **section) == approx(row[4] / 1000)
    with pytest.raises(SeriatimError, match="title says per 1,000, but no rate is above 1"):
        q(50, columns={"age": "Usia", "unisex": "ADB"}, table=path, sheet="Morbiditas")


def test_a_column_of_rates_that_is_passed_over_is_named():
    path = write("t.csv", "age,qx,qx loaded\n60,0.1,0.2\n61,0.5,0.6\n62,1,1")
    assert "'qx loaded'" in the_warning(value(book(issue_age=60), table=path), "give `columns`")


def test_a_scale_with_a_blank_corner():
    section = {"improvement": FAULTS / "scale-blank-corner.csv", "base_year": 2020}
    life = {"issue_date": date(2026, 1, 1)}
    assert q(65, life=life, table="annuity2000", **section) == approx(0.00946087, abs=5e-9)


def test_small_rates_per_thousand_with_no_unit_are_doubted():
    path = write("t.csv", "age,qx\n" + "".join(f"{age},0.45\n" for age in range(20, 60)))
    policy = book(product="term", term=1)
    assert "`table_unit`" in the_warning(value(policy, table=path), "far too high")
    assert value(policy, table=path, table_unit="per_thousand").summary["warnings"] == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("One-year forward rates\nT,R\n1,2%\n2,3%", "read as spot rates"),
        ("Semi-annual zero rates\nT,R\n1,2%\n2,3%", "give `compounding`"),
        ("T,R,basis\n1,2%,continuous\n2,3%,continuous", "give `compounding`"),
        ("Yields in basis points\nT,R\n1,0.2\n2,0.2", "must be converted"),
        ("T,R\n1,2%\n6,2%\n12,2%\n120,3%", "look like months"),
    ],
)
def test_a_curve_that_may_hold_something_else_is_warned_of(text, words, caplog):
    v(1, write("c.csv", text), term="T", spot="R")
    assert words in caplog.text


def test_named_rates_beyond_a_second_column_of_ages_are_warned_of(caplog):
    path = write("t.csv", "age,male,age,female\n60,0.1,63,0.2\n61,0.2,64,0.3")
    q(60, table=path, columns={"age": "A", "male": "B", "female": "D"})
    assert "C holds other ages" in caplog.text
