"""Finds a file's rows of totals, and the figures that they can be checked against."""

import re
from typing import Any

import numpy as np
import polars as pl

from seriatim.faults import Mask
from seriatim.portfolio.cells import as_text
from seriatim.portfolio.draft import Draft

TOTAL_ROW = "total_row"
TOTAL_WORD = r"(?i)^\W*(?:(?:grand|sub)[\s_-]*)?(?:totals?|jumlah|trailer)(?:\b|_)"
_SUMMED = ("sum_assured", "gross_premium", "modal_premium", "cash_value", "policy_count")


def total_rows(cells: pl.DataFrame, faulty: Mask) -> Mask:
    """Those that are not sound policies, have no product or plan, and say that they are totals."""
    found, rows = np.zeros(len(faulty), np.bool_), np.flatnonzero(faulty)
    if len(rows):
        text = pl.DataFrame([as_text(column).fill_null("") for column in cells[rows]])
        is_word = pl.all().str.contains(TOTAL_WORD)
        kinds = pl.col(name for name in ("product", "plan") if name in cells)
        unnamed = pl.all_horizontal(
            True, (kinds.str.strip_chars() == "") | kinds.str.contains(TOTAL_WORD)
        )
        found[rows] = text.select(pl.any_horizontal(is_word) & unnamed).to_series().to_numpy()
    return found


def control_figures(draft: Draft, totals: Mask, rows: pl.Series) -> dict[str, Any]:
    """A batch's own sums without its total rows, and what each of those states.

    A count of rows may follow the word, as in `TOTAL 1303`.
    """
    own = {name: draft.own[name] for name in _SUMMED if name in draft.own}
    stated = []
    for at in np.flatnonzero(totals).tolist():
        figures = {name: column[at] for name, column in own.items() if column[at] is not None}
        label = as_text(draft.cells["policy_id"][at : at + 1])[0] or ""
        if count := re.fullmatch(rf"{TOTAL_WORD}\W*([0-9]{{1,12}})", label):
            figures["rows"] = int(count[1])
        stated.append({"row": rows[at], "figures": figures})
    sums = {name: float((c.filter(~totals) if stated else c).sum()) for name, c in own.items()}
    return {"sums": sums | {"rows": draft.count - len(stated)}, "stated": stated}
