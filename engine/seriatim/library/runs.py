"""A run's results, in memory or in a folder."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from seriatim.documents import Text, as_html
from seriatim.errors import SeriatimError, require_extra
from seriatim.reporting.layouts.summary import summary_blocks
from seriatim.reporting.stored_run import StoredRun
from seriatim.run.in_memory import InMemory
from seriatim.storage.folder import PATH_KINDS, RunFolder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Frame = pl.DataFrame | pl.LazyFrame
PathLike = str | os.PathLike[str]


class Run:
    """The results of a valuation. Frames are lazy where the run is on disk."""

    def __init__(self, results: RunFolder | InMemory) -> None:
        self._results = results

    @property
    def summary(self) -> dict[str, Any]:
        """The content of run.json: settings, counts, totals, hashes and times."""
        return self._results.manifest

    @property
    def policies(self) -> Frame:
        """One row for each valued policy, in input order."""
        return self._frame("policies")

    @property
    def paths(self) -> Frame:
        """One row for each policy and t = 0..n, with a column for each method."""
        return self._frame("paths")

    @property
    def survivor_paths(self) -> Frame:
        """The paths of last-survivor policies in each of their three states."""
        return self._frame("survivor_paths")

    @property
    def rejects(self) -> Frame:
        """One row for each rejected row, with its reason."""
        return self._frame("rejects")

    @property
    def skipped(self) -> Frame:
        """One row for each row that was left out on purpose, with its reason."""
        return self._frame("skipped")

    @property
    def cash_flows(self) -> Frame:
        """The best estimate's expected cash flows, undiscounted, by group and month."""
        return self._frame("cash_flows")

    @property
    def scenarios(self) -> Frame:
        """One row for each policy and scenario."""
        return self._frame("scenarios")

    def plot(self, policy_id: str | int) -> "Figure":
        """A Matplotlib figure of one policy's reserve path under each method."""
        require_extra("plot", "Drawing a chart", "matplotlib")
        from seriatim.reporting.explain.policy import explain
        from seriatim.reporting.report.charts import policy_paths

        if not self.summary["methods"]:
            raise SeriatimError(
                "This run has the best estimate alone, and no reserve paths to draw."
            )
        return policy_paths(str(policy_id), explain(stored(self), str(policy_id))["paths"])

    def _frame(self, name: str) -> Frame:
        settings = self.summary["settings"]
        if name == "cash_flows" and not settings.get("best_estimate"):
            raise SeriatimError("This run has no cash flows. Value it with `best_estimate`.")
        if name == "scenarios" and not settings.get("scenarios"):
            raise SeriatimError("This run has no scenarios. Value it with `scenarios`.")
        if name in PATH_KINDS:
            if not self.summary["methods"]:
                raise SeriatimError(
                    "This run has the best estimate alone. For paths, give a table and an interest."
                )
            if settings["paths"] == "none":
                raise SeriatimError(
                    "This run kept no paths. Value it with paths='full' or 'factors'."
                )
        if isinstance(self._results, RunFolder):
            self._results.check_unchanged()
            if name in PATH_KINDS:
                self._results.check_within_polars(name)
        return self._results.frame(name)

    def __repr__(self) -> str:
        counts = self.summary["counts"]
        return f"<Run: {counts['valued']:,} valued, {counts['rejected']:,} rejected>"

    def _repr_html_(self) -> str:
        warnings = (Text(f"Warning: {each}") for each in self.summary.get("warnings", ()))
        return as_html([*summary_blocks(self.summary), *warnings])


def read_run(folder: PathLike) -> Run:
    """Opens a run folder. Its tables are lazy frames.

    Args:
        folder: The `out` of an earlier valuation.

    >>> _ = seriatim.value(seriatim.sample(20), table="cso2017", interest="4%", out="run")
    >>> seriatim.read_run("run").policies.collect().height
    20
    """
    return Run(RunFolder(Path(folder)))


def stored(run: Run | PathLike, *, with_paths: bool = False) -> StoredRun:
    """A run or a folder, with the means to value its policies again."""
    if isinstance(run, str | os.PathLike):
        return StoredRun(Path(run))
    if not isinstance(run, Run):
        raise SeriatimError(f"The run is a {type(run).__name__}. Give a Run, or a run's folder.")
    if isinstance(results := run._results, InMemory):
        return StoredRun(results.as_folder(with_paths=with_paths), "The run")
    results.check_unchanged()
    return StoredRun(results.path, results.name)
