"""Solve one job at a time, with no Ray. Without ``trial_timeout_s``, a debugger or a profiler sees everything."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from pipeline.execution import Interrupts
from pipeline.execution.runners import Job, Outcome, Runner
from pipeline.execution.runners.worker import Worker


@contextmanager
def serial_runner(note: Callable[[str], None], interrupts: Interrupts) -> Iterator[Runner]:
    """Open the runner. If a user's code changes the working directory, closing it changes back."""
    with closing(SerialRunner(Worker(note), interrupts)) as runner:
        yield runner


class SerialRunner:
    """A ``Runner`` that solves its one job when it is asked to ``collect``."""

    def __init__(self, worker: Worker, interrupts: Interrupts) -> None:
        self._worker = worker
        self._interrupts = interrupts
        self._submitted: list[tuple[Any, Job]] = []
        self._left_directory: Path | None = None

    def workers(self) -> int:
        return 1

    def has_room(self) -> bool:
        return not self._submitted

    def submit(self, ticket: Any, job: Job) -> None:
        self._submitted.append((ticket, job))

    def collect(self) -> list[tuple[Any, Outcome]]:
        ticket, job = self._submitted.pop()
        directory = _working_directory()
        try:
            with self._interrupts.at_once():
                return [(ticket, self._worker.solve(job))]
        finally:
            if _working_directory() != directory:
                self._left_directory = self._left_directory or directory

    def cpu_seconds(self) -> float:
        return 0.0

    def close(self) -> None:
        self._worker.close()
        if self._left_directory is not None:
            os.chdir(self._left_directory)


def _working_directory() -> Path | None:
    try:
        return Path.cwd()
    except OSError:  # it has been removed
        return None
