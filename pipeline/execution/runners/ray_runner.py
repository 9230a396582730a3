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
from pipeline.execution.runners import NODE_FAILED, OUT_OF_MEMORY, TERMINATED, Job, JobResult, Lost, Runner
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
LONGEST_FAILING_SECONDS = 180.0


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
        setup: Which Ray to start or attach to. That begins at once, and ``connect`` waits for it.
        interrupts: May interrupt a wait for the driver.
        worker_wait_s: How long to go on without a single worker.
    """

    def __init__(
        self, variables: Mapping[str, str], setup: Setup, interrupts: Interrupts, worker_wait_s: float = math.inf
    ) -> None:
        self._driver = Child(DRIVER, {**PLAIN_RAY, **variables})
        self._driver.send(setup)
        self._interrupts = interrupts
        self._worker_wait_s = worker_wait_s
        self._memory = MemoryBackoff()
        self._numbers = itertools.count()
        self._unsent = Request({}, {})
        self._attached: set[str] = set()
        self._in_flight: dict[int, tuple[Any, float, bool]] = {}  # the ticket, the time of submission, and `alone`
        self._held: list[tuple[Any, Job]] = []  # a job that must run alone waits here for the others to end
        self._is_exclusive = False
        self._reply = Reply({}, 0, 0.0)
        self._had_workers_at = self._last_result_at = -math.inf
        self._expected_deaths = self._node_failures = self._launches = 0

    def connect(self, seconds: float = math.inf) -> None:
        """Wait until Ray answers. Raises RunError, or TimeoutError after ``seconds``."""
        self._exchange(seconds)

    def begin_launch(self) -> None:
        self.connect()
        self._launches += 1
        self._had_workers_at = time.monotonic()

    def workers(self) -> int:
        return self._reply.workers

    def has_room(self) -> bool:
        return not self._is_exclusive and len(self._in_flight) < min(2 * max(self.workers(), 1), self._memory.limit())

    def submit(self, ticket: Any, job: Job) -> None:
        self._is_exclusive = job.alone
        if job.alone and self._in_flight:
            self._held.append((ticket, job))
            return
        number = next(self._numbers)
        attachments = job.scene_points.attachments
        self._unsent.jobs[number] = pickle.dumps(job.attaching({})._replace(launch=self._launches)), list(attachments)
        for name in attachments.keys() - self._attached:
            self._unsent.attachments[name] = attachments[name]
            self._attached.add(name)
        self._in_flight[number] = ticket, time.monotonic(), job.alone

    def collect(self) -> list[tuple[Any, JobResult]]:
        if not self._in_flight:
            time.sleep(IDLE_SECONDS)
        self._exchange()
        ended = []
        for number, result in self._reply.results.items():
            ticket, submitted_at, alone = self._in_flight.pop(number)
            ended.append((ticket, self._classify(result, submitted_at, alone)))
            self._last_result_at = time.monotonic()
        if not self._in_flight:
            self._is_exclusive = False
            if self._held:
                self.submit(*self._held.pop())
        self._check_workers([result for _, result in ended])
        return ended

    def cpu_seconds(self) -> float:
        """Return the CPU time of the process that drives Ray, as of its last reply. Workers are not counted."""
        return self._reply.cpu_seconds

    def wait_for_prints(self) -> None:
        """Wait for the last lines that workers printed."""
        time.sleep(max(0.0, self._last_result_at + LAST_PRINTS_SECONDS - time.monotonic()))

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

    def _check_workers(self, results: list[JobResult]) -> None:
        """Raise RunError if for too long there has been no worker, or every job has met a node that failed."""
        now = time.monotonic()
        if self.workers() or results:
            self._had_workers_at = now
        elif now - self._had_workers_at > self._worker_wait_s:
            raise RunError(
                f"The cluster has had no workers for {self._worker_wait_s:g} s: no node with a CPU has joined its "
                "head, or all have left. Look at the nodes' own output, and run the same command again. "
                "For a cluster that takes longer to grow, raise runner.worker_wait_s."
            )
        if any(result != NODE_FAILED for result in results):
            self._node_failures = 0
        elif results:
            self._node_failures += 1
            time.sleep(IDLE_SECONDS)
            if self._node_failures * IDLE_SECONDS > min(self._worker_wait_s, LONGEST_FAILING_SECONDS):
                raise RunError(
                    "No node can start a worker: Ray cannot set up its runtime environment, or its raylet has died. "
                    "Look at the nodes' own output, and run the same command again."
                )

    def _classify(self, result: JobResult, submitted_at: float, alone: bool) -> JobResult:
        """Update the memory limit, and return the result. A crash after a worker's SIGTERM counts as that SIGTERM."""
        if not isinstance(result, Lost):
            self._memory.solved()
            if alone and self.workers() > 1:  # so its earlier crashes were the kernel's kills for lack of memory
                self._memory.killed(submitted_at, self.workers())
        elif result == OUT_OF_MEMORY:
            self._memory.killed(submitted_at, self.workers())
        elif result == TERMINATED:
            self._expected_deaths += 1
        elif self._expected_deaths and result != NODE_FAILED:
            self._expected_deaths -= 1
            return TERMINATED
        return result
