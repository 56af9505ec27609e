"""An administration system's file: its codes, its odd rows, and what a run says about it."""

import csv
import json
from datetime import date, datetime
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import seriatim
from seriatim import verify
from support import (
    DATA,
    FLAGS,
    ROOT,
    assert_same,
    book,
    command,
    reasons,
    value,
    warnings_with,
    write,
    write_report,
)

SAMPLES = ROOT / "sample_portfolios"
HEADER = "policy_id,product,issue_age,sex,sum_assured,term\n"
TWO_ROWS = HEADER + "A,whole_life,40,M,100000,\nB,term,40,F,100000,10\n"


def sample(name, folder=SAMPLES, **settings):
    return seriatim.value(folder / f"{name}.csv", config=folder / f"{name}.toml", **settings)


def records(name, skip, delimiter, folder=SAMPLES):
    lines = (folder / f"{name}.csv").read_text("utf-8-sig").splitlines()[skip:-1]
    return list(csv.DictReader(lines, delimiter=delimiter))


def assert_same_reserves(run, clean):
    assert run.rejects.height == clean.rejects.height == clean.skipped.height == 0
    amounts = ("policy_id", "net_premium", "^reserve_.*$")
    assert_frame_equal(run.policies.select(amounts), clean.policies.select(amounts), rel_tol=1e-12)
    assert_frame_equal(run.paths, clean.paths, rel_tol=1e-12)


def clean_us_policy(row):
    code, age = row["PLAN_CD"], int(row["ISS_AGE"])
    issued = datetime.strptime(row["ISSUE_DT"], "%m/%d/%Y").date()

    def years(text):
        return None if text == "LIFE" else 65 - age if text == "A65" else int(text)

    product = {"T": "term", "M": "term", "E": "endowment"}.get(code[0], "whole_life")
    policy = {
        "policy_id": f"{row['POL_NO']}/{row['COV_SEQ']}",
        "plan": code if code in ("GDFE", "MDT30", "SPIA") else None,
        "product": "annuity" if code == "SPIA" else product,
        "policy_status": {"PU": "paid_up", "RPU": "paid_up", "ETI": "extended_term"}.get(
            row["STATUS"], "paying"
        ),
        "issue_date": issued,
        "issue_age": age,
        "sex": row["SEX_CD"],
        "rating": {"": 1.0, "B": 1.5, "D": 2.0}[row["TBL_RTG"]],
        "sum_assured": float(row["FACE_AMT"].replace(",", "")),
        "term": years(row["BEN_PER"]),
        "premium_term": years(row["PREM_PER"]),
        "premium_frequency": int(row["BILL_MODE"]),
        "gross_premium": float(row["MODAL_PREM"]) * int(row["BILL_MODE"]) or None,
        "cash_value": float(row["CSV_AMT"]),
        "flat_extra": float(row["FLAT_EXTRA"]),
        "ceded_share": int(row["CEDED_PCT"][:-1]) / 100,
        "table": "iar2012" if code == "SPIA" else "cso1980" if issued.year < 2009 else "cso2017",
        "interest": 0.04 if code == "SPIA" else 0.045 if issued.year < 2009 else 0.035,
    }
    if code == "SWL":
        policy |= {"status": "last_survivor", "issue_age_2": int(row["ISS_AGE2"]), "sex_2": "F"}
    if row["ETI_EXPIRY"]:
        policy["expiry_date"] = datetime.strptime(row["ETI_EXPIRY"], "%m/%d/%Y").date()
    return policy


