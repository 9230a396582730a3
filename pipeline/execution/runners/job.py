"""What a runner is handed and what it gives back, and the worker's side of both."""

import dataclasses
import functools
import pickle
import sys
import time
import zlib
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from pipeline.execution import rows
from pipeline.execution.batch import Batch
from pipeline.planning.point import Point
from solvers.registry import SCHEMES

COMPILING = "Compiling the solvers. This happens once on each machine and may take a minute."

_warm_schemes: set[object] = set()


class Job(NamedTuple):
    """Some points of one scene on some trials, to be broken off once ``limit_seconds`` have passed.

    ``catalogue`` has all the scene's points, pickled once for all its jobs; ``points`` are numbers in it.
    ``batch`` has the trials, and for file channels their arrays, but no points.
    """

    catalogue: bytes
    points: tuple[int, ...]
    batch: Batch
    limit_seconds: float


class Solved(NamedTuple):
    """The first rows of a job, trial by trial: all of them, unless its time ran out."""

    packed_rows: bytes
    seconds: float


class Lost(NamedTuple):
    """The worker or its machine died."""

    reason: str


class Runner(Protocol):
    def workers(self) -> int:
        """How many jobs can be solved at once, just now."""

    def has_room(self) -> bool:
        """Whether another job should be submitted."""

    def submit(self, ticket: Any, job: Job) -> None:
        """Take a job. Its ticket comes back with the outcome."""

    def collect(self) -> list[tuple[Any, Solved | Lost]]:
        """Wait a while, and return the jobs that have ended."""


def write_catalogue(points: Mapping[int, Point]) -> bytes:
    """Compressed, so that it travels inside each job instead of through Ray's object store."""
    return zlib.compress(pickle.dumps(dict(points)))


def family(point: Point) -> Hashable:
    """Equal for points that one solve serves: our symbol-level designs only scale with Γ and P."""
    if not isinstance(point.scheme, str) or SCHEMES[point.scheme].block_level:
        return point.point_id
    return tuple(value for name, value in point.settings.items() if name not in ("gamma_db", "budget_dbm"))


def solve(job: Job) -> Solved:
    """Solve rows until the time is up, but finish a family: the rest of it is nearly free now, and not later."""
    from pipeline.execution.trials import solve_batch, warm_up  # not at the top: a driver has no use for Numba

    catalogue = _read_catalogue(job.catalogue)
    points = tuple(catalogue[number] for number in job.points)
    if cold := [point for point in points if point.scheme not in _warm_schemes]:
        warm_up(cold, lambda: print(COMPILING, file=sys.stderr, flush=True))
        _warm_schemes.update(point.scheme for point in cold)
    started = time.perf_counter()

    def stop(position: int) -> bool:
        late = time.perf_counter() - started > job.limit_seconds
        return late and (position == 0 or family(points[position]) != family(points[position - 1]))

    columns = solve_batch(dataclasses.replace(job.batch, points=points), stop)
    seconds = time.perf_counter() - started
    return Solved(rows.pack({**columns, "point": np.array(job.points)[columns["point"]]}), seconds)


@functools.lru_cache(maxsize=16)
def _read_catalogue(catalogue: bytes) -> dict[int, Point]:
    points: dict[int, Point] = pickle.loads(zlib.decompress(catalogue))
    return points
