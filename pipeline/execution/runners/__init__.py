"""Where batches are solved: in this process, on Ray on this machine, or on a Ray cluster.

A ``Runner`` takes a ``Job`` and gives back its ``JobResult``. This file imports nothing heavy.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import numpy as np

    from pipeline.execution.batch import Batch

# A threaded BLAS sums in another order, and competes with the other workers for the cores.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "PJRT_NPROC"), "1"
)
"""The variables that hold BLAS, OpenMP and JAX (`PJRT_NPROC`) to one thread."""


class PickledPoints(NamedTuple):
    """All the points of one scene, pickled once for all its jobs.

    ``attachments`` are the large contents that they refer to, by name. Each is sent to a worker only once.
    """

    pickled: bytes
    attachments: dict[str, Any]


class Job(NamedTuple):
    """Some points of one scene on some trials. Its rows are numbered trial by trial.

    Attributes:
        scene_points: All the points of the scene.
        points: The numbers of those to solve.
        batch: The trials, and for file channels their arrays, but no points.
        limit_seconds: After this long, the worker starts no further solve and hands back the rows that it has.
        trial_timeout_s: After this long, a single row is given up. None sets no limit.
        alone: Run it with no other job in flight, so that a crash can only be its own.
        debug: Raise ``TrialError`` at the first failure.
        launch: Tells the launches that share one Ray apart.
    """

    scene_points: PickledPoints
    points: tuple[int, ...]
    batch: Batch
    limit_seconds: float
    trial_timeout_s: float | None = None
    alone: bool = False
    debug: bool = False
    launch: int = 0

    def attaching(self, attachments: dict[str, Any]) -> Job:
        """Return the job with these attachments in place of its own."""
        return self._replace(scene_points=PickledPoints(self.scene_points.pickled, attachments))


class Solved(NamedTuple):
    """The first rows of a job, as ``rows.pack`` gives them: all of them, unless its ``limit_seconds`` ran out.

    Attributes:
        tracebacks: The traceback of each distinct error, by ``rows.error_kind``.
        mean_gain: For a user's channel, the mean of ``scale.mean_gain`` over the draws.
    """

    packed_rows: np.ndarray
    seconds: float
    tracebacks: Mapping[str, str] = {}
    mean_gain: float | None = None


class TimedOut(NamedTuple):
    """The job's row of this number passed ``trial_timeout_s``. None of the job's rows came back."""

    row: int
    error: str


@dataclass(frozen=True)
class Lost:
    """The worker or its machine died. ``blame`` is the share of a crash that counts against the job's trials."""

    reason: str
    blame: float = 1.0


# With no blame at all, a scheme that sends the signal to itself would be tried for ever.
TERMINATED = Lost("it was sent SIGTERM.", blame=0.1)
OUT_OF_MEMORY = Lost("its machine ran out of memory.", blame=0.0)
NODE_FAILED = Lost("its node could not start a worker.", blame=0.0)

JobResult = Solved | TimedOut | Lost


class Runner(ABC):
    """Solves jobs, in any order."""

    def begin_launch(self) -> None:  # noqa: B027 (optional)
        """Wait until the runner is ready for the jobs of a new launch."""

    def workers(self) -> int:
        """Return how many jobs can be solved at once, just now."""
        return 1

    @abstractmethod
    def has_room(self) -> bool:
        """Return whether another job should be submitted."""

    @abstractmethod
    def submit(self, ticket: Any, job: Job) -> None:
        """Take a job. Its ticket comes back with the result."""

    @abstractmethod
    def collect(self) -> list[tuple[Any, JobResult]]:
        """Wait a while, and return the jobs that have ended."""

    def cpu_seconds(self) -> float:
        """Return the CPU time that other processes have spent so far on handing out jobs."""
        return 0.0