@pytest.mark.parametrize("year", [2025, 2026])
def test_the_us_extract_equals_the_same_policies_written_cleanly(year):
    rows, run = records(f"us-{year}", 1, ","), sample(f"us-{year}")
    live = [row for row in rows if row["STATUS"] in ("IF", "PU", "RPU", "WP", "ETI")]
    policies = [clean_us_policy(row) for row in live if row["PLAN_CD"] != "UL01"]
    clean = seriatim.value(
        pl.DataFrame(policies, infer_schema_length=None),
        valuation_date=date(year, 12, 31),
        timing="mean",
        columns={"flat_extra": "flat_extra", "ceded_share": "ceded_share"},
        plans={
            "GDFE": {"death": [0.3, 0.7, 1]},
            "MDT30": {"death": "loan", "loan_rate": 0.06},
            "SPIA": {"income_frequency": 12, "income_timing": "arrears"},
        },
    )
    assert_same_reserves(run, clean)
    assert run.skipped.height == len(rows) + 1 - len(policies)
    assert run.summary["warnings"] == warnings_with(run, "past the age")


def test_the_indonesian_extract_equals_the_same_policies_written_cleanly():
    months = ("Jan", "Feb", "Mar", "Apr", "Mei", "Jun", "Jul", "Agu", "Sep", "Okt", "Nov", "Des")
    modes = {"Sekaligus": 1, "Tahunan": 1, "Semesteran": 2, "Triwulanan": 4, "Bulanan": 12}
    products = {"Seumur Hidup": "whole_life", "Dwiguna": "endowment", "Beasiswa": "endowment"}

    def clean_policy(row):
        day, month, year = row["Tanggal Mulai"].split("-")
        tenor, term, loan = row["Tenor (bulan)"], row["Masa Asuransi"], row["Bunga Kredit"]
        return {
            "policy_id": row["No. Polis"],
            "plan": {"AJK Menurun": "loan", "Beasiswa": "school"}.get(row["Produk"]),
            "product": products.get(row["Produk"], "term"),
            "policy_status": "paying" if row["Status Polis"] == "Aktif" else "paid_up",
            "sex": {"L": "male", "P": "female"}[row["Jenis Kelamin"]],
            "birth_date": datetime.strptime(row["Tanggal Lahir"], "%d/%m/%Y").date(),
            "issue_date": date(int(year), months.index(month) + 1, int(day)),
            "sum_assured": int(row["Uang Pertanggungan"][3:].replace(".", "")),
            "gross_premium": int(row["Premi Tahunan"][3:].replace(".", "")),
            "term": int(term) if term and not tenor else None,
            "term_months": int(tenor) if tenor else None,
            "premium_term": int(row["Masa Bayar Premi"]),
            "premium_frequency": modes[row["Cara Bayar"]],
            "loan_rate": float(loan[:-1].replace(",", ".")) / 100 if loan else None,
        }

    folder = DATA / "indonesia"
    rows, run = records("indonesia-2026", 2, ";", folder), sample("indonesia-2026", folder)
    policies = [clean_policy(r) for r in rows if r["Status Polis"] in ("Aktif", "Bebas Premi")]
    clean = seriatim.value(
        pl.DataFrame(policies, infer_schema_length=None),
        valuation_date="2026-12-31",
        table="tmpi_2023",
        interest=0.0575,
        plans={"loan": {"death": "loan"}, "school": {"stages": {6: 0.1, 12: 0.2}, "maturity": 0.7}},
    )
    assert_same_reserves(run, clean)
    assert run.skipped.height == len(rows) + 1 - len(policies)
    (warning,) = run.summary["warnings"]
    assert warning.startswith("150 loans have decreasing cover for 36 months or less")


def test_an_extract_is_the_same_in_any_batches_and_is_audited_and_reported():
    sample("us-2025", out="old", paths="none")
    run = sample("us-2026", out="run", batch_size=97, paths="factors")
    assert_same(run, whole := sample("us-2026"), ignore=["shape"])
    assert run.summary["warnings"] == whole.summary["warnings"]
    assert verify(Path("run")).problems == []
    exhibits = write_report(Path("run"), Path("report"), Path("old")).exhibits
    assert abs(exhibits["movement"].rows.filter(line="Unexplained")["amount"][0]) < 1e-6
    assert exhibits["controls"].rows["count"].sum() == 1304
    read_as = dict(exhibits["columns"].rows.select("header", "read_as").rows())
    assert (read_as["COV_SEQ"], read_as["INTEREST"]) == ("policy_id", "(ignored)")
    assert exhibits["table_ages"].rows.row(0) == ("cso1980", "0 to 99", "male and female")


