"""Which sheet of a workbook is read, and what the run says of it."""

import pytest
from openpyxl import load_workbook
from pytest import approx

from seriatim import SeriatimError
from seriatim.best_estimate.curve_files import read_curve
from seriatim.settings.loading import load_settings
from support import (
    FAULTS,
    FLAGS,
    TABLE_T,
    book,
    command,
    first,
    the_warning,
    value,
    workbook,
    write,
)

HIDDEN = FAULTS / "hidden-sheet.xlsx"


def sheets_read(run):
    return [each["sheet"] for each in run.summary["sheets_read"]]


def test_a_hidden_sheet_is_read_only_by_name():
    visible = value(HIDDEN, columns={"policy_id": "Policy No"})
    assert (first(visible)["sum_assured"], sheets_read(visible)) == (100_000, ["Policies"])
    with pytest.raises(SeriatimError, match=r"no column for policy_id.*'Policy No'"):
        value(HIDDEN)
    assert first(value(HIDDEN, sheet="Last year"))["sum_assured"] == 5
    done = command("value", HIDDEN, *FLAGS, "--sheet", "Last year", "--out", "run")
    assert "Reading sheet 'Last year'" in done.stderr


def test_a_hidden_curve_does_not_stand_in_for_one_with_other_headers():
    path = str(FAULTS / "curve-hidden-sheet.xlsx")
    for settings in ({}, {"sheet": "Dec 2026"}):
        with pytest.raises(SeriatimError, match=r"Dec 2026.*A 'Term \(years\)', B 'Spot rate'"):
            read_curve(path, load_settings(settings))
    named = {"c": {"file": path, "term": "Term (years)", "spot": "Spot rate"}}
    assert read_curve("c", load_settings({"curves": named})).log_discounts[0] == approx(-0.0582689)


def test_a_hidden_table_or_plan_table_is_passed_over():
    tables = {"Old": "age,qx\n60,0.5\n61,1", "New": TABLE_T}
    plans = {"Old": "plan,product,term\nA,term,1", "New": "plan,product\nA,whole_life"}
    run = value(
        book(issue_age=60, plan="A").drop("product"),
        table=workbook("t.xlsx", tables, ["Old"]),
        plan_table=workbook("plans.xlsx", plans, ["Old"]),
        interest=0,
    )
    assert first(run)["net_premium"] == approx(1000 / 2.35)
    assert sheets_read(run) == ["New", "New"]


def test_each_file_can_name_its_own_sheet():
    sheets = {
        "Old book": book(issue_age=61).write_csv(),
        "Book": book(issue_age=60, plan="A").drop("product").write_csv(),
        "Old rates": "age,qx\n60,0.5\n61,1",
        "Rates": TABLE_T,
        "Old plans": "plan,product,term\nA,term,1",
        "Plans": "plan,product\nA,whole_life",
    }
    workbook("all.xlsx", sheets)
    settings = 'interest = 0\ntable = "all.xlsx#Rates"\nplan_table = "all.xlsx#Plans"'
    run = value("all.xlsx#Book", config=write("s.toml", settings), out="run")
    assert first(run)["net_premium"] == approx(1000 / 2.35)
    assert sorted(sheets_read(run)) == ["Book", "Plans", "Rates"]
    command("verify", "run")
    with pytest.raises(SeriatimError, match=r"no sheet 'Boko'.*'Book'"):
        value("all.xlsx#Boko", config="s.toml")


def test_a_sheet_that_serves_no_file_is_an_error():
    with pytest.raises(SeriatimError, match=r"`sheet` is 'Book'.*None is a workbook"):
        value(write("p.csv", book().write_csv()), sheet="Book")
    table = workbook("t.xlsx", {"Rates": TABLE_T})
    with pytest.raises(SeriatimError, match=r"'Rate'.*\['Rates'\]"):
        value(book(issue_age=60), table=table, sheet="Rate")
    with pytest.raises(SeriatimError, match=r"'Rate'.*\['Rates'\]"):
        value(book(issue_age=60), table="t", mortality={"t": {"table": table, "sheet": "Rate"}})


def test_hidden_rows_are_read_and_counted():
    file = load_workbook(workbook("p.xlsx", {"Book": book({}, {}, {}).write_csv()}))
    for row in (3, 9):  # the second is empty
        file["Book"].row_dimensions[row].hidden = True
    file.save("p.xlsx")
    run = value("p.xlsx")
    assert run.policies.height == 3
    assert "1 hidden row, which is read" in the_warning(run, "hidden")
