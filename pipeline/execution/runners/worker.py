"""What solves jobs for the serial runner, and inside each of Ray's worker processes."""

from collections.abc import Callable
from contextlib import suppress

from pipeline.execution.runners import Job, Outcome
from pipeline.execution.runners.child import own_group
from pipeline.execution.runners.isolated import IsolatedWorker
from pipeline.execution.runners.job import prepare, solve
from pipeline.execution.runners.watchman import Watchman


class Worker:
    """Solves in this process, or in a child if the job has a ``trial_timeout_s``. ``note`` hears of compiling."""

    def __init__(self, note: Callable[[str], None]) -> None:
        self._note = note
        self._isolated: IsolatedWorker | None = None
        self._watchman: Watchman | None = None

    def solve(self, job: Job) -> Outcome:
        """Return the job's rows, or why there are none."""
        if job.trial_timeout_s is not None:
            self._isolated = self._isolated or IsolatedWorker(self._note)
            return self._isolated.solve(job)
        points = prepare(job, self._note)
        with suppress(OSError):  # a sweep can do without it
            self._watchman = self._watchman or Watchman(own_group())
        if self._watchman is None:
            return solve(job, points, lambda row: None)
        with self._watchman.watching(points, job.batch.trials) as begin:
            return solve(job, points, begin)

    def close(self) -> None:
        """End the processes that this worker started."""
        for helper in (self._isolated, self._watchman):
            if helper is not None:
                helper.close()
        self._isolated = self._watchman = None
