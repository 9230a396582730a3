"""The launch's side of Ray, for the local runner and the cluster runner alike. It does not import Ray."""

import itertools
import math
import pickle
import time
from collections.abc import Mapping
from contextlib import suppress
from importlib.util import find_spec
from typing import Any, NamedTuple

from pipeline.errors import RunError
from pipeline.execution import Interrupts
from pipeline.execution.runners import OUT_OF_MEMORY, TERMINATED, Job, JobResult, Lost, Runner
from pipeline.execution.runners.child import Child, ChildEndedError
from pipeline.execution.runners.memory import MemoryBackoff

DRIVER = "pipeline.execution.runners.ray_driver"
PLAIN_RAY = {
    "RAY_COLOR_PREFIX": "0",  # in what workers print
    "RAY_DEDUP_LOGS": "0",  # which would hold some of those lines back
    "RAY_SCHEDULER_EVENTS": "0",  # or Ray reports an error while the first worker is on its way
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or the working directory is uploaded under `uv run`
}
IDLE_SECONDS = 0.25
# Ray brings what workers print a little after their results.
LAST_PRINTS_SECONDS = 0.5
DETACH_SECONDS = 5.0


class Setup(NamedTuple):
    """Which Ray to use, and how its workers prepare.

    Attributes:
        scratch: A folder for a new Ray on this machine, or None to attach to ``address``.
        workers: How many workers a new Ray has. None is one for each usable core.
        address: A cluster's head, as HOST:PORT or ``auto``.
        variables: Environment variables for the workers. None removes one.
        path: Folders that the workers import from, after their own.
        build: What ``describe_build`` must give on each worker, or None if they share our files.
    """

    scratch: str | None
    workers: int | None
    address: str | None
    variables: dict[str, str | None]
    path: list[str]
    build: str | None


class Request(NamedTuple):
    """New jobs by number, each pickled and with the names of its attachments; and the attachments not sent before."""

    jobs: dict[int, tuple[bytes, list[str]]]
    attachments: dict[str, bytes]


class Reply(NamedTuple):
    """The results of the jobs that have ended, by number; the workers just now; the driver's CPU time."""

    results: dict[int, JobResult]
    workers: int
    cpu_seconds: float


def has_ray() -> bool:
    """Return whether Ray is installed. It has no wheel for some systems."""
    try:
        return find_spec("ray") is not None
    except ImportError:
        return False


class RayRunner(Runner):
    """Keeps two jobs for each worker in flight, so that none waits for the driver.

    Args:
        variables: The environment of Ray's driver, on top of ours.
        interrupts: May interrupt a wait for the driver.
        worker_wait_s: How long to go on without a single worker.
    """

    def __init__(self, variables: Mapping[str, str], interrupts: Interrupts, worker_wait_s: float = math.inf) -> None:
        self._driver = Child(DRIVER, {**PLAIN_RAY, **variables})
        self._interrupts = interrupts
        self._worker_wait_s = worker_wait_s
        self._memory = MemoryBackoff()
        self._numbers = itertools.count()
        self._unsent = Request({}, {})
        self._attached: set[str] = set()
        self._in_flight: dict[int, tuple[Any, float]] = {}
        self._reply = Reply({}, 0, 0.0)
        self._had_workers_at = math.inf
        self._expected_deaths = 0

    def connect(self, setup: Setup, seconds: float = math.inf) -> None:
        """Start Ray, or attach to it. Raises RunError, or TimeoutError after ``seconds``."""
        self._driver.send(setup)
        self._exchange(seconds)
        self._had_workers_at = time.monotonic()

    def workers(self) -> int:
        return self._reply.workers

    def has_room(self) -> bool:
        return len(self._in_flight) < min(2 * max(self.workers(), 1), self._memory.limit())

    def submit(self, ticket: Any, job: Job) -> None:
        number = next(self._numbers)
        attachments = job.scene_points.attachments
        self._unsent.jobs[number] = pickle.dumps(job.attaching({})), list(attachments)
        for name in attachments.keys() - self._attached:
            self._unsent.attachments[name] = attachments[name]
            self._attached.add(name)
        self._in_flight[number] = ticket, time.monotonic()

    def collect(self) -> list[tuple[Any, JobResult]]:
        if not self._in_flight:
            time.sleep(IDLE_SECONDS)
        self._exchange()
        ended = []
        for number, result in self._reply.results.items():
            ticket, submitted_at = self._in_flight.pop(number)
            ended.append((ticket, self._classify(result, submitted_at)))
        if self.workers() or ended:
            self._had_workers_at = time.monotonic()
        elif time.monotonic() - self._had_workers_at > self._worker_wait_s:
            raise RunError(
                f"The cluster has had no workers for {self._worker_wait_s:g} s: no node with a CPU has joined its "
                "head, or all have left. Look at the nodes' own output, and run the same command again. "
                "For a cluster that takes longer to grow, raise runner.worker_wait_s."
            )
        return ended

    def cpu_seconds(self) -> float:
        return self._reply.cpu_seconds

    def wait_for_prints(self) -> None:
        """Wait for the last lines that workers printed."""
        time.sleep(LAST_PRINTS_SECONDS)

    def detach(self) -> None:
        """Tell a cluster that this launch is over. It also finds that out by itself, a little later."""
        self._driver.send(None)
        with suppress(ChildEndedError, RunError, TimeoutError):
            while self._driver.receive(DETACH_SECONDS) is not None:
                pass

    def close(self) -> None:
        """End Ray's driver and all that it started."""
        self._driver.close()

    def _exchange(self, seconds: float = math.inf) -> None:
        """Send the new jobs to the driver, and wait for its reply."""
        self._driver.send(self._unsent)
        self._unsent = Request({}, {})
        try:
            with self._interrupts.at_once():
                self._reply = self._driver.receive(seconds)
        except ChildEndedError as ended:
            raise RunError(
                f"Ray's driver has ended ({ended}). The same command goes on from the stored rows."
            ) from None

    def _classify(self, result: JobResult, submitted_at: float) -> JobResult:
        """Update the memory limit, and return the result. A crash after a worker's SIGTERM counts as that SIGTERM."""
        if not isinstance(result, Lost):
            self._memory.solved()
        elif result == OUT_OF_MEMORY:
            self._memory.killed(submitted_at, self.workers())
        elif result == TERMINATED:
            self._expected_deaths += 1
        elif self._expected_deaths:
            self._expected_deaths -= 1
            return TERMINATED
        return result
