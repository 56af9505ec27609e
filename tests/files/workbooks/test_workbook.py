"""Workbooks of each kind, and the cells that must never pass for values or blanks."""

import struct
from datetime import date
from pathlib import Path
from zipfile import ZipFile

import pytest
import xlsxwriter
import xlwt

from seriatim import SeriatimError
from support import FAULTS, book, first, reasons, saved, the_warning, value

HEADER = [*book().columns, "rating"]
RATING = HEADER.index("rating")


def policy(number):
    return [f"P{number}", *book().row(0)[1:]]


def xlsx(fill, rows=3, header=HEADER):
    """Policies from the second row, to which `fill` adds the last column."""
    with xlsxwriter.Workbook("p.xlsx") as file:
        sheet = file.add_worksheet()
        sheet.write_row(0, 0, header)
        for row in range(1, rows + 1):
            sheet.write_row(row, 0, policy(row))
        fill(file, sheet)
    return "p.xlsx"


def rewritten(path, *changes):
    with ZipFile(path) as old, ZipFile("q.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name)
            for before, after in changes:
                content = content.replace(before.encode(), after.encode())
            new.writestr(name, content)
    return "q.xlsx"


def ratings(run):
    return dict(run.policies.select("policy_id", "rating").rows())


def formulas(_, sheet):
    sheet.write_formula(1, RATING, "=1+1")
    sheet.write_formula(2, RATING, "=1+1", value=2)
    sheet.write_formula(3, RATING, "=1/0", value="#DIV/0!")


def test_a_formula_that_was_never_calculated_is_a_bad_cell():
    run = value(xlsx(formulas))
    assert ratings(run) == {"P2": 2}
    assert reasons(run) == [("P1", "invalid_value", "rating"), ("P3", "invalid_value", "rating")]
    assert "recalculate" in run.rejects["message"][0]


def test_a_zero_that_was_calculated_is_a_number():
    path = xlsx(
        lambda _, sheet: sheet.write_formula(1, RATING, "=1-1"), 1, [*HEADER[:-1], "cash_value"]
    )
    assert reasons(value(path)) == [("P1", "invalid_value", "cash_value")]
    assert first(value(rewritten(path, (' fullCalcOnLoad="1"', ""))))["cash_value"] == 0


def test_an_error_is_no_id_and_matches_no_rule():
    def fill(_, sheet):
        sheet.write_formula(1, 0, "=NA()", value="#N/A")
        sheet.write_formula(2, RATING, "=NA()", value="#N/A")

    rule = {"where": {"state": "NY"}, "interest": 0.03}
    run = value(xlsx(fill, header=[*HEADER[:-1], "state"]), basis=[rule])
    assert [column for *_, column in reasons(run)] == ["policy_id", "state"]


def test_a_merged_cell_serves_each_of_its_rows():
    path = xlsx(
        lambda file, sheet: sheet.merge_range(1, RATING, 3, RATING, 2, file.add_format()), 4
    )
    assert ratings(value(path)) == {"P1": 2, "P2": 2, "P3": 2, "P4": 1}


@pytest.mark.parametrize("number_format", [*range(27, 37), *range(50, 59)])
def test_east_asian_date_formats(number_format):
    def fill(file, sheet):
        sheet.write(1, RATING, 43894, file.add_format({"num_format": number_format}))

    path = xlsx(fill, 1, [*HEADER[:-1], "issue_date"])
    assert first(value(path))["issue_date"] == date(2020, 3, 4)


def test_strict_open_xml():
    path = rewritten(
        xlsx(lambda _, sheet: sheet.write(1, RATING, 7777), 1, [*HEADER[:-1], "issue_date"]),
        (
            "schemas.openxmlformats.org/spreadsheetml/2006/main",
            "purl.oclc.org/ooxml/spreadsheetml/main",
        ),
        (
            "schemas.openxmlformats.org/officeDocument/2006/relationships",
            "purl.oclc.org/ooxml/officeDocument/relationships",
        ),
        ("><v>7777</v>", ' t="d"><v>2020-03-04</v>'),
    )
    assert first(value(path))["issue_date"] == date(2020, 3, 4)


def test_escaped_characters_are_decoded():
    path = rewritten(xlsx(lambda *_: None, 1), (">male<", ">male_x000D_<"), (">P1<", ">P_x000D_1<"))
    assert first(value(path))["policy_id"] == "P\r1"


def test_a_stray_cell_cannot_exhaust_memory():
    with pytest.raises(SeriatimError, match=r"p\.xlsx is not a readable.*cells"):
        value(xlsx(lambda _, sheet: sheet.write(1_000_000, 16_000, "x")))


def test_an_array_formula_or_a_header_that_was_never_calculated():
    with pytest.raises(SeriatimError, match="array formula"):
        value(xlsx(lambda _, sheet: sheet.write_array_formula(1, RATING, 3, RATING, "{=C2:C4}")))
    run = value(xlsx(lambda _, sheet: sheet.write_formula(0, RATING, '="rating"')))
    assert "header is #FORMULA" in run.summary["warnings"][0]


@pytest.mark.parametrize(
    "cell", ["><f>1</f><v>0.0</v></c>", ' t="str"><f>1</f></c>', ' t="b"><f>1</f></c>', ' t="e"/>']
)
def test_other_ways_of_saving_no_value(cell):
    path = xlsx(lambda _, sheet: sheet.write(1, RATING, 7777), 1)
    assert reasons(value(rewritten(path, ("><v>7777</v></c>", cell)))) == [
        ("P1", "invalid_value", "rating")
    ]


def test_a_long_number_keeps_its_digits_and_a_lookup_sheet_is_no_rival():
    def fill(file, sheet):
        sheet.write(1, 0, 7777)
        file.add_worksheet().write_row(0, 0, ["plan", "product"])

    path = rewritten(xlsx(fill, 1), (">7777<", ">20200101000000002<"))
    assert first(value(path))["policy_id"] == "20200101000000002"


def xls(cells, hidden=False):
    file = xlwt.Workbook()
    sheet = file.add_sheet("Book")
    for row, values in enumerate([HEADER, *map(policy, range(1, len(cells) + 1))], 2):
        for column, cell in enumerate(values, 1):
            sheet.write(row, column, cell)
    for row, cell in enumerate(cells, 3):
        if cell == "#N/A":
            sheet.row(row).set_cell_error(RATING + 1, "#N/A!")
        elif cell == "50%":
            sheet.write(row, RATING + 1, 0.5, xlwt.easyxf(num_format_str="0%"))
        else:
            sheet.write(row, RATING + 1, xlwt.Formula("1+1") if cell == "=" else cell)
    sheet.row(3).hidden = hidden
    file.save("p.xls")
    return "p.xls"


def ods(cells, extra="", hidden=False):
    def cell(given):
        if given == "#N/A":
            error = 'office:value-type="string" office:string-value="" calcext:value-type="error"'
            return f"<table:table-cell {error}><text:p>#N/A</text:p></table:table-cell>"
        if given == "Err:502":
            empty = 'table:formula="of:=SQRT(-1)" office:value-type="string" office:string-value=""'
            return f"<table:table-cell {empty}><text:p>{given}</text:p></table:table-cell>"
        if given == "50%":
            half = 'office:value-type="percentage" office:value="0.5"'
            return f"<table:table-cell {half}><text:p>{given}</text:p></table:table-cell>"
        if given in ("=", None):
            return "<table:table-cell" + ' table:formula="of:=1+1"' * bool(given) + "/>"
        if isinstance(given, str):
            kind = 'office:value-type="string"'
            return f"<table:table-cell {kind}><text:p>{given}</text:p></table:table-cell>"
        return f'<table:table-cell{extra} office:value-type="float" office:value="{given}"/>'

    rows = [HEADER, *([*policy(at), given] for at, given in enumerate(cells, 1))]
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    if hidden:
        body = '<table:table-row table:visibility="collapse">'.join(
            body.rsplit("<table:table-row>", 1)
        )
    with ZipFile("p.ods", "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        file.writestr(
            "content.xml",
            f'<office:document-content><table:table table:name="Book">{body}</table:table>'
            "</office:document-content>",
        )
    return "p.ods"


def xlsb(cells, merged=False, hidden=False):
    """The few records of [MS-XLSB] that a reader needs."""

    def record(kind, data=b""):
        return (
            (bytes([kind]) if kind < 128 else bytes([kind % 128 + 128, kind // 128]))
            + bytes([len(data)])
            + data
        )

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def cell(column, given):
        place = struct.pack("<II", column, 0)
        if given == "#N/A":
            return record(3, place + b"\x2a")
        if given == "50%":
            return record(5, struct.pack("<IId", column, 1, 0.5))
        if given is None:
            return record(1, place)
        return (
            record(6, place + text(given))
            if isinstance(given, str)
            else record(5, place + struct.pack("<d", given))
        )

    rows = [HEADER, *([*policy(at), given] for at, given in enumerate(cells, 1))]
    sheet = record(129) + record(148, struct.pack("<4I", 0, len(cells), 0, RATING)) + record(145)
    for at, row in enumerate(rows):
        sheet += record(0, struct.pack("<I7xB5x", at, 0x10 * (hidden and at == 1))) + b"".join(
            map(cell, range(99), row)
        )
    merges = (
        record(177, struct.pack("<I", 1))
        + record(176, struct.pack("<4I", 1, 2, RATING, RATING))
        + record(178)
    )
    sheets = (
        record(143)
        + record(156, struct.pack("<II", 0, 1) + text("rId1") + text("Book"))
        + record(144)
    )
    link = (
        '<Relationships><Relationship Id="rId1" Type="http://schemas.openxmlformats.org/'
        'officeDocument/2006/relationships/{}" Target="{}"/></Relationships>'
    )
    styles = (record(47, struct.pack("<HH12x", 0, number_format)) for number_format in (0, 9))
    with ZipFile("p.xlsb", "w") as file:
        file.writestr(
            "xl/styles.bin", record(617, struct.pack("<I", 2)) + b"".join(styles) + record(618)
        )
        file.writestr("_rels/.rels", link.format("officeDocument", "xl/workbook.bin"))
        file.writestr("xl/workbook.bin", record(131) + sheets + record(132))
        file.writestr(
            "xl/_rels/workbook.bin.rels", link.format("worksheet", "worksheets/sheet1.bin")
        )
        file.writestr(
            "xl/worksheets/sheet1.bin", sheet + record(146) + merges * merged + record(130)
        )
    return "p.xlsb"


@pytest.mark.parametrize(
    ("make", "bad"), [(xls, ["#N/A", "="]), (ods, ["#N/A", "=", "Err:502"]), (xlsb, ["#N/A"])]
)
def test_other_kinds_of_workbook(make, bad):
    run = value(make([1.125, None, *bad]))
    assert ratings(run) == {"P1": 1.125, "P2": 1}
    assert [fault for _, *fault in reasons(run)] == [["invalid_value", "rating"]] * len(bad)


@pytest.mark.parametrize("make", [xls, ods, xlsb])
def test_percent_cells_and_hidden_rows_in_other_kinds_of_workbook(make):
    run = value(make(["50%", 25], hidden=True), units={"rating": "extra_percent"})
    assert ratings(run) == {"P1": 1.5, "P2": 1.25}
    assert "1 hidden row" in the_warning(run, "hidden")


def test_a_percent_cell_is_not_divided_twice():
    mapped = {"columns": {"ceded_share": "Retention %"}}
    for unit in ("retained_percent", "retained_share"):
        run = value(FAULTS / "percent-cells.xlsx", **mapped, units={"ceded_share": unit})
        assert first(run)["ceded_share"] == pytest.approx(0.4)
    assert ratings(value(saved("xlsx", book(rating="+50%").write_csv()))) == {"P1": 1.5}


def test_percent_cells_in_a_plan_table():
    plans = saved("xlsx", "plan,product,term,death\nA,term,10,50%", "plans")
    run = value(book(plan="A").drop("product"), plan_table=plans)
    assert first(run)["net_premium"] == pytest.approx(
        first(value(book(product="term", term=10)))["net_premium"] / 2
    )


def test_a_formula_that_failed_in_a_binary_workbook():
    run = value(FAULTS / "formula-error.xlsb")
    assert reasons(run) == [("P2", "invalid_value", "premium_term")]


def test_merged_rows_that_cannot_be_followed_are_refused():
    for path in (ods([2, None], ' table:number-rows-spanned="2"'), xlsb([2, None], merged=True)):
        with pytest.raises(SeriatimError, match=r"merged over several rows.*\.xlsx"):
            value(path)


def test_text_that_is_named_like_a_workbook():
    Path("p.xls").write_text(book().write_csv(separator="\t"))
    assert value("p.xls").policies.height == 1
