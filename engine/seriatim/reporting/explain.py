"""One policy, step by step. Every figure comes from the kernels that made the run."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from seriatim.errors import SeriatimError
from seriatim.portfolio.schema import TERMS
from seriatim.reporting.stored_run import StoredRun
from seriatim.run.path_tables import path_frame
from seriatim.storage.folder import scan
from seriatim.valuation.audit import TOLERANCE, year_table
from seriatim.valuation.layout import UNKNOWN
from seriatim.valuation.rules import RULES, UNAVAILABLE
from seriatim.valuation.textbook import printed_columns
from seriatim.valuation.valued import Valued
from seriatim.vocabulary import BASIS_SETTINGS, TIMINGS

# The retrospective reserve divides by the chance of survival, and has lost its digits below this.
_RETROSPECTIVE_LIMIT = 1e-6


def explain(folder: Path, policy_id: str, method: str | None = None) -> dict[str, Any]:
    run = StoredRun(folder)
    with run.reading():
        part, stored = _find(run, policy_id)
        valued = run.valuer.value(run.resolved(stored), run.conventions)
        results = valued.results()
        policy = results.row(0, named=True)
        paths = path_frame(valued, run.methods, by_state=False)
        states = path_frame(valued, run.methods, by_state=True)
        pairs = [(results.select(run.conventions.result_columns), stored)]
        if run.layout != "none":
            its_rows = pl.col("policy_id") == policy["policy_id"]
            for name, ours in (("paths", paths), ("survivor_paths", states)):
                pairs.append((ours, run.paths(name, part).filter(its_rows).collect()))
    method = _chosen_method(run, policy, method)
    assert valued.quantities is not None
    return {
        "policy_id": policy["policy_id"],
        "source": {"file": policy["source_file"], "row": policy["source_row"]},
        "terms": {name: policy[name] for name in (*TERMS, *run.manifest["kept_columns"])},
        "basis": _basis(run, policy),
        "table_source": next(t.source for t in run.valuer.tables if t.name == policy["table"]),
        "commutation": _commutation(run, valued, policy),
        "quantities": _quantities(valued),
        "net_premium": policy["net_premium"],
        "methods": [
            {
                "method": name,
                "alpha": policy[f"alpha_{name}"],
                "beta": policy[f"beta_{name}"],
                "k": None if rule == UNAVAILABLE else int(k),
                "rule": RULES[rule],
                "reserve": policy.get(f"reserve_{name}"),
            }
            for name, k, rule in zip(
                run.methods, valued.pricing.k[:, 0], valued.pricing.rule[:, 0], strict=True
            )
        ],
        "method": method,
        "roll_forward": _roll_forward(valued, policy, method, paths[method].to_list()),
        "paths": paths.drop("policy_id").to_dict(as_series=False),
        "survivor_paths": states.select("t", "survivors", reserve=method).to_dicts(),
        "at_date": _at_date(valued, policy) if run.conventions.report_method else None,
        "matches_stored": all(_agree(*pair, policy["sum_assured"]) for pair in pairs),
    }


def _find(run: StoredRun, policy_id: str) -> tuple[Path, pl.DataFrame]:
    wanted = pl.col("policy_id").cast(pl.String) == policy_id
    for part in run.parts("policies"):
        if (found := scan([part]).filter(wanted).collect()).height:
            return part, found
    rejected = run.frame("rejects").filter(wanted).head(1).collect()
    if rejected.height:
        raise SeriatimError(f"Policy {policy_id!r} was rejected. {rejected['message'][0]}")
    raise SeriatimError(
        f"{run.name} has no policy {policy_id!r}. Give the id just as the input has it."
    )


def _chosen_method(run: StoredRun, policy: dict[str, Any], asked: str | None) -> str:
    usable = [name for name in run.methods if policy[f"alpha_{name}"] is not None]
    if asked and asked not in usable:
        raise SeriatimError(
            f"This policy was not valued by {asked}. Choose from {', '.join(usable)}."
        )
    usual = run.manifest["settings"]["report_method"]
    return asked or (usual if usual in usable else usable[0])


def _agree(ours: pl.DataFrame, stored: pl.DataFrame, sum_assured: float) -> bool:
    def same(cells: pl.Series) -> bool:
        theirs = stored[cells.name]
        if not cells.dtype.is_float():
            return cells.cast(theirs.dtype).equals(theirs)
        within = TOLERANCE * sum_assured
        return np.allclose(cells.to_numpy(), theirs.to_numpy(), 0, within, equal_nan=True)

    return ours.height == stored.height and all(map(same, ours))


def _basis(run: StoredRun, policy: dict[str, Any]) -> list[dict[str, Any]]:
    settings, rule = run.manifest["settings"], policy["basis_rule"]
    rows = []
    for bit, name in enumerate(BASIS_SETTINGS):
        origin = settings["origins"].get(name, "default")
        if policy["own_settings"] >> bit & 1:
            origin = "the policy's own cell"
        elif rule and name in settings["basis"][rule - 1]["gives"]:
            origin = f"[[basis]] rule {rule}"
        if policy[name] is not None:
            rows.append({"setting": name, "value": policy[name], "from": origin})
    return rows


def _commutation(run: StoredRun, valued: Valued, policy: dict[str, Any]) -> list[dict[str, Any]]:
    """D, N, C and M at the durations that the premiums use."""
    record = valued.book[0]
    lives = {policy["status"]: (record["start"], policy["issue_age"])}
    if record["years_2"]:
        lives = {
            "first": (record["start"], policy["issue_age"]),
            "second": (record["start_2"], policy["issue_age_2"]),
            "joint": (record["start_joint"], policy["issue_age"]),
        }
    durations = sorted(
        {0, 1, 20, policy["premium_term"], policy["term"], *valued.pricing.k[:, 0].tolist()}
    )
    rows = []
    for life, (start, age) in lives.items():
        columns = printed_columns(run.valuer.store, int(start), age).drop("annuity", "insurance")
        rows += [
            {"life": life, "t": t, **columns.row(t, named=True)}
            for t in durations
            if t < columns.height
        ]
    return rows


def _quantities(valued: Valued) -> dict[str, float | None]:
    q = valued.quantities
    assert q is not None
    shown = {
        "B(0)": q.benefits,
        "ä(0,h)": q.first_year + q.renewals,
        "ä₁": q.first_year,
        "P": q.P,
        "c": q.c,
        "ĉ": q.c / q.first_year,
        "F": q.F,
        "L": q.L,
        "Pₓ": q.Px,
    }
    return {name: number if np.isfinite(number) else None for name, number in shown.items()}


def _roll_forward(
    valued: Valued, policy: dict[str, Any], method: str, path: list[float]
) -> list[dict[str, Any]]:
    years = np.empty((policy["term"], 4))
    year_table(valued.store, valued.book, valued.only(method), UNKNOWN, years)
    amount, growth = policy["sum_assured"], 1 + policy["interest"]
    has_expenses = method in ("gpv", "premium_sufficiency")
    fund = path[0] - (amount * (policy["expense_initial"] or 0.0) if has_expenses else 0.0)
    rows: list[dict[str, Any]] = []
    retrospective, discounted = path[0], 1.0
    for t, prospective in enumerate(path):
        row = dict.fromkeys(("q", "premium", "premium_value", "claims_value"))
        shown = retrospective if discounted > _RETROSPECTIVE_LIMIT else None
        if t < len(years):
            a1, c1, p, premium = years[t].tolist()
            row = dict(
                zip(row, (1 - p, amount * premium, amount * premium * a1, amount * c1), strict=True)
            )
            discounted *= p / growth
            if discounted > _RETROSPECTIVE_LIMIT:
                fund = retrospective = (fund + amount * (premium * a1 - c1)) * growth / p
        rows.append({"t": t, **row, "prospective": prospective, "retrospective": shown})
    return rows


def _at_date(valued: Valued, policy: dict[str, Any]) -> dict[str, Any]:
    assert valued.moments is not None
    moment, rules = valued.moments[0], valued.conventions
    _, steps = valued.at_date()
    return {
        "valuation_date": rules.valuation_date,
        "method": rules.report_method,
        "standing": policy["standing"],
        "timing": TIMINGS[moment["timing"]],
        "floor": rules.floor,
        "t": policy["duration"],
        "j": int(moment["j"]),
        "f": float(moment["f"]),
        "s": float((moment["j"] + moment["f"]) / moment["m"]),
        "reserve": policy[f"reserve_{rules.report_method}"],
        **{name: float(values[0]) for name, values in steps.items()},
    }
