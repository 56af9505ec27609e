"""Sums a run's policies by group, one part at a time, so that memory does not grow with the run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from seriatim.errors import SeriatimError, suggestion
from seriatim.portfolio.schema import TERMS
from seriatim.reporting.stored_run import StoredRun
from seriatim.valuation.outputs.through_time import value_with_run_off
from seriatim.valuation.valuer import Valuer
from seriatim.vocabulary import BASIS_SETTINGS, MAX_AGE

MAX_GROUPS = 20_000
LARGEST = 10
STANDARD = ("table", "interest", "claims")


@dataclass(frozen=True)
class Summaries:
    """The report's sums over the policies in force."""

    standards: pl.DataFrame
    products: pl.DataFrame
    issue_years: pl.DataFrame
    reinsurance: pl.DataFrame | None
    plans: pl.DataFrame | None
    groups: pl.DataFrame | None
    methods: pl.DataFrame
    run_off: pl.DataFrame
    largest: pl.DataFrame


class Sums:
    """Running sums by key. The amounts are renamed, so that no user's column clashes with them."""

    def __init__(self, keys: dict[str, pl.Expr], amounts: dict[str, pl.Expr]) -> None:
        self._keys = [key.alias(f"key {at}") for at, key in enumerate(keys.values())]
        self._names = {f"key {at}": name for at, name in enumerate(keys)}
        self._sums = {name: amount.sum() for name, amount in amounts.items()}
        self._so_far: list[pl.DataFrame] = []

    def add(self, policies: pl.DataFrame) -> None:
        year = pl.col("issue_date").dt.year()
        part = policies.group_by(self._keys).agg(**self._sums, first=year.min(), last=year.max())
        merged = pl.concat([*self._so_far, part]).group_by(list(self._names))
        self._so_far = [merged.agg(pl.sum(*self._sums), pl.min("first"), pl.max("last"))]
        if self._so_far[0].height > MAX_GROUPS:
            raise SeriatimError(
                f"Grouping by {', '.join(self._names.values())} gives more than the limit of "
                f"{MAX_GROUPS:,} lines. Group more coarsely, or query the policies files directly."
            )

    def result(self, *, with_years: bool = False) -> pl.DataFrame:
        frame = self._so_far[0].sort(list(self._names), nulls_last=True)
        frame = frame if with_years else frame.drop("first", "last")
        names = {k: f"{name} (group)" if name in frame else name for k, name in self._names.items()}
        return frame.rename(names)


def group_keys(run: StoredRun, by: Sequence[str]) -> dict[str, pl.Expr]:
    terms = run.columns.among((*TERMS, *BASIS_SETTINGS))
    allowed = (*run.manifest["kept_columns"], *terms, "duration", "source_file")
    for name in by:
        if name not in allowed:
            raise SeriatimError(
                f"{run.name} has no column {name!r} to group by.{suggestion(name, allowed)} "
                "To carry a column of your own into a run, value it with --keep."
            )
    return {name: pl.col(name) for name in by}


def row_amounts(run: StoredRun) -> dict[str, pl.Expr]:
    """What each row adds to a group, in the reporting currency."""
    columns, (usual, *others) = run.columns, run.report_methods
    reserve = pl.col(f"reserve_{usual}")
    for method in others:
        reserve = (
            pl.when(columns.stored("report_method") == method)
            .then(f"reserve_{method}")
            .otherwise(reserve)
        )
    one_each = pl.col("policy_id").is_not_null().cast(pl.Int64)
    return {
        "policies": columns.stored("policy_count")
        if "policy_count" in columns.optional
        else one_each,
        "sum_assured": columns.scaled("sum_assured"),
        "reserve": reserve,
        **{name: pl.col(name) for name in (*run.conventions.extra_amounts, "reserve_held")},
    }


def standard_keys(run: StoredRun) -> dict[str, pl.Expr]:
    """A valuation standard is a basis, and the policy's own report method."""
    by_rule = "report_method" in run.columns.optional
    method = run.columns.stored("report_method") if by_rule else pl.lit(run.report_methods[0])
    return group_keys(run, STANDARD) | {"method": method}


def _all_sums(run: StoredRun, by: Sequence[str]) -> dict[str, Sums]:
    columns, amounts = run.columns, row_amounts(run)
    keys = {
        "standards": standard_keys(run),
        "products": group_keys(run, ["product"]),
        "issue_years": {"issue_year": pl.col("issue_date").dt.year()},
        "plans": {"plan": columns.stored("plan")} if run.plans.plans else {},
        "groups": group_keys(run, by),
    }
    sums = {name: Sums(each, amounts) for name, each in keys.items() if each}
    if "ceded_share" in columns.optional:
        parts = {"gross": "reserve_held", "ceded": "reserve_ceded", "net": "reserve_net"}
        sums["reinsurance"] = Sums(keys["products"], {k: pl.col(v) for k, v in parts.items()})
    return sums


def summarise(run: StoredRun, by: Sequence[str]) -> Summaries:
    sums, amounts = _all_sums(run, by), row_amounts(run)
    # Net level is the yardstick, so it is valued here if the run left it out.
    rules = replace(
        run.conventions, methods=tuple(dict.fromkeys((*run.report_methods, "net_level")))
    )
    valuer, compared = Valuer(run.pools, rules), list(dict.fromkeys(("net_level", *run.methods)))
    by_method, projected = np.zeros((len(compared), 3)), np.zeros((MAX_AGE + 2, 3))
    largest = []
    for _, stored in run.policy_parts():
        policies = stored.filter(standing="in_force")
        for each in sums.values():
            each.add(policies)
        shown = (
            "policy_id",
            "product",
            "issue_age",
            "duration",
            amounts["sum_assured"],
            "reserve_held",
        )
        largest.append(policies.select(shown).top_k(LARGEST, by="reserve_held"))
        again = value_with_run_off(valuer, run.resolved(policies), projected)
        counts = policies.select(amounts["policies"]).to_series()
        if "net_level" not in run.methods:
            policies = policies.with_columns(again["reserve_net_level"])
        for totals, name in zip(by_method, compared, strict=True):
            reserve = policies[f"reserve_{name}"]
            valued = reserve.is_not_null()
            parts = (counts.filter(valued), reserve, policies["reserve_net_level"].filter(valued))
            totals += [float(part.sum()) for part in parts]
    years = int(np.count_nonzero(projected[:, 0])) + 1
    return Summaries(
        sums["standards"].result(with_years=True),
        sums["products"].result(),
        sums["issue_years"].result(),
        sums["reinsurance"].result() if "reinsurance" in sums else None,
        sums["plans"].result() if "plans" in sums else None,
        sums["groups"].result() if "groups" in sums else None,
        pl.DataFrame(by_method, ["policies", "reserve", "net_level"], orient="row").select(
            method=pl.Series(compared),
            policies=pl.col("policies").cast(counts.dtype),
            reserve="reserve",
            net_level="net_level",
        ),
        pl.DataFrame(
            projected[:years], ["policies", "sum_assured", "reserve"], orient="row"
        ).with_row_index("years_ahead"),
        pl.concat(largest)
        .sort("reserve_held", "policy_id", descending=[True, False])
        .head(LARGEST),
    )
