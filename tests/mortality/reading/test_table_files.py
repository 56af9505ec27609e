"""Tables as their publishers lay them out. The files in data/tables have made-up rates."""

import math
import re
from contextlib import suppress
from pathlib import Path

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from seriatim import SeriatimError
from seriatim.mortality.reading.table_files import read_scale_file
from seriatim.settings.model import Settings
from support import DATA, book, first, load_table, reasons, value, write

FILES = DATA / "tables"
# 10-year term cover of 100,000 at 45 and 4%, by direct sums on the rates that the files came from.
MAN, WOMAN = 391.3711, 217.3208
COUPLE = book({}, {"sex": "female"}, product="term", term=10, issue_age=45, sum_assured=1e5)
AT_SIXTY = book(product="term", term=3, issue_age=60, sum_assured=1e5)
HIS, HERS = {60: (0.1, 0.5, 1.0)}, {60: (0.05, 0.4, 1.0)}


def premiums(table, portfolio=COUPLE, **more):
    run = value(portfolio, table=table, interest=0.04, **more)
    return dict(run.policies.select("sex", "net_premium").rows())


def rates(content, name="t.csv", **more):
    return {
        sex: life.rows() for sex, life in load_table(write(name, content), **more).lives.items()
    }


@pytest.mark.parametrize(
    ("name", "more", "expected"),
    [
        ("qx-qy.csv", {}, {"male": MAN, "female": WOMAN}),
        ("rate-beside-lx.csv", {}, {"male": MAN, "female": MAN}),
        ("sheet-per-sex.xlsx", {}, {"male": MAN, "female": WOMAN}),
        ("sheet-per-sex.xlsx", {"sheet": "Laki-laki"}, {"male": MAN}),
        ("side-by-side.xlsx", {"sheet": "2020-2022"}, {"male": MAN, "female": WOMAN}),
        ("age-ranges.csv", {}, {"male": MAN}),
        ("several-years.csv", {"table_year": 2020}, {"female": WOMAN}),
        ("soa-export.csv", {}, {"female": WOMAN}),
    ],
)
def test_published_layouts(name, more, expected):
    assert premiums(FILES / name, **more) == approx(expected, abs=1e-4)


def test_spaces_in_cells_do_not_outrank_a_delimiter():
    tabbed = "Age x\tqx \tlx\n60 - 61\t0.1\t100\n61 - 62\t1\t90\n"
    assert rates(tabbed) == {"unisex": {60: (0.1, 1)}}


def test_an_age_that_cannot_be_read_is_not_taken_for_a_footnote():
    with pytest.raises(SeriatimError, match="row 4, column 'age': 'last' is not one age"):
        rates("age,qx\n60,0.1\n61,0.5\nlast,0.9\n")
    Path("t.csv").write_bytes("age,qx\n60–61,0.1\n61–62,1\n".encode("cp1252"))
    with pytest.raises(SeriatimError, match=r"row 2.*`encoding`"):
        load_table("t.csv")


def test_layouts_whose_figures_are_rounded():
    """One has five decimals of q, and the other six of m."""
    assert premiums(FILES / "spaces.txt") == approx({"male": MAN}, abs=0.1)
    central = premiums(FILES / "central-rates.csv", table_kind="mx")
    assert central == approx({"male": MAN, "female": WOMAN}, abs=0.02)


@pytest.mark.parametrize(
    ("name", "names"),
    [
        ("central-rates.csv", "`table_kind` to mx"),
        ("side-by-side.xlsx", "'2020-2022', '2019-2021'.*`sheet`"),
        ("several-years.csv", r"\(2019, 2020\).*`table_year`"),
    ],
)
def test_an_ambiguous_layout_names_its_setting(name, names):
    with pytest.raises(SeriatimError, match=f"{name}.*{names}"):
        load_table(FILES / name)


