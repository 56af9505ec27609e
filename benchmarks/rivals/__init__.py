"""The same valuation by other means, each written as a skilled user of that tool would.

They value single lives on one table and rate, with Woolhouse premiums and claims at the end of
the year. Each finds the distinct policy shapes first and values each once, which is the fastest
way in all three tools. They write paths alone: no checks, no policies file and no hashes.
"""

import os
from pathlib import Path

INTEREST = 0.0575
TABLE = "tmpi_2023"
RATES = Path(__file__).parents[2] / "engine/seriatim/mortality/data/tmpi_2023.csv"
SHAPE = ["sex", "rating", "premium_frequency", "issue_age", "product", "term", "premium_term"]

# Each method's renewal premium, and the annuity over which it differs from P. `cost` is ĉ.
RENEWALS = {
    "net_level": ("P", "to_h"),
    "commissioners": ("P + (L - c) / a_h", "to_h"),
    "crvm": ("P + GREATEST(0.0, LEAST(F, L) - cost) * a_1 / a_h", "to_h"),
    "canadian": ("CASE WHEN P > Px THEN P + (Px - cost) * a_1 / (a_h - a_1) ELSE F END", "to_h"),
    "new_jersey": ("F", "to_h"),
    "new_jersey_20": ("P + (P - cost) * a_1 / (a_20 - a_1)", "to_20"),
    "illinois": (
        "CASE WHEN F > L THEN P + (L - cost) * a_1 / a_20 ELSE F END",
        "CASE WHEN F > L THEN to_20 ELSE to_h END",
    ),
    "fpt": ("F", "to_h"),
}
METHODS = list(RENEWALS)


def flush(folder: Path) -> None:
    """As Seriatim does before it publishes."""
    for path in (*folder.iterdir(), folder):
        descriptor = os.open(path, os.O_RDONLY)
        os.fsync(descriptor)
        os.close(descriptor)
