"""The SOA's tables, the built-in US ones, younger ages and generational mortality."""

from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from functools import cache
from pathlib import Path

import polars as pl
import pymort
import pytest
from pytest import approx

from seriatim import SeriatimError, explain, verify
from seriatim.mortality.reading import soa
from support import (
    assert_same,
    book,
    command,
    command_json,
    first,
    load_table,
    reasons,
    value,
    write,
)

pytestmark = pytest.mark.filterwarnings("ignore:::pymort")


@cache
def published(number):
    """As pymort reads them."""
    return [table.Values["vals"].to_dict() for table in pymort.MortXML.from_id(number).Tables]


def yearly(table, *flags):
    return command_json("tables", table, *flags)


def test_am92_select_goes_by_attained_age():
    """The values in the Institute's Formulae and Tables."""
    at_forty = yearly("soa:2360", "--issue-age", 40, "--interest", "4%")["unisex"][0]
    assert (round(at_forty["annuity"], 3), round(at_forty["insurance"], 5)) == (20.009, 0.23041)


@pytest.mark.parametrize("number", [2360, 2361, 2362, 2363, 2371, 2372, 2373])
def test_the_92_series(number):
    select, ultimate = published(number)
    select = {key if isinstance(key, tuple) else (key, 1): q for key, q in select.items()}
    years = max(duration for _, duration in select)
    expected = [*(select[60 + t, t + 1] for t in range(years)), ultimate[60 + years]]
    table = load_table(f"soa:{number}")
    assert list(table.life(None).rows()[60][: years + 1]) == expected
    assert not table.is_open


def test_a_sex_in_a_description_is_a_warning():
    woman = book(sex="female")
    assert "described as male" in value(woman, table="soa:2513").summary["warnings"][0]
    for sex, warnings in (("male", 0), ("female", 1)):
        run = value(book(sex=sex), table="am", mortality={"am": {sex: "soa:2513"}})
        assert len(run.summary["warnings"]) == warnings


def test_soa_tables_in_settings_and_cells():
    run = value(book({"table": "SOA:3291"}, {"table": "soa:900"}, {}), table="soa:3291")
    assert reasons(run) == [("P2", "unknown_table", "table")]
    assert "Projection Scale" in run.summary["warnings"][0]
    built_in = value(book(), table="cso2017_nonsmoker_select")
    assert run.policies["net_premium"].to_list() == [first(built_in)["net_premium"]] * 2
    with pytest.raises(SeriatimError, match=r"no table soa:999999.*--find"):
        load_table("soa:999999")


def test_without_pymort_the_extra_is_named(monkeypatch):
    monkeypatch.setattr("seriatim.errors.find_spec", lambda _: None)
    with pytest.raises(SeriatimError, match=r"\[soa\]"):
        load_table("soa:42")


def test_finding_a_table():
    names = {row["name"] for row in command_json("tables", "--find", "2017 CSO smoker male")}
    assert {"soa:3291", "soa:3293"} <= names and "soa:3294" not in names
    assert "iar2012" in command("tables", "--find", "2012 iar").stdout


@pytest.mark.parametrize("year", [1980, 2001, 2017])
@pytest.mark.parametrize("lives", ["", "nonsmoker", "smoker"])
@pytest.mark.parametrize("ages", ["anb", "alb"])
def test_each_cso_form_has_the_rates_of_the_tables_that_it_credits(year, lives, ages):
    name = "_".join(filter(None, (f"cso{year}", lives, ages))).removesuffix("_anb")
    table = load_table(name if year == 1980 else f"{name}_select")
    numbers = table.source.rpartition("tables ")[2].split(" and ")
    for sex, number in zip(("male", "female"), numbers, strict=True):
        title = (
            soa.listing(soa.soa_file(f"soa:{number}")).title.lower().replace("smoker distinct", "")
        )
        words = title.replace(",", " ").split()
        assert {str(year), sex, ages} <= set(words)
        assert {"smoker", "nonsmoker"} & set(words) == ({lives} if lives else set())
        *select, ultimate = published(int(number))
        life = table.life(sex)
        assert dict(enumerate(life.q, life.first_age)).items() >= ultimate.items()
        ours = {(x, d): q for x, row in life.select.items() for d, q in enumerate(row, 1)}
        assert ours == {k: q for rates in select for k, q in rates.items() if (k[0], 1) in rates}


