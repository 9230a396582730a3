"""Solving in a child process, which can be ended when a row passes ``trial_timeout_s``.

Nothing less stops compiled code that never returns to Python. The child's clock is ``faulthandler``'s thread, which
needs no interpreter lock. It writes the stack into a file, after the row's number, and ends the process.
"""

import faulthandler
import os
import pickle
import re
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pipeline.errors import RunError
from pipeline.execution.runners import ONE_THREAD, TERMINATED, Job, Lost, Outcome, TimedOut
from pipeline.execution.runners.child import Child, ChildEndedError, Parent, extend_path, own_path
from pipeline.execution.runners.job import prepare, solve
from pipeline.execution.runners.watchman import Watchman
from pipeline.planning.point import Point
from pipeline.user_code.data_files import COPIES_VARIABLE

# Running a user's file, with its imports, is not part of a solve. It gets this much more time.
LOADING_SECONDS = 60.0
# The least time that a row has left as it begins to import a module, which each new process must do again.
IMPORT_SECONDS = 2.0
# More than this overflows the system's timer.
LONGEST_SECONDS = 1e6


class IsolatedWorker:
    """Solves jobs in a child process, and starts a new one after each that ends. ``note`` hears of compiling."""

    def __init__(self, note: Callable[[str], None]) -> None:
        self._note = note
        self._child: Child | None = None
        self._attached: set[str] = set()
        self._folder = tempfile.TemporaryDirectory(prefix="irs-slp-", ignore_cleanup_errors=True)
        self._trail = Path(self._folder.name, "trail")

    def solve(self, job: Job) -> Outcome:
        """Return the job's rows, or what became of the process instead."""
        if self._child is None:
            self._trail.write_bytes(b"")
            self._child = Child(__name__, {COPIES_VARIABLE: self._folder.name, **ONE_THREAD})
            self._child.send((own_path(), self._trail))
            self._attached.clear()
        new = {name: bytes(data) for name, data in job.catalogue.attachments.items() if name not in self._attached}
        self._attached.update(new)
        self._child.send(pickle.dumps(job.attaching(new)))
        try:
            while isinstance(answer := self._child.receive(), str):
                self._note(answer)
        except ChildEndedError as ended:
            self._end_child()
            return _post_mortem(job, ended, self._trail.read_text(encoding="utf-8", errors="replace"))
        outcome: Outcome = answer
        return outcome

    def close(self) -> None:
        """End the child."""
        self._end_child()
        self._folder.cleanup()

    def _end_child(self) -> None:
        if self._child is not None:
            self._child.close()
            self._child = None


def _post_mortem(job: Job, ended: ChildEndedError, trail: str) -> Outcome:
    row, _, stack = trail.partition("\n")
    if not stack:
        return TERMINATED if ended.status == -signal.SIGTERM else Lost(f"{ended}.")
    # The main thread comes last, with its innermost call first.
    frame = re.search(r'File "(.*)", line (\d+) in (.*)', stack.rpartition("Thread 0x")[2])
    place = f" It was in {frame[3].strip()}, at line {frame[2]} of {Path(frame[1]).name}." if frame else ""
    return TimedOut(int(row), f"Timed out: it took longer than trial_timeout_s={job.trial_timeout_s:g}.{place}")


class _Clock:
    """Ends this process when the present row's time is up. Compiling and first imports are not held against it."""

    def __init__(self, trail: Path) -> None:
        self._trail = trail.open("r+b", buffering=0)
        self._deadline: float | None = None
        self._seconds = self._latest = self._paused_at = 0.0
        self._compilations = 0

    def start(self, row: int, seconds: float) -> None:
        self._trail.seek(0)
        self._trail.write(b"%20d\n" % row)
        self._seconds = seconds
        self._deadline = time.monotonic() + seconds
        self._latest = self._deadline + LOADING_SECONDS
        self._arm(seconds)

    def stop(self) -> None:
        self._deadline = None
        faulthandler.cancel_dump_traceback_later()

    def notify(self, begins: bool) -> None:
        """Hear from Numba that it takes or leaves its compiler, which it does in nested calls."""
        if self._deadline is None or threading.current_thread() is not threading.main_thread():
            return
        self._compilations += 1 if begins else -1
        if begins and self._compilations == 1:
            faulthandler.cancel_dump_traceback_later()
            self._paused_at = time.monotonic()
        elif not self._compilations:
            self._deadline += time.monotonic() - self._paused_at
            self._arm(self._deadline - time.monotonic())

    def find_spec(self, *_: object) -> None:
        """Hear, as a finder in ``sys.meta_path`` that finds nothing, of each module that is not loaded yet."""
        if self._deadline is not None and not self._compilations:
            afresh = time.monotonic() + max(self._seconds, IMPORT_SECONDS)
            self._deadline = max(self._deadline, min(afresh, self._latest))
            self._arm(self._deadline - time.monotonic())

    def _arm(self, seconds: float) -> None:
        faulthandler.dump_traceback_later(min(max(seconds, 1e-6), LONGEST_SECONDS), exit=True, file=self._trail)


def _load_users_code(points: tuple[Point, ...], clock: _Clock, seconds: float) -> None:
    for row, point in enumerate(points):
        for function in point.user_functions:
            clock.start(row, seconds + LOADING_SECONDS)
            with suppress(BaseException):  # it happens again in the row, which reports it
                function.load()


def _solve_on_the_clock(job: Job, clock: _Clock, watchman: Watchman, note: Callable[[str], None]) -> Outcome:
    points, seconds = prepare(job, note), job.trial_timeout_s or LONGEST_SECONDS

    def before_row(row: int) -> None:
        begin(row)
        clock.start(row, seconds)

    try:
        with watchman.watching(points, job.batch.trials) as begin:
            _load_users_code(points, clock, seconds)
            return solve(job, points, before_row)
    finally:
        clock.stop()
        sys.stdout.flush()


def _serve() -> None:
    from solvers.kernels.compile_events import listen_to_compiler  # not at the top: a driver has no use for Numba

    parent = Parent()
    path, trail = parent.receive()
    parent.scratch = trail.parent
    clock, watchman = _Clock(trail), Watchman({})
    listen_to_compiler(clock.notify)
    sys.meta_path.insert(0, clock)
    extend_path(path)
    while True:
        try:
            parent.send(_solve_on_the_clock(pickle.loads(parent.receive()), clock, watchman, parent.send))
        except KeyboardInterrupt:  # no Ctrl-C comes here, so a user's code raised it
            os._exit(1)
        except Exception as error:
            parent.send(RunError(f"A worker could not run its batch. {type(error).__name__}: {error}"))


if __name__ == "__main__":
    _serve()
