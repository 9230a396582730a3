"""How far a launch is: a bar on a terminal or in a notebook, and a plain line now and then anywhere else."""

import html
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from datetime import timedelta
from typing import Any

DRAW_SECONDS = 0.25
FIRST_LINE_SECONDS = 5.0
LONGEST_LINE_SECONDS = 60.0
RATE_SECONDS = 120.0


def choose_display() -> "Display":
    """Return the display that suits this process and this thread.

    A terminal has room for one moving bar, so sweeps in other threads than the main one write lines there.
    """
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        return NotebookBar()
    if _is_terminal(sys.stderr) and threading.current_thread() is threading.main_thread():
        return TerminalBar()
    return Display()


class Display:
    """Writes the rows done, their recent rate and the time left to standard error, at growing intervals."""

    def __init__(self) -> None:
        self._history: deque[tuple[float, int]] = deque()
        self._line_seconds = FIRST_LINE_SECONDS
        self._next_line = time.monotonic() + FIRST_LINE_SECONDS
        self._next_draw = 0.0

    def note(self, message: str) -> None:
        """Show a sentence on what the launch is doing."""
        tell(message)

    def update(self, done: int, total: int, workers: int) -> str | None:
        """Show that ``done`` of ``total`` rows are solved. Now and then, return a line for the launch's log."""
        now = time.monotonic()
        if now < self._next_draw and done < total:
            return None
        self._next_draw = now + DRAW_SECONDS
        text = _progress_text(done, total, self._rate(now, done), workers)
        is_due = now >= self._next_line or done == total
        if is_due:
            self._line_seconds = min(1.25 * self._line_seconds, LONGEST_LINE_SECONDS)
            self._next_line = now + self._line_seconds
        with suppress(OSError):  # the terminal was closed
            self._draw(done, total, text, is_due)
        return text if is_due else None

    def close(self) -> None:
        """End the display, whether solving has finished or failed."""

    def _draw(self, done: int, total: int, text: str, is_due: bool) -> None:
        if is_due:
            tell(text)

    def _rate(self, now: float, done: int) -> float:
        """Return the recent rows per second, counted from the first rows on, which leaves out start-up."""
        if not done:
            return 0.0
        self._history.append((now, done))
        while now - self._history[0][0] > RATE_SECONDS and len(self._history) > 2 and self._history[1][1] < done:
            self._history.popleft()
        then, done_then = self._history[0]
        return (done - done_then) / (now - then) if now > then else 0.0


class TerminalBar(Display):
    """A bar on the terminal's last line. What is printed meanwhile appears above it."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn

        super().__init__()
        self._bar = Progress(
            BarColumn(bar_width=20),
            TextColumn("{task.description}"),
            console=Console(stderr=True),
            auto_refresh=False,
            redirect_stdout=_is_terminal(sys.stdout),
        )
        self._task = self._bar.add_task("starting", total=None)

    def close(self) -> None:
        with suppress(OSError):
            if self._bar.live.is_started:
                self._bar.stop()

    def _draw(self, done: int, total: int, text: str, is_due: bool) -> None:
        self._bar.start()
        self._bar.update(self._task, completed=done, total=total, description=text, refresh=True)


class NotebookBar(Display):
    """One output of a Jupyter cell, which is replaced as the launch goes on. It needs no widgets."""

    def __init__(self) -> None:
        super().__init__()
        self._output: Any = None

    def note(self, message: str) -> None:
        print(message, flush=True)  # a notebook paints standard error red

    def _draw(self, done: int, total: int, text: str, is_due: bool) -> None:
        bar = f'<progress value="{done}" max="{total}"></progress> {html.escape(text)}'
        forms = {"text/html": bar, "text/plain": text}
        if self._output is None:
            self._output = sys.modules["IPython"].display.display(forms, raw=True, display_id=True)
        else:
            self._output.update(forms, raw=True)


def tell(message: str) -> None:
    """Write a line to standard error. A closed pipe or a full disk behind it is no reason to stop a sweep."""
    with suppress(OSError):
        print(message, file=sys.stderr, flush=True)


def _is_terminal(stream: Any) -> bool:
    return stream is not None and bool(stream.isatty())


def _progress_text(done: int, total: int, rate: float, workers: int) -> str:
    parts = [f"{done:,}/{total:,} rows"]
    if rate:
        parts.append(f"{rate:,.0f} rows/s" if rate >= 10 else f"{rate:.2g} rows/s")
        parts.append(f"{timedelta(seconds=round(min((total - done) / rate, 1e12)))} left")
    parts.append({0: "waiting for a worker to join", 1: "1 worker"}.get(workers, f"{workers} workers"))
    return ", ".join(parts)