CELLS = {
    "plan": ["WL", "WL", "WL", "UL", "?", ""],
    "policy_status": ["active", "active", "paid up", "lapsed", "died", "extended term", "?", ""],
    "issue_age": ["40", "40", "55", "150", "x", ""],
    "sum_assured": ["1000", "1000", "5000", "-1", "1,2,3"],
}


@given(
    st.lists(
        st.tuples(
            st.sampled_from([*"ABCDEFGHIJKLMNOP", "", "TOTAL"]),
            *map(st.sampled_from, CELLS.values()),
        ),
        max_size=12,
    ),
    st.integers(1, 12),
)
def test_every_row_read_is_valued_rejected_or_skipped(rows, batch_size):
    path = write("in.csv", "\n".join(map(",".join, [("policy_id", *CELLS), *rows])))
    run = value(
        path,
        plans={"WL": {"product": "whole_life"}, "UL": {"excluded": "Elsewhere"}},
        columns={"policy_status": "policy_status"},
        defaults={"sex": "male"},
        decimal="point",
        batch_size=batch_size,
    )
    parts = {"valued": run.policies, "rejected": run.rejects, "skipped": run.skipped}
    assert run.summary["counts"] == {"read": len(rows)} | {n: p.height for n, p in parts.items()}
    accounted = sorted(row for part in parts.values() for row in part["source_row"])
    assert accounted == list(range(2, len(rows) + 2))


def test_a_skipped_row_needs_no_valid_terms():
    rows = book({}, {"issue_age": None, "policy_status": "lapsed"}, {"sex": "?", "plan": "UL"})
    run = value(rows, plans={"UL": {"excluded": "Valued elsewhere"}})
    assert run.skipped.select("policy_id", "reason", "note", "sum_assured").rows() == [
        ("P2", "lapsed", None, 1000),
        ("P3", "excluded", "Valued elsewhere", 1000),
    ]


@pytest.mark.parametrize(
    ("last", "warning"),
    [
        ("TOTAL,,,,200000,", None),
        ("Grand total 2,,,,200000", None),
        ("TOTAL,,,,300000,", "gives 300,000.00 for column 'sum_assured', and the other rows come"),
        ("TRL,2", None),
        (",term Total,,,100000,\nGrand Total,,,,200000,", None),
        ("Total: 3,,,,200000,", "gives 3.00 for the count of rows"),
    ],
)
def test_a_total_row_is_skipped_and_checked(last, warning):
    run = value(write("in.csv", TWO_ROWS + last))
    assert (run.rejects.height, run.summary["skipped_by_reason"]) == (
        0,
        {"total_row": len(last.splitlines())},
    )
    assert len(run.summary["warnings"]) == len(warnings_with(run, str(warning))) == bool(warning)


def test_a_policy_whose_id_or_product_starts_with_total_is_not_a_total_row():
    rows = "TOTAL-1,term,40,M,1000,10\nTOTAL-2,term,40,M,1000,\nC,Total Care,40,M,1000,"
    run = value(write("in.csv", HEADER + rows))
    assert (run.policies.height, run.rejects.height, run.skipped.height) == (1, 2, 0)


def test_an_unknown_status_is_rejected_if_mapped_and_otherwise_listed():
    rows = book({"policy_status": "LP"}, {"policy_status": "LP"}, {"policy_status": "active"})
    assert warnings_with(value(rows), "taken as paying: 'LP' (2)")
    mapped = value(rows, columns={"policy_status": "policy_status"})
    assert reasons(mapped) == [(p, "invalid_value", "policy_status") for p in ("P1", "P2")]
    assert value(rows, codes={"policy_status": {"lapsed": "lp"}}).skipped.height == 2


