"""Rechecks a run folder: its hashes, its counts and totals, and every stored value."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from seriatim.errors import SeriatimError
from seriatim.reporting.stored_run import StoredRun
from seriatim.run.tally import Tally, combine
from seriatim.storage.block_file import file_hash
from seriatim.storage.folder import MANIFEST, REJECTS
from seriatim.valuation.audit import TOLERANCE, audit_paths
from seriatim.valuation.book import UnfitError, array
from seriatim.valuation.valued import Valued
from seriatim.vocabulary import FREQUENCIES, MAX_AGE, SURVIVORS

_LISTED_PER_FILE = 5


@dataclass
class Verdict:
    problems: list[str] = field(default_factory=list)
    files: int = 0
    policies: int = 0
    path_values: int = 0
    largest_error: float = 0.0  # in Fackler's recursion, per unit sum assured


def verify(folder: Path) -> Verdict:
    run = StoredRun(folder)
    verdict = Verdict()
    verdict.problems += _file_problems(run)
    verdict.files = len(run.manifest["outputs"])
    try:
        with run.reading():
            _check_content(run, verdict)
    except SeriatimError as error:
        verdict.problems.append(f"The audit could not finish: {error}")
    return verdict


def _file_problems(run: StoredRun) -> Iterator[str]:
    listed = run.manifest["outputs"]
    for name, recorded in listed.items():
        if not (run.path / name).is_file():
            yield f"{name} is missing."
        elif file_hash(run.path / name) != recorded["xxh3_128"]:
            yield f"{name} does not match its recorded hash."
    for path in sorted(run.path.glob("*/*.parquet")):
        if (name := path.relative_to(run.path).as_posix()) not in listed:
            yield f"{name} is not part of the run."


def _check_content(run: StoredRun, verdict: Verdict) -> None:
    reasons = run.frame("rejects").select("reason").collect()
    tallies: list[Tally] = []
    for part, stored in run.policy_parts():
        rejects = reasons.clear() if tallies else reasons
        tallies.append(Tally.of(stored.height + rejects.height, stored, rejects, run.conventions))
        verdict.policies += stored.height
        name = f"policies/{part.name}"
        try:
            valued = run.valuer.value(run.resolved(_checked(stored)), run.conventions)
        except (UnfitError, ValueError) as error:
            verdict.problems.append(f"{name} holds a policy that cannot be valued: {error}")
            continue
        verdict.problems += _result_problems(name, stored, valued)
        if run.layout != "none":
            _audit(run, part, valued, verdict)
    verdict.problems += _total_problems(run, tallies)


def _checked(stored: pl.DataFrame) -> pl.DataFrame:
    """Kernels trust their input, so altered terms must not reach them."""
    ages = (pl.col("issue_age"), pl.col("issue_age_2").fill_null(0))
    sound = pl.all_horizontal(
        *(age.is_between(0, MAX_AGE) for age in ages),
        pl.col("term", "premium_term").is_between(1, MAX_AGE + 1),
        pl.col("zillmer_years").fill_null(1).is_between(1, MAX_AGE),
        pl.col("premium_frequency").is_in(FREQUENCIES),
        pl.col("issue_date").dt.year().fill_null(2000).is_between(1800, 2399),
    )
    if not stored.select(sound.fill_null(False).all()).item():
        raise ValueError("an age, term, frequency or date is out of range.")
    return stored


def _result_problems(name: str, stored: pl.DataFrame, valued: Valued) -> Iterator[str]:
    again = valued.results()
    for column in ("term", "premium_term", *valued.conventions.result_columns):
        ours, theirs = again[column], stored[column]
        if ours.dtype.is_float():
            close = (ours - theirs).abs() <= TOLERANCE * stored["sum_assured"]
            same = close.fill_null(ours.is_null() & theirs.is_null())
        else:
            same = ours.cast(theirs.dtype).eq_missing(theirs)
        for row in (~same).arg_true().head(_LISTED_PER_FILE):
            yield (
                f"{name}: policy {stored['policy_id'][row]!r} has {column} = {theirs[row]}, "
                f"but its terms give {ours[row]}."
            )


def _labels(valued: Valued, by_state: bool) -> pl.DataFrame:
    """The ids, durations and states that the stored rows must have."""
    labels = valued.policies.select("policy_id", "status", n=pl.Series(valued.book["n"].copy()))
    if by_state:
        states = pl.DataFrame({"survivors": SURVIVORS})
        pairs = labels.filter(status="last_survivor")
        labels = pairs.join(states, how="cross", maintain_order="left_right")
    years = pl.int_ranges(pl.col("n") + 1, dtype=pl.Int32)
    return labels.with_columns(t=years).drop("status", "n").explode("t")


def _audit(run: StoredRun, part: Path, valued: Valued, verdict: Verdict) -> None:
    stored = {name: run.paths(name, part).collect() for name in ("paths", "survivor_paths")}
    for name, frame in stored.items():
        labels = _labels(valued, by_state=name != "paths")
        if not frame.select(labels.columns).equals(labels):
            verdict.problems.append(f"{name} of {part.name} does not have its policies' rows.")
            return
    interest, count = array(valued.policies, "interest").copy(), len(valued.book)
    for column, method in enumerate(run.methods):
        paths, states = (frame[method].to_numpy(writable=True) for frame in stored.values())
        worst, worst_t = np.zeros(count), np.zeros(count, np.int16)
        audit_paths(
            valued.store,
            valued.book,
            valued.pricing,
            interest,
            column,
            paths,
            states,
            worst,
            worst_t,
        )
        verdict.path_values += len(paths) + len(states)
        verdict.largest_error = max(verdict.largest_error, min(float(worst.max(initial=0)), 1e300))
        for row in np.flatnonzero(worst > TOLERANCE)[:_LISTED_PER_FILE].tolist():
            verdict.problems.append(
                f"Paths of {part.name}: policy {valued.policies['policy_id'][row]!r}, "
                f"{method}, fails "
                f"Fackler's recursion at t = {worst_t[row]}, by {worst[row]:.3g} of the "
                "sum assured."
            )


def _total_problems(run: StoredRun, tallies: list[Tally]) -> Iterator[str]:
    if not tallies:
        yield f"{MANIFEST} lists no policies file."
        return
    read = sum(file["rows"] for file in run.manifest["inputs"])
    found = combine(tallies)
    if read != found["counts"]["read"]:
        yield (
            f"The inputs had {read:,} rows, but policies and {REJECTS} have "
            f"{found['counts']['read']:,}."
        )
    for section, figures in found.items():
        recorded = run.manifest.get(section, {})
        for name in dict.fromkeys((*figures, *recorded)):
            ours, theirs = figures.get(name, 0), recorded.get(name, 0)
            if not math.isclose(ours, theirs, rel_tol=1e-14):
                yield f"{MANIFEST} has {section}.{name} = {theirs}, but the files give {ours}."
