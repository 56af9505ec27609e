"""Sums a run's policies by group, one part at a time, so that memory does not grow with the run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from seriatim.errors import SeriatimError, suggestion
from seriatim.kernels.records import Floats
from seriatim.portfolio.schema import TERMS
from seriatim.reporting.exhibits.exhibit import FIRST_YEAR, LAST_YEAR
from seriatim.reporting.stored_run import StoredRun
from seriatim.valuation.outputs.through_time import run_off_of
from seriatim.vocabulary import BASIS_SETTINGS

MAX_GROUPS = 20_000
LARGEST = 10
STANDARD = ("table", "interest", "claims")


@dataclass(frozen=True)
class Summaries:
    """The report's sums over the policies in force."""

    standards: pl.DataFrame
    products: pl.DataFrame
    issue_years: pl.DataFrame
    methods: pl.DataFrame
    run_off: pl.DataFrame
    largest: pl.DataFrame
    reinsurance: pl.DataFrame | None = None
    plans: pl.DataFrame | None = None
    groups: pl.DataFrame | None = None


def sums_by(
    run: StoredRun,
    keys: Mapping[str, pl.Expr],
    amounts: Mapping[str, pl.Expr],
    *,
    in_force: bool = True,
    finer: Mapping[str, pl.Expr] | None = None,
) -> pl.DataFrame:
    """The sums of some amounts, and the first and last years of issue, by some keys and any
    `finer` ones. Meanwhile the keys go by number, so that none clashes with an amount."""
    year, every = pl.col("issue_date").dt.year(), {**keys, **(finer or {})}
    numbered = [key.alias(f"key {at}") for at, key in enumerate(every.values())]
    places = [key.meta.output_name() for key in numbered]

    def of_part(part: pl.LazyFrame) -> pl.DataFrame:
        rows = (part.filter(standing="in_force") if in_force else part).group_by(numbered)
        sums = {name: amount.sum() for name, amount in amounts.items()}
        return rows.agg(**sums, **{FIRST_YEAR: year.min(), LAST_YEAR: year.max()}).collect(
            engine="in-memory"
        )

    found: list[pl.DataFrame] = []
    for part in run.on_parts(of_part):
        found = [rolled_up(pl.concat([*found, part]), places, list(amounts))]
        if len(found[0]) > MAX_GROUPS < found[0].n_unique(places[: len(keys)]):
            raise SeriatimError(
                f"Grouping by {', '.join(keys)} gives more than the limit of {MAX_GROUPS:,} "
                "lines. Group more coarsely, or query the policies files directly."
            )
    names = (
        f"{name} (group)" if name in (*amounts, FIRST_YEAR, LAST_YEAR) else name for name in every
    )
    return found[0].rename(dict(zip(places, names, strict=True)))


def rolled_up(sums: pl.DataFrame, keys: Sequence[str], amounts: Sequence[str]) -> pl.DataFrame:
    totals = sums.group_by(keys).agg(pl.sum(*amounts), pl.min(FIRST_YEAR), pl.max(LAST_YEAR))
    return totals.sort(keys, nulls_last=True)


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


def row_sizes(run: StoredRun) -> dict[str, pl.Expr]:
    """Each row's count of policies, and its sum assured in the reporting currency."""
    columns, one_each = run.columns, pl.col("standing").is_not_null().cast(pl.Int64)
    count = columns.stored("policy_count") if "policy_count" in columns.optional else one_each
    if "rider" in columns.optional:
        count *= (columns.stored("rider") != "yes").cast(pl.Int64)
    return {"policies": count, "sum_assured": columns.scaled("sum_assured")}


def in_force_sums(run: StoredRun, amounts: Mapping[str, pl.Expr]) -> dict[str, float]:
    rows = run.frame("policies").filter(standing="in_force")
    sums = rows.select(**{name: amount.sum() for name, amount in amounts.items()})
    return sums.collect(engine="streaming").row(0, named=True)


