"""What is at stake in a warning about policies: their count, their amounts and a few ids."""

from collections.abc import Iterable, Mapping
from typing import TypedDict

import numpy as np
import polars as pl

from seriatim.faults import Mask
from seriatim.kernels.support.sums import partial_sum, total
from seriatim.portfolio.schema import scale_of
from seriatim.wording import IDS_SHOWN, at_stake, counted


class Stake(TypedDict):
    """It is plain data, so that a batch's receipt can keep it."""

    count: int
    ids: list[str]  # the first few
    sums: dict[str, list[float]]  # for each amount, the parts that add up to it


def stakes_of(valued: pl.DataFrame, groups: Mapping[str, Mask]) -> dict[str, Stake]:
    """What is at stake in each group of valued policies that is not empty."""
    found = {}
    for name, group in groups.items():
        if len(rows := np.flatnonzero(group)):
            scale, sums_assured = scale_of(valued), valued["sum_assured"]
            amounts = [sums_assured if scale is None else sums_assured * scale]
            amounts += [valued[n] for n in ("reserve_held", "best_estimate") if n in valued]
            found[name] = Stake(
                count=len(rows),
                ids=valued["policy_id"].gather(rows[:IDS_SHOWN]).cast(pl.String).to_list(),
                sums={each.name: list(partial_sum(each.to_numpy()[rows])) for each in amounts},
            )
    return found


def added_stakes(batches: Iterable[Mapping[str, Stake]]) -> dict[str, Stake]:
    found: dict[str, Stake] = {}
    for name, stake in (pair for batch in batches for pair in batch.items()):
        whole = found.setdefault(name, Stake(count=0, ids=[], sums={n: [] for n in stake["sums"]}))
        whole["count"] += stake["count"]
        whole["ids"] = [*whole["ids"], *stake["ids"]][:IDS_SHOWN]
        for amount, parts in stake["sums"].items():
            whole["sums"][amount] += parts
    return found


def stake_in_words(stake: Stake) -> str:
    amounts = {name: total([parts]) for name, parts in stake["sums"].items()}
    return at_stake(stake["count"], stake["ids"], amounts)


def policy_warning(words: str, stake: Stake) -> str:
    return f"{counted(stake['count'], words)}. {stake_in_words(stake)}"
