"""Jobs as Ray tasks, for the local runner and the cluster runner alike."""

import math
import os
import pickle
import time
from collections.abc import Callable, Mapping
from typing import Any

import ray
from ray import exceptions
from ray.job_config import JobConfig

from pipeline.errors import RunError
from pipeline.execution.runners.job import Job, Lost, Solved

WAIT_SECONDS = 0.5
CENSUS_SECONDS = 2.0
DEATHS = (
    exceptions.WorkerCrashedError,
    exceptions.NodeDiedError,
    exceptions.OutOfMemoryError,
    exceptions.ObjectLostError,
)


def init_options() -> dict[str, Any]:
    """Ray puts the working directory first on the workers' path, unless it takes the job for a remote client's.

    There, a user's own ``analysis.py`` or ``solvers.py`` would be imported in place of ours.
    """
    return {"job_config": JobConfig(_client_job=True), "logging_level": "ERROR"}


class RayRunner:
    """Keeps two jobs per worker in flight, so that none waits for the driver. Ray must be initialised."""

    def __init__(self, environment: Mapping[str, str | None], build: str | None) -> None:
        """Workers take on the variables of ``environment``, and must match ``build`` if there is one."""
        # No retries by Ray: the scheduler splits a job whose worker died, to find out whether a trial is to blame.
        options: dict[str, Any] = {"max_retries": 0, "enable_task_events": False}
        self._task = ray.remote(**options)(_make_task(environment, build))
        self._in_flight: dict[ray.ObjectRef, Any] = {}
        self._workers = 0
        self._counted_at = -math.inf

    def workers(self) -> int:
        if time.monotonic() - self._counted_at > CENSUS_SECONDS:
            self._workers = int(ray.cluster_resources().get("CPU", 0))
            self._counted_at = time.monotonic()
        return self._workers

    def has_room(self) -> bool:
        return len(self._in_flight) < 2 * max(self.workers(), 1)

    def submit(self, ticket: Any, job: Job) -> None:
        self._in_flight[self._task.remote(pickle.dumps(job))] = ticket

    def collect(self) -> list[tuple[Any, Solved | Lost]]:
        """A wait costs time for every job in flight, so wait for many: a quarter of them leaves no worker idle."""
        references = list(self._in_flight)
        ray.wait(references, num_returns=math.ceil(len(references) / 4), timeout=WAIT_SECONDS)
        ready, _ = ray.wait(references, num_returns=len(references), timeout=0)
        outcomes: list[Solved | Lost]
        try:
            outcomes = [pickle.loads(answer) for answer in ray.get(ready)]
        except exceptions.RayError:
            outcomes = [_outcome(reference) for reference in ready]
        return [(self._in_flight.pop(reference), outcome) for reference, outcome in zip(ready, outcomes, strict=True)]


def _outcome(reference: ray.ObjectRef) -> Solved | Lost:
    try:
        solved: Solved = pickle.loads(ray.get(reference))
    except exceptions.RayTaskError as error:
        raise RunError(f"A worker could not run its batch. {error.cause}") from error
    except DEATHS as error:
        return Lost("out of memory." if isinstance(error, exceptions.OutOfMemoryError) else f"{type(error).__name__}.")
    except exceptions.RayError as error:
        raise RunError(f"Ray failed: {error}") from error
    return solved


def _make_task(environment: Mapping[str, str | None], build: str | None) -> Callable[[bytes], bytes]:
    """A nested function travels as code, so it also runs on a worker that has another release of ours, or none."""

    def worker(job: bytes) -> bytes:
        for name, value in environment.items():
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value
        if build is not None:
            try:
                from pipeline.execution.runners.build import describe_build

                found = describe_build()
            except ImportError:
                found = "no irs-slp that it can import"
            if found != build:
                raise RuntimeError(
                    f"The worker on {os.uname().nodename} is refused: it has {found}, and this machine has {build}. "
                    "Install the same version on every node, or take that node out, and run the same command again."
                )
        from pipeline.execution.runners.job import solve

        return pickle.dumps(solve(pickle.loads(job)))

    return worker
