"""Compiles kernels before they are needed, in several processes, since Numba uses only one core.

Each kernel is listed here with empty arguments, of the types that a run gives it.
"""

import os
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from subprocess import DEVNULL, Popen
from typing import Any

import numba
import numpy as np
from filelock import FileLock

from seriatim.errors import SeriatimError
from seriatim.kernels import calendar
from seriatim.kernels.projection.arrays import (
    GROUP,
    ITEM,
    ITEM_BASIS,
    NOTES,
    PROJECTED,
    RATE_SCHEDULE,
    Assumed,
    Cohorts,
    Columns,
)
from seriatim.kernels.projection.present_values import Results, add_scaled, project
from seriatim.kernels.records import POLICY_TIME, Policies
from seriatim.kernels.reserves.shape_valuation import value_shape
from seriatim.kernels.reserves.shapes import Keys, find_shapes
from seriatim.kernels.results import fackler, roll_forward, scaling
from seriatim.kernels.results.by_contract import value_by_contract
from seriatim.kernels.results.contracts_at_date import Contracts
from seriatim.kernels.results.daily import value_rest_of_year
from seriatim.kernels.results.reserve_held import Rules, value_at_date
from seriatim.kernels.results.run_off import run_off
from seriatim.kernels.support.code_cache import CACHE_FOLDER
from seriatim.kernels.support.compiling import IS_COMPILED, read_only
from seriatim.kernels.support.distinct_values import number_codes
from seriatim.kernels.support.key_index import KeyIndex, number_keys
from seriatim.kernels.support.sums import two_sum
from seriatim.kernels.united_states.us_methods import value_us_method
from seriatim.plans.plan_set import PlanSet
from seriatim.run.executing.cores import available_cores
from seriatim.run.planning.setup import Setup
from seriatim.valuation.conventions import Conventions
from seriatim.valuation.inputs.pools import Pools
from seriatim.valuation.inputs.shape_cache import ShapeCache, has_us_methods
from seriatim.valuation.outputs.printed_columns import place_alone


def _empty(dtype: Any = float, dimensions: int = 1) -> Any:
    return np.empty((0,) * dimensions, dtype)


def _examples() -> list[tuple[Any, ...]]:
    """Each kernel and some arguments for it, with the slowest to compile first."""
    store = ShapeCache(Pools([], PlanSet()), Conventions(()), few=True).store
    ints, floats, table, times = _empty(np.int32), _empty(), _empty(float, 2), _empty(POLICY_TIME)
    whole, amounts, codes = read_only(ints), read_only(floats), _empty(np.uint32)
    flags, contracts = read_only(_empty(bool)), Contracts.of(store)
    chunk = store.units, Policies._make([whole, whole, whole, *[amounts] * 8, flags, flags])
    cube, rules = _empty(float, 3), Rules(0.0, *[True] * 5)
    cohorts = Cohorts(_empty(PROJECTED), ints, ints, ints, table, table, ints, floats)
    schedules, item_bases = _empty(RATE_SCHEDULE, 2), _empty(ITEM_BASIS, 3)
    assumed = Assumed(_empty(GROUP), _empty(ITEM), table, schedules, ints, item_bases, table)
    results = Results(cube, cube, _empty(bool, 2), cube, cube, _empty(NOTES), table, 0, table)
    return [
        (find_shapes, store, Keys(table, _empty(np.uint64), ints, ints, table, ints), 0, ints),
        (value_by_contract, *chunk, times, contracts, rules, 0, _empty(np.uint8), table, table),
        (value_us_method, store, 0, 0, 0),
        (value_shape, store, 0),
        (project, store.rates, store.plans, cohorts, assumed, Columns.allocate(), results),
        (value_at_date, *chunk, times, rules, 0, _empty(np.uint8), table, table),
        (roll_forward.roll_forward, *chunk, contracts, times, times, table),
        (run_off, *chunk, contracts, _empty(POLICY_TIME, 2), floats, 0.0, table),
        (fackler.audit_paths, *chunk, True, table, table, 0.0, table, _empty(np.int16, 2)),
        (value_rest_of_year, *chunk, times, contracts, floats),
        (place_alone, store.columns, store.rates, store.terms[0], store.units.shapes[0]),
        (scaling.scale_paths, *chunk, True, 0, scaling.PathRows.allocate(1, 0), 0, 0),
        (fackler.year_table, *chunk, 0, table),
        (scaling.scale_premiums, *chunk, 0, _empty(np.int32, 2), table),
        (calendar.place_in_time, calendar.Timeline(*[whole] * 8), 0, 0, times),
        (calendar.ages_at, whole, whole, True, ints),
        (calendar.months_until, whole, whole, ints),
        (number_keys, KeyIndex.allocate(1, 1), table, ints, ints),
        (number_codes, read_only(codes), ints, ints, codes),
        (add_scaled, floats, ints, amounts, floats),
        (two_sum, amounts, floats, floats),
        *((scaling.repeat, read_only(_empty(k)), ints, _empty(k)) for k in ("i4", "i8", "c16")),
    ]


