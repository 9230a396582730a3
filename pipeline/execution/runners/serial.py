"""Solve one job at a time, with no Ray. Without ``trial_timeout_s``, a debugger or a profiler sees everything."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from pipeline.execution import Interrupts
from pipeline.execution.runners import Job, Outcome, Runner
from pipeline.execution.runners.worker import Worker

# The number of BLAS threads and the working directory belong to the process, so its threads take turns.
_TURN = threading.RLock()


@contextmanager
def serial_runner(note: Callable[[str], None], interrupts: Interrupts) -> Iterator[Runner]:
    """Open the runner. ``note`` hears of compiling."""
    with closing(Worker(note)) as worker:
        yield SerialRunner(worker, interrupts)


class SerialRunner:
    """A ``Runner`` that solves its one job when it is asked to ``collect``."""

    def __init__(self, worker: Worker, interrupts: Interrupts) -> None:
        self._worker = worker
        self._interrupts = interrupts
        self._submitted: list[tuple[Any, Job]] = []
        self._users_directory: Path | None = None

    def workers(self) -> int:
        return 1

    def has_room(self) -> bool:
        return not self._submitted

    def submit(self, ticket: Any, job: Job) -> None:
        self._submitted.append((ticket, job))

    def collect(self) -> list[tuple[Any, Outcome]]:
        ticket, job = self._submitted.pop()
        with self._interrupts.at_once(), _TURN, self._in_users_directory():
            return [(ticket, self._worker.solve(job))]

    def cpu_seconds(self) -> float:
        return 0.0

    @contextmanager
    def _in_users_directory(self) -> Iterator[None]:
        """If a user's code changes the working directory, that holds for its later jobs and for nothing else."""
        ours = _working_directory()
        try:
            with suppress(OSError):
                os.chdir(self._users_directory or os.curdir)
            yield
        finally:
            if ours is not None and (left_in := _working_directory()) != ours:
                self._users_directory = left_in
                os.chdir(ours)


def _working_directory() -> Path | None:
    try:
        return Path.cwd()
    except OSError:  # it has been removed
        return None
