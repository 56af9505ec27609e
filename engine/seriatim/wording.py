"""Counts and lists in English, and values as a settings file would have them."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from seriatim.documents import money

IDS_SHOWN = 3


def counted(count: int, words: str) -> str:
    """A count, and words that agree with it. Each {singular|plural} in them gives one form."""
    agreed = re.sub(r"\{([^{}|]*)\|([^{}|]*)\}", r"\1" if count == 1 else r"\2", words)
    return f"{count:,} {agreed}"


def n_rows(count: int) -> str:
    return counted(count, "{row|rows}")


def n_policies(count: int) -> str:
    return counted(count, "{policy|policies}")


def listed(items: Iterable[str], last: str = "and") -> str:
    """As "a, b and c"."""
    *others, final = items
    return f"{', '.join(others)} {last} {final}" if others else final


def quoted(value: Any) -> str:
    """As TOML, with anything that could end a comment or drive a terminal escaped."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)


def some_ids(count: int, ids: Sequence[object]) -> str:
    """The first few ids of so many policies."""
    shown = [repr(str(each)[:60]) for each in ids[:IDS_SHOWN]]
    return listed([*shown, *[f"{count - len(shown):,} more"] * (count > len(shown))])


def at_stake(count: int, ids: Sequence[object], amounts: Mapping[str, float]) -> str:
    """The sentence that ends a warning about policies: their amounts, and the first few ids."""
    figures = (f"{name.replace('_', ' ')} {money(amount)}" for name, amount in amounts.items())
    return f"At stake: {listed(figures)}, on {some_ids(count, ids)}."
