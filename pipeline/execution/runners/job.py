"""Solving one job, in whichever process that happens."""

import bdb
import dataclasses
import itertools
import os
import sys
import time
import traceback
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from pipeline import startup
from pipeline.errors import TrialError
from pipeline.execution import rows
from pipeline.execution.runners import Job, Solved
from pipeline.execution.runners.pickled_points import unpickle_points
from pipeline.execution.runners.slow_rows import naming_slow_rows
from pipeline.planning.point import Point

if TYPE_CHECKING:
    from pipeline.execution.one_trial import Outcome

COMPILING = "Compiling the solvers. This happens once on each machine and may take a minute."

_warm: set[Hashable] = set()


def solve_key(point: Point) -> Hashable:
    """Return a key that is equal for points that share one solve: built-in symbol-level designs scale with Γ and P."""
    if point.scheme.content_hash or point.scheme.declaration.block_level:
        return point.point_id
    return tuple(value for name, value in point.settings.items() if name not in ("gamma_db", "budget_dbm"))


def prepare(job: Job, note: Callable[[str], None]) -> tuple[Point, ...]:
    """Return the job's points, with the kernels that they need compiled. ``note`` is told if compiling starts."""
    with startup.importing():
        from pipeline.execution.trials import warm_up  # not at the top: a driver has no use for Numba

        points = tuple(map(unpickle_points(job.scene_points).__getitem__, job.points))
        if cold := [point for point in points if _kernel_key(point) not in _warm]:
            warm_up(cold, lambda: note(COMPILING))
            _warm.update(map(_kernel_key, cold))
    return points


def solve(job: Job, points: tuple[Point, ...], before_row: Callable[[int], None] | None = None) -> Solved:
    """Solve rows until the job's time is up, and then those that share the last solve, which cost almost nothing.

    Args:
        job: What to solve.
        points: What ``prepare`` returned for it.
        before_row: Is called with each row's number, to start its time limit. None if there is no limit.
    """
    from pipeline.channels import scale
    from pipeline.execution.trials import original_exception, solve_batch

    numbers = itertools.count(1)
    tracebacks: dict[str, str] = {}
    gains: list[float] = []
    checks_scale = points[0].scene.model.component.content_hash is not None

    def observe(outcome: "Outcome") -> None:
        if checks_scale and outcome.truth is not None:
            gains.append(scale.mean_gain(outcome.truth))
        if (error := original_exception(outcome)) is None:
            return
        if isinstance(error, bdb.BdbQuit):  # the user has quit pdb at a breakpoint
            raise KeyboardInterrupt
        if job.debug:
            raise TrialError(error)
        if (kind := rows.error_kind(str(outcome.error))) not in tracebacks:
            tracebacks[kind] = "".join(traceback.format_exception(error))

    def begin(row: int) -> None:
        watch(row)
        if before_row:
            before_row(row)

    def stop(position: int) -> bool:
        begin(next(numbers))
        late = time.perf_counter() - started > job.limit_seconds
        return late and (position == 0 or solve_key(points[position]) != solve_key(points[position - 1]))

    naming = naming_slow_rows(points, job.batch.trials, stack=not before_row)
    with _one_blas_thread(), nullcontext(lambda row: None) if job.debug else naming as watch:
        started = time.perf_counter()
        begin(0)
        columns = solve_batch(dataclasses.replace(job.batch, points=points), stop, observe)
        seconds = time.perf_counter() - started
    packed = rows.pack({**columns, "point": np.array(job.points)[columns["point"]]})
    return Solved(packed, seconds, tracebacks, float(np.mean(gains)) if gains else None)


def refuse_breakpoints() -> None:
    """Make `breakpoint()` and `pdb.set_trace()` raise an error in this process, which has no terminal to wait for."""

    def refuse(*arguments: object, **keywords: object) -> NoReturn:
        raise RuntimeError(
            "A breakpoint cannot stop in a worker process. Run the sweep with --debug, or sweep(..., debug=True)."
        )

    sys.breakpointhook = bdb.Bdb.set_trace = refuse  # type: ignore[method-assign]


def _one_blas_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread, and remove the environment variable that threadpoolctl sets when it is imported."""
    was_set = "KMP_DUPLICATE_LIB_OK" in os.environ
    from threadpoolctl import threadpool_limits

    if not was_set:
        os.environ.pop("KMP_DUPLICATE_LIB_OK", None)
    limit: AbstractContextManager[object] = threadpool_limits(1, user_api="blas")
    return limit


def _kernel_key(point: Point) -> Hashable:
    """Return a key that is equal for points that need the same kernels."""
    return point.task, *(component.name for component in point.components)
