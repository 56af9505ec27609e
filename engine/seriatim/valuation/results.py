"""Each policy's premiums, and its reserves at a date, as the columns of a frame."""

import numpy as np
import polars as pl

from seriatim.kernels.dated import STEPS, STORED_STEPS, value_at_date
from seriatim.kernels.records import Floats
from seriatim.kernels.scaling import scale_premiums
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.portion import Portion
from seriatim.vocabulary import STANDINGS

_STANDINGS = pl.Series("standing", STANDINGS, pl.Enum(STANDINGS))


def steps_at_date(portion: Portion, conventions: Conventions) -> dict[str, Floats]:
    """All of the report method's steps to `reserve_held`."""
    results = Results(len(portion), conventions, len(STEPS))
    results.add(portion)
    return dict(zip(STEPS, results.steps, strict=True))


class Results:
    """Gathers the results of up to `count` policies, a portion at a time."""

    def __init__(self, count: int, conventions: Conventions, steps: int = STORED_STEPS) -> None:
        self._conventions, self._count = conventions, 0
        methods, dated = len(conventions.methods), count if conventions.report_method else 0
        self._years = np.empty((2, count), np.int32)
        self._premiums = np.empty((1 + 2 * methods, count))
        self._standings = np.empty(dated, np.uint8)
        self._durations = np.empty(dated, np.int32)
        self._reserves = np.empty((methods, dated))
        self.steps = np.empty((steps, dated))

    def add(self, portion: Portion) -> None:
        rules, at = self._conventions, self._count
        self._count += len(portion)
        scale_premiums(portion.units, portion.policies, at, self._years, self._premiums)
        if rules.report_method:
            assert portion.moments is not None
            self._durations[at : self._count] = portion.moments["t"]
            value_at_date(
                portion.units,
                portion.policies,
                portion.moments,
                rules.lowest_reserve,
                rules.methods.index(rules.report_method),
                at,
                self._standings,
                self._reserves,
                self.steps,
            )

    def beside(self, policies: pl.DataFrame) -> pl.DataFrame:
        """The policies that were added, with their terms as cut to the table and every result."""
        rules, filled = self._conventions, slice(self._count)
        net_premium, *premiums = self._premiums[:, filled]
        columns = [
            *map(pl.Series, ("term", "premium_term"), self._years[:, filled]),
            pl.Series("net_premium", net_premium),
        ]
        lacking = [bool(np.isnan(alpha).any()) for alpha in premiums[::2]]
        for at, method in enumerate(rules.methods):
            for name, amounts in zip(("alpha", "beta"), premiums[2 * at :], strict=False):
                columns.append(pl.Series(f"{name}_{method}", amounts, nan_to_null=lacking[at]))
        if rules.report_method:
            durations = self._durations[filled]
            columns += [
                _STANDINGS.gather(self._standings[filled]),
                pl.Series("duration", durations).scatter(np.flatnonzero(durations < 0), None),
            ]
            for method, reserves, nulls in zip(rules.methods, self._reserves, lacking, strict=True):
                columns.append(pl.Series(f"reserve_{method}", reserves[filled], nan_to_null=nulls))
            columns += map(pl.Series, STEPS[:STORED_STEPS], self.steps[:, filled])
        kept = {cells.name: cells for cells in policies if cells.name != "duration"}
        return pl.DataFrame(list((kept | {cells.name: cells for cells in columns}).values()))
