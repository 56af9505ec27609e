"""Reasons not to publish a run that has been valued."""

from decimal import Decimal
from typing import Any

from seriatim.errors import SeriatimError
from seriatim.run.diagnostics.fault_summary import fault_lines
from seriatim.wording import counted, n_policies, n_rows


def check_gates(summary: dict[str, Any], replaces_valued: int = 0) -> None:
    """`replaces_valued` is how many policies the run that it would replace valued."""
    counts, limit = summary["counts"], summary["settings"]["max_rejects"]
    allowed = Decimal(limit[:-1]) * counts["read"] / 100 if isinstance(limit, str) else limit
    if allowed is not None and counts["rejected"] > allowed:
        problem = f"which is more than `max_rejects` ({limit})"
    elif replaces_valued and not counts["valued"]:
        problem = f"and none was valued, so the run of {n_policies(replaces_valued)} stays"
    else:
        return
    rejected = counted(counts["rejected"], "{was|were} rejected")
    said = f"Of {n_rows(counts['read'])}, {rejected}, {problem}."
    raise SeriatimError(
        "\n  ".join([f"{said} Nothing was published.", *fault_lines(summary["faults"])])
    )
