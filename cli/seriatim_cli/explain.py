"""The explain command."""

from pathlib import Path
from typing import Any

import click

from seriatim.errors import SeriatimError, require_extra
from seriatim.settings import values
from seriatim.settings.schedules import value_in_words
from seriatim.vocabulary import EXTRA_AMOUNTS
from seriatim_cli.explain_projection import print_projection
from seriatim_cli.explain_us import print_us_details
from seriatim_cli.options import PATH, Parsed, json_flag, plot_flag
from seriatim_cli.terminal import (
    complain,
    heading,
    money,
    print_json,
    print_scenarios,
    print_table,
    say,
)

_MEANINGS = {
    "B(0)": "the value of the benefits",
    "ä(0,h)": "the value of premiums of 1 a year",
    "ä₁": "the same for the first year",
    "P": "the net level premium, B(0)/ä(0,h)",
    "c": "the value of the first year's death benefit",
    "ĉ": "c/ä₁",
    "F": "the full preliminary term renewal premium",
    "L": "the 19-payment whole life premium a year after issue",
    "Pₓ": "the whole life premium at issue",
}
_FORMULAS = {
    "interpolated": "(1 − s)·V(t) + s·V(t+1) + (π/m)·(1 − f)",
    "mean": "½·(V(t) + π + V(t+1))",
    "terminal": "V(t)",
}


@click.command(short_help="Show how one policy was valued, step by step.")
@click.argument("run", type=PATH)
@click.argument("policy_id")
@click.option(
    "--method",
    type=Parsed(values.method),
    metavar="METHOD",
    help="The method to roll forward. Default: the report method.",
)
@click.option("--monthly", is_flag=True, help="Show the best estimate by month, and not by year.")
@plot_flag
@json_flag
def explain(
    run: Path, policy_id: str, method: str | None, monthly: bool, plot: Path | None, as_json: bool
) -> None:
    """Value POLICY_ID again from RUN's own terms and rates, and show each step.

    The exit status is 1 if the figures differ from the stored ones.
    """
    if plot:
        require_extra("plot", "Drawing a chart", "matplotlib")
    from seriatim.reporting.explain import explain as work_out

    found = work_out(run, policy_id, method, monthly=monthly)
    if plot:
        if "paths" not in found:
            raise SeriatimError(f"{run} has the best estimate alone, and no reserve paths to draw.")
        from seriatim.reporting.charts import policy_paths

        policy_paths(policy_id, found["paths"], plot)
    if as_json:
        print_json(found)
    else:
        _print(found)
    if not found["matches_stored"]:
        complain("These figures differ from the stored ones. Check the run with `seriatim verify`.")
        raise SystemExit(1)
    if not as_json:
        say()
        say("These figures equal the stored ones.")


def _print(found: dict[str, Any]) -> None:
    _print_terms(found)
    if "methods" in found:
        _print_issue(found)
        _print_paths(found)
        print_us_details(found)
    if found.get("at_date"):
        _print_at_date(found["at_date"], found["plan"] or {})
    if "best_estimate" in found:
        print_projection(found["best_estimate"])
    if "scenarios" in found:
        heading("Scenarios")
        scenarios = {row.pop("scenario"): row for row in found["scenarios"]}
        print_scenarios(scenarios, {**found.get("at_date", {}), **found.get("best_estimate", {})})


def _print_terms(found: dict[str, Any]) -> None:
    say(
        f"Policy {found['policy_id']}, from {found['source']['file']}, row {found['source']['row']}"
    )
    heading("Terms")
    amounts = ("sum_assured", "gross_premium", "cash_value")
    terms = {name: term for name, term in found["terms"].items() if term is not None}
    print_table((name, money(term) if name in amounts else term) for name, term in terms.items())
    if found["scale"] != 1:
        say(f"  The money below is {found['scale']:,.10g} times that for these terms.")
    if found["plan"]:
        heading("Its plan. A policy's own cell wins over a term here")
        print_table((key, value_in_words(key, given)) for key, given in found["plan"].items())


def _print_issue(found: dict[str, Any]) -> None:
    heading("Basis")
    print_table((list(row.values()) for row in found["basis"]), ["setting", "value", "from"])
    say(f"  Rates: {found['table_source']}")
    heading("Commutation values, on 100,000 lives at the columns' first age")
    print_table(
        (
            [
                row["life"],
                row["t"],
                row["age"],
                f"{row['q']:.8f}",
                *(f"{row[k]:,.6f}" for k in "DNCM"),
            ]
            for row in found["commutation"]
        ),
        ["life", "t", "age", "q", *"DNCM"],
    )
    heading("At issue, per unit sum assured")
    print_table(
        (name, f"{number:.10f}", _MEANINGS[name])
        for name, number in found["quantities"].items()
        if number is not None
    )
    pattern = ", times the plan's pattern" if _has_pattern(found["plan"] or {}) else ""
    heading(
        f"Annual premiums: P = {money(found['net_premium'])}, α in year 1, β to year k{pattern}"
    )
    print_table(
        (
            [
                row["method"],
                money(row["alpha"]),
                money(row["beta"]),
                row["k"],
                money(row["reserve"]),
                row["rule"],
            ]
            for row in found["methods"]
        ),
        ["method", "α", "β", "k", "reserve" if found["at_date"] else "", "rule"],
    )


