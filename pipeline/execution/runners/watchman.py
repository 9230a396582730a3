"""Names the row that a worker has been solving for a long time.

It is a small process of its own, because compiled code that never returns keeps every Python thread from running.
The worker writes each row's name into shared memory, which costs next to nothing. This file needs no other of ours.
"""

import mmap
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

SILENCE_SECONDS = 60.0
# When the row began, or 0 between jobs; its trial; its point.
_ROW = struct.Struct("dq200s")


class Watchman:
    """Starts the process, which writes to standard error and ends with its parent. ``options`` go to ``Popen``."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        with tempfile.TemporaryFile() as file:
            file.write(bytes(_ROW.size))
            file.flush()
            self._memory = mmap.mmap(file.fileno(), _ROW.size)
            command = [sys.executable, "-I", "-S", __file__, str(SILENCE_SECONDS)]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=file, **options)

    @contextmanager
    def watching(self, points: Sequence[Any], trials: Sequence[int]) -> Iterator[Callable[[int], None]]:
        """For the length of a job, give the function to call with each row's number as its turn comes."""
        names = [f"{point.point_id} ({point.settings['scheme']})".encode(errors="replace") for point in points]

        def begin(row: int) -> None:
            trial, point = divmod(row, len(names))
            _ROW.pack_into(self._memory, 0, time.monotonic(), trials[trial], names[point])

        try:
            yield begin
        finally:
            _ROW.pack_into(self._memory, 0, 0.0, 0, b"")

    def close(self) -> None:
        """End the process."""
        with self._process, self._memory:
            self._process.terminate()


def _watch(seconds: float) -> None:
    """Each message doubles the patience, so a sweep of slow but healthy solves gets few."""
    memory = mmap.mmap(1, _ROW.size, access=mmap.ACCESS_READ)
    pause, watched, since = seconds / 30, None, 0.0
    while True:
        time.sleep(pause)
        began, trial, point = row = _ROW.unpack_from(memory)
        if row != watched:
            watched, since = row, time.monotonic()
        elif began and time.monotonic() - since > seconds:
            name = point.rstrip(b"\0").decode(errors="replace")
            with suppress(OSError):
                sys.stderr.write(
                    f"Still waiting for point {name}, trial {trial}, after {seconds:g} s. "
                    "If it hangs, trial_timeout_s=SECONDS turns such a solve into a failed row.\n"
                )
            seconds *= 2


if __name__ == "__main__":
    threading.Thread(target=_watch, args=[float(sys.argv[1])], daemon=True).start()
    sys.stdin.read()
