"""Finds a file's rows of totals, and the figures that they can be checked against."""

import re
from typing import Any

import numpy as np
import polars as pl

from seriatim.faults import Mask
from seriatim.portfolio.cells import as_text
from seriatim.portfolio.resolving.draft import Draft

TOTAL_ROW = "total_row"
# As a row starts, or as a spreadsheet labels a group's subtotal.
TOTAL_WORD = r"(?i)(?:^\W*(?:(?:grand|sub)[\s_-]*)?(?:totals?|jumlah|trailer|trl)(?:\b|_)|\stotal$)"
_SUMMED = ("sum_assured", "gross_premium", "modal_premium", "cash_value", "policy_count")
_NEVER_SUMMED = ("product", "plan", "issue_date", "birth_date")


def total_rows(cells: pl.DataFrame, faulty: Mask, ragged: pl.Series | None) -> Mask:
    """Those that are not sound policies, say that they are totals, and describe no policy.

    A plan may be called "Total Care", so a row that has an id of its own is not one.
    """
    found, rows = np.zeros(len(faulty), np.bool_), np.flatnonzero(faulty)
    if len(rows):
        text = pl.DataFrame([as_text(c).fill_null("").str.strip_chars() for c in cells[rows]])
        telling = pl.col("policy_id", *(name for name in _NEVER_SUMMED if name in cells))
        is_total = pl.any_horizontal(pl.all().str.contains(TOTAL_WORD)) & pl.all_horizontal(
            (telling == "") | telling.str.contains(TOTAL_WORD)
        )
        if ragged is not None:  # a trailer has its own layout
            is_total |= pl.col("policy_id").str.contains(TOTAL_WORD) & pl.lit(ragged[rows])
        found[rows] = text.select(is_total).to_series().to_numpy()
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
