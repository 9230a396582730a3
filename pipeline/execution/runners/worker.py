"""What solves jobs for the serial runner, and inside each of Ray's worker processes.

A job with a ``trial_timeout_s`` is solved in a child process, because only ending a process stops compiled code that
never returns. The child's timer is ``faulthandler``'s thread, which needs no interpreter lock. When the time is up, it
writes the stack into a file, after the row's number, and ends the process.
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

from pipeline import startup
from pipeline.errors import RunError
from pipeline.execution.runners import ONE_THREAD, TERMINATED, Job, JobResult, Lost, TimedOut
from pipeline.execution.runners.child import Child, ChildEndedError, Parent, extend_path, own_path
from pipeline.execution.runners.job import prepare, refuse_breakpoints, solve
from pipeline.user_code.data_files import COPIES_VARIABLE

# Running a user's file, with its imports, is not part of a solve. It gets this much more time.
LOADING_SECONDS = 60.0
# A row that begins to import a module gets at least this much more time, since each new process imports anew.
IMPORT_SECONDS = 2.0
# More than this overflows the system's timer.
LONGEST_SECONDS = 1e6


class Worker:
    """Solves a job in this process, or in a child if it has a time limit. ``note`` is told if compiling starts."""

    def __init__(self, note: Callable[[str], None]) -> None:
        self._note = note
        self._child: Child | None = None
        self._attached: set[str] = set()

    def solve(self, job: Job) -> JobResult:
        """Return the job's rows, or what became of the process instead."""
        if job.trial_timeout_s is None:
            return solve(job, prepare(job, self._note))
        if self._child is None:
            self._folder = tempfile.TemporaryDirectory(prefix="irs-slp-", ignore_cleanup_errors=True)
            self._stack_file = Path(self._folder.name, "stack")
            self._stack_file.touch()
            self._child = Child(__name__, {COPIES_VARIABLE: self._folder.name, **ONE_THREAD})
            self._child.send((own_path(), self._stack_file))
            self._attached.clear()
        new = {name: bytes(data) for name, data in job.scene_points.attachments.items() if name not in self._attached}
        self._attached.update(new)
        self._child.send(pickle.dumps(job.attaching(new)))
        try:
            while isinstance(answer := self._child.receive(), str):
                self._note(answer)
        except ChildEndedError as ended:
            answer = _cause_of_exit(job, ended, self._stack_file.read_text(encoding="utf-8", errors="replace"))
            self.close()
        result: JobResult = answer
        return result

    def close(self) -> None:
        """End the child process, if there is one."""
        if self._child is not None:
            self._child.close()
            self._folder.cleanup()
            self._child = None


def _cause_of_exit(job: Job, ended: ChildEndedError, dump: str) -> JobResult:
    """Return whether the child timed out or crashed. ``dump`` is the text of its stack file."""
    row, _, stack = dump.partition("\n")
    if not stack:
        return TERMINATED if ended.status == -signal.SIGTERM else Lost(f"{ended}.")
    # The main thread comes last, with its innermost call first.
    frame = re.search(r'File "(.*)", line (\d+) in (.*)', stack.rpartition("Thread 0x")[2])
    place = f" It was in {frame[3].strip()}, at line {frame[2]} of {Path(frame[1]).name}." if frame else ""
    return TimedOut(int(row), f"Timed out: it took longer than trial_timeout_s={job.trial_timeout_s:g}.{place}")


class _Timer:
    """Ends this process when the present row's time is up. Compiling and first imports do not count."""

    def __init__(self, stack_file: Path) -> None:
        self._file = stack_file.open("r+b", buffering=0)
        self._deadline: float | None = None
        self._seconds = self._latest = self._paused_at = 0.0
        self._compilations = 0

    def start(self, row: int, seconds: float) -> None:
        """Write the row's number to the stack file, and start the row's time limit."""
        self._file.seek(0)
        self._file.write(b"%20d\n" % row)
        self._seconds = seconds
        self._deadline = time.monotonic() + seconds
        self._latest = self._deadline + LOADING_SECONDS
        self._arm(seconds)

    def stop(self) -> None:
        self._deadline = None
        faulthandler.cancel_dump_traceback_later()

    def on_compiler(self, begins: bool) -> None:
        """Pause when Numba begins to compile, and go on when it ends. Such calls may be nested."""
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
        """Extend the deadline when a new module is imported. As a finder in ``sys.meta_path``, this finds nothing."""
        if self._deadline is not None and not self._compilations:
            afresh = time.monotonic() + max(self._seconds, IMPORT_SECONDS)
            self._deadline = max(self._deadline, min(afresh, self._latest))
            self._arm(self._deadline - time.monotonic())

    def _arm(self, seconds: float) -> None:
        """Have this process dump its stack and exit after `seconds`, in place of any earlier deadline."""
        faulthandler.dump_traceback_later(min(max(seconds, 1e-6), LONGEST_SECONDS), exit=True, file=self._file)


def _solve_with_timer(job: Job, timer: _Timer, note: Callable[[str], None]) -> JobResult:
    """Load the user's code with extra time, and then solve the job with the time limit on each row."""
    points, seconds = prepare(job, note), job.trial_timeout_s or LONGEST_SECONDS
    try:
        for row, point in enumerate(points):
            for function in point.user_functions:
                timer.start(row, seconds + LOADING_SECONDS)
                with suppress(BaseException):  # it is raised again in the row, which reports it
                    function.load()
        return solve(job, points, lambda row: timer.start(row, seconds))
    finally:
        timer.stop()
        sys.stdout.flush()


def _serve() -> None:
    """The child's main loop: receive a job, solve it, and send the result."""
    from solvers.kernels.compile_events import listen_to_compiler  # not at the top: a driver has no use for Numba

    parent = Parent()
    path, stack_file = parent.receive()
    parent.scratch, timer = stack_file.parent, _Timer(stack_file)
    listen_to_compiler(timer.on_compiler)
    sys.meta_path.insert(0, timer)
    extend_path(path)
    refuse_breakpoints()
    startup.own_process()
    while True:
        try:
            parent.send(_solve_with_timer(pickle.loads(parent.receive()), timer, parent.send))
        except KeyboardInterrupt:  # no Ctrl-C comes here, so a user's code raised it
            os._exit(1)
        except Exception as error:
            parent.send(RunError(f"A worker could not run its batch. {type(error).__name__}: {error}"))


if __name__ == "__main__":
    _serve()
