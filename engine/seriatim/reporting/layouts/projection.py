"""The best estimate's part of an explanation."""

from collections.abc import Iterator
from typing import Any

from seriatim.documents import Block, Heading, Table, Text, money
from seriatim.kernels.projection.cash_flows import FLOWS
from seriatim.settings.schedules import value_in_words

_COUNTS = ("year", "month", "policy_month")
_CHANCES = ("in_force", "discount")


def projection_blocks(found: dict[str, Any]) -> Iterator[Block]:
    yield Heading("The best estimate's assumptions")
    assumptions = [
        (each["setting"], value_in_words(each["setting"], each["value"]), each["from"])
        for each in found["assumptions"]
    ]
    yield Table(assumptions, ["setting", "value", "from"])
    yield Text(f"  Rates: {found['table_source']}")
    rows = found["projection"]
    if rows:
        yield Heading(
            f"Expected cash flows from policy month {found['first_policy_month']}, where issue is "
            "month 0. The present value is of outgo less premiums"
        )
        names = [name for name in rows[0] if name in _COUNTS or any(row[name] for row in rows)]
        names.sort(key=lambda name: name not in _COUNTS)
        shown = [[_shown(name, row[name]) for name in names] for row in rows]
        yield Table(shown, [name.replace("_", " ") for name in names])
    elif found["left_out"]:
        yield Text(
            "  The policy is not yet issued, and `new_business` is false, so it has no cash flows."
        )
    else:
        yield Text("  No cash flow is still to come.")
    yield Heading("Present values")
    signs = {f"pv_{name}": flow.sign for name, flow in FLOWS.items() if f"pv_{name}" in found}
    lines = [
        (f"{'+' if signs[name] > 0 else '−'} {name}", money(found[name]), "")
        for name in sorted(signs, key=lambda name: -signs[name])
    ]
    lines.append(("= best_estimate", money(found["best_estimate"]), ""))
    if found["margin_scenarios"]:
        scenarios = "; ".join(found["margin_scenarios"])
        lines.append(("  margin", money(found["margin"]), f"the most added by: {scenarios}"))
    if found.get("pv_recoveries") or found.get("pv_reinsurance_premiums"):
        lines += [
            ("  pv_recoveries", money(found["pv_recoveries"]), "from the reinsurer"),
            (
                "  pv_reinsurance_premiums",
                money(found["pv_reinsurance_premiums"]),
                "to the reinsurer",
            ),
            (
                "− best_estimate_ceded",
                money(found["best_estimate_ceded"]),
                "the first less the second",
            ),
            ("= best_estimate_net", money(found["best_estimate_net"]), ""),
        ]
    yield Table(lines)


def _shown(name: str, figure: float) -> str:
    if name in _COUNTS:
        return str(figure)
    return f"{figure:,.6f}" if name in _CHANCES else money(figure)
