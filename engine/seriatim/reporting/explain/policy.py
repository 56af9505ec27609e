"""One policy, step by step. Every figure comes from the kernels that made the run."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from seriatim.errors import SeriatimError
from seriatim.formulas.tree import label_of
from seriatim.kernels.records import Records
from seriatim.kernels.results.fackler import TOLERANCE
from seriatim.methods import BRANCHES, UNAVAILABLE
from seriatim.plans.plan_set import NO_PLAN
from seriatim.portfolio.schema import CONVENTIONS, TERMS, scale_of
from seriatim.reporting.corrections import corrections_since
from seriatim.reporting.explain.projection import explain_projection
from seriatim.reporting.explain.roll_forward import roll_forward
from seriatim.reporting.explain.united_states import us_details
from seriatim.reporting.stored_run import StoredRun
from seriatim.storage.folder import PATH_KINDS, scan
from seriatim.valuation.chunk import Chunk
from seriatim.valuation.conventions import REINSURANCE
from seriatim.valuation.outputs.paths import path_frame
from seriatim.valuation.outputs.printed_columns import printed_columns
from seriatim.valuation.outputs.reserve_warnings import outlived_survivors
from seriatim.valuation.outputs.results import steps_at_date
from seriatim.valuation.outputs.through_time import rest_of_the_year
from seriatim.valuation.valuer import Valuer
from seriatim.vocabulary import BASIS_SETTINGS, TIMINGS


def explain(
    run: StoredRun, policy_id: str, method: str | None = None, *, monthly: bool = False
) -> dict[str, Any]:
    """A run of the best estimate alone has none of the keys that are about the methods."""
    if monthly and not run.assumptions:
        raise SeriatimError(f"{run.name} has no best estimate, so it has no monthly projection.")
    if method and not run.methods:
        raise SeriatimError(f"{run.name} has the best estimate alone, and no method to show.")
    with run.reading():
        part, stored = _find(run, policy_id)
        calculator, chunks = run.calculator(), list[Chunk]()
        resolved = run.resolved(stored)  # a rider counts as 1 here, so that its decrements show
        again = calculator.calculate(resolved.drop("rider", strict=False), also=[chunks.append])
        policy = resolved.row(0, named=True) | again.policies.row(0, named=True)
        scale = scale_of(again.policies)
        kept = stored.select(run.manifest["kept_columns"]).to_dicts()
        names = run.columns.among((*TERMS, *CONVENTIONS))
        terms = {run.columns.stored_names.get(name, name): policy[name] for name in names}
        found = {
            "policy_id": policy["policy_id"],
            "source": {"file": policy["source_file"], "row": policy["source_row"]},
            "terms": terms | (kept[0] if kept else {}),
            "scale": 1.0 if scale is None else scale[0],
            "plan": _plan(run, policy),
            "formulas": _formulas(run, policy | terms | (kept or [{}])[0]),
            "lookups": _looked_up(run, again.policies),
        }
        pairs = [(again.policies.select(run.conventions.result_columns), stored)]
        if calculator.valuer:
            (chunk,), ids = chunks, stored["policy_id"]
            paths = {
                kind: path_frame(chunk, ids, run.methods, run.methods, by_state=by_state)
                for kind, by_state in PATH_KINDS.items()
            }
            found |= _methods(run, calculator.valuer, chunk, policy, paths, method)
            found["basis"] = _basis(run, policy, found["lookups"])
            if run.layout != "none":
                pairs += [(ours, run.paths_of(kind, part, stored)) for kind, ours in paths.items()]
        if again.cash_flows:
            flows = again.cash_flows
            found["best_estimate"] = explain_projection(run, again.policies, flows, monthly=monthly)
        if again.scenarios:
            ours = again.scenario_frame()
            files = run.present([f"scenarios/{part.name}"])
            found["scenarios"] = ours.drop("policy_id").to_dicts()
            pairs.append((ours, scan(files).filter(policy_id=policy["policy_id"]).collect()))
    sum_assured = policy["sum_assured"] * found["scale"]
    matches = all(_agree(*pair, sum_assured) for pair in pairs)
    since = {} if matches else corrections_since(run, resolved, in_a_scenario=True)
    corrected = [f"Corrected in Seriatim {each.version}: {each.reason}" for each in since]
    return found | {"matches_stored": matches, "corrections": corrected}


def _methods(
    run: StoredRun,
    valuer: Valuer,
    chunk: Chunk,
    policy: dict[str, Any],
    paths: dict[str, pl.DataFrame],
    asked: str | None,
) -> dict[str, Any]:
    method = _chosen_method(run, policy, asked)
    prices = chunk.units.prices[chunk.policies.shape[0], : len(run.methods)]
    at = valuer.cache.store.work.at_issue[0]
    quantities = {"B(0)": at.benefits, "ä(0,h)": at.first_year + at.renewals[at.n]}
    quantities |= {"ä₁": at.first_year, "P": at.P, "c": at.c, "ĉ": at.cost}
    quantities |= {"F": at.F, "L": at.L, "Pₓ": at.Px}
    path = paths["paths"][method].to_numpy()
    by_state = paths["survivor_paths"].select("t", "survivors", reserve=method)
    return {
        "table_source": next(t.source for t in run.tables if t.name == policy["table"]),
        "commutation": _commutation(valuer, chunk, policy, prices),
        "quantities": {name: _finite(float(number)) for name, number in quantities.items()},
        "net_premium": policy["net_premium"],
        "methods": [
            {
                "method": name,
                "alpha": policy[f"alpha_{name}"],
                "beta": policy[f"beta_{name}"],
                "k": None if price["branch"] == UNAVAILABLE else int(price["k"]),
                "rule": BRANCHES[price["branch"]],
                "reserve": policy.get(f"reserve_{name}"),
            }
            for name, price in zip(run.methods, prices, strict=True)
        ],
        "method": method,
        "roll_forward": roll_forward(chunk, run.methods.index(method), path),
        "paths": paths["paths"].drop("policy_id").to_dict(as_series=False),
        "survivor_paths": by_state.to_dicts(),
        "at_date": _at_date(run, chunk, policy) if run.conventions.report_method else None,
    } | us_details(valuer, chunk, method)


def _finite(number: float) -> float | None:
    return number if np.isfinite(number) else None


def _find(run: StoredRun, policy_id: str) -> tuple[Path, pl.DataFrame]:
    wanted = pl.col("policy_id").cast(pl.String) == policy_id
    for part in run.parts("policies"):
        if (found := scan([part]).filter(wanted).collect()).height:
            return part, found
    rejected = run.frame("rejects").filter(wanted).head(1).collect()
    if rejected.height:
        raise SeriatimError(f"Policy {policy_id!r} was rejected. {rejected['message'][0]}")
    skipped = run.frame("skipped").filter(wanted).head(1).collect()
    if skipped.height:
        why = ": ".join(filter(None, skipped.select("reason", "note").row(0)))
        raise SeriatimError(f"Policy {policy_id!r} was skipped ({why}).")
    raise SeriatimError(
        f"{run.name} has no policy {policy_id!r}. Give the id just as the input has it, "
        "with a / between its parts if it is joined from several headers."
    )


def _chosen_method(run: StoredRun, policy: dict[str, Any], asked: str | None) -> str:
    usable = [name for name in run.methods if policy[f"alpha_{name}"] is not None]
    if asked and asked not in usable:
        raise SeriatimError(
            f"This policy was not valued by {asked}. Choose from {', '.join(usable)}."
        )
    usual = policy.get("report_method") or run.manifest["settings"]["report_method"]
    return asked or (usual if usual in usable else usable[0])


def _agree(ours: pl.DataFrame, stored: pl.DataFrame, sum_assured: float) -> bool:
    def same(cells: pl.Series) -> bool:
        theirs = stored[cells.name]
        if not cells.dtype.is_float():
            return cells.cast(theirs.dtype).equals(theirs)
        within = TOLERANCE * sum_assured
        return np.allclose(cells.to_numpy(), theirs.to_numpy(), 0, within, equal_nan=True)

    return ours.height == stored.height and all(map(same, ours))


def _plan(run: StoredRun, policy: dict[str, Any]) -> dict[str, Any] | None:
    """The keys that the policy's plan gives."""
    if policy.get("plan") is None:
        return None
    plan, usual = asdict(run.plans.plans[policy["plan"]]), asdict(NO_PLAN)
    return {"name": policy["plan"], **plan.pop("terms")} | {
        key: given for key, given in plan.items() if given != usual[key]
    }