def test_central_rates_with_no_title_are_never_called_per_thousand(caplog):
    bare = write("m.csv", (FILES / "central-rates.csv").read_text().partition("\n")[2])
    with pytest.raises(SeriatimError, match="`table_kind` to mx") as refusal:
        load_table(bare)
    assert "thousand" not in str(refusal.value)
    load_table(bare, table_unit="per_thousand")
    assert "far too low" in caplog.text
    assert rates("age,mx\n60,0.1\n61,2\n") == {
        "unisex": {60: approx((1 - math.exp(-0.1), 1 - math.exp(-2)))}
    }


def test_a_last_duration_is_the_ultimate_only_if_it_closes(caplog):
    grid = "age,0,1\n60,.1,.2\n61,.3,.4\n62,.5,{}\n"
    assert rates(grid.format(1), select_by="attained_age")["unisex"][60] == (0.1, 0.4, 1)
    assert not caplog.records
    assert rates(grid.format(0.9), select_by="attained_age")["unisex"][60] == (0.1, 0.4)
    assert "no ultimate ones" in caplog.text


def test_select_rates_by_attained_age():
    files = {
        "unisex": FILES / "select-by-attained-age.csv",
        "ultimate": FILES / "select-ultimate.csv",
    }
    assert premiums("own", AT_SIXTY, mortality={"own": files}) == approx(
        {"male": 784.6393}, abs=1e-4
    )
    untitled = write("g.csv", (FILES / "select-grid.csv").read_text().partition("\n")[2])
    with pytest.raises(SeriatimError, match="`select_by`"):
        load_table(untitled)
    for table in (FILES / "select-grid.csv", untitled):
        found = premiums(table, AT_SIXTY, select_by="attained_age")
        assert found == approx({"male": 819.9085}, abs=1e-4)


BOTH = [
    "x,qx,y,qy\n60,.1,60,.05\n61,.5,61,.4\n62,1,62,1\n",
    "x,lx,ly\n60,100,100\n61,90,95\n62,45,57\n63,0,0\n",
    "Usia (x);Laki-laki;Perempuan\n60;0,1;0,05\n61;0,5;0,4\n62;1;1\n",
    "Alter;Männer;Frauen\n60;0,1;0,05\n61;0,5;0,4\n62;1;1\n",
    "age,TMI IV (pria),TMI IV (wanita),Male deaths\n60,.1,.05,7\n61,.5,.4,7\n62,1,1,7\n",
    "age,Male mortality rate (%),Female mortality rate (%)\n60,10,5\n61,50,40\n62,100,100\n",
    "age,male,female\n60,10%,5%\n61,50%,40%\n62,100%,100%\n",
    '"Deaths per 1,000"\nage,male,female\n60,100,50\n61,500,400\n62,1000,1000\n',
    "age,male,female,both\n60,.1,.05,.07\n61,.5,.4,.45\n62,1,1,1\nSource: made up, 2020\n",
    "sex,age,qx\nM,60,.1\nF,60,.05\nT,60,.07\nM,61,.5\nF,61,.4\nM,62,1\nF,62,1\n",
    "Jenis kelamin,usia,qx\nL,60,.1\nL,61,.5\nL,62,1\nP,60,.05\nP,61,.4\nP,62,1\n",
    "Males\nage,qx\n60,.1\n61,.5\n62,1\n\nFemales\nage,qx\n60,.05\n61,.4\n62,1\n",
    "age,qx\nMales\n60,.1\n61,.5\n62,1\nFemales\n60,.05\n61,.4\n62,1\n",
    ",Male,,Female,\nage,qx,lx,qx,lx\n60,.1,9,.05,9\n61,.5,8,.4,8\n62,1,7,1,7\n",
    ",,Males,,,Females\nx,qx,lx,x,qx,lx\n60,.1,9,60,.05,9\n61,.5,8,61,.4,8\n62,1,7,62,1,7\n",
    "Exact age,Male,,Female,\n,Death probability a,Number of lives b,Death probability a,Number "
    "of lives b\n60,.1,9,.05,9\n61,.5,8,.4,8\n62,1,7,1,7\n",
    "Age,qx,,ex,\n,Male,Female,Male,Female\n60,.1,.05,2,2\n61,.5,.4,1,1\n62,1,1,0.5,0.5\n",
    "age,m,f,age,m,f\n60,.1,.05,62,1,1\n61,.5,.4,,,\n",
    "age   male   female\n 60    0.1     0.05\n 61    0.5     0.4\n 62+   1       1\n",
]


