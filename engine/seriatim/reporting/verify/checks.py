"""Rechecks a run folder: its hashes, its counts and totals, and every stored value."""

import math
import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np
import polars as pl

from seriatim.errors import SeriatimError
from seriatim.faults import Mask
from seriatim.kernels.records import Floats
from seriatim.kernels.results.fackler import TOLERANCE
from seriatim.reporting.corrections import Correction, CorrectionLog, corrections_since, excused
from seriatim.reporting.stored_run import StoredRun
from seriatim.reporting.verify.cash_flow_audit import CashFlowAudit
from seriatim.reporting.verify.path_audit import LISTED_PER_FILE, PathAudit, row_groups
from seriatim.run.calculator import Calculation
from seriatim.run.executing.cores import on_every_core
from seriatim.run.executing.tally import Tally, combine
from seriatim.storage.block_file import file_hash
from seriatim.storage.factors import FirstSight
from seriatim.storage.folder import MANIFEST, PATH_KINDS, REJECTS, scan
from seriatim.valuation.inputs.shape_terms import shape_keys
from seriatim.valuation.valuer import UnfitError
from seriatim.wording import n_rows

_OTHER_ROWS = ("rejects", "skipped")
_Applying = Mapping[Correction, Mask]  # the rows that each may have moved


class _Difference(NamedTuple):
    column: str
    stored: pl.Series
    now: pl.Series
    rows: Mask  # those in which they differ


@dataclass
class Verdict:
    problems: list[str] = field(default_factory=list)
    files: int = 0
    policies: int = 0
    path_values: int = 0
    largest_error: float = 0.0  # in Fackler's recursion, per unit sum assured
    cash_flow_rows: int = 0
    scenario_rows: int = 0
    # How figures that were corrected after the run's own version differ. They are no failure.
    corrections: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.problems

    def __bool__(self) -> bool:
        return self.ok

    def add(self, other: "Verdict") -> None:
        self.problems += [problem for problem in other.problems if problem not in self.problems]
        self.files += other.files
        self.policies += other.policies
        self.path_values += other.path_values
        self.scenario_rows += other.scenario_rows
        self.largest_error = max(self.largest_error, other.largest_error)


def verify(run: StoredRun) -> Verdict:
    verdict = Verdict()
    checker = _Checker(run)
    # A part's files are hashed and audited together, while they are in the system's cache.
    together = defaultdict(list)
    for name in run.manifest["outputs"]:
        together[PurePosixPath(name).name].append(name)
    for found in on_every_core(checker.check, together.values()):
        verdict.add(found)
    for path in sorted(run.path.glob("*/*.parquet")):
        if (name := path.relative_to(run.path).as_posix()) not in run.manifest["outputs"]:
            verdict.problems.append(f"{name} is not part of the run.")
    if checker.finished:
        verdict.problems += _total_problems(run, checker.tallies)
        if checker.flows_added:
            checker.check_cash_flows(verdict)
    verdict.corrections = list(checker.corrected.sentences())
    return verdict


