"""A realistic book of the four level products."""

from datetime import date
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.days import day_number
from seriatim.vocabulary import PRODUCTS, SEXES, STATUSES

AS_AT = date(2026, 12, 31)
CHANNELS = {"agency": 0.45, "bank": 0.3, "broker": 0.15, "direct": 0.1}

# Product, term (0 for life), premium term (0 for the whole term), and share of the book.
_MIX = np.array(
    [
        (0, 0, 0, 20), (0, 0, 20, 13), (0, 0, 10, 9), (0, 0, 1, 4),
        (1, 10, 0, 5), (1, 20, 0, 12), (1, 30, 0, 10),
        (2, 15, 0, 4), (2, 20, 0, 7), (2, 25, 15, 6), (2, 30, 20, 6),
        (3, 20, 0, 2), (3, 25, 10, 2),
    ]
)  # fmt: skip


def policy_ids(first: int, rows: int) -> pl.Series:
    return "P" + pl.Series(np.arange(rows) + first + 1).cast(pl.String).str.zfill(9)


def issue_dates(years_in: NDArray[np.float64]) -> pl.Series:
    return pl.Series((day_number(AS_AT) - years_in * 365.25).astype(np.int32)).cast(pl.Date)


def rough_premium(
    product: NDArray[np.int_], age: NDArray[np.int_], term: NDArray[Any], paying: NDArray[np.int_]
) -> NDArray[np.float64]:
    """A pricing rule of thumb at 4%, per unit sum: it makes gross premiums of a likely size."""
    left = np.maximum(81 - age, 8)
    years = np.where(paying > 0, paying, np.where(term > 0, term, left))
    annuity = (1 - 1.04 ** -np.minimum(years, left)) * 26
    risk = 0.0008 + 0.00009 * 1.088 ** (age + 0.55 * term)
    cover = np.minimum(risk * (1 - 1.04**-term) * 26, 0.6)
    maturity = 1.04**-term * np.exp(-risk * term)
    value = np.choose(product, [1.12 * 1.04**-left, cover, cover + maturity, maturity])
    return np.asarray(value / annuity)


def level_block(first: int, rows: int, seed: int, two_lives: float) -> pl.DataFrame:
    random = np.random.default_rng([seed, first])
    mix = _MIX[random.choice(len(_MIX), rows, p=_MIX[:, 3] / _MIX[:, 3].sum())]
    product, term, paying = mix[:, 0], mix[:, 1], mix[:, 2]
    age = random.triangular(18, 34, 66, rows).astype(int)
    amount = np.maximum(np.round(random.lognormal(11.5, 0.8, rows) / 5000), 2) * 5000
    rating = random.choice([1.0, 1.5, 2.0], rows, p=[0.94, 0.04, 0.02])
    frequency = random.choice([1, 2, 4, 12], rows, p=[0.45, 0.05, 0.1, 0.4])
    frequency[paying == 1] = 1
    years_in = random.random(rows) ** 1.25 * np.where(term > 0, np.minimum(term, 25) - 0.01, 25)
    premium = rough_premium(product, age, term, paying) * rating**0.5
    premium *= amount * random.normal(1.15, 0.1, rows).clip(0.8)
    paid_in = np.minimum(np.floor(years_in), np.where(paying > 0, paying, 99))
    cash = np.minimum(0.7 * premium * np.maximum(paid_in - 1, 0), 0.8 * amount)
    sex = random.integers(0, 2, rows)
    status = np.where(random.random(rows) < two_lives, random.integers(1, 3, rows), 0)
    cash = np.where(product == 1, 0.0, cash * np.choose(status, [1, 1, 0.7]))
    partner = (age + random.normal(0, 3, rows).round()).clip(18, 70).astype(int)
    frame = pl.DataFrame(
        {
            "policy_id": policy_ids(first, rows),
            "product": pl.Series(PRODUCTS).gather(product),
            "issue_age": age.astype(np.int32),
            "sex": pl.Series(SEXES).gather(sex),
            "sum_assured": amount,
            "term": pl.Series(term, dtype=pl.Int32).replace(0, None),
            "premium_term": pl.Series(paying, dtype=pl.Int32).replace(0, None),
            "premium_frequency": frequency.astype(np.int32),
            "rating": rating,
            "issue_date": issue_dates(years_in),
            "gross_premium": (premium * np.choose(status, [1.0, 1.3, 0.75])).round(2),
            "cash_value": cash.round(2),
            "channel": pl.Series(list(CHANNELS)).gather(
                random.choice(len(CHANNELS), rows, p=list(CHANNELS.values()))
            ),
        }
    )
    if not two_lives:
        return frame
    return frame.with_columns(
        status=pl.Series(STATUSES).gather(status),
        issue_age_2=pl.when(pl.Series(status > 0)).then(pl.Series(partner, dtype=pl.Int32)),
        sex_2=pl.when(pl.Series(status > 0)).then(pl.Series(SEXES).gather(1 - sex)),
    )