def row_amounts(run: StoredRun) -> dict[str, pl.Expr]:
    """What each row adds to a group, in the reporting currency."""
    columns, (usual, *others) = run.columns, run.report_methods
    reserve = pl.col(f"reserve_{usual}")
    for method in others:
        is_its_method = columns.stored("report_method") == method
        reserve = pl.when(is_its_method).then(f"reserve_{method}").otherwise(reserve)
    return {
        **row_sizes(run),
        "reserve": reserve,
        **{name: pl.col(name) for name in (*run.conventions.extra_amounts, "reserve_held")},
    }


def standard_keys(run: StoredRun) -> dict[str, pl.Expr]:
    """A valuation standard is a basis, and the policy's own report method."""
    by_rule = "report_method" in run.columns.optional
    method = run.columns.stored("report_method") if by_rule else pl.lit(run.report_methods[0])
    return group_keys(run, STANDARD) | {"method": method}


def _breakdowns(run: StoredRun, by: Sequence[str]) -> dict[str, pl.DataFrame]:
    amounts, standard = row_amounts(run), standard_keys(run)
    finer = {"product": pl.col("product"), "issue_year": pl.col("issue_date").dt.year()}
    finer |= {"plan": run.columns.stored("plan")} if run.plans.plans else {}
    fine = sums_by(run, standard, amounts, finer=finer)
    sums = {f"{key}s": rolled_up(fine, [key], list(amounts)) for key in finer}
    if by:
        sums["groups"] = sums_by(run, group_keys(run, by), amounts)
    if "ceded_share" in run.columns.optional:
        parts = {"gross": "reserve_held", "ceded": "reserve_ceded", "net": "reserve_net"}
        shares = {name: pl.col(column) for name, column in parts.items()}
        sums["reinsurance"] = sums_by(run, group_keys(run, ["product"]), shares)
    sums = {name: rows.drop(FIRST_YEAR, LAST_YEAR) for name, rows in sums.items()}
    return sums | {"standards": rolled_up(fine, list(standard), list(amounts))}


def _valued_again(run: StoredRun, part: pl.LazyFrame) -> tuple[Floats, pl.DataFrame, pl.DataFrame]:
    """One part's run-off, its totals by method, and its largest reserves."""
    policies, amounts = part.filter(standing="in_force").collect(), row_amounts(run)
    # Net level is the yardstick, so it is valued here if the run left it out.
    methods = tuple(dict.fromkeys(("net_level", *run.report_methods)))
    rules = replace(run.conventions, methods=methods)
    run_off, net_level = run_off_of(run.pools, rules, run.resolved(policies))
    if "net_level" not in run.methods:
        policies = policies.with_columns(reserve_net_level=pl.Series(net_level))
    by_method = [
        policies.lazy()
        .filter(pl.col(f"reserve_{name}").is_not_null())
        .select(
            method=pl.lit(name),
            policies=amounts["policies"].sum(),
            reserve=pl.sum(f"reserve_{name}"),
            net_level=pl.sum("reserve_net_level"),
        )
        for name in dict.fromkeys(("net_level", *run.methods))
    ]
    terms = ("policy_id", "product", "issue_age", "duration", amounts["sum_assured"])
    largest = policies.select(*terms, "reserve_held").top_k(LARGEST, by="reserve_held")
    return run_off, pl.concat(by_method).collect(), largest


def summarise(run: StoredRun, by: Sequence[str]) -> Summaries:
    sums = _breakdowns(run, by)
    run_offs, by_method, largest = zip(*run.on_parts(partial(_valued_again, run)), strict=True)
    projected = np.sum(run_offs, axis=0)
    years = projected[: np.count_nonzero(projected[:, 1]) + 1]
    run_off = pl.DataFrame(years, ["policies", "sum_assured", "reserve"], orient="row")
    in_order = pl.concat(largest).sort("reserve_held", "policy_id", descending=[True, False])
    return Summaries(
        methods=pl.concat(by_method).group_by("method", maintain_order=True).sum(),
        run_off=run_off.with_row_index("years_ahead"),
        largest=in_order.head(LARGEST),
        **sums,
    )
