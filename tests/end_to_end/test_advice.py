"""Following a message's advice gives the right figure, from CSV and from Excel.

The right figure is that of the same policies or rates, written in the engine's own names and units.
"""

import re
from math import exp

import pytest
from pytest import approx

import seriatim
from seriatim import SeriatimError
from seriatim.settings.columns import ONLY_IF_MAPPED
from support import book, load_table, saved, value, write

pytestmark = pytest.mark.parametrize("kind", ["csv", "xlsx"])

BASIS = 'table = "cso1980"\ninterest = 0.045\nvaluation_date = 2026-12-31\n'
PLAIN = {"product": "endowment", "term": 20, "issue_date": "2020-03-04", "gross_premium": 40}
ANNUITY = {"product": "annuity", "issue_age": 65}
ANNUITY |= dict.fromkeys(("term", "gross_premium"))
SECOND_LIFE = {"issue_age_2": 30, "sex_2": "female"}
BY_THE_SECOND_LIFE = "status = \"CASE WHEN SEX_2 IS NULL THEN 'single' ELSE 'joint_life' END\""


def policies(*changes):
    """None leaves a column out."""
    rows = book(*changes, **PLAIN)
    return rows.select(cells for cells in rows if cells.count())


def valued(path, settings=""):
    return seriatim.value(path, config=write("s.toml", BASIS + settings))


def all_that_is_said(attempt):
    try:
        summary = attempt().summary
    except SeriatimError as error:
        return str(error)
    return "\n".join([*summary["warnings"], *(str(f["setting"]) for f in summary["faults"])])


def assert_right(run, *changes):
    mapped = (f'columns.{name} = "{name}"\n' for name in changes[0] if name in ONLY_IF_MAPPED)
    right = valued(policies(*changes), "".join(mapped))
    assert run.summary["counts"] == right.summary["counts"]
    assert right.rejects.is_empty() and right.summary["totals"]["reserve_held"] > 0
    assert run.summary["totals"] == approx(right.summary["totals"], rel=1e-12, abs=1e-9)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ({"Retention %": "60%"}, {"ceded_share": 0.4}),
        ({"Retention %": "60"}, {"ceded_share": 0.4}),
        ({"Retention %": "0.6"}, {"ceded_share": 0.4}),
        ({"RI Share %": "60%"}, {"ceded_share": 0.6}),
        ({"RI Share %": "60"}, {"ceded_share": 0.6}),
        ({"Extra Mortality": "50%"}, {"rating": 1.5}),
        ({"Extra Mortality": "+50%"}, {"rating": 1.5}),
        ({"Extra Mortality": "50"}, {"rating": 1.5}),
        ({"Accrued Bonus": "80"}, {"bonus": 80}),
        ({"Bonus (000)": "0.08"}, {"bonus": 80}),
        ({"Prem Cease Age": "45"}, {"premium_term": 10}),
        ({"Premium Term Months": "120"}, {"premium_term": 10}),
        (ANNUITY | {"guarantee_months": "120"}, ANNUITY | {"certain_years": 10}),
        (ANNUITY | {"Escalation %": "3%"}, ANNUITY | {"escalation": 0.03}),
        (ANNUITY | {"Escalation %": "3"}, ANNUITY | {"escalation": 0.03}),
    ],
)
def test_the_lines_that_an_ignored_header_is_given(kind, theirs, ours):
    path = saved(kind, policies(theirs).write_csv())
    lines = re.findall(r'add (\w+ = "[^"]+") to \[(\w+)]', all_that_is_said(lambda: valued(path)))
    first_of_each = {section: line for line, section in reversed(lines)}
    run = valued(path, "".join(f"[{name}]\n{line}\n" for name, line in first_of_each.items()))
    assert_right(run, ours)
    assert not any("[units]" in warning for warning in run.summary["warnings"])


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (ANNUITY | {"Monthly Income": 125}, ANNUITY | {"annuity_income": 1500}),
        ({"Ceded Amount": 250}, {"ceded_share": 0.25}),
        ({"Retained Sum": 250}, {"ceded_share": 0.75}),
        ({"Retained Sum": 5000}, {"ceded_share": 0}),
        ({"Table Rating": 4}, {"rating": 2}),
        ({"Extra Mortality": 0.5}, {"rating": 1.5}),
        ({"gross_premium": None, "Annual Premium (000)": 0.01}, {"gross_premium": 10}),
        ({"Cash Value (millions)": 0.0005}, {"cash_value": 500}),
    ],
)
def test_the_formula_that_an_ignored_header_is_given(kind, theirs, ours):
    path = saved(kind, policies(theirs).write_csv())
    (line,) = re.findall(
        r"add (\w+ = '.+?') to \[formulas]", all_that_is_said(lambda: valued(path))
    )
    run = valued(path, f"[formulas]\n{line}")
    assert_right(run, ours)
    assert not any("[formulas]" in warning for warning in run.summary["warnings"])


