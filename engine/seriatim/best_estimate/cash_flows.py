"""The expected cash flows by month and group, from what the kernels add up."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import polars as pl

from seriatim.best_estimate.assumptions import Assumptions, price_level
from seriatim.errors import SeriatimError
from seriatim.kernels.projection import arrays as months
from seriatim.kernels.records import Floats
from seriatim.kernels.support.simd import WIDTH
from seriatim.memory import aligned_empty
from seriatim.portfolio.schema import PolicyColumns, with_plain_words
from seriatim.portfolio.timeline import numbers
from seriatim.valuation.inputs.keys import Term, keys_of, numbered
from seriatim.vocabulary import MAX_CASH_FLOW_GROUPS

FLOWS = ("premiums", "death", "survival", "surrender", "expenses", "commission")
# The claim expenses are among the expenses too. They are discounted with the claims.
CASH_FLOW_COLUMNS = ("in_force", *FLOWS, "claim_expenses")
_MOST_ACCOUNTS = 3 * MAX_CASH_FLOW_GROUPS  # each takes about 200 kB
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
    """Of some policies. An account is those with the same group, rule and exchange rate."""

    def __init__(
        self, policies: pl.DataFrame, groups: pl.DataFrame, assumptions: Assumptions, ahead: int
    ) -> None:
        """No policy is issued more than `ahead` months from now."""
        self._assumptions = assumptions
        parts = [policies[n] for n in ("best_estimate_rule", "exchange_rate") if n in policies]
        if groups.width:
            parts.append(pl.Series((groups.hash_rows().to_numpy() >> 11).astype(float)))
        self.account_of: Term = 0.0
        firsts = np.arange(min(policies.height, 1), dtype=np.int32)
        if parts:
            accounts, firsts = numbered(keys_of(parts, policies.height))
            self.account_of = pl.Series(accounts)
        self._rules = numbers(policies, "best_estimate_rule", 0, np.int32)[firsts]
        self._rates = numbers(policies, "exchange_rate", 1.0, float)[firsts, None]
        self._groups, self._group_of = groups, np.zeros(len(firsts), np.intp)
        if groups.width:
            hashes = parts[-1].to_numpy()[firsts]
            _, examples, self._group_of = np.unique(hashes, return_index=True, return_inverse=True)
            self._groups = _within_limit(groups[firsts[examples]])
        if len(firsts) > _MOST_ACCOUNTS:
            raise SeriatimError(
                "The groups of cash_flows_by, the best estimate's rules and the currencies come "
                f"together in more than {_MOST_ACCOUNTS:,} ways. Group more coarsely."
            )
        self.issued = np.zeros((len(firsts), ahead + months.PAST_EVERY_END))
        self.sums = aligned_empty(self.issued.size * WIDTH, np.float64).reshape(
            *self.issued.shape, WIDTH
        )
        self.sums[:] = 0.0
        self.months_used = 0

    @cached_property
    def _amounts(self) -> dict[str, Floats]:
        """Each of CASH_FLOW_COLUMNS, as [account, month], in the reporting currency."""
        count, by_rule = self.months_used, self._assumptions.settings.by_rule
        sums = np.moveaxis(self.sums[:, :count], 2, 0)

        def assumed(name: str) -> Floats:
            return np.array([rule[name] for rule in by_rule])[self._rules, None]

        prices = price_level(assumed("inflation"), count)
        claim_expenses = assumed("expense_claim") * prices * sums[months.DEATHS]
        money = {
            "premiums": sums[months.PREMIUMS],
            "death": sums[months.DEATH],
            "survival": sums[months.SURVIVAL] + sums[months.CERTAIN],
            "surrender": sums[months.SURRENDER],
            "expenses": assumed("expense_acquisition") * self.issued[:, :count]
            + assumed("expense_policy") / 12 * prices * sums[months.IN_FORCE]
            + assumed("expense_premium") * sums[months.PREMIUMS]
            + claim_expenses,
            "commission": sums[months.COMMISSION],
            "claim_expenses": claim_expenses,
        }
        return {"in_force": sums[months.IN_FORCE]} | {n: x * self._rates for n, x in money.items()}

    def frame(self) -> pl.DataFrame:
        """Each group's months run from 0 to the last that has anything."""
        totals = np.zeros((max(self._groups.height, 1), len(CASH_FLOW_COLUMNS), self.months_used))
        for account, its_group in enumerate(self._group_of):
            totals[its_group] += [self._amounts[name][account] for name in CASH_FLOW_COLUMNS]
        to_come = np.flip(np.flip(totals.any(axis=1), 1).cumsum(axis=1), 1)
        group, month = np.nonzero(to_come)
        amounts = map(pl.Series, CASH_FLOW_COLUMNS, np.ascontiguousarray(totals[group, :, month].T))
        groups = self._groups[group] if self._groups.width else ()
        return pl.DataFrame([*groups, pl.Series("month", month, pl.Int32), *amounts])

    def discounted(self) -> dict[str, Floats]:
        """Each of FLOWS by month, discounted. It uses none of the present values."""
        found = {name: np.zeros(self.months_used) for name in FLOWS}
        by_rule = self._assumptions.settings.by_rule
        for rule in np.unique(self._rules):
            start, claims = (
                v[: self.months_used] for v in self._assumptions.discounts(by_rule[rule])
            )
            own = {n: x[self._rules == rule].sum(axis=0) for n, x in self._amounts.items()}
            for name in FLOWS:
                found[name] += own[name] * (claims if name in ("death", "surrender") else start)
            found["expenses"] += own["claim_expenses"] * (claims - start)
        return found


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
    keys = rows.drop(CASH_FLOW_COLUMNS).columns
    rows = rows.sort(keys, nulls_last=True, maintain_order=True)
    firsts = pl.struct(keys).is_first_distinct().arg_true().cast(pl.Int64)  # NumPy needs a sign
    starts = rows.select(firsts).to_series().to_numpy()
    sums = (
        pl.Series(name, np.add.reduceat(rows[name].to_numpy(), starts))
        for name in CASH_FLOW_COLUMNS
    )
    total = rows.select(keys)[starts].with_columns(sums)
    _within_limit(total.filter(month=0).select(keys[:-1]))
    return total


def by_year(flows: pl.DataFrame, *also: str) -> pl.DataFrame:
    """By year from the valuation date, counted from 1, with those in force at its start."""
    return (
        flows.group_by(year=pl.col("month") // 12 + 1)
        .agg(pl.col("in_force").filter(pl.col("month") % 12 == 0).sum(), pl.sum(*FLOWS, *also))
        .sort("year")
    )
