"""Agreement with libraries and tables that others wrote."""

import pytest
from pytest import approx
from riskpy import life

import twin
from support import book, command_json, value

RATE = 0.045


def riskpy_table(sex):
    return life.LifeTable(list(twin.table_rates("cso1980", sex, 0).values()))


@pytest.mark.parametrize(
    ("product", "term"), [("whole_life", None), ("term", 20), ("endowment", 25)]
)
def test_net_level_reserves_agree_with_riskpy(product, term):
    path = value(book(product=product, term=term, sum_assured=1.0)).paths["net_level"][:-1]
    theirs = [
        life.net_premium_reserve(riskpy_table("male"), 35, t, RATE, product, term)
        for t in range(len(path))
    ]
    assert path.to_list() == approx(theirs, abs=1e-11)


@pytest.mark.parametrize("status", ["joint_life", "last_survivor"])
@pytest.mark.parametrize(("his", "hers"), [(35, 32), (50, 71)])
def test_two_life_values_agree_with_riskpy(status, his, hers):
    couple = {"status": status, "issue_age": his, "issue_age_2": hers, "sex_2": "female"}
    single, level = value(book({"premium_term": 1}, {}, sum_assured=1.0, **couple)).policies[
        "net_premium"
    ]
    given = (riskpy_table("male"), his, hers, RATE, riskpy_table("female"))
    theirs = [getattr(life, f"{status}_{what}")(*given) for what in ("insurance", "annuity_due")]
    assert [single, single / level] == approx(theirs, abs=1e-11)


def test_net_level_and_preliminary_term_reserves_agree_with_actuarialmath():
    from actuarialmath import SULT

    theirs, paths = SULT(), value(book(sum_assured=1.0), table="sult", interest=0.05).paths
    for t in (1, 2, 5, 10, 30, 50):
        assert paths["net_level"][t] == approx(theirs.net_policy_value(35, t=t), abs=1e-7)
        assert paths["fpt"][t] == approx(theirs.FPT_policy_value(35, t=t), abs=1e-7)


@pytest.mark.parametrize(
    ("age", "annuity", "insurance"),
    [
        (20, 19.9664, 0.04922),
        (40, 18.4578, 0.12106),
        (60, 14.9041, 0.29028),
        (65, 13.5498, 0.35477),
    ],
)
def test_the_standard_ultimate_life_table_as_published_at_5_percent(age, annuity, insurance):
    row = command_json("tables", "sult", "--interest", "5%")["unisex"][age]
    assert (round(row["annuity"], 4), round(row["insurance"], 5)) == (annuity, insurance)


@pytest.mark.parametrize(("other", "annuity"), [(60, 13.2497), (70, 11.2220)])
def test_its_published_joint_life_annuities(other, annuity):
    couple = book(
        {"premium_term": 1}, {}, status="joint_life", issue_age=60, issue_age_2=other, sex=None
    )
    single, level = value(couple, table="sult", interest=0.05).policies["net_premium"]
    assert round(single / level, 4) == annuity
