"""Solving one job, in whichever process that happens."""

import dataclasses
import functools
import itertools
import pickle
import threading
import time
import zlib
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pipeline.execution import rows
from pipeline.execution.runners import Job, Solved
from pipeline.planning.point import Point
from solvers.registry import SCHEMES

COMPILING = "Compiling the solvers. This happens once on each machine and may take a minute."

_warm: set[Hashable] = set()


def write_catalogue(points: Mapping[int, Point]) -> bytes:
    """Pickle points by number. They are compressed to travel inside each job instead of through Ray's object store."""
    return zlib.compress(pickle.dumps(dict(points)))


def family(point: Point) -> Hashable:
    """Return a value that is equal for points that one solve serves: our symbol-level designs scale with Γ and P."""
    if not isinstance(point.scheme, str) or SCHEMES[point.scheme].block_level:
        return point.point_id
    return tuple(value for name, value in point.settings.items() if name not in ("gamma_db", "budget_dbm"))


def user_functions(point: Point) -> list[Any]:
    """Return the user's scheme, channel and metrics that a point has, if any."""
    parts = (point.scheme, getattr(point.scene.model, "function", ""), *point.metrics)
    return [part for part in parts if not isinstance(part, str)]


def prepare(job: Job, note: Callable[[str], None]) -> tuple[Point, ...]:
    """Return the job's points, with the kernels that they need compiled. ``note`` hears if that takes long."""
    from pipeline.execution.trials import warm_up  # not at the top: a driver has no use for Numba

    catalogue = _read_catalogue(job.catalogue)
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

    with _ONE_BLAS_THREAD.held():
        started = time.perf_counter()
        before_row(0)
        columns = solve_batch(dataclasses.replace(job.batch, points=points), stop)
        seconds = time.perf_counter() - started
    return Solved(rows.pack({**columns, "point": np.array(job.points)[columns["point"]]}), seconds)


def _kernels(point: Point) -> Hashable:
    """Equal for points that need the same kernels."""
    scheme, *metrics = (part if isinstance(part, str) else None for part in (point.scheme, *point.metrics))
    return scheme, point.task, type(point.scene.model), *metrics


@functools.lru_cache(maxsize=16)
def _read_catalogue(catalogue: bytes) -> dict[int, Point]:
    points: dict[int, Point] = pickle.loads(zlib.decompress(catalogue))
    return points


class _SharedLimit:
    """The number of BLAS threads belongs to the process, so only the last of its threads to finish may restore it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limits = ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._limits.enter_context(threadpool_limits(1, user_api="blas"))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._limits.close()


_ONE_BLAS_THREAD = _SharedLimit()