def test_a_status_column_that_holds_policy_statuses_stops_the_run():
    rows = book({"Status": "Active"}, {"Status": "Lapsed"})
    with pytest.raises(seriatim.SeriatimError, match='policy_status = "Status"'):
        value(rows)
    assert value(rows, columns={"policy_status": "Status"}).skipped.height == 1


def test_an_id_may_be_joined_from_several_headers():
    rows = book({"a": 7, "b": "01"}, {"a": 7, "b": "02"}, {"a": None, "b": None}).drop("policy_id")
    run = value(rows, columns={"policy_id": ["a", "b"]})
    assert run.policies["policy_id"].to_list() == ["7/01", "7/02"]
    assert reasons(run) == [(None, "missing_value", "policy_id")]


@pytest.mark.parametrize(
    ("column", "cell", "expected"),
    [
        ("rating", "+50%", {"rating": 1.5}),
        ("rating", "-25%", {"rating": 0.75}),
        ("rating", "B", {"rating": 1.5}),
        ("rating", "+1.5", None),
        ("premium_frequency", "01", {"premium_frequency": 1, "premium_term": 65}),
        ("premium_frequency", "Q", {"premium_frequency": 4}),
        ("premium_frequency", "single", {"premium_frequency": 1, "premium_term": 1}),
        ("premium_frequency", "Sekaligus", {"premium_frequency": 1, "premium_term": 1}),
        ("premium_frequency", "S", None),
        ("premium_term", "A65", {"premium_term": 30}),
        ("premium_term", "LIFE", {"premium_term": 65}),
        ("premium_term", 0, {"premium_term": 65}),
    ],
)
def test_codes_and_spellings_of_numbers(column, cell, expected):
    codes = {"rating": {"1.5": ["B"]}, "premium_term": {"to 65": "A65", "blank": 0}}
    run = value(book({column: cell}), codes=codes)
    assert run.policies.select(list(expected or [column])).to_dicts() == [expected] * bool(expected)
    assert run.rejects["column"].to_list() == [column] * (not expected)


@pytest.mark.parametrize(
    ("header", "cell", "hint"),
    [
        ("payment_term", 10, "premium_term (whole years of premiums, not months or an age)"),
        ("payment_freq", 12, "premium_frequency (payments a year, not the months"),
        ("policy_count", 3, 'add policy_count = "policy_count" to [columns]'),
        ("rating_factor", 1.5, "rating (a multiple"),
        ("lapse_indicator", "Y", "policy_status"),
        ("Status Polis", "Aktif", "policy_status"),
        ("F17", "Lapsed", "policy_status"),
        ("duration_mth", 30, 'add duration_months = "duration_mth"'),
        ("elapsed", 250, "duration_months"),
        ("Paid-up SA", 300, "paid_up_sum"),
        ("Vested Bonus", 50, 'add bonus = "Vested Bonus" to [columns]'),
        ("Terminal Bonus", 50, "bonus_rate and terminal_bonus in [best_estimate]"),
        ("Bonus Rate", 2, "bonus_rate and terminal_bonus in [best_estimate]"),
        ("Rider", 2, None),
        ("EMR %", 150, 'rating = "extra_percent" to [units]'),
        ("Prem Cease Age", 55, 'premium_term = "age" to [units]'),
        ("PREM_PAYBL_M", 120, 'premium_term = "months" to [units]'),
        ("INIT_POLS_IF", 25, "policy_count"),
        ("Attained Age", 50, None),
        ("agent", "Ann", None),
    ],
)
def test_an_ignored_header_that_could_change_a_reserve_gets_a_warning(header, cell, hint):
    rows = book({header: cell})
    run = value(rows)
    assert len(run.summary["warnings"]) == len(warnings_with(run, str(hint))) == bool(hint)
    assert run.summary["columns_read"][0]["ignored"] == [header]
    assert_same(run, quiet := value(rows, ignore=[header]))
    assert quiet.summary["warnings"] == []


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize(
    ("column", "unit", "cell", "expected"),
    [
        ("premium_term", "age", 55, 20),
        ("premium_term", "age", 35, None),
        ("premium_term", "months", 120, 10),
        ("premium_term", "months", 18, None),
        ("premium_frequency", "months", 1, 12),
        ("premium_frequency", "months", 3, 4),
        ("premium_frequency", "months", "monthly", 12),
        ("rating", "percent", 150, 1.5),
        ("rating", "extra_percent", 0, 1),
        ("rating", "extra_percent", "100%", 2),
        ("rating", "extra_percent", "+75%", 1.75),
        ("interest", "percent", 4, 0.04),
        ("interest", "percent", "4%", 0.04),
        ("ceded_share", "percent", 0.5, 0.005),
        ("ceded_share", "retained_percent", 75, 0.25),
        ("ceded_share", "retained_share", 1, 0),
        ("ceded_share", "retained_share", 75, None),
        ("sum_assured", "thousands", 12.5, 12_500),
    ],
)
def test_a_column_may_have_its_own_unit(column, unit, cell, expected, as_text):
    rows = book({column: str(cell) if as_text else cell})
    run = value(rows, columns={column: column}, units={column: unit})
    assert run.policies[column].to_list() == [expected] * (expected is not None)
    assert run.rejects["column"].to_list() == [column] * (expected is None)