class _Checker:
    """Shared by the threads."""

    def __init__(self, run: StoredRun) -> None:
        self._run, self._own = run, threading.local()
        self._sight, self._sight_lock = FirstSight(), threading.Lock()
        self.tallies: list[Tally] = []
        self.finished = True
        self._flows, self.flows_added = CashFlowAudit(), False
        self.corrected = CorrectionLog()

    def check_cash_flows(self, verdict: Verdict) -> None:
        """After every part."""
        try:
            with self._run.reading():
                stored = self._run.frame("cash_flows").collect()
                corrected = ["surrender"] * self.corrected.has_moved("pv_surrender")
                verdict.problems += self._flows.problems(stored, corrected)
                verdict.cash_flow_rows = stored.height
        except SeriatimError as error:
            verdict.problems.append(f"The audit could not finish: {error}")

    def check(self, names: list[str]) -> Verdict:
        run, verdict = self._run, Verdict(files=len(names))
        for name in names:
            if not (run.path / name).is_file():
                verdict.problems.append(f"{name} is missing.")
            elif file_hash(run.path / name) != run.manifest["outputs"][name]["xxh3_128"]:
                verdict.problems.append(f"{name} does not match its recorded hash.")
        try:
            with run.reading():
                for name in names:
                    if name.startswith("policies/"):
                        self._check_part(name, verdict)
                    elif name == REJECTS:
                        others = (run.frame(n).select("reason").collect() for n in _OTHER_ROWS)
                        self.tallies.append(Tally().count_others(*others))
        except SeriatimError as error:
            verdict.problems.append(f"The audit could not finish: {error}")
            self.finished = False
        return verdict

    def _check_part(self, name: str, verdict: Verdict) -> None:
        run = self._run
        (part,) = run.present([name])
        stored = scan([part]).collect()
        self.tallies.append(Tally().count_policies(run.columns.restored(stored), run.conventions))
        verdict.policies = stored.height
        if not hasattr(self._own, "calculator"):
            self._own.calculator = run.calculator()
        try:
            policies = run.resolved(stored)
            audits = self._audits(part, policies) if run.layout == "full" else {}
            again = self._own.calculator.calculate(policies, also=list(audits.values()))
        except UnfitError as error:
            verdict.problems.append(f"{name} holds a policy that cannot be valued: {error}")
            return
        sums = stored.select(run.columns.scaled("sum_assured")).to_series().to_numpy()
        columns = ("term", "premium_term", *run.conventions.result_columns)
        applying = corrections_since(run, policies)
        differences = list(_differences(stored, again.policies.select(columns), sums))
        verdict.problems += _unexcused(name, stored["policy_id"], differences, applying)
        if again.cash_flows:
            theirs = stored.with_columns(
                each.now.zip_with(pl.Series(excused(applying, each.column, len(sums))), each.stored)
                for each in differences
            )
            verdict.problems += self._flows.add(name, theirs, again.cash_flows)
            self.flows_added = True
        self._log_corrections(stored["policy_id"], differences, applying)
        for correction, rows in applying.items():
            if run.layout != "none" and any(map(correction.can_move, run.methods)):
                self.corrected.add(correction, stored["policy_id"].filter(rows), {})
        if again.scenarios:
            self._check_scenarios(f"scenarios/{part.name}", policies, again, sums, verdict)
        if run.layout == "factors":
            audits = self._audit_factors(part, policies)
        for kind, audit in audits.items():
            audit.finish()
            if not audit.has_right_rows:
                verdict.problems.append(f"{kind} of {part.name} does not have its policies' rows.")
            failures = [f"Paths of {part.name}: {failure}" for failure in audit.failures]
            verdict.add(Verdict(failures, 0, 0, audit.values, audit.largest_error))

    def _check_scenarios(
        self, name: str, policies: pl.DataFrame, again: Calculation, sums: Floats, verdict: Verdict
    ) -> None:
        ours, names = again.scenario_frame(), list(self._run.scenarios)
        files = self._run.present([name])
        stored = scan(files).collect() if files else ours.clear()
        if stored.height != ours.height:
            verdict.problems.append(f"{name} does not have its policies' rows.")
            return
        verdict.scenario_rows = stored.height
        differences = list(_differences(stored, ours, sums.repeat(len(names))))
        by_policy = corrections_since(self._run, policies, in_a_scenario=True)
        applying = {correction: rows.repeat(len(names)) for correction, rows in by_policy.items()}
        verdict.problems += _unexcused(name, stored["policy_id"], differences, applying)
        self._log_corrections(stored["policy_id"], differences, applying, " over the scenarios")
        amounts = {n: stored[n].to_numpy().reshape(-1, len(names)).T for n in again.scenarios}
        by_name = {n: dict(zip(names, each, strict=True)) for n, each in amounts.items()}
        self.tallies.append(Tally().count_scenarios(by_name, policies))

    def _log_corrections(
        self, ids: pl.Series, differences: list[_Difference], applying: _Applying, suffix: str = ""
    ) -> None:
        """The rows that each has moved, and their figures, whose names end in the `suffix`. A row
        goes to the first that explains it."""
        left = np.ones(len(ids), np.bool_)
        for correction, applies in applying.items():
            movable = (each for each in differences if correction.can_move(each.column))
            if moved := [each for each in movable if (each.rows & applies & left).any()]:
                rows = np.any([each.rows for each in moved], axis=0) & applies & left
                left &= ~rows
                figures = {
                    column + suffix: (stored.filter(rows), now.filter(rows))
                    for column, stored, now, _ in moved
                    if now.dtype.is_float()
                }
                self.corrected.add(correction, ids.filter(rows), figures)

    def _audits(self, part: Path, policies: pl.DataFrame) -> dict[str, PathAudit]:
        run, ids, audits = self._run, policies["policy_id"], {}
        applying = corrections_since(run, policies)
        corrected = np.column_stack([excused(applying, m, policies.height) for m in run.methods])
        for kind, by_state in PATH_KINDS.items():
            if run.layout == "full":
                stored = row_groups(run.present([f"{kind}/{part.name}"]))
            else:
                paths = run.paths_of(kind, part, run.columns.to_store(policies))
                stored = iter(paths.to_arrow().to_batches())
            audits[kind] = PathAudit(stored, ids, run.methods, corrected, by_state=by_state)
        return audits

    def _audit_factors(self, part: Path, policies: pl.DataFrame) -> dict[str, PathAudit]:
        """Policies with the same terms and the same key have the same factors, so one will do.
        But one with no gross premium, or a count of 0, leaves some of them untested."""
        ours = shape_keys(policies, self._run.pools, self._run.methods).alias("ours")
        counts = pl.col("policy_count") > 0 if "policy_count" in policies else pl.lit(True)
        alike = policies.select("shape", pl.col("gross_premium") > 0, counts, ours).hash_rows()
        with self._sight_lock:
            policies = policies[self._sight.new_rows(alike.reinterpret(signed=True))]
        audits = self._audits(part, policies)
        for chunk in self._own.calculator.valuer.chunks(policies):
            for audit in audits.values():
                audit(chunk)
        return audits


