"""How far a launch is: a bar on a terminal, a plain line now and then in a file or a pipe."""

import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

DRAW_SECONDS = 0.25
FIRST_LINE_SECONDS = 5.0
LONGEST_LINE_SECONDS = 60.0
RATE_SECONDS = 120.0


class Meter:
    """Shows rows done, their rate over the last minutes and the time left. ``log`` gets the plain lines either way."""

    def __init__(self, log: Callable[[str], None]) -> None:
        self._log = log
        self._bar = Progress(
            BarColumn(bar_width=20),
            TextColumn("{task.description}"),
            console=Console(stderr=True),
            auto_refresh=False,
            redirect_stdout=sys.stdout.isatty(),
            disable=not sys.stderr.isatty(),
        )
        self._task = self._bar.add_task("starting", total=None)
        self._history: deque[tuple[float, int]] = deque()
        self._line_seconds = FIRST_LINE_SECONDS
        self._next_line = time.monotonic() + FIRST_LINE_SECONDS
        self._next_draw = 0.0

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        with suppress(OSError):  # the terminal was closed
            self._bar.stop()

    def update(self, done: int, total: int, workers: int) -> None:
        now = time.monotonic()
        if now < self._next_draw and done < total:
            return
        self._next_draw = now + DRAW_SECONDS
        text = describe(done, total, self._rate(now, done), workers)
        with suppress(OSError):
            self._bar.update(self._task, completed=done, total=total, description=text, refresh=True)
        if now >= self._next_line or done == total:
            self._line_seconds = min(1.25 * self._line_seconds, LONGEST_LINE_SECONDS)
            self._next_line = now + self._line_seconds
            self._log(text)
            if self._bar.disable:
                tell(text)

    def _rate(self, now: float, done: int) -> float:
        """Counted from the first rows on, which leaves out start-up and compilation."""
        if not done:
            return 0.0
        self._history.append((now, done))
        while now - self._history[0][0] > RATE_SECONDS and len(self._history) > 2 and self._history[1][1] < done:
            self._history.popleft()
        then, done_then = self._history[0]
        return (done - done_then) / (now - then) if now > then else 0.0


def describe(done: int, total: int, rate: float, workers: int) -> str:
    parts = [f"{done:,}/{total:,} rows"]
    if rate:
        parts.append(f"{rate:,.0f} rows/s" if rate >= 10 else f"{rate:.2g} rows/s")
        parts.append(f"{timedelta(seconds=round(min((total - done) / rate, 1e12)))} left")
    parts.append({0: "waiting for a worker to join", 1: "1 worker"}.get(workers, f"{workers} workers"))
    return ", ".join(parts)


def tell(message: str) -> None:
    """A closed pipe or a full disk behind standard error is no reason to stop a sweep."""
    with suppress(OSError):
        print(message, file=sys.stderr, flush=True)
