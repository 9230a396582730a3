"""Name the row that a worker has been solving for a long time."""

import faulthandler
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from pipeline.planning.point import Point

SILENCE_SECONDS = 60.0


@contextmanager
def naming_slow_rows(points: Sequence[Point], trials: Sequence[int], stack: bool) -> Iterator[Callable[[int], None]]:
    """Run a thread that names a slow row on standard error. Yield the function to call with each row's number.

    Compiled code that holds the interpreter lock stops the thread. With ``stack``, ``faulthandler`` then prints
    where that code was called.
    """
    current, done = [0], threading.Event()

    def watch() -> None:
        patience, row, since = SILENCE_SECONDS, 0, time.monotonic()
        while not done.wait(SILENCE_SECONDS / 30):
            postpone_stack()
            if row != current[0]:
                row, since = current[0], time.monotonic()
            elif time.monotonic() - since > patience:
                point, trial = points[row % len(points)], trials[row // len(points)]
                with suppress(OSError):
                    sys.stderr.write(
                        f"Still waiting for point {point.point_id} ({point.settings['scheme']}), trial {trial}, after "
                        f"{patience:g} s. If it hangs, trial_timeout_s=SECONDS turns such a solve into a failed row.\n"
                    )
                patience *= 2

    def postpone_stack() -> None:
        if stack:
            faulthandler.dump_traceback_later(SILENCE_SECONDS, file=2)

    postpone_stack()
    (thread := threading.Thread(target=watch, name="slow rows", daemon=True)).start()
    try:
        yield lambda row: current.__setitem__(0, row)
    finally:
        done.set()
        thread.join()
        if stack:
            faulthandler.cancel_dump_traceback_later()
