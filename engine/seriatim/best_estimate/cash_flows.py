"""The expected cash flows by month and group, from what the kernels add up."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from seriatim.best_estimate.bases import Bases
from seriatim.best_estimate.discounting import Discounting
from seriatim.errors import SeriatimError
from seriatim.kernels.projection.arrays import POLICY_MONTHS
from seriatim.kernels.projection.cash_flows import CEDED_FLOWS, FLOWS, ITEMS, ceded_as
from seriatim.kernels.records import Floats
from seriatim.kernels.support.simd import WIDTH
from seriatim.memory import aligned_zeros
from seriatim.portfolio.schema import PolicyColumns, with_plain_words
from seriatim.valuation.inputs.keys import distinct_terms
from seriatim.vocabulary import MAX_CASH_FLOW_GROUPS

# The claim expenses are among the expenses too. They are discounted with the claims.
CASH_FLOW_COLUMNS = ("in_force", *FLOWS, "claim_expenses", *CEDED_FLOWS)
_MOST_SUBTOTALS = 3 * MAX_CASH_FLOW_GROUPS  # each takes about 200 kB
_MOST_ROWS_WAITING = 200_000


def group_columns(
    policies: pl.DataFrame, by: Sequence[str], columns: PolicyColumns
) -> pl.DataFrame:
    """Under the names that a run stores them by."""
    stored = columns.to_store(policies)
    year = pl.col("issue_date").dt.year().alias("issue_year")
    return stored.select(
        year if name == "issue_year" and name not in stored else name for name in by
    )


class CashFlows:
    """Some policies' expected cash flows, with a subtotal for each group and way of discounting."""

    def __init__(
        self,
        groups: pl.DataFrame,
        bases: Bases,
        ahead: int,
        *,
        is_ceded: bool,
    ) -> None:
        """No policy is issued more than `ahead` months from now."""
        self.discountings = bases.discountings
        discounting = bases.assumed.discounting.take(bases.basis_of)
        hashes = (groups.hash_rows().to_numpy() >> 11).astype(float) if groups.width else 0.0
        terms, self.subtotal_of, firsts = distinct_terms(
            {"discounting": discounting, "group": hashes}, len(discounting)
        )
        _, examples, self._group_of = np.unique(
            terms["group"], return_index=True, return_inverse=True
        )
        self._discounting_of = discounting[firsts]
        self._groups = _within_limit(groups[firsts[examples]]) if groups.width else groups
        if len(firsts) > _MOST_SUBTOTALS:
            raise SeriatimError(
                "The groups of cash_flows_by and the best estimate's curves come together "
                f"in more than {_MOST_SUBTOTALS:,} ways. Group more coarsely."
            )
        months = ahead + -ahead % WIDTH + POLICY_MONTHS
        self.sums = aligned_zeros((len(firsts), len(ITEMS) * (1 + is_ceded), months))
        self.months_used, self._is_ceded = 0, is_ceded
        self._unexpired: dict[str, Floats] = {}

    def add_unexpired(self, flow: str, amounts: Floats) -> None:
        """Each policy's claims in what is left of the current month. They are not discounted."""
        sums = np.bincount(self.subtotal_of, amounts, len(self.sums))
        self._unexpired[flow] = np.asarray(sums, float)

    def _by_subtotal(self, by_month: Callable[[Discounting], Floats]) -> Floats:
        rows = [by_month(way)[: self.months_used] for way in self.discountings]
        return np.reshape(rows, (len(rows), self.months_used))[self._discounting_of]

    def _parts(self) -> Iterator[tuple[str, bool, Floats]]:
        """The flow that each part belongs to, whether it is paid with the claims, and its amounts
        [subtotal, month], with inflation and in the reporting currency."""
        prices = self._by_subtotal(lambda way: way.prices(self.months_used))
        sums = self.sums[:, :, : self.months_used]
        for at, item in enumerate(ITEMS):
            if item.flow not in CEDED_FLOWS:
                yield (
                    item.flow,
                    item.is_at_claims,
                    sums[:, at] * prices if item.inflated else sums[:, at],
                )
            if self._is_ceded and (ceded := ceded_as(item.flow)):
                yield ceded[0], item.is_at_claims, ceded[1] * sums[:, len(ITEMS) + at]
        for flow, amounts in self._unexpired.items():
            yield flow, False, amounts[:, None] * (np.arange(self.months_used) == 0)

    def frame(self) -> pl.DataFrame:
        """Each group's months run from 0 to the last that has anything."""
        names = [n for n in CASH_FLOW_COLUMNS if self._is_ceded or n not in CEDED_FLOWS]
        by_subtotal = np.zeros((len(self.sums), len(names), self.months_used))
        for flow, is_at_claims, amounts in self._parts():
            by_subtotal[:, names.index(flow)] += amounts
            if flow == "expenses" and is_at_claims:
                by_subtotal[:, names.index("claim_expenses")] += amounts
        totals = np.zeros((max(self._groups.height, 1), *by_subtotal.shape[1:]))
        for its_group, amounts in zip(self._group_of, by_subtotal, strict=True):
            totals[its_group] += amounts
        to_come = np.flip(np.flip(totals.any(axis=1), 1).cumsum(axis=1), 1)
        group, month = np.nonzero(to_come)
        columns = map(pl.Series, names, np.ascontiguousarray(totals[group, :, month].T))
        groups = self._groups[group] if self._groups.width else ()
        return pl.DataFrame([*groups, pl.Series("month", month, pl.Int32), *columns])

    def discounted(self) -> dict[str, Floats]:
        """Each flow by month, discounted. It uses none of the present values."""
        names = (*FLOWS, *(CEDED_FLOWS if self._is_ceded else ()))
        found = {name: np.zeros(self.months_used) for name in names}
        at_start = self._by_subtotal(lambda way: way.factors(False))
        at_claims = self._by_subtotal(lambda way: way.factors(True))
        for flow, is_at_claims, amounts in self._parts():
            if flow in found:
                found[flow] += (amounts * (at_claims if is_at_claims else at_start)).sum(axis=0)
        return found


