"""A book on the plans of plans.toml, which is beside this file."""

import json
from importlib.resources import files
from itertools import product
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.samples.level_book import CHANNELS, issue_dates, policy_ids, rough_premium
from seriatim.vocabulary import PRODUCTS, SEXES, STATUSES

# For each plan: its share of the book, its youngest and oldest issue ages, the level product that
# is most like it, and its price against that product's.
_PLANS = {
    "WL": (20, 18, 65, "whole_life", 1.0),
    "LP65": (10, 18, 55, "whole_life", 1.0),
    "GRADED": (6, 45, 75, "whole_life", 1.15),
    "T20": (14, 18, 60, "term", 1.0),
    "RENEW": (8, 20, 60, "term", 1.0),
    "REFUND": (3, 20, 50, "term", 3.5),
    "MORTGAGE": (6, 22, 50, "term", 0.5),
    "CREDIT": (8, 20, 60, "term", 0.55),
    "E65": (8, 18, 55, "endowment", 1.0),
    "SCHOOL": (7, 22, 50, "endowment", 1.08),
    "PENSION": (5, 55, 75, "annuity", 1.2),
    "JOINT": (2, 55, 75, "annuity", 1.12),
    "DEFERRED": (3, 30, 55, "annuity", 1.05),
}
_CLASSES = {"preferred": 0.7, "standard": 1.0, "smoker": 2.0}


def settings_text(rates_file: str) -> str:
    text = files("seriatim.samples").joinpath("plans.toml").read_text(encoding="utf-8")
    return text.replace('"plans-rates.csv"', json.dumps(rates_file, ensure_ascii=False))


def premium_rates() -> pl.DataFrame:
    """RENEW's, per 1,000. Each holds for ten years."""
    _, youngest, oldest, *_ = _PLANS["RENEW"]
    rows = [
        (age, sex, kind, year, round(loading * (0.7 + 0.05 * 1.085 ** (age + year - younger)), 2))
        for age, (sex, younger), (kind, loading) in product(
            range(youngest, oldest + 1), zip(SEXES, (0, 4), strict=True), _CLASSES.items()
        )
        for year in range(1, 81 - age, 10)
    ]
    return pl.DataFrame(rows, ["issue_age", "sex", "risk_class", "year", "rate"], orient="row")


def _only(values: NDArray[Any], where: NDArray[np.bool_], dtype: Any = None) -> pl.Series:
    return pl.Series(values, dtype=dtype).scatter(np.flatnonzero(~where), None)


def plan_block(first: int, rows: int, seed: int, two_lives: float) -> pl.DataFrame:
    random = np.random.default_rng([seed, first])
    share, youngest, oldest, like, price = map(np.array, zip(*_PLANS.values(), strict=True))
    plan = random.choice(len(_PLANS), rows, p=share / share.sum())

    def on(*names: str) -> NDArray[np.bool_]:
        return np.isin(plan, [list(_PLANS).index(name) for name in names])

    kind = np.array([PRODUCTS.index(name) for name in like])[plan]
    annuity = kind == PRODUCTS.index("annuity")
    age = (youngest[plan] + (oldest - youngest + 1)[plan] * random.beta(2, 2.5, rows)).astype(int)
    amount = np.maximum(np.round(random.lognormal(11.5, 0.8, rows) / 5000), 2) * 5000
    amount /= np.where(annuity | on("CREDIT"), 10, 1)
    months = random.choice([6, 12, 18, 24, 30, 36, 48, 60], rows)
    term = np.select(
        [on("T20", "REFUND"), on("RENEW"), on("MORTGAGE"), on("CREDIT"), on("E65"), on("SCHOOL")],
        [20, 80 - age, random.choice([15, 20, 25, 30], rows), months / 12, 65 - age, 18],
    )
    paying = np.select([on("LP65", "DEFERRED"), on("SCHOOL"), on("CREDIT")], [65 - age, 12, 1])
    deferral = np.where(on("DEFERRED"), 65 - age, 0)
    income = (1 - 1.04 ** (age + deferral - 86.0)) * 26 * 1.04**-deferral
    income /= np.where(on("DEFERRED"), (1 - 1.04**-deferral) * 26, 1)
    premium = np.where(annuity, income, rough_premium(kind * ~annuity, age, term, paying))
    rating = np.where(annuity, 1.0, random.choice([1.0, 1.5, 2.0], rows, p=[0.94, 0.04, 0.02]))
    premium *= price[plan] * rating**0.5 * amount * random.normal(1.15, 0.1, rows).clip(0.8)
    years_in = random.random(rows) ** 1.25 * np.where(term > 0, np.minimum(term, 25) - 0.02, 20)
    status = np.where(random.random(rows) < two_lives, random.integers(1, 3, rows), 0)
    status *= ~annuity & ~on("RENEW")
    couple, sex = (status > 0) | on("JOINT"), random.integers(0, 2, rows)
    loan_rate = random.integers(12, 29, rows) * np.where(on("CREDIT"), 2, 1) / 400
    return pl.DataFrame(
        {
            "policy_id": policy_ids(first, rows),
            "plan": pl.Series(list(_PLANS)).gather(plan),
            "issue_age": age.astype(np.int32),
            "sex": pl.Series(SEXES).gather(sex),
            "risk_class": pl.Series(list(_CLASSES)).gather(
                _only(random.choice(3, rows, p=[0.3, 0.55, 0.15]), on("RENEW"))
            ),
            "rating": rating,
            "sum_assured": amount,
            "term": _only(term.astype(np.int32), on("MORTGAGE")),
            "term_months": _only(months, on("CREDIT"), pl.Int32),
            "loan_rate": _only(loan_rate, on("MORTGAGE", "CREDIT")),
            "deferral": _only(deferral, on("DEFERRED"), pl.Int32),
            "premium_frequency": _only(
                random.choice([1, 2, 4], rows, p=[0.75, 0.08, 0.17]),
                (random.random(rows) < 0.6) & ~on("CREDIT", "PENSION", "JOINT"),
                pl.Int32,
            ),
            "issue_date": issue_dates(years_in),
            "gross_premium": _only((premium + 60 * on("T20")).round(2), ~on("RENEW")),
            "status": pl.Series(STATUSES).gather(_only(status, status > 0)),
            "issue_age_2": _only(
                (age + random.normal(0, 3, rows).round()).astype(int), couple, pl.Int32
            ),
            "sex_2": pl.Series(SEXES).gather(_only(1 - sex, couple)),
            "channel": pl.Series(list(CHANNELS)).gather(
                random.choice(len(CHANNELS), rows, p=list(CHANNELS.values()))
            ),
        }
    )