def test_a_header_that_suggests_another_unit_gets_a_warning_until_one_is_given():
    rows, mapped = book({"Maturity Age": 60}, product="term"), {"term": "Maturity Age"}
    assert warnings_with(value(rows, columns=mapped), 'add term = "age" to [units]')
    for unit, term in (("age", 25), ("years", 60)):
        run = value(rows, columns=mapped, units={"term": unit})
        assert (run.policies["term"][0], run.summary["warnings"]) == (term, [])


def test_a_term_or_a_sum_may_come_from_another_column():
    rows = book(
        {"product": "endowment", "end": "2036-05-31"},
        {"product": "term", "end": "2017-12-01", "policy_status": "paid up", "reduced": 300},
        {"product": "term", "end": "2017-12-01", "term": 5, "reduced": 300, "income": 7},
        {"product": "annuity", "end": "9999-12-31", "sum_assured": 0.0, "income": 70},
        {"end": "?", "policy_status": "paid up", "reduced": 0},
        {"product": "term", "end": "2001-01-01"},
        issue_date="2016-06-01",
    )
    columns = {"maturity_date": "end", "paid_up_sum": "reduced", "annuity_income": "income"}
    run = value(rows, columns=columns, codes={"maturity_date": {"blank": "9999-12-31"}})
    assert run.policies.select("term", "term_months", "sum_assured").rows() == [
        (20, 240, 1000),
        (2, 18, 300),
        (5, None, 1000),
        (65, None, 70),
        (65, None, 1000),
    ]
    assert reasons(run) == [("P6", "conflicting_values", "maturity_date")]
    with pytest.raises(seriatim.SeriatimError, match="no column for policy_status"):
        value(rows.drop("policy_status"), columns=columns)


def test_a_second_life_is_not_read_on_a_single_one_but_is_not_dropped_in_silence():
    placeholders = {"issue_age_2": 999, "sex_2": "U", "birth_date_2": "00/00/0000"}
    rows = book(placeholders, placeholders | {"status": "joint"}, {"issue_age_2": 40})
    run = value(rows)
    assert run.rejects["policy_id"].to_list() == ["P2"]
    assert warnings_with(run, "1 policy has a second life and no `status`")


