"""The look-ups that `seriatim init` drafts give the right values once they are accepted."""

import re
import tomllib
from pathlib import Path

import pytest

import seriatim
from onboarding.drafts import confirmed, draft, options
from seriatim import SeriatimError
from seriatim.settings.loading import load_settings
from support import CLOSE, DATA, book, command, command_json, saved, workbook, write

POLICY = {"product": "endowment", "term": 20, "issue_date": "2020-03-04", "gross_premium": 40}
BASIS = 'table = "cso1980"\ninterest = 0.045\nvaluation_date = 2026-12-31\n'
CURVE = '\n[best_estimate]\ncurve = "5%"\n'


def looked_up(run, policy="P1"):
    found = seriatim.explain(run, policy)
    taken = (*found["lookups"], *found["best_estimate"]["assumptions"])
    return {each["setting"]: each["value"] for each in taken if ", row" in each["from"]}


def valued(text, portfolio=None):
    settings = write("s.toml", BASIS + confirmed(text) + CURVE)
    return seriatim.value(book(POLICY) if portfolio is None else portfolio, config=settings)


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("name", "text", "right"),
    [
        (
            "lapses",
            "Product,Policy year,Rate\nterm,1,20%\nendowment,1,10%\nendowment,3+,5%",
            {"lapse": (0.1, 0.1, 0.05)},
        ),
        (
            "t",
            "Commission (% of premium)\n\nTerm from,Term to,Y1,Y2+\n1,19,20,2\n20,99,40,5",
            {"commission": (0.4, 0.05)},
        ),
        (
            "t",
            "Issued from,Issued to,Interest,Inflation\n1990,2019,0.06,1%\n2020,2099,0.05,2%",
            {"interest": 0.05, "inflation": 0.02},
        ),
        (
            "t",
            "Issued from,Issued to,Interest %\n2000-01-01,2020-03-04,6\n2020-03-05,,5",
            {"interest": 0.06},
        ),
        (
            "t",
            "Cash values per 1000\nSex,Age,1,2,3\nF,35,1,2,3\nM,35,0,50,120",
            {"cash_values": (0, 0.05, 0.12)},
        ),
        (
            "t",
            "Cash values (% of premiums paid)\nProduct,1,2\nendowment,50,90",
            {"return_on_surrender": (0.5, 0.9)},
        ),
        (
            "t",
            "Product,Policy year,Return on surrender\nendowment,1,0%\nendowment,3,50%",
            {"return_on_surrender": (0, 0, 0.5)},
        ),
        (
            "t",
            "Surrender values per 1000 of bonus\nProduct,1,2\nendowment,400,450",
            {"bonus_cash_values": (0.4, 0.45)},
        ),
        (
            "bonus_cash_values",
            "Product,1,2\nendowment,40%,45%",
            {"bonus_cash_values": (0.4, 0.45)},
        ),
        (
            "t",
            "Expenses\nProduct,Acquisition per policy,% of premium\nendowment,30,2%",
            {"expense_acquisition": 30, "expense_premium": 0.02},
        ),
    ],
)
def test_a_table_whose_headers_settle_everything(kind, name, text, right):
    path = saved(kind, text, name) if kind == "csv" else workbook("a.xlsx", {name: text})
    drafted = draft("--lookup", path)
    assert not load_settings({}, Path("draft.toml")).lookups
    assert looked_up(valued(drafted)) == right


@pytest.mark.parametrize(
    "text",
    [
        "Product,Lapse\nendowment,0.5",
        "Product,Lapse %\nendowment,0.5",
        "Cash values at 4.5%\nProduct,1,2\nendowment,5,12",
        "Cash values (% of the single premium)\nProduct,1,2\nendowment,50,90",
        "Cash values including bonus\nProduct,1,2\nendowment,50%,90%",
        "Cash values net of bonus\nProduct,1,2\nendowment,50%,90%",
        "Bonus rates\nProduct,1,2\nendowment,2%,3%",
        "Monthly lapses\nProduct,1,2\nendowment,2%,1%",
        "Lapses\nProduct,1,2,5\nendowment,9%,8%,7%",
        "Lapses\nProduct,0,1,2\nendowment,9%,8%,7%",
        "Lapses\nProduct,1,2,Ultimate\nendowment,9%,8%,7%",
        "Duration,Lapse\n0,9%\n1,8%",
        "Age,Lapse\n35,9%\n36,8%",
        "Year,Interest\n2020,4%\n2021,5%",
        "Product,First year commission\nendowment,40%",
        "Product,Loan interest\nendowment,8%",
        "Expenses in thousands\nProduct,Maintenance per policy\nendowment,2",
        "Product,1,2\nendowment,9%,8%",
    ],
)
def test_a_doubt_stops_the_run_until_it_is_settled(text):
    with pytest.raises(SeriatimError, match="CHOOSE"):
        valued(draft("--lookup", write("t.csv", text)))


