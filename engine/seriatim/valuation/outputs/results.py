"""Each policy's premiums, and its reserves at a date, as the columns of a frame."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from seriatim.kernels.records import Floats, Ints
from seriatim.kernels.results.by_contract import value_by_contract
from seriatim.kernels.results.policy_year import EXPIRED, NOT_YET_ISSUED
from seriatim.kernels.results.reserve_held import ReserveSteps, Rules, value_at_date
from seriatim.kernels.results.scaling import scale_premiums
from seriatim.portfolio.schema import ceded_shares
from seriatim.valuation.chunk import Chunk
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.shaped_policies import ShapedPolicies
from seriatim.vocabulary import EXTRA_AMOUNTS, STANDINGS

RESERVE_STEPS = ReserveSteps._fields
_STANDINGS = pl.Series("standing", STANDINGS, pl.Enum(STANDINGS))


def _value_at_date(
    chunk: Chunk,
    conventions: Conventions,
    at: int,
    standings: NDArray[np.uint8],
    reserves: Floats,
    steps: Floats,
) -> None:
    applies = {name: name in conventions.extras for name in EXTRA_AMOUNTS}
    rules, (units, own, times) = Rules(floor=conventions.lowest_reserve, **applies), chunk.arrays
    if not own.by_contract.all():
        value_at_date(units, own, times, rules, at, standings, reserves, steps)
    if own.by_contract.any():
        value_by_contract(units, own, times, chunk.contracts, rules, at, standings, reserves, steps)


def steps_at_date(chunk: Chunk, conventions: Conventions) -> dict[str, Floats]:
    """All of the report method's steps to `reserve_held`, and no other method's reserve."""
    steps, standings = np.empty((len(RESERVE_STEPS), len(chunk))), np.empty(len(chunk), np.uint8)
    _value_at_date(chunk, conventions, 0, standings, steps[:0], steps)
    return dict(zip(RESERVE_STEPS, steps, strict=True))


def reserves_held(chunk: Chunk, conventions: Conventions) -> Floats:
    steps = np.empty((RESERVE_STEPS.index("reserve_held") + 1, len(chunk)))
    _value_at_date(chunk, conventions, 0, np.empty(len(chunk), np.uint8), steps[:0], steps)
    return np.asarray(steps[-1])


def first_method_at_date(chunk: Chunk, conventions: Conventions) -> Floats:
    reserves, standings = np.empty((1, len(chunk))), np.empty(len(chunk), np.uint8)
    _value_at_date(chunk, conventions, 0, standings, reserves, reserves[:0])
    return reserves.ravel()


def _time_columns(standings: NDArray[np.uint8], durations: Ints) -> list[pl.Series]:
    return [
        _STANDINGS.gather(standings),
        pl.Series("duration", durations).set(pl.Series(durations < 0), None),
    ]


def with_standings(policies: pl.DataFrame, shaped: ShapedPolicies) -> pl.DataFrame:
    """Each policy's standing and duration, where no method is run to give them."""
    policy_times = shaped.policy_times
    assert policy_times is not None
    durations = policy_times["t"].astype(np.int32)
    standings = policy_times["past_term"] * np.uint8(EXPIRED)
    standings[durations < 0] = NOT_YET_ISSUED
    return policies.drop("standing", "duration", strict=False).hstack(
        _time_columns(standings, durations)
    )


class Results:
    """Gathers the results of up to `count` policies, a chunk at a time."""

    def __init__(self, count: int, conventions: Conventions) -> None:
        self._conventions, self._count = conventions, 0
        methods, dated = len(conventions.methods), count if conventions.report_method else 0
        self._years = np.empty((2, count), np.int32)
        self._premiums = np.empty((1 + 2 * methods, count))
        self._standings = np.empty(dated, np.uint8)
        self._durations = np.empty(dated, np.int32)
        self._reserves = np.empty((methods, dated))
        needed = (
            *conventions.steps,
            *["yrt_reserve"] * ("reinsurance" in conventions.optional_columns),
        )
        stored = 1 + max(at for at, name in enumerate(RESERVE_STEPS) if name in needed)
        self._steps = np.empty((stored, dated))

    def add(self, chunk: Chunk) -> None:
        rules, at = self._conventions, self._count
        self._count += len(chunk)
        scale_premiums(chunk.units, chunk.policies, at, self._years, self._premiums)
        if rules.report_method:
            assert chunk.policy_times is not None
            self._durations[at : self._count] = chunk.policy_times["t"]
            _value_at_date(chunk, rules, at, self._standings, self._reserves, self._steps)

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
            columns += _time_columns(self._standings[filled], self._durations[filled])
            for method, reserves, nulls in zip(rules.methods, self._reserves, lacking, strict=True):
                columns.append(pl.Series(f"reserve_{method}", reserves[filled], nan_to_null=nulls))
            steps = dict(zip(RESERVE_STEPS, self._steps[:, filled], strict=False))
            if "ceded_share" in policies:
                ceded = steps["reserve_held"] * ceded_shares(policies, "coinsurance")
                ceded += steps.get("yrt_reserve", 0.0)
                steps |= {"reserve_ceded": ceded, "reserve_net": steps["reserve_held"] - ceded}
            columns += [pl.Series(name, steps[name]) for name in rules.steps]
        kept = {cells.name: cells for cells in policies if cells.name != "duration"}
        return pl.DataFrame(list((kept | {cells.name: cells for cells in columns}).values()))
