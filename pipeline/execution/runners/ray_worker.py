"""A job inside one of Ray's worker processes."""

import functools
import logging
import os
import pickle
import signal
import sys
import threading
from typing import Any

from pipeline.execution.runners import TERMINATED, JobResult
from pipeline.execution.runners.child import extend_path
from pipeline.execution.runners.job import refuse_breakpoints
from pipeline.execution.runners.pickled_points import forget_points
from pipeline.execution.runners.worker import Worker
from pipeline.user_code import unload

# After SIGTERM, a worker lives this long, so that its result reaches the launch.
EXIT_DELAY_SECONDS = 1.0

_worker = Worker(logging.getLogger(__name__).warning)
_terminated = threading.Event()


def run(job: bytes, attachments: dict[str, Any], path: list[str]) -> JobResult:
    """Solve a pickled job, and return its result.

    Ray turns SIGTERM into a SystemExit inside the running solve, where it looks like the scheme's own ``sys.exit``.
    So while it solves, the worker handles that signal itself: it drops the job, says why, and exits.
    """
    if _terminated.is_set():
        os._exit(1)
    extend_path(path)
    refuse_breakpoints()
    rays_own = signal.signal(signal.SIGTERM, _drop_job)
    try:
        unpickled = pickle.loads(job)
        _begin_launch(unpickled.launch)
        result: JobResult = _worker.solve(unpickled.attaching(attachments))
    except BaseException:
        if not _terminated.is_set():
            raise
    finally:
        signal.signal(signal.SIGTERM, rays_own)
        sys.stdout.flush()
    if _terminated.is_set():  # also if the user's code caught the interruption and went on
        result = TERMINATED
        _worker.close()
        threading.Timer(EXIT_DELAY_SECONDS, os._exit, [1]).start()
    return result


@functools.lru_cache(1)
def _begin_launch(number: int) -> None:
    """On the first job of each launch, drop the user's code of the launch before, with any state that it has kept."""
    if number > 1:
        _worker.close()
        unload()
        forget_points()


def _drop_job(number: int, frame: object) -> None:
    """Handle the first SIGTERM by interrupting the solve."""
    if not _terminated.is_set():
        _terminated.set()
        raise KeyboardInterrupt