def _differences(
    stored: pl.DataFrame, again: pl.DataFrame, sums_assured: Floats
) -> Iterator[_Difference]:
    allowed = TOLERANCE * sums_assured
    for column in again.columns:
        ours, theirs = again[column].cast(stored[column].dtype), stored[column]
        if ours.equals(theirs):
            continue
        same = ours.eq_missing(theirs).to_numpy()
        if ours.dtype.is_float():
            same = same | (np.abs(ours.to_numpy() - theirs.to_numpy()) <= allowed)
        yield _Difference(column, theirs, ours, ~same)


def _unexcused(
    name: str, ids: pl.Series, differences: list[_Difference], applying: _Applying
) -> Iterator[str]:
    for column, stored, now, rows in differences:
        wrong = np.flatnonzero(rows & ~excused(applying, column, len(ids)))
        for row in wrong[:LISTED_PER_FILE].tolist():
            yield (
                f"{name}: policy {ids[row]!r} has {column} = {stored[row]}, but its terms give "
                f"{now[row]}."
            )


def _total_problems(run: StoredRun, tallies: list[Tally]) -> Iterator[str]:
    if not any(name.startswith("policies/") for name in run.manifest["outputs"]):
        yield f"{MANIFEST} lists no policies file."
        return
    read = sum(file["rows"] for file in run.manifest["inputs"])
    found = combine(tallies, read)
    if read != (kept := sum(found["counts"][n] for n in ("valued", "rejected", "skipped"))):
        yield f"The inputs had {n_rows(read)}, but the run accounts for {kept:,}."
    sections = {name: (each, run.manifest.get(name, {})) for name, each in found.items()}
    ours, theirs = sections.pop("scenarios")
    sections |= {f"scenarios.{n}": (ours.get(n, {}), theirs.get(n, {})) for n in ours | theirs}
    for section, (figures, recorded) in sections.items():
        for name in dict.fromkeys((*figures, *recorded)):
            ours, theirs = figures.get(name, 0), recorded.get(name, 0)
            if not math.isclose(ours, theirs, rel_tol=1e-14):
                yield f"{MANIFEST} has {section}.{name} = {theirs}, but the files give {ours}."
