"""The Society of Actuaries' XTbML files."""

from pathlib import Path

import pytest

from seriatim import SeriatimError
from seriatim.mortality.reading.xtbml import read_xtbml
from support import book, first, load_table, reasons, value, write

BY_ATTAINED_AGE = ("t2360", "t2361", "t2362", "t2363", "t2371", "t2372", "t2373")
T = {60: (0.1, 0.5, 1.0)}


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