@pytest.mark.parametrize("content", BOTH)
def test_where_the_sex_is_said(content):
    assert rates(content) == {"male": HIS, "female": HERS}


@pytest.mark.parametrize(
    "ages",
    [
        ("60-61", "61 – 62", "62 and over"),
        ("60 years", "61 years", "62 years or older"),
        ("Y60", "Y61", "Y_GE62"),
        ("60.0", "Age 61", "≥62"),
    ],
)
def test_what_an_age_looks_like(ages, caplog):
    assert rates("Age (years),qx\n{},.1\n{},.5\n{},1\n".format(*ages)) == {"unisex": HIS}
    assert "one group for ages 62 and over" in caplog.text


SELECT = {60: (0.01, 0.02, 0.3, 0.4, 1.0), 61: (0.03, 0.04, 0.4, 1.0)}
SELECT_FORMS = [
    "Issue age,1,2,Ultimate,Attained age\n60,.01,.02,.3,62\n61,.03,.04,.4,63\n,,,1,64\n",
    "x,q[x],q[x]+1,qx+2,x+2\n60,.01,.02,.3,62\n61,.03,.04,.4,63\n62,,,1,64\n",
    "x,q[x],q[x-1]+1,qx\n60,.01,.9,\n61,.03,.02,\n62,,.04,.3\n63,,,.4\n64,,,1\n",
    "Issue Age,Duration,,\n,1,2,Ult.\n60,.01,.02,.3\n61,.03,.04,.4\n62,,,1\n",
    "issue_age,duration,qx\n60,1,.01\n60,2,.02\n61,1,.03\n61,2,.04\n60,ult,.3\n61,ult,.4\n62,3+,1\n",
    "Table Name:,Made up\nContent Type:,Insured Lives Mortality\n\nTable # ,1\nScaling Factor:,0\n"
    '"Row, Column (if applicable)->id:",Age,Duration\nRow\\Column,1,2\n60,.01,.02\n61,.03,.04\n\n'
    "Table # ,2\nScaling Factor:,0\nRow\\Column,1\n62,.3\n63,.4\n64,1\n",
]


@pytest.mark.parametrize("content", SELECT_FORMS)
def test_how_a_select_table_is_indexed(content):
    assert rates(content) == {"unisex": SELECT}


def workbook(**sheets):
    with xlsxwriter.Workbook("t.xlsx") as file:
        for name, rows in sheets.items():
            sheet = file.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return "t.xlsx"


def test_sheets_are_joined_only_where_their_names_say_how():
    select = [("Issue age", 1, 2), (60, 0.01, 0.02), (61, 0.03, 0.04)]
    ultimate = [("Age", "qx"), (62, 0.3), (63, 0.4), (64, 1)]
    assert load_table(workbook(Select=select, Ultimate=ultimate)).life(None).rows() == SELECT
    for sheets in ({"Select": select, "Other": ultimate}, {"Male": ultimate, "Other": ultimate}):
        with pytest.raises(SeriatimError, match="`sheet`"):
            load_table(workbook(**sheets))
    with pytest.raises(SeriatimError, match="'Female', its name says female"):
        load_table(workbook(Female=[["Male lives"], *ultimate]))


