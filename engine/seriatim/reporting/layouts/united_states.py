"""The United States methods' part of an explanation."""

from collections.abc import Iterator
from typing import Any

from seriatim.documents import Block, Heading, Table, Text, money


def us_blocks(found: dict[str, Any]) -> Iterator[Block]:
    if "segments" in found:
        yield Heading("Segments, in policy years")
        yield Text("  " + ", ".join(_years(**segment) for segment in found["segments"]))
    if "parts" in found:
        yield from _parts(found["parts"])
    if "shock_test" in found:
        yield from _shock_test(found["shock_test"])
    if found.get("cash_value_buys"):
        yield from _what_it_buys(found["cash_value_buys"])


def _years(first_year: int, last_year: int) -> str:
    return f"{first_year} to {last_year}" if last_year > first_year else str(first_year)


def _parts(parts: dict[str, Any]) -> Iterator[Block]:
    yield Heading(
        "The unitary reserve, which is crvm, and the segmented one. A tie goes to segmented"
    )
    rows = [
        [t, money(one), money(other), "unitary" if round(one - other, 2) > 0 else "segmented"]
        for t, (one, other) in enumerate(zip(parts["unitary"], parts["segmented"], strict=True))
    ]
    if at := parts.get("at_date"):
        rows.append(["at the date", money(at["unitary"]), money(at["segmented"]), at["won"]])
    yield Table(rows, ["t", "unitary", "segmented", "the greater"])


def _shock_test(test: dict[str, Any]) -> Iterator[Block]:
    yield Heading("The 135% test")
    if test["after_year"] is None:
        yield Text("  There is no shock lapse, so it does not apply.")
        return
    worth = "more than nothing" if test["ratio"] is None else f"{test['ratio']:.1%} of the benefits"
    yield Text(f"  Net premiums are highest after the shock in year {test['after_year']}: {worth}.")
    if test["scaled"]:
        yield Text("  So the later ones are scaled down to 135%, and the earlier ones up.")
    else:
        yield Text("  So they stand.")


def _what_it_buys(rows: list[dict[str, Any]]) -> Iterator[Block]:
    yield Heading("What the cash value buys: a reduced paid-up sum, or else extended term cover")
    shown = []
    for row in rows:
        paid_up = money(row["cash_value"]), money(row["paid_up_sum"])
        extended = row["extended_years"], row["extended_days"], money(row["pure_endowment"] or None)
        shown.append([row["t"], *paid_up, *extended])
    of_extended = "extended years", "and days", "and a pure endowment"
    yield Table(shown, ["t", "cash value", "paid-up sum", *of_extended])
