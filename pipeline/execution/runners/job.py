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
from pipeline.execution.runners.catalogue import read_catalogue
from pipeline.planning.point import Point

COMPILING = "Compiling the solvers. This happens once on each machine and may take a minute."

_warm: set[Hashable] = set()


def family(point: Point) -> Hashable:
    """Return a value that is equal for points that one solve serves: our symbol-level designs scale with Γ and P."""
    if point.scheme.content_hash or point.scheme.declaration.block_level:
        return point.point_id
    return tuple(value for name, value in point.settings.items() if name not in ("gamma_db", "budget_dbm"))


def prepare(job: Job, note: Callable[[str], None]) -> tuple[Point, ...]:
    """Return the job's points, with the kernels that they need compiled. ``note`` hears if that takes long."""
    from pipeline.execution.trials import warm_up  # not at the top: a driver has no use for Numba

    catalogue = read_catalogue(job.catalogue)
    points = tuple(catalogue[number] for number in job.points)
    if cold := [point for point in points if _kernels(point) not in _warm]:
        warm_up(cold, lambda: note(COMPILING))
        _warm.update(map(_kernels, cold))
    return points


def solve(job: Job, points: tuple[Point, ...], before_row: Callable[[int], None]) -> Solved:
    """Solve rows until the job's time is up, but finish a family: the rest of it is nearly free now, and not later.

    Args:
        job: What to solve.
        points: What ``prepare`` returned for it.
        before_row: Is called with each row's number as its turn comes.
    """
    from pipeline.execution.trials import solve_batch

    numbers = itertools.count(1)

    def stop(position: int) -> bool:
        before_row(next(numbers))
        late = time.perf_counter() - started > job.limit_seconds
        return late and (position == 0 or family(points[position]) != family(points[position - 1]))

    with _one_blas_thread():
        started = time.perf_counter()
        before_row(0)
        columns = solve_batch(dataclasses.replace(job.batch, points=points), stop)
        seconds = time.perf_counter() - started
    return Solved(rows.pack({**columns, "point": np.array(job.points)[columns["point"]]}), seconds)


def _one_blas_thread() -> AbstractContextManager[object]:
    """More would sum in another order. threadpoolctl sets a variable as it is imported, which is taken back."""
    was_set = "KMP_DUPLICATE_LIB_OK" in os.environ
    from threadpoolctl import threadpool_limits

    if not was_set:
        os.environ.pop("KMP_DUPLICATE_LIB_OK", None)
    limit: AbstractContextManager[object] = threadpool_limits(1, user_api="blas")
    return limit


def _kernels(point: Point) -> Hashable:
    """Equal for points that need the same kernels."""
    return point.task, *(component.name for component in point.components)
