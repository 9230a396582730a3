"""Solving one job, in whichever process that happens."""

import dataclasses
import itertools
import os
import time
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager

import numpy as np

from pipeline.execution import rows
from pipeline.execution.runners import Job, Solved
from pipeline.execution.runners.pickled_points import unpickle_points
from pipeline.execution.runners.slow_rows import naming_slow_rows
from pipeline.planning.point import Point

COMPILING = "Compiling the solvers. This happens once on each machine and may take a minute."

_warm: set[Hashable] = set()


def solve_key(point: Point) -> Hashable:
    """Return a key that is equal for points that share one solve: built-in symbol-level designs scale with Γ and P."""
    if point.scheme.content_hash or point.scheme.declaration.block_level:
        return point.point_id
    return tuple(value for name, value in point.settings.items() if name not in ("gamma_db", "budget_dbm"))


def prepare(job: Job, note: Callable[[str], None]) -> tuple[Point, ...]:
    """Return the job's points, with the kernels that they need compiled. ``note`` is told if compiling starts."""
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
    from pipeline.execution.trials import solve_batch

    numbers = itertools.count(1)

    def begin(row: int) -> None:
        watch(row)
        if before_row:
            before_row(row)

    def stop(position: int) -> bool:
        begin(next(numbers))
        late = time.perf_counter() - started > job.limit_seconds
        return late and (position == 0 or solve_key(points[position]) != solve_key(points[position - 1]))

    with _one_blas_thread(), naming_slow_rows(points, job.batch.trials, stack=not before_row) as watch:
        started = time.perf_counter()
        begin(0)
        columns = solve_batch(dataclasses.replace(job.batch, points=points), stop)
        seconds = time.perf_counter() - started
    return Solved(rows.pack({**columns, "point": np.array(job.points)[columns["point"]]}), seconds)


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
