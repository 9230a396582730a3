"""Solve one job at a time, with no Ray. Without ``trial_timeout_s``, a debugger or a profiler sees everything."""

import threading
from collections.abc import Callable
from typing import Any

from pipeline.execution import Interrupts
from pipeline.execution.runners import Job, JobResult, Runner
from pipeline.execution.runners.worker import Worker

# The number of BLAS threads belongs to the process, so sweeps in different threads take turns.
_TURN = threading.RLock()


class SerialRunner(Runner):
    """Solves its one job when it is asked to ``collect``. See ``Runners`` for the arguments."""

    def __init__(self, note: Callable[[str], None], interrupts: Interrupts, debug: bool = False) -> None:
        self._worker = Worker(note)
        self._interrupts, self._debug = interrupts, debug
        self._submitted: list[tuple[Any, Job]] = []

    def has_room(self) -> bool:
        return not self._submitted

    def submit(self, ticket: Any, job: Job) -> None:
        self._submitted.append((ticket, job._replace(debug=True, trial_timeout_s=None) if self._debug else job))

    def collect(self) -> list[tuple[Any, JobResult]]:
        ticket, job = self._submitted.pop()
        with self._interrupts.at_once(), _TURN:
            return [(ticket, self._worker.solve(job))]

    def close(self) -> None:
        self._worker.close()
