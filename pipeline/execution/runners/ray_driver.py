"""The program that talks to Ray: a child of the launch, and the only process of it that imports Ray.

Ray replaces signal handlers and reads environment variables. In a child it cannot disturb those of the user's process,
or a Ray that the user has started. Jobs pass through as bytes.
"""

import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import ray
from ray import exceptions

from pipeline.errors import RunError
from pipeline.execution.runners import NODE_FAILED, OUT_OF_MEMORY, JobResult, Lost, ray_private
from pipeline.execution.runners.child import Parent
from pipeline.execution.runners.ray_runner import Reply, Request, Setup

WAIT_SECONDS = 0.5
COUNT_WORKERS_SECONDS = 2.0
DEATHS = (exceptions.WorkerCrashedError, exceptions.NodeDiedError, exceptions.ObjectLostError)
NODE_FAILURES = (exceptions.RuntimeEnvSetupError, exceptions.LocalRayletDiedError)


def usable_cores() -> int:
    """Return the number of cores that Slurm, taskset or a container's quota leave to this process."""
    allowed = os.cpu_count() or 1
    with suppress(AttributeError):  # macOS has no affinity
        allowed = len(psutil.Process().cpu_affinity())
    return max(1, min(allowed, ray_private.cores_in_quota()))


def make_task(setup: Setup) -> Callable[..., JobResult]:
    """Return the function that a worker runs. It is nested, so Ray sends its code, and any release can run it."""
    variables, path, build = setup.variables, setup.path, setup.build

    def worker(job: bytes, **attachments: Any) -> Any:  # naming `JobResult` here would need our packages
        for name, value in variables.items():
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value
        if build is not None:
            import socket

            try:
                from pipeline.execution.runners.build import describe_build

                found = describe_build()
            except ImportError:
                found = "no irs-slp that it can import"
            if found != build:
                raise RuntimeError(
                    f"The worker on {socket.gethostname()} is refused: it has {found}, and this machine has {build}. "
                    "Install the same version on every node, or take that node out, and run the same command again."
                )
        from pipeline import startup

        startup.own_process()
        with startup.importing():
            from pipeline.execution.runners.ray_worker import run

        return run(job, attachments, path)

    return worker


class _Tasks:
    """The jobs that are in flight, as Ray's tasks."""

    def __init__(self, task: Callable[..., JobResult]) -> None:
        # No retries by Ray: the scheduler splits a job whose worker died, to find out whether a trial is to blame.
        options: dict[str, Any] = {"max_retries": 0, "enable_task_events": False}
        self._task = ray.remote(**options)(task)
        self._spread_task = ray.remote(**options, scheduling_strategy="SPREAD")(task)
        self._in_flight: dict[ray.ObjectRef, int] = {}
        self._attached: dict[str, ray.ObjectRef] = {}
        self._workers = 0
        self._counted_at = -math.inf

    def exchange(self, request: Request) -> Reply:
        """Submit the request's jobs, and return the results of those that have ended."""
        for name, content in request.attachments.items():
            self._attached[name] = ray.put(np.frombuffer(content, np.uint8))  # an array reaches each task uncopied
        for number, (job, names) in request.jobs.items():
            self._in_flight[self._task.remote(job, **{name: self._attached[name] for name in names})] = number
        results = self._collect() if self._in_flight else {}
        if time.monotonic() - self._counted_at > COUNT_WORKERS_SECONDS:
            self._workers = int(ray.cluster_resources().get("CPU", 0))
            self._counted_at = time.monotonic()
        return Reply(results, self._workers, time.process_time())

    def _collect(self) -> dict[int, JobResult]:
        """Wait until a quarter of the jobs have ended, and return their results. Ray's cost for a wait is per job."""
        references = list(self._in_flight)
        ray.wait(references, num_returns=math.ceil(len(references) / 4), timeout=WAIT_SECONDS)
        ready, _ = ray.wait(references, num_returns=len(references), timeout=0)
        try:
            results = ray.get(ready)
        except exceptions.RayError:
            results = [_result(reference) for reference in ready]
            if any(result is NODE_FAILED for result in results):
                self._task = self._spread_task  # Ray prefers idle nodes, and one that fails each job is always idle
        return {self._in_flight.pop(reference): result for reference, result in zip(ready, results, strict=True)}


def _result(reference: ray.ObjectRef) -> JobResult:
    """Return a finished task's result, or how its worker was lost."""
    try:
        result: JobResult = ray.get(reference)
    except exceptions.RayTaskError as error:
        raise RunError(f"A worker could not run its batch. {error.cause}") from error
    except exceptions.OutOfMemoryError:
        return OUT_OF_MEMORY
    except NODE_FAILURES:
        return NODE_FAILED
    except DEATHS as error:
        return Lost(f"{type(error).__name__}.")
    return result


def _connect(setup: Setup) -> None:
    """Attach to the cluster, or start Ray on this machine."""
    options: dict[str, Any] = {"logging_level": "ERROR", **ray_private.init_options(setup.scratch)}
    if setup.scratch is None:
        ray.init(address=setup.address, **options)
        return
    ray_private.skip_unused_services()
    ray.init(
        address="local",
        num_cpus=setup.workers or usable_cores(),
        include_dashboard=False,
        resources={"TPU": 0},  # or Ray asks the cloud's metadata service for them
        **options,
    )


def serve(task_maker: Callable[[Setup], Callable[..., JobResult]] = make_task) -> None:
    """Take a ``Setup``, and then answer each ``Request`` until None comes."""
    parent = Parent()
    setup: Setup = parent.receive()
    parent.scratch = None if setup.scratch is None else Path(setup.scratch)
    try:
        _connect(setup)
        tasks = _Tasks(task_maker(setup))
        while (request := parent.receive()) is not None:
            parent.send(tasks.exchange(request))
        ray.shutdown()
        parent.send(None)
    except RunError as error:
        parent.send(error)
    except Exception as error:
        parent.send(RunError(f"Ray failed: {str(error).strip() or type(error).__name__}"))
    while True:  # the parent ends this process
        parent.receive()


if __name__ == "__main__":
    serve()
