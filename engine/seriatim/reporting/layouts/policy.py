"""An explanation of one policy, in the order of its steps."""

from collections.abc import Collection, Iterator
from typing import Any

from seriatim.documents import Block, Heading, Table, Text, money
from seriatim.reporting.layouts.projection import projection_blocks
from seriatim.reporting.layouts.summary import scenario_blocks
from seriatim.reporting.layouts.united_states import us_blocks
from seriatim.settings.schedules import value_in_words
from seriatim.vocabulary import BASIS_SETTINGS, USUAL_EXTRAS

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
    "daily": "claims + income − premiums to come in this year, and the value of V(t+1)",
}
_CEDED = ("its ceded share", "under YRT: the rest of the year's cover on the amount at risk")


def explanation_blocks(found: dict[str, Any]) -> Iterator[Block]:
    yield from _terms(found)
    if "methods" in found:
        yield from _issue(found)
        yield from _paths(found)
        yield from us_blocks(found)
    if found.get("at_date"):
        yield from _at_date(found["at_date"], _schedules(found))
    if "best_estimate" in found:
        yield from projection_blocks(found["best_estimate"])
    if "scenarios" in found:
        base = {**found.get("at_date", {}), **found.get("best_estimate", {})}
        yield from scenario_blocks({row["scenario"]: row for row in found["scenarios"]}, base)
    yield Text()
    if found["matches_stored"]:
        yield Text("These figures equal the stored ones.")
    else:
        yield Text("THESE FIGURES DIFFER FROM THE STORED ONES.")
        yield from map(Text, found["corrections"])


def _schedules(found: dict[str, Any]) -> list[str]:
    """The keys that its plan and its look-ups give."""
    return [*(found["plan"] or ()), *(row["setting"] for row in found["lookups"])]


def _terms(found: dict[str, Any]) -> Iterator[Block]:
    source = found["source"]
    yield Text(f"Policy {found['policy_id']}, from {source['file']}, row {source['row']}")
    yield Heading("Terms")
    amounts = ("sum_assured", "gross_premium", "cash_value", "bonus")
    terms = {name: term for name, term in found["terms"].items() if term is not None}
    yield Table((name, money(term) if name in amounts else term) for name, term in terms.items())
    if found["scale"] != 1:
        yield Text(f"  The money below is {found['scale']:,.10g} times that for these terms.")
    if found["formulas"]:
        yield Heading("Formulas on its file's cells")
        yield Table((row["column"], " ".join(row["formula"].split())) for row in found["formulas"])
    if looked_up := [row for row in found["lookups"] if row["setting"] not in BASIS_SETTINGS]:
        yield Heading("From look-ups")
        rows = (
            (r["setting"], r["from"], value_in_words(r["setting"], r["value"])) for r in looked_up
        )
        yield Table(rows, ["setting", "from", "value"])
    if found["plan"]:
        winners = "own cell or a look-up" if looked_up else "own cell"
        yield Heading(f"Its plan. A policy's {winners} wins over a term here")
        yield Table((key, value_in_words(key, given)) for key, given in found["plan"].items())


def _issue(found: dict[str, Any]) -> Iterator[Block]:
    yield Heading("Basis")
    yield Table((list(row.values()) for row in found["basis"]), ["setting", "value", "from"])
    yield Text(f"  Rates: {found['table_source']}")
    yield Heading("Commutation values, on 100,000 lives at the columns' first age")
    rows = [
        [row["life"], row["t"], row["age"], f"{row['q']:.8f}", *(f"{row[k]:,.6f}" for k in "DNCM")]
        for row in found["commutation"]
    ]
    yield Table(rows, ["life", "t", "age", "q", *"DNCM"])
    yield Heading("At issue, per unit sum assured")
    yield Table(
        (name, f"{number:.10f}", _MEANINGS[name])
        for name, number in found["quantities"].items()
        if number is not None
    )
    has_pattern = {"premiums", "premium_rates"}.intersection(_schedules(found))
    pattern = ", times the plan's pattern" if has_pattern else ""
    yield Heading(
        f"Annual premiums: P = {money(found['net_premium'])}, α in year 1, β to year k{pattern}"
    )
    rows = []
    for row in found["methods"]:
        alpha, beta, reserve = (money(row[name]) for name in ("alpha", "beta", "reserve"))
        rows.append([row["method"], alpha, beta, row["k"], reserve, row["rule"]])
    yield Table(rows, ["method", "α", "β", "k", "reserve" if found["at_date"] else "", "rule"])