def test_the_lines_for_a_rider_and_a_kind_of_treaty(kind):
    path = saved(kind, policies({"RI %": "40%", "RI Type": "YRT", "Is Rider": "Y"}).write_csv())
    lines = re.findall(r'add (\w+ = "[^"]+") to \[columns]', all_that_is_said(lambda: valued(path)))
    run = valued(path, "\n".join(["[columns]", *lines]))
    assert run.policies.select("ceded_share", "reinsurance", "rider").row(0) == (0.4, "yrt", "yes")


def test_the_formula_for_a_header_that_is_mapped_in_another_unit(kind):
    path = saved(kind, policies({"sum_assured": None, "Face (millions)": 2}).write_csv())
    said = all_that_is_said(lambda: valued(path, 'columns.sum_assured = "Face (millions)"'))
    (line,) = re.findall(r"add (\w+ = '.+?') to \[formulas]", said)
    assert_right(valued(path, f"[formulas]\n{line}"), {"sum_assured": 2_000_000})


@pytest.mark.parametrize(
    ("theirs", "advice", "followed", "ours"),
    [
        (
            {"premium_frequency": 3},
            'add premium_frequency = "months" to [units]',
            'units.premium_frequency = "months"',
            {"premium_frequency": 4},
        ),
        (
            ANNUITY | {"certain_years": 60, "issue_age": 30},
            'add certain_years = "months" to [units]',
            'units.certain_years = "months"',
            ANNUITY | {"certain_years": 5, "issue_age": 30},
        ),
        ({"term": 240}, "term_months", 'columns.term_months = "term"', {}),
        (
            {"status": "in force"},
            '[columns] policy_status = "status"',
            'columns.policy_status = "status"',
            {"policy_status": "paying"},
        ),
        (
            {"policy_status": "BP"},
            "Give each its meaning in [codes.policy_status]",
            'codes.policy_status.paid_up = "BP"',
            {"policy_status": "paid_up"},
        ),
        ({"sex": "P"}, '[codes.sex] female = "P"', 'codes.sex.female = "P"', {"sex": "female"}),
        ({"product": "DWG"}, "[codes.product]", 'codes.product.endowment = "DWG"', {}),
        ({"issue_date": "04/03/2020"}, "Set `date_order` to dmy", 'date_order = "dmy"', {}),
        (
            {"issue_date": "2020-03-03T18:30:00Z"},
            "--timezone Asia/Jakarta",
            'timezone = "Asia/Jakarta"',
            {},
        ),
        ({"sum_assured": "1,000"}, "Set `decimal` to point", 'decimal = "point"', {}),
        (
            {"birth_date": "99/99/9999"},
            "[codes.birth_date] blank",
            'codes.birth_date.blank = "99/99/9999"',
            {},
        ),
        (
            {"sum_assured": None, "Face": 1000},
            '[columns] sum_assured = "YOUR_HEADER"',
            'columns.sum_assured = "Face"',
            {},
        ),
        (
            SECOND_LIFE,
            BY_THE_SECOND_LIFE,
            f"formulas.{BY_THE_SECOND_LIFE}",
            SECOND_LIFE | {"status": "joint_life"},
        ),
        (
            {"issue_age": None, "birth_date": "1985-03-04", "rating": "x"},
            "[codes.rating]",
            'codes.rating."1.5" = "x"',
            {"rating": 1.5},
        ),
    ],
)
def test_advice_on_a_column(kind, theirs, advice, followed, ours):
    path = saved(kind, policies(theirs).write_csv())
    assert advice in all_that_is_said(lambda: valued(path))
    assert_right(valued(path, followed), ours)


