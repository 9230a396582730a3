"""Where batches are solved: in this process, on Ray on this machine, or on a Ray cluster.

A ``Runner`` takes a ``Job`` and gives back its ``Outcome``. This file imports nothing heavy.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

if TYPE_CHECKING:
    import numpy as np

    from pipeline.execution.batch import Batch

# A threaded BLAS sums in another order, and its threads would fight the other workers for the cores.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Catalogue(NamedTuple):
    """All the points of one scene, pickled once for all its jobs.

    ``attachments`` are the large contents that they refer to, by name. Each travels to a worker only once.
    """

    pickled: bytes
    attachments: dict[str, Any]


class Job(NamedTuple):
    """Some points of one scene on some trials. Its rows are numbered trial by trial.

    Attributes:
        catalogue: The scene's points.
        points: The numbers, in the catalogue, of the points to solve.
        batch: The trials, and for file channels their arrays, but no points.
        limit_seconds: After this long, the worker starts no further solve and hands back the rows that it has.
        trial_timeout_s: After this long, a single row is given up. None sets no limit.
    """

    catalogue: Catalogue
    points: tuple[int, ...]
    batch: Batch
    limit_seconds: float
    trial_timeout_s: float | None = None

    def attaching(self, attachments: dict[str, Any]) -> Job:
        """Return the job with these in place of its catalogue's attachments."""
        return self._replace(catalogue=Catalogue(self.catalogue.pickled, attachments))


class Solved(NamedTuple):
    """The first rows of a job, as ``rows.pack`` gives them: all of them, unless its ``limit_seconds`` ran out."""

    packed_rows: np.ndarray
    seconds: float


class TimedOut(NamedTuple):
    """The job's row of this number passed ``trial_timeout_s``. None of the job's rows came back."""

    row: int
    error: str


class Lost(NamedTuple):
    """The worker or its machine died. ``suspicion`` is how far that speaks against the job's trials, from 0 to 1."""

    reason: str
    suspicion: float = 1.0


# Not quite above suspicion, or a scheme that sends the signal to itself would be tried for ever.
TERMINATED = Lost("it was sent SIGTERM.", suspicion=0.1)
OUT_OF_MEMORY = Lost("its machine ran out of memory.", suspicion=0.0)

Outcome = Solved | TimedOut | Lost


class Runner(Protocol):
    """Solves jobs, in any order."""

    def workers(self) -> int:
        """Return how many jobs can be solved at once, just now."""

    def has_room(self) -> bool:
        """Return whether another job should be submitted."""

    def submit(self, ticket: Any, job: Job) -> None:
        """Take a job. Its ticket comes back with the outcome."""

    def collect(self) -> list[tuple[Any, Outcome]]:
        """Wait a while, and return the jobs that have ended."""

    def cpu_seconds(self) -> float:
        """Return the CPU time that handing out jobs has cost so far, beyond this process's own."""