def test_annuity_2000():
    for sex, number in (("male", 887), ("female", 886)):
        life = load_table("annuity2000").life(sex)
        assert dict(enumerate(life.q, life.first_age)) == published(number)[0]


def named(**section):
    return load_table("own", mortality={"own": section})


def test_younger_ages_come_from_the_table_named_for_them():
    child = book(issue_age=5)
    (message,) = value(child, table="cso2001").rejects["message"]
    assert "`younger`" in message
    select, ultimate = published(1136)
    whole = named(table="cso2001", younger="cso2001_select").life("male")
    assert whole.rows() == {0: (*(select[0, d] for d in range(1, 26)), *ultimate.values())}

    composite, smoker = published(3288), published(3294)
    life = named(table="cso2017_smoker_select", younger="cso2017_select").life("female")
    until_18 = [composite[0][5, d] for d in range(1, 14)]
    assert life.rows()[5] == (*until_18, *smoker[1].values())
    assert life.rows()[18] == load_table("cso2017_smoker_select").life("female").rows()[18]


def test_the_2012_iar_rates_in_the_valuation_manual():
    for year, per_thousand in ((2012, 0.741), (2013, 0.734), (2014, 0.726)):
        rows = yearly("iar2012", "--sex", "male", "--issue-age", 30, "--issue-year", year)["male"]
        assert rows[0]["q"] * 1000 == approx(per_thousand, abs=1e-12)


def iar_rates(sex, age, year):
    (period,), (scale,) = (published(n + (sex == "female")) for n in (2585, 2583))
    for x in range(age, 121):
        years = max(0, year + x - age - 2012)
        q = Decimal(str(period[x])) * (1 - Decimal(str(scale.get(x, 0)))) ** years
        yield float(q.quantize(Decimal("1e-6"), ROUND_HALF_UP))


def alive(rates):
    chances = [1.0]
    for q in rates:
        chances.append(chances[-1] * (1 - q))
    return chances


def annuity(chances):
    return sum(p / 1.045**t for t, p in enumerate(chances))


LIVES = [
    ("male", 65, 2015),
    ("male", 65, 2026),
    ("female", 65, 2026),
    ("male", 0, 2020),
    ("female", 80, 2003),
]
ANNUITANTS = book(
    *({"sex": sex, "issue_age": age, "issue_date": date(year, 7, 1)} for sex, age, year in LIVES),
    product="annuity",
    income_timing="advance",
    income_frequency=1,
)


def test_each_generation_has_its_own_rates():
    expected = [1000 * annuity(alive(iar_rates(*life))) for life in LIVES]
    assert value(ANNUITANTS, table="iar2012").policies["net_premium"].to_list() == approx(
        expected, rel=1e-12
    )


def test_two_lives_of_different_generations():
    couple = ANNUITANTS[1].with_columns(
        status=pl.lit("joint_life"), issue_age_2=58, sex_2=pl.lit("female")
    )
    both = map(
        float.__mul__, alive(iar_rates("male", 65, 2026)), alive(iar_rates("female", 58, 2026))
    )
    assert first(value(couple, table="iar2012"))["net_premium"] == approx(1000 * annuity(both))


def test_the_2012_iar_can_be_put_together_from_the_soas_tables():
    settings = write(
        "s.toml",
        'table = "own"\ninterest = 0.045\n[mortality.own]\nmale = "soa:2585"\nfemale = "soa:2586"\n'
        'improvement = { male = "soa:2583", female = "soa:2584" }\n'
        "base_year = 2012\nround_per_thousand = 3\n",
    )
    run = value(ANNUITANTS, config=settings)
    assert run.paths.equals(value(ANNUITANTS, table="iar2012").paths)
    assert run.summary["warnings"] == []


@pytest.mark.parametrize("paths", ["full", "factors"])
def test_a_generational_run_can_be_audited_beside_other_tables(paths):
    mixed = pl.concat(
        [ANNUITANTS, book({"policy_id": "Q", "table": "cso1980", "issue_date": date(2020, 1, 1)})],
        how="diagonal",
    )
    settings = {"table": "iar2012", "valuation_date": "2026-12-31"}
    run = value(mixed, out="run", paths=paths, **settings)
    assert_same(run, value(mixed, **settings), ignore=["shape"])
    assert verify(Path("run")).problems == []
    assert "Scale G2" in explain(Path("run"), "P2")["table_source"]


