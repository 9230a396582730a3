"""A job inside one of Ray's worker processes."""

import logging
import os
import pickle
import signal
import sys
import threading
from typing import Any

from pipeline.execution.runners import TERMINATED, Outcome
from pipeline.execution.runners.child import extend_path
from pipeline.execution.runners.worker import Worker

# The time that a worker takes, after SIGTERM, to tell the launch so.
FAREWELL_SECONDS = 1.0

_worker = Worker(logging.getLogger(__name__).warning)
_terminated = threading.Event()


def run(job: bytes, attachments: dict[str, Any], path: list[str]) -> Outcome:
    """Solve a pickled job, and return its outcome.

    Ray turns SIGTERM into a SystemExit inside the running solve, where it looks like the scheme's own ``sys.exit``.
    So while it solves, the worker handles that signal itself: it drops the job, says why, and exits.
    """
    if _terminated.is_set():
        os._exit(1)
    extend_path(path)
    rays_own = signal.signal(signal.SIGTERM, _drop_job)
    try:
        outcome: Outcome = _worker.solve(pickle.loads(job).attaching(attachments))
    except BaseException:
        if not _terminated.is_set():
            raise
    finally:
        signal.signal(signal.SIGTERM, rays_own)
        sys.stdout.flush()
    if _terminated.is_set():  # also if the user's code caught the interruption and went on
        outcome = TERMINATED
        _worker.close()
        threading.Timer(FAREWELL_SECONDS, os._exit, [1]).start()
    return outcome


def _drop_job(number: int, frame: object) -> None:
    if not _terminated.is_set():
        _terminated.set()
        raise KeyboardInterrupt