def test_a_companys_workbook_and_cash_values():
    extract, sheets = CLOSE / "extract-2026.csv", CLOSE / "assumptions.xlsx"
    heading = "KD_PRODUK;MASA_ASS;MASA_BAYAR;USIA_MASUK;1;2\n"
    write("cash-values.csv", heading + "DWG01;15;5;30;0,00;127,28\nDWG01;15;5;31;0,00;1,5")
    text = draft(extract, "--lookup", sheets, "--lookup", "cash-values.csv")
    assert re.search(
        r'No look-up was seen in "Mortalita", "Anuitas", "Morbiditas" and "Reas"', text
    )
    assert options(text)[-1] == 'where = { plan = ["DWG01"] }'
    settings = tomllib.loads(confirmed(text))
    _, zillmer, _, cash_values = settings["lookup"]
    assert zillmer.pop("unit") == cash_values["unit"] == "CHOOSE"
    cash_values["unit"] = "per_thousand"
    settings["best_estimate"]["curve"] = "6%"
    settings["codes"]["premium_frequency"] = {"1": "T"}
    settings |= {"plans": {"DWG01": {"product": "endowment"}}, "exchange": {"IDR": 1, "USD": 17000}}
    run = seriatim.value(
        extract, table="tmpi_2023", valuation_date="2026-12-31", paths="none", **settings
    )
    found = looked_up(run, "2404000003/00")
    assert found.pop("bonus_cash_values")[:2] == (0.4141, 0.441)
    assert found == {
        "interest": 0.045,
        "zillmer_rate": 0.03,
        "cash_values": (0, 0.12728),
        "lapse": (0.18, 0.12, 0.08, 0.06, 0.05, 0.04, 0.04, 0.03, 0.03, 0.03, 0.02),
        "commission": (0.2, 0.1, 0.05, 0.025, 0.025, 0),
        "expense_acquisition": 750_000,
        "expense_policy": 200_000,
        "expense_premium": 0.02,
        "inflation": 0.035,
    }


def test_the_draft_for_a_small_book_gives_the_figures_of_its_own_settings():
    folder = DATA / "own_tables"
    tables = ("interest", "cash-values", "lapses", "commission", "expenses")
    text = draft(folder / "extract.csv", *(f"--lookup={folder / name}.csv" for name in tables))
    ours, theirs = tomllib.loads(confirmed(text)), tomllib.loads((folder / "2026.toml").read_text())
    wheres = [tomllib.loads(line) for line in options(text) if line.startswith("where")]
    ours["lookup"][1] |= wheres[0]
    ours["best_estimate"]["lookup"][1] |= wheres[1]
    ours["best_estimate"] = theirs["best_estimate"] | ours["best_estimate"]
    ours["formulas"]["status"] = theirs["formulas"]["status"]
    ours |= {name: theirs[name] for name in ("valuation_date", "table", "plans")}
    run = seriatim.value(folder / "extract.csv", **ours)
    right = seriatim.value(folder / "extract.csv", config=folder / "2026.toml")
    assert run.rejects.is_empty()
    assert run.summary["totals"] == right.summary["totals"]


def test_which_sheets_are_drafted():
    rates = "Product,Interest\nendowment,4%"
    sheets = {"Cover": "Our basis", "Empty": "", "Old": rates, "New": rates}
    sheets |= {"Policies": "Policy No,Interest\nA,4%", "Deaths": "Age,Male,Female\n0,0.1,0.1"}
    workbook("a.xlsx", sheets, hidden=["Old"])

    def drafted(out, *arguments):
        found = command_json("init", "--lookup", *arguments, "--out", out)
        return [lookup["sheet"] for lookup in found["lookups"]]

    assert drafted("1.toml", "a.xlsx") == ["New"]
    assert drafted("2.toml", "a.xlsx#Old", "--lookup", "a.xlsx#Deaths") == ["Old", "Deaths"]
    assert drafted("3.toml", "a.xlsx", "--sheet", "Old") == ["Old"]


def test_a_tables_path_is_relative_to_the_draft():
    write("tables/rates.csv", "Product,Interest\nendowment,4%")
    command("init", "--lookup", "tables/rates.csv", "--out", "close/s.toml")
    settings = write("close/s.toml", confirmed(Path("close/s.toml").read_text()))
    run = seriatim.value(book(POLICY), table="cso1980", config=settings)
    assert run.policies["interest"].to_list() == [0.04]


def test_a_tables_text_cannot_become_a_setting():
    odd = '"x""\ninterest = 0.9\n\x1b[2J"'
    text = draft("--lookup", write("t.csv", f"Product,{odd}\n{odd},{odd}"))
    assert tomllib.loads(text) == {} and "\x1b" not in text
    assert list(tomllib.loads(confirmed(text))) == ["CHOOSE"]


def test_it_needs_something_to_draft():
    assert "--lookup" in command("init", "--out", "s.toml", status=2).stderr
    for table in ("absent.csv", "absent.xlsx", write("t.csv", "Product,Interest")):
        assert str(table) in command("init", "--lookup", table, "--out", "s.toml", status=1).stderr
    assert not Path("s.toml").exists()