def _has_pattern(plan: dict[str, Any]) -> bool:
    return "premiums" in plan or "premium_rates" in plan


def _print_paths(found: dict[str, Any]) -> None:
    years, sum_assured = found["roll_forward"][:-1], found["terms"]["sum_assured"] * found["scale"]
    amounts = {"premium": "π", "premium_value": "π·a1", "claims_value": "claims"}
    if any(year["death_benefit"] not in (0, sum_assured) for year in years):
        amounts = {"death_benefit": "on death"} | amounts
    outgo = {"stage": "stage", "income_value": "income"}
    outgo = {key: name for key, name in outgo.items() if any(year[key] for year in years)}
    amounts |= outgo | {"prospective": "prospective", "retrospective": "retrospective"}
    chances = {"q": "q", "lapse": "w"} if any(year["lapse"] for year in years) else {"q": "q"}
    rolled = ", ".join(filter(None, (found["method"], found.get("rolled_part"))))
    heading(
        f"Roll-forward under {rolled}: "
        f"V(t+1) = (V(t) + π·a1 − {' − '.join(['claims', *outgo.values()])})·(1 + i)"
        + "".join(f"/(1 − {symbol})" for symbol in chances.values())
    )
    print_table(
        (
            [
                row["t"],
                *(
                    None if row[k] is None else f"{row[k]:.{8 if k == 'q' else 2}f}"
                    for k in chances
                ),
                *(money(row[k]) for k in amounts),
            ]
            for row in found["roll_forward"]
        ),
        ["t", *chances.values(), *amounts.values()],
    )
    if found["roll_forward"][-1]["retrospective"] is None:
        say(
            "  The retrospective reserve stops where D(t)/D(0) falls to 1e-6: it has "
            "lost its digits."
        )
    if found["survivor_paths"]:
        heading("That is the weighted reserve. By who is alive:")
        by_year: dict[int, list[str]] = {}
        for row in found["survivor_paths"]:
            by_year.setdefault(row["t"], []).append(money(row["reserve"]))
        print_table(
            ([t, *states] for t, states in by_year.items()), ["t", "both", "first", "second"]
        )


def _print_at_date(at: dict[str, Any], plan: dict[str, Any]) -> None:
    heading(f"At {at['valuation_date'] or 'the stated duration'}, under {at['method']}")
    if at["standing"] != "in_force":
        say(f"  The policy's standing is {at['standing']}, so its reserve is 0.")
        return
    say(
        f"  t = {at['t']}, j = {at['j']}, f = {at['f']:.6f}, s = {at['s']:.6f}; "
        f"{at['timing']} timing"
    )
    if at["past_the_table"]:
        say("  The table has nobody alive at this age, so it holds what is about to be paid.")
    if left_out := [name for name in EXTRA_AMOUNTS if name not in at["extras"]]:
        say(f"  `extras` leaves out {', '.join(left_out)}.")
    steps = (
        ("V(t)", "start", "after any stage paid at t" if "stages" in plan else ""),
        ("V(t+1)", "end", ""),
        ("π", "premium", "this policy year's premium"),
        ("before the floor", "before_floor", _FORMULAS[at["timing"]]),
        ("  unearned premium", "unearned_premium", "included above"),
        *[("  accrued income", "accrued_income", "also included")] * bool(at["accrued_income"]),
        ("  net deferred premium", "net_deferred_premium", "not deducted"),
        (f"reserve_{at['method']}", "reserve", f"floor: {at['floor']}"),
        (
            "+ tabular cost excess",
            "tabular_cost_excess",
            f"the unexpired cost is {money(at['unexpired_cost'])}",
        ),
        ("+ deficiency reserve", "deficiency_reserve", "for premiums above the gross premium"),
        (
            "+ cash value excess",
            "cash_value_excess",
            f"up to the cash value {money(at['cash_value'])}",
        ),
        *[("+ extra premium reserve", "extra_premium_reserve", "of the flat extra")]
        * bool(at["extra_premium_reserve"]),
        ("= reserve_held", "reserve_held", ""),
    )
    print_table((label, money(at[key]), note) for label, key, note in steps)
