"""Generational mortality: rates that fall from one calendar year to the next."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from seriatim.vocabulary import ISSUE_YEARS, MAX_AGE


@dataclass(frozen=True)
class Scale:
    """The share by which each age's death rate falls in a year."""

    first_age: int
    first_year: int  # 0 if it goes by age alone
    rates: tuple[tuple[float, ...], ...]  # [age][year]
    LARGEST: ClassVar[float] = 0.25

    @classmethod
    def of(cls, by_age: Mapping[int, Mapping[int, float]]) -> "Scale":
        """Raises ValueError naming any gap."""
        years = {year for rates in by_age.values() for year in rates}
        is_mixed = 0 in years and len(years) > 1
        if not years or is_mixed or max(by_age) > MAX_AGE or max(years) > 2400:
            raise ValueError("give a scale one rate for each age, or for each age and year.")
        ages, all_years = range(min(by_age), max(by_age) + 1), range(min(years), max(years) + 1)
        for age in ages:
            for year in all_years:
                if year not in by_age.get(age, {}):
                    raise ValueError(
                        f"there is a gap: no rate for age {age}{f' in {year}' * bool(year)}. Give "
                        "every one; none is filled in."
                    )
        rows = tuple(tuple(by_age[age][year] for year in all_years) for age in ages)
        return cls(ages[0], all_years[0], rows)


@dataclass(frozen=True)
class Improvement:
    base_year: int
    first_age: int
    # [age][years after the base year, from 1]. The last year's rate serves all later ones.
    rates: tuple[tuple[float, ...], ...]
    round_per_thousand: int | None

    @classmethod
    def of(cls, scale: Scale, base_year: int, round_per_thousand: int | None) -> "Improvement":
        if scale.first_year > base_year + 1:
            raise ValueError(
                f"the scale starts in {scale.first_year}, and base_year {base_year} needs it from "
                f"{base_year + 1}. Check both."
            )
        rates = tuple(row[base_year + 1 - scale.first_year :] or row[-1:] for row in scale.rates)
        return cls(base_year, scale.first_age, rates, round_per_thousand)

    def projected(
        self, q: NDArray[np.float64], ages: NDArray[np.int_], years: NDArray[np.int_]
    ) -> NDArray[np.float64]:
        """q(x, Y) = q(x) · Π (1 − f(x, y)) over y = base year + 1, …, Y, and then any rounding.

        Up to the base year the rates are the table's own, and a closing 1 stays 1. The scale f is 0
        past its last age, and below its first age it is as at that age.
        """
        scale = np.array([*self.rates, [0.0] * len(self.rates[0])])
        later = np.arange(max(ISSUE_YEARS[-1] + MAX_AGE - self.base_year, 0))
        left = np.cumprod(1 - scale.take(later, axis=1, mode="clip"), axis=1)
        left = np.column_stack([np.ones(len(scale)), left])
        rows = np.clip(ages - self.first_age, 0, len(self.rates))
        rates = q * left[rows, np.clip(years - self.base_year, 0, len(later))]
        if self.round_per_thousand is not None:
            digits = 10.0 ** (3 + self.round_per_thousand)
            # Halves go up, as on paper, though a float may hold one as a shade less.
            rates = np.floor(np.round(rates * digits, 6) + 0.5) / digits
        return np.where(q == 1.0, 1.0, np.minimum(rates, 1.0))