def test_a_flag_that_is_overruled_gets_a_warning_with_the_count():
    book({"Interest": "8%"}, {"Interest": "4.5%"}, {"sex": "female"}, {}).write_csv("in.csv")
    write("s.toml", '[[basis]]\nwhere = { sex = "F" }\ninterest = "3%"')
    said = command("value", "in.csv", "--config", "s.toml", *FLAGS, "--out", "run").stderr
    assert "2 policies get another interest from a rule or cell, overruling the flag" in said
    assert "interest from 'Interest'" in said
    assert "Table cso1980: issue ages 0 to 99, male and female." in said
    assert value("in.csv", ignore="Interest").policies["interest"].to_list() == [0.045] * 4


def test_men_and_women_on_one_set_of_rates_get_a_warning():
    assert warnings_with(value(book({}, {}, {"sex": "f"}), table="sult"), "2 men and 1 woman")
    assert value(book({}, {}), table="sult").summary["warnings"] == []


@pytest.mark.parametrize(
    ("odd", "usual", "words"),
    [
        ({"premium_term": 1, "gross_premium": 250}, 99, "for one year only"),
        ({"gross_premium": 1.2}, 99, "near one instalment"),
        ({"gross_premium": 4, "premium_frequency": 4}, 3, "near one instalment"),
        ({"gross_premium": 4, "premium_frequency": 4}, 99, None),
        ({"gross_premium": None, "modal_premium": 15}, 1, "near a whole year's"),
        ({"product": "endowment", "term": 180}, 3, "map it to term_months"),
        ({"premium_frequency": 3}, 3, "the months between them"),
    ],
)
def test_unlikely_terms_get_a_warning(odd, usual, words):
    """The net premium is about 12. One cheap policy among many is not a slip."""
    rows = book(odd, *[{}] * usual, premium_frequency=12, gross_premium=15.0, modal_premium=None)
    run = value(rows, columns={"modal_premium": "modal_premium"})
    said = set(run.summary["warnings"]) - set(warnings_with(run, "many times the net premium"))
    assert len(said) == len(warnings_with(run, str(words))) == bool(words)


def test_one_run_shows_every_fault_with_its_values_and_its_setting():
    wrong = {"product": "OL", "sex": "1", "rating": "B"}
    book(wrong, wrong, {"sex": "2"}, {}).write_csv("in.csv")
    said = command("value", "in.csv", *FLAGS, "--out", "run", "--batch-size", 1, status=3).stdout
    faults = json.loads(Path("run/run.json").read_text())["faults"]
    assert [(f["column"], f["rows"], f["values"], f["setting"]) for f in faults] == [
        ("sex", 3, {"1": 2, "2": 1}, "[codes.sex]"),
        ("product", 2, {"OL": 2}, "[codes.product]"),
        ("rating", 2, {"B": 2}, "[codes.rating]"),
    ]
    assert "values: '1' (2), '2' (1)\n      setting: [codes.sex]" in said


@pytest.mark.parametrize(
    ("limit", "passes"), [(1, False), (2, True), ("1.9%", False), ("2%", True)]
)
def test_max_rejects_is_a_gate(limit, passes):
    rows = book(*[{"sex": "?"}] * 2, *[{}] * 98)
    for out in ({}, {"out": "run"}):
        if passes:
            assert value(rows, max_rejects=limit, **out).summary["counts"]["rejected"] == 2
        else:
            with pytest.raises(seriatim.SeriatimError, match=r"(?s)max_rejects.*\[codes.sex\]"):
                value(rows, max_rejects=limit, **out)
    assert Path("run").exists() == passes


@pytest.mark.parametrize("rows", [book(sex="?"), book().clear(), book(policy_status="lapsed")])
def test_a_run_that_values_nothing_never_replaces_one_that_valued_something(rows):
    value(book(), out="run")
    with pytest.raises(seriatim.SeriatimError, match="none was valued"):
        value(rows, out="run", overwrite=True)
    assert seriatim.read_run("run").summary["counts"]["valued"] == 1
    for _ in range(2):
        assert value(rows, out="new", overwrite=True).summary["counts"]["valued"] == 0