@pytest.mark.parametrize(
    ("column", "bare", "signed", "right"),
    [("interest", "3", "4%", [0.03, 0.04]), ("rating", "150", "200%", [1.5, 2])],
)
def test_percent_as_a_unit_where_only_some_cells_have_the_sign(kind, column, bare, signed, right):
    path = saved(kind, policies({column: bare}, {column: signed}).write_csv())
    assert re.search(rf"\[units] {column}, if .* percent", all_that_is_said(lambda: valued(path)))
    assert_right(valued(path, f'units.{column} = "percent"'), *({column: x} for x in right))


def test_percent_as_the_unit_of_shares_is_doubted(kind):
    path = saved(kind, policies({"share": 0.6}).write_csv())
    settings = 'columns.ceded_share = "share"\nunits.ceded_share = "percent"'
    assert "correct its unit" in all_that_is_said(lambda: valued(path, settings))


def test_an_id_of_several_headers(kind):
    rows = policies({"policy_id": "A", "rider": 1}, {"policy_id": "A", "rider": 2})
    path = saved(kind, rows.write_csv())
    assert "[columns] policy_id, as a list" in all_that_is_said(lambda: valued(path))
    assert_right(valued(path, 'columns.policy_id = ["policy_id", "rider"]'), {}, {})


@pytest.mark.parametrize(
    ("text", "advice", "followed"),
    [
        ("age,qx\n60,100\n61,500\n62,1000", "to per_thousand", {"table_unit": "per_thousand"}),
        ("age,qx\n60,10\n61,50%\n62,100", "to percent", {"table_unit": "percent"}),
        ("age,male\n60,0.9\n61,0.5\n62,0", "`table_kind` to px", {"table_kind": "px"}),
        (
            "age,2025,2026\n60,0.2,0.1\n61,0.6,0.5\n62,1,1",
            "--table-year 2026",
            {"table_year": 2026},
        ),
    ],
)
def test_advice_on_a_table(kind, text, advice, followed):
    path = saved(kind, text)
    with pytest.raises(SeriatimError, match=advice):
        load_table(path)
    run = value(book(issue_age=60), table=path, interest=0, **followed)
    assert run.policies["net_premium"][0] == approx(1000 / (1 + 0.9 + 0.9 * 0.5))


@pytest.mark.parametrize(
    ("text", "choices", "v_10"),
    [
        ("Tenor,IDR,USD\n1,5,3\n20,5,3", ['"Tenor"', '"IDR"\nunit = "percent"'], 1.05**-10),
        ("Tenor,IDR,USD\n1,5%,3%\n20,5%,3%", ['"Tenor"', '"IDR"\nunit = "percent"'], 1.05**-10),
        ("Tenor,IDR,USD\n1,5%,3%\n20,5%,3%", ['"A"', '"C"'], 1.03**-10),
        ("T,R\n6,0.02\n120,0.05", ['"T"\nterm_unit = "months"', '"R"'], 1.05**-10),
        ("Continuously compounded\nterm,spot\n1,5%\n20,5%", ['"continuous"'], exp(-0.5)),
        ("Bond equivalent\nterm,spot\n1,5%\n20,5%", ['"semiannual"'], 1.025**-20),
        ("Terms in months\nterm,spot\n12,3%\n120,5%", ['"months"'], 1.05**-10),
        ("Rates in %\nterm,spot\n1,0.1\n10,0.3", ['"percent"'], 1.003**-10),
    ],
)
def test_the_section_that_a_refused_curve_is_given(kind, text, choices, v_10):
    def run(curve, section=""):
        settings = f'[best_estimate]\ntable = "sult"\ncurve = "{curve}"\n{section}'
        certain = {"product": "pure_endowment", "term": 10, "duration": 0}
        return seriatim.value(book(certain, gross_premium=0), config=write("s.toml", settings))

    said = all_that_is_said(lambda: run(saved(kind, text)))
    section = said[said.index("[curves.NAME]\n") :].replace("KIND", "spot")
    for choice in choices:
        section = re.sub('"HEADER"|"CHOICE"', choice, section, count=1)
    found, undiscounted = run("NAME", section), run("0%")
    ratio = found.policies["best_estimate"][0] / undiscounted.policies["best_estimate"][0]
    assert ratio == approx(v_10, rel=1e-12)


def test_the_section_that_a_refused_table_is_given(kind):
    path = saved(kind, "Age,Male loaded,Male basic\n60,20%,10%\n61,60%,50%\n62,100%,100%")
    said = all_that_is_said(lambda: value(book(), table=path))
    section = said[said.index("[mortality.NAME]\n") :]
    for choice in ('"Age"', '"Male basic"', '"B"'):
        section = section.replace('"HEADER"', choice, 1)
    settings = write("s.toml", f'table = "NAME"\ninterest = 0\n{section}')
    run = value(book({}, {"sex": "female"}, issue_age=60), config=settings)
    assert list(run.policies["net_premium"]) == approx([1000 / 2.35, 1000 / 2.12])