def _take_turns(names: Collection[str]) -> None:
    """Compiles each of those kernels that no other process has taken."""
    assert CACHE_FOLDER is not None
    for kernel, *arguments in _examples():
        turn = FileLock(CACHE_FOLDER / f"{kernel.__name__}.turn", timeout=0)
        with suppress(OSError, NotImplementedError), turn:  # a Timeout is an OSError
            if kernel.__name__ in names:
                kernel.compile(tuple(map(numba.typeof, arguments)))


@contextmanager
def _compiling(kernels: Iterable[Any], cores: int) -> Iterator[None]:
    """Shares the kernels that are not yet saved with other processes, which may still be at work
    within the block. If they fail, this one only has more to do."""
    names = {k.__name__ for k in kernels if IS_COMPILED and not (k.overloads or k.is_saved)}
    path = os.pathsep.join(filter(None, (str(Path(__file__).parents[2]), os.getenv("PYTHONPATH"))))
    command, own = [sys.executable, "-P", "-m", __name__, *names], os.environ | {"PYTHONPATH": path}
    with ExitStack() as started:
        if (helpers := min(cores, len(names) // 2) - 1) > 0 and CACHE_FOLDER and sys.executable:
            with suppress(OSError):
                for _ in range(helpers):
                    helper = Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL, env=own)
                    started.enter_context(helper)
                    started.callback(helper.kill)
            _take_turns(names)
        yield


def compile_all() -> Path:
    """Compiles every kernel on every core, and returns the folder that holds them."""
    if not IS_COMPILED:
        raise SeriatimError("NUMBA_DISABLE_JIT is set, so nothing is compiled. Unset it.")
    examples = _examples() if CACHE_FOLDER else []
    with _compiling((kernel for kernel, *_ in examples), available_cores()):
        for kernel, *arguments in examples:
            kernel.compile(tuple(map(numba.typeof, arguments)))
    if CACHE_FOLDER is None or not all(kernel.is_saved for kernel, *_ in examples):
        raise SeriatimError(
            "The compiled kernels cannot be saved. Set SERIATIM_CACHE_DIR to a folder that can be "
            "written to, and that has room."
        )
    return CACHE_FOLDER


def compiling_for(setup: Setup) -> AbstractContextManager[None]:
    """On a first run, the run's cores compile the kernels that it will need."""
    rules, settings = setup.conventions, setup.settings
    needed: list[Any] = [two_sum, *[calendar.place_in_time] * rules.is_dated]
    needed += [find_shapes, value_shape, scaling.scale_premiums] if rules.methods else []
    needed += [value_us_method] if has_us_methods(rules.methods, setup.plans) else []
    if rules.report_method:
        is_by_contract = rules.timing == "daily" or {"bonus", "reinsurance"} & {
            *rules.optional_columns
        }
        needed += [value_at_date] * (rules.timing != "daily") + [value_by_contract] * bool(
            is_by_contract
        )
    needed += [project, add_scaled] if rules.has_best_estimate else []
    needed += [scaling.scale_paths, scaling.repeat] if settings.paths != "none" else []
    return _compiling(needed, 1 if settings.scheduler else settings.threads or available_cores())


if __name__ == "__main__":
    _take_turns(sys.argv[1:])
