"""Two actuarial libraries, on net level reserves for unrated policies with annual premiums."""

import heavylight
import numpy as np
import polars as pl
import pyliferisk

from rivals import INTEREST, RATES


def _terms(book: pl.DataFrame, ages: int) -> pl.DataFrame:
    n = pl.col("term").fill_null(ages - pl.col("issue_age"))
    return book.select(
        "sum_assured",
        x="issue_age",
        female=(pl.col("sex") == "female").cast(pl.Int64),
        n=n,
        h=pl.col("premium_term").fill_null(n),
        dies=pl.col("product") != "pure_endowment",
        lives=pl.col("product") != "term",
    )


class _NetLevel(heavylight.Model):
    """Each method takes the duration, and gives a value for every policy at once."""

    def q(self, t):
        return self.rates[np.minimum(self.x + t, len(self.rates) - 1), self.female]

    def benefits(self, t):
        if t >= self.longest:
            return self.lives * 1.0
        ahead = (self.q(t) * self.dies + (1 - self.q(t)) * self.benefits(t + 1)) / (1 + INTEREST)
        return np.where(t < self.n, ahead, self.lives)

    def annuity(self, t):
        if t >= self.longest:
            return np.zeros(len(self.x))
        return (t < self.h) * (1 + (1 - self.q(t)) * self.annuity(t + 1) / (1 + INTEREST))

    def premium(self):
        return self.benefits(0) / self.annuity(0)

    def reserve(self, t):
        return self.sum_assured * (self.benefits(t) - self.premium() * self.annuity(t))


def with_heavylight(book: pl.DataFrame) -> list[np.ndarray]:
    """The values as [t, policy], running on past each policy's end."""
    rates = np.loadtxt(RATES, delimiter=",", skiprows=1)[:, 1:]
    terms = {cells.name: cells.to_numpy() for cells in _terms(book, len(rates))}
    longest = int(terms["n"].max())
    model = _NetLevel(rates=rates, longest=longest, **terms)
    return [model.reserve(t) for t in range(longest, -1, -1)][::-1]


def with_pyliferisk(book: pl.DataFrame) -> list[float]:
    rates = np.loadtxt(RATES, delimiter=",", skiprows=1)[:, 1:]
    tables = [pyliferisk.Actuarial(nt=[0, *(1000 * q).tolist()], i=INTEREST) for q in rates.T]
    values = []
    for amount, x, female, n, h, dies, lives in _terms(book, len(rates)).iter_rows():
        table = tables[female]
        benefit = pyliferisk.AExn if dies and lives else pyliferisk.Axn if dies else pyliferisk.nEx
        if x + n == len(rates):
            benefits = [pyliferisk.Ax(table, x + t) for t in range(n)]
            tail = [pyliferisk.aax(table, x + t) for t in range(n)] if h == n else None
        else:
            benefits, tail = [benefit(table, x + t, n - t) for t in range(n)], None
        annuities = tail or [pyliferisk.aaxn(table, x + t, h - t) for t in range(h)] + [0] * (n - h)
        premium = benefits[0] / annuities[0]
        values += [amount * (b - premium * a) for b, a in zip(benefits, annuities, strict=True)]
        values.append(amount * lives)
    return values