def amounts_among(flows: pl.DataFrame) -> list[str]:
    """A frame's columns of amounts, which follow its groups and its month."""
    return flows.columns[flows.columns.index("month") + 1 :]


def _within_limit(groups: pl.DataFrame) -> pl.DataFrame:
    if groups.height > MAX_CASH_FLOW_GROUPS:
        raise SeriatimError(
            f"[best_estimate] cash_flows_by {groups.columns} gives more than the limit of "
            f"{MAX_CASH_FLOW_GROUPS:,} groups. Group more coarsely."
        )
    return groups


def added_up(parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """The batches' cash flows as one, in order of group and month, with words as plain text.

    They are added in turn, so that the same batches always give the same last digits.
    """
    waiting: list[pl.DataFrame] = []
    for part in parts:
        waiting.append(part)
        if sum(map(len, waiting[1:])) > _MOST_ROWS_WAITING:
            waiting = [_sum(waiting)]
    return _sum(waiting)


def _sum(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    rows = pl.concat(with_plain_words(parts))
    keys = rows.drop(amounts_among(rows)).columns
    rows = rows.sort(keys, nulls_last=True, maintain_order=True)
    firsts = pl.struct(keys).is_first_distinct().arg_true().cast(pl.Int64)  # NumPy needs a sign
    starts = rows.select(firsts).to_series().to_numpy()
    sums = (
        pl.Series(name, np.add.reduceat(rows[name].to_numpy(), starts))
        for name in amounts_among(rows)
    )
    total = rows.select(keys)[starts].with_columns(sums)
    _within_limit(total.filter(month=0).select(keys[:-1]))
    return total


def by_year(flows: pl.DataFrame, *names: str) -> pl.DataFrame:
    """Some columns summed by year, counted from 1, with the policies in force at its start."""
    return (
        flows.group_by(year=pl.col("month") // 12 + 1)
        .agg(pl.col("in_force").filter(pl.col("month") % 12 == 0).sum(), pl.sum(*names))
        .sort("year")
    )


def net_outgo(amounts: Mapping[str, pl.Series]) -> pl.Expr:
    """The sum of some FLOWS, with the income taken off."""
    return pl.sum_horizontal(FLOWS[name].sign * each for name, each in amounts.items())
