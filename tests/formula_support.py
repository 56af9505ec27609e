"""Works out a formula on some cells, with none of the rest of a run."""

import polars as pl

from seriatim.portfolio.cells import Dialect
from seriatim.portfolio.reading.formula_columns import FormulaColumns
from seriatim.settings.loading import load_settings

REJECTED = "rejected"


def formula_of(text, name="own"):
    return load_settings({"formulas": {name: text}, "keep": ["own"]}).formulas[name]


def worked_out(text, cells, name="own", **dialect):
    """Each row's value, or REJECTED. A header that `cells` lacks has its first column."""
    frame, formula = pl.DataFrame(cells), formula_of(text, name)
    used = {h: frame.get_column(h.upper(), default=frame[:, 0]) for h in formula.headers}
    columns = FormulaColumns(used, frame.height, Dialect(**dialect))
    found = columns.column(name, formula).to_list()
    assert len(found) == frame.height
    for fault in columns.faults:
        assert len(fault.rows) == frame.height
        found = [REJECTED if bad else value for value, bad in zip(found, fault.rows, strict=True)]
    return found