def _formulas(run: StoredRun, values: dict[str, Any]) -> list[dict[str, Any]]:
    """A value is the column's as it was valued, where the run stores that."""
    formulas = run.manifest["settings"].get("formulas", {}).items()
    return [{"column": name, "formula": text, "value": values.get(name)} for name, text in formulas]


def _looked_up(run: StoredRun, policy: pl.DataFrame) -> list[dict[str, Any]]:
    """Each value that the policy took from a [[lookup]], and the file, sheet and row behind it."""
    return [
        {"setting": key, "value": table.value(key, entry), "from": table.place_of(entry)}
        for table in run.lookup_tables
        for key in (table.lookup.gives if table.lookup.section == "lookup" else ())
        if (entry := int(table.entries_giving(policy, key)[0])) >= 0
    ]


def _basis(
    run: StoredRun, policy: dict[str, Any], looked_up: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    settings, rule = run.manifest["settings"], policy["basis_rule"]
    origins = settings["origins"] | {each["setting"]: each["from"] for each in looked_up}
    rows = []
    for bit, name in enumerate(BASIS_SETTINGS):
        origin = origins.get(name, "default")
        if policy["own_settings"] >> bit & 1:
            is_formula = name in settings.get("formulas", ())
            origin = label_of(name) if is_formula else "the policy's own cell"
        elif rule and name in settings["basis"][rule - 1]["gives"]:
            origin = f"[[basis]] rule {rule}"
        if policy.get(name) is not None:
            rows.append({"setting": name, "value": policy[name], "from": origin})
    return rows


def _commutation(
    valuer: Valuer, chunk: Chunk, policy: dict[str, Any], prices: Records
) -> list[dict[str, Any]]:
    """D, N, C and M at the durations that the premiums use."""
    lives = {policy["status"]: policy["issue_age"]}
    if policy["status"] == "last_survivor":
        lives = {"first": policy["issue_age"], "second": policy["issue_age_2"]}
        lives["joint"] = policy["issue_age"]
    durations = sorted({0, 1, 20, policy["premium_term"], policy["term"], *prices["k"].tolist()})
    rows = []
    for (life, age), start in zip(lives.items(), chunk.of_shapes("start")[0], strict=False):
        printed = printed_columns(valuer.cache.store.columns, int(start), age)
        columns = printed.drop("annuity", "insurance")
        reached = (t for t in durations if t < columns.height)
        rows += [{"life": life, "t": t, **columns.row(t, named=True)} for t in reached]
    return rows


def _at_date(run: StoredRun, chunk: Chunk, policy: dict[str, Any]) -> dict[str, Any]:
    assert chunk.policy_times is not None
    when, rules = chunk.policy_times[0], run.conventions
    method = policy.get("report_method") or rules.report_method
    past = policy["duration"] is not None and policy["duration"] >= policy["term"]
    past |= bool(outlived_survivors(chunk)[0])
    return {
        "valuation_date": rules.valuation_date,
        "method": method,
        "extras": rules.extras,
        "past_the_table": policy["standing"] == "in_force" and past,
        "standing": policy["standing"],
        "timing": TIMINGS[when["timing"]],
        "floor": rules.floor,
        "t": policy["duration"],
        "j": int(when["j"]),
        "f": float(when["f"]),
        "s": float(when["s"]),
        "reserve": policy[f"reserve_{method}"],
        **{name: policy[name] for name in REINSURANCE if name in rules.steps},
        "rest_of_year": rest_of_the_year(chunk) if TIMINGS[when["timing"]] == "daily" else None,
        **{name: _finite(float(step[0])) for name, step in steps_at_date(chunk, rules).items()},
    }