@pytest.mark.parametrize(
    ("text", "advice", "followed", "q"),
    [
        ("age,qx\n60,0.1\n61,0.5\n62,0.9", "`close_table`", {"close_table": True}, (0.1, 0.5)),
        (
            "Central death rates\nage,male\n60,0.1\n61,0.5\n62,0.9",
            "`table_kind` to mx",
            {"table_kind": "mx", "close_table": True},
            (1 - exp(-0.1), 1 - exp(-0.5)),
        ),
        (
            "age,1,2,ultimate\n60,0.1,0.2,1\n61,0.15,0.3,1",
            "`select_by` to issue_age",
            {"select_by": "issue_age"},
            (0.1, 0.2),
        ),
        (
            "age,1,2,ultimate\n60,0.1,0.2,0.3\n61,0.15,0.25,0.4\n62,1,1,1",
            "set it to attained_age",
            {"select_by": "attained_age"},
            (0.1, 0.25),
        ),
    ],
)
def test_advice_on_what_a_tables_rates_are(kind, text, advice, followed, q):
    def run(**settings):
        return value(book(issue_age=60), table=saved(kind, text), interest=0, **settings)

    assert advice in all_that_is_said(run)
    lifetime = 1 + (1 - q[0]) * (2 - q[1])
    assert run(**followed).policies["net_premium"][0] == approx(1000 / lifetime)


def test_a_table_for_each_sex_and_for_younger_ages(kind):
    men = saved(kind, "age,qx\n60,0.1\n61,0.5\n62,1", "one")
    women = saved(kind, "age,qx\n61,0.2\n62,1", "other")
    lives = book({}, {"sex": "female"}, issue_age=60)
    assert "give each sex its rates" in all_that_is_said(lambda: value(lives, table=men))

    def run(**more):
        section = {"male": men, "female": women, **more}
        return value(lives, table="t", interest=0, mortality={"t": section})

    assert "`younger`" in run().rejects["message"][0]
    assert list(run(younger=men).policies["net_premium"]) == approx([1000 / 2.35, 1000 / 2.62])


def test_the_age_basis_of_a_table(kind):
    path = saved(kind, policies({"issue_age": None, "birth_date": "1984-06-01"}).write_csv())

    def run(portfolio, **more):
        return value(portfolio, table="cso1980_alb", **more)

    assert "set `age_basis` to last" in all_that_is_said(lambda: run(path))
    assert run(path, age_basis="last").summary["totals"] == run(policies({})).summary["totals"]


def test_a_monthly_income_that_is_mapped_as_a_years(kind):
    path = saved(kind, policies(ANNUITY | {"Monthly Income": 125}).write_csv())
    said = all_that_is_said(lambda: valued(path, 'columns.annuity_income = "Monthly Income"'))
    formula = re.search(r"add (annuity_income = .*?) to \[formulas\]", said)[1]
    assert "gives income_frequency" in said
    followed = valued(path, f"formulas.{formula}\ndefaults.income_frequency = 12")
    assert_right(followed, ANNUITY | {"annuity_income": 1500, "income_frequency": 12})


def test_a_rate_of_exchange(kind):
    path = saved(kind, policies({"ccy": "USD"}).write_csv())
    mapped = 'columns.currency = "ccy"\nexchange.IDR = 1\n'
    assert "[exchange]" in all_that_is_said(lambda: valued(path, mapped))
    in_rupiah = {"sum_assured": 2000, "gross_premium": 80}
    assert_right(valued(path, f"{mapped}exchange.USD = 2"), in_rupiah)


def test_a_setting_that_only_a_later_rule_gave(kind):
    path = saved(kind, policies({}).write_csv())
    rules = '[[basis]]\nproduct = "endowment"\ninterest = 0.03\n{}[[basis]]\n{}'
    later = 'issued_from = 2000-01-01\ntable = "sult"'
    said = all_that_is_said(lambda: valued(path, rules.format("", later)))
    assert "give table in that one too" in said
    followed = valued(path, rules.format('table = "sult"\n', later))
    assert_right(followed, {"interest": 0.03, "table": "sult"})