def test_a_generational_table_needs_the_issue_date():
    run = value(book({"issue_date": None}, {"issue_date": date(1850, 1, 1)}), table="iar2012")
    assert [column for *_, column in reasons(run)] == ["issue_date"] * 2
    with pytest.raises(SeriatimError, match=r"no column for issue_date.*generational"):
        value(book(), table="iar2012")


@pytest.mark.parametrize(
    "scale",
    [
        "age,2020,2021,2022+\n60,0.2,0.1,0.02\n61,0.2,0.05,-0.04\n62,0,0.1,0.01\n",
        "year;age;improvement\n2021;60;10%\n2021;61;5%\n2021;62;10%\n2022;60;2%\n2022;61;-4%\n2022;62;1%\n",
    ],
)
def test_improvement_by_age_and_year_on_a_select_table(scale):
    table = write("t.csv", "issue age,1,ultimate\n60,0.1,0.2\n61,0.15,0.3\n62,,0.4\n63,,1\n")
    own = {"table": table, "improvement": write("scale.csv", scale), "base_year": 2020}
    rows = (
        {"issue_age": 60, "issue_date": date(2021, 1, 1)},
        {"issue_age": 61, "issue_date": date(2020, 1, 1)},
    )
    run = value(
        book(*rows, product="annuity", income_timing="advance", income_frequency=1),
        table="own",
        mortality={"own": own},
    )
    rates = [
        (0.1 * 0.9, 0.2 * 0.95 * 1.04, 0.3 * 0.9 * 0.99**2, 0.4),
        (0.15, 0.3 * 0.9, 0.4),
    ]
    assert run.policies["net_premium"].to_list() == approx(
        [1000 * annuity(alive(q)) for q in rates]
    )
    assert "no improvement past age 62" in run.summary["warnings"][0]


def test_a_scale_by_year_from_the_soa_and_a_flat_one():
    (scale,), (period,) = published(3135), published(2585)
    for improvement, left in (
        ("soa:3135", (1 - scale[70, 2015]) * (1 - scale[70, 2016])),
        ("1%", 0.99**2),
    ):
        write(
            "s.toml",
            f'[mortality.own]\nmale = "soa:2585"\nimprovement = "{improvement}"\nbase_year = 2014',
        )
        rows = yearly("own", "--config", "s.toml", "--issue-age", 70, "--issue-year", 2016)["male"]
        assert rows[0]["q"] == approx(period[70] * left)


@pytest.mark.parametrize(
    ("section", "names"),
    [
        ({"improvement": "1%"}, "needs both improvement and base_year"),
        ({"base_year": 2012}, "needs both improvement and base_year"),
        ({"improvement": 1.5, "base_year": 2012}, "0.015 or 1.5%"),
        ({"improvement": "percent.csv", "base_year": 2012}, "row 2.*not a year's improvement"),
        ({"improvement": "late.csv", "base_year": 2012}, "starts in 2020.*from 2013"),
        ({"improvement": "gap.csv", "base_year": 2012}, "no rate for age 61"),
        ({"improvement": "soa:42", "base_year": 2012}, "not one improvement scale"),
        ({"improvement": {"male": "1%"}, "base_year": 2012}, "only for male"),
        ({"table": "iar2012", "improvement": "1%", "base_year": 2012}, "has it already"),
        ({"younger": "own"}, "'own' is not a file, a law or another table"),
        ({"younger": "short.csv"}, "needs rates up to age 24"),
        ({"male": "cso2001"}, "or else table"),
    ],
)
def test_a_bad_section_is_refused(section, names):
    write("percent.csv", "age,scale\n60,1.5\n")
    write("late.csv", "age,2020,2021\n60,0.01,0.01\n")
    write("gap.csv", "age,scale\n60,0.01\n62,0.01\n")
    write("short.csv", "age,qx\n0,0.01\n1,0.01\n")
    with pytest.raises(SeriatimError, match=names):
        named(**{"table": "cso2001"} | section)


def test_ages_from_birth_dates_should_be_counted_as_the_tables_are():
    born = book(birth_date=date(1980, 1, 1), issue_date=date(2020, 9, 1)).drop("issue_age")
    assert "`age_basis` to last" in value(born, table="cso2017_alb").summary["warnings"][0]
    assert value(born, table="cso2017_alb", age_basis="last").summary["warnings"] == []