def _paths(found: dict[str, Any]) -> Iterator[Block]:
    years, sum_assured = found["roll_forward"][:-1], found["terms"]["sum_assured"] * found["scale"]
    amounts = {"premium": "π", "premium_value": "π·a1", "claims_value": "claims"}
    if any(year["death_benefit"] not in (0, sum_assured) for year in years):
        amounts = {"death_benefit": "on death"} | amounts
    outgo = {"stage": "stage", "income_value": "income"}
    outgo = {key: name for key, name in outgo.items() if any(year[key] for year in years)}
    amounts |= outgo | {"prospective": "prospective", "retrospective": "retrospective"}
    chances = {"q": "q", "lapse": "w"} if any(year["lapse"] for year in years) else {"q": "q"}
    rolled = ", ".join(filter(None, (found["method"], found.get("rolled_part"))))
    yield Heading(
        f"Roll-forward under {rolled}: "
        f"V(t+1) = (V(t) + π·a1 − {' − '.join(['claims', *outgo.values()])})·(1 + i)"
        + "".join(f"/(1 − {symbol})" for symbol in chances.values())
    )
    rows = []
    for row in found["roll_forward"]:
        rates = [None if row[k] is None else f"{row[k]:.{8 if k == 'q' else 2}f}" for k in chances]
        rows.append([row["t"], *rates, *(money(row[k]) for k in amounts)])
    yield Table(rows, ["t", *chances.values(), *amounts.values()])
    if found["roll_forward"][-1]["retrospective"] is None:
        yield Text(
            "  The retrospective reserve stops where D(t)/D(0) falls to 1e-6: it has "
            "lost its digits."
        )
    if found["survivor_paths"]:
        yield Heading("That is the weighted reserve. By who is alive:")
        by_year: dict[int, list[str]] = {}
        for row in found["survivor_paths"]:
            by_year.setdefault(row["t"], []).append(money(row["reserve"]))
        rows = [[t, *states] for t, states in by_year.items()]
        yield Table(rows, ["t", "both", "first", "second"])


def _at_date(at: dict[str, Any], plan: Collection[str]) -> Iterator[Block]:
    yield Heading(f"At {at['valuation_date'] or 'the stated duration'}, under {at['method']}")
    if at["standing"] != "in_force":
        yield Text(f"  The policy's standing is {at['standing']}, so its reserve is 0.")
        return
    yield Text(
        f"  t = {at['t']}, j = {at['j']}, f = {at['f']:.6f}, s = {at['s']:.6f}; "
        f"{at['timing']} timing"
    )
    if at["past_the_table"]:
        yield Text("  A life has outlived the table, and holds what is about to be paid for it.")
    if left_out := [name for name in USUAL_EXTRAS if name not in at["extras"]]:
        yield Text(f"  `extras` leaves out {', '.join(left_out)}.")
    cost, cash_value = money(at["unexpired_cost"]), money(at["cash_value"])
    is_held, rest = "waiver_reserve" in at["extras"], at["rest_of_year"]
    if rest:
        at = at | rest | {"premiums": rest["instalments"] * at["premium"]}

    def if_any(*step: str) -> list[tuple[str, ...]]:
        return [step] * bool(at.get(step[1]))

    steps = (
        (
            "V(t)",
            "start",
            "after any stage paid at t" if {"stages", "stages_from_end"} & {*plan} else "",
        ),
        ("V(t+1)", "end", ""),
        ("π", "premium", "this policy year's premium"),
        ("before the floor", "before_floor", _FORMULAS[at["timing"]]),
        *if_any("  claims to come", "claims", "their value on the day"),
        *if_any("  income to come", "income", "likewise"),
        *if_any("  premiums to come", "premiums", "deducted"),
        *if_any("  bonus reserve", "bonus_reserve", "added, for the bonus declared so far"),
        *[("  unearned premium", "unearned_premium", "included above")] * (not rest),
        *if_any("  accrued income", "accrued_income", "also included"),
        *[("  net deferred premium", "net_deferred_premium", "not deducted")] * (not rest),
        (f"reserve_{at['method']}", "reserve", f"floor: {at['floor']}"),
        *[("+ tabular cost excess", "tabular_cost_excess", f"the unexpired cost is {cost}")]
        * (not rest or "tabular_cost_excess" in at["extras"]),
        ("+ deficiency reserve", "deficiency_reserve", "for premiums above the gross premium"),
        ("+ cash value excess", "cash_value_excess", f"up to the cash value {cash_value}"),
        *if_any("+ extra premium reserve", "extra_premium_reserve", "of the flat extra"),
        *if_any("+ waiver reserve", "waiver_reserve", "up to the reserve with no premiums")
        * is_held,
        ("= reserve_held", "reserve_held", ""),
        *if_any("  waiver reserve", "waiver_reserve", "not held: `extras` lacks it")
        * (not is_held),
        *if_any("  ceded", "reserve_ceded", _CEDED[bool(at["yrt_reserve"])]),
    )
    yield Table((label, money(at[key]), note) for label, key, note in steps)