def test_a_column_for_each_year():
    content = "age,2019,2020\n60,.2,.1\n61,.6,.5\n62,1,1\n"
    assert rates(content, table_year="2020") == {"unisex": HIS}
    with pytest.raises(SeriatimError, match=r"no rates for 2021.*2019, 2020"):
        rates(content, table_year=2021)
    assert rates("year,age,qx\n2020,60,.1\n2021,61,.5\n2022,62,1\n") == {"unisex": HIS}


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("age,qx\n0,.1\n1-4,.2\n5-9,.3\n", "row 3, column 'age': '1-4' is not one age"),
        ("sex,age,qx\n1,60,.1\n2,60,.2\n", "column 'sex': '[12]' does not say which sex"),
        ("class,age,qx\nNS,60,.1\nSM,60,.2\n", "age 60 is also on row 2.*smokers"),
        ("age,Male smoker,Male nonsmoker\n60,.1,.2\n", "same rates"),
        ("[x],l[x],l[x]+1,lx+2\n60,100,90,80\n61,95,85,70\n", "select table as qx"),
        ("Content Type:,Termination Voluntary\nRow\\Column,1\n1,.1\n", "not death rates"),
        (",,Male,,Female\nage,qx,lx,qx,lx\n60,.1,9,.2,9\n", "which columns are for which sex"),
        ("age,qx\n60,1.2\n61,1.4\n", "percent, per_thousand, per_100000"),
    ],
)
def test_a_layout_that_cannot_be_trusted_is_refused(content, names):
    with pytest.raises(SeriatimError, match=f"t.csv.*{names}"):
        rates(content)


def test_one_sexs_rates_never_serve_both_in_silence():
    content = "age,qx\n60,.1\n61,.5\n62,1\n"
    woman = book(sex="female", issue_age=60)
    assert reasons(value(woman, table=write("t.csv", "Men, 2020\n" + content))) == [
        ("P1", "outside_table", "sex")
    ]
    for portfolio, table in ((woman, write("male.csv", content)), (woman.drop("sex"), "t.csv")):
        run = value(portfolio, table=table)
        assert first(run)["term"] == 3
        assert "described as male" in "".join(run.summary["warnings"])


def test_survivors_beside_an_unknown_column_of_rates_get_a_warning(caplog):
    assert rates("age,sterfte,lx\n60,.1,100\n61,.5,90\n62,1,45\n63,1,0\n") == {"unisex": HIS}
    assert "'sterfte'" in caplog.text


PIECES = st.sampled_from(
    [
        *(
            "age",
            "x",
            "y",
            "issue age",
            "attained age",
            "duration",
            "year",
            "sex",
            "qx",
            "qy",
            "lx",
        ),
        *("mx", "px", "male", "Females", "q[x]", "q[x]+1", "q[x-1]+1", "ultimate", "Row\\Column"),
        *(
            "0",
            "1",
            "2",
            "60",
            "61",
            "62",
            "0.1",
            "0,5",
            "1.000",
            "5%",
            "2020",
            "110+",
            "1-4",
            "-1",
        ),
        *("1e999", "", " ", '"', "\0", "²", "٣", "M", "Content Type:", "per 1000", "!", "*"),
    ]
)


def load_or_refuse(content):
    """Any other exception fails the test, and what does load must be sound."""
    with suppress(SeriatimError):
        read_scale_file(write("t.csv", content), Settings())
    try:
        table = load_table("t.csv", select_by="attained_age")
    except SeriatimError as error:
        assert str(error).startswith("t.csv")
        return
    rows = [row for life in table.lives.values() for row in life.rows().items()]
    assert rows
    assert all(row and 0 <= age <= 200 and 0 <= min(row) <= max(row) <= 1 for age, row in rows)


@settings(max_examples=settings().max_examples * 5)
@given(st.lists(st.lists(PIECES, max_size=5), max_size=6), st.sampled_from(",; "))
def test_any_cells_give_a_table_or_a_named_error(rows, delimiter):
    load_or_refuse("\n".join(map(delimiter.join, rows)))


@settings(max_examples=settings().max_examples * 10)
@given(
    st.sampled_from(BOTH + SELECT_FORMS),
    st.lists(st.tuples(st.integers(0, 60), PIECES), max_size=3),
)
def test_a_damaged_table_gives_a_table_or_a_named_error(content, changes):
    parts = re.split("([,;\n])", content)
    for at, piece in changes:
        parts[2 * at % len(parts)] = piece
    load_or_refuse("".join(parts))


@given(st.binary(max_size=200), st.sampled_from(["t.csv", "t.xml", "t.xlsx", "t.xls", "t.ods"]))
def test_any_bytes_give_a_named_error(content, name):
    for start in (b"", b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", b"\x1f\x8b"):
        Path(name).write_bytes(start + content)
        with pytest.raises(SeriatimError, match=name):
            load_table(name)
