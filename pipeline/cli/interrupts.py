"""Ctrl-C, SIGTERM and a closed terminal all mean the same: store what is finished, clean up and leave."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Self

from pipeline.execution import Interrupts

# Windows has no SIGHUP, and only Windows has SIGBREAK.
SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class Signals(Interrupts, ExitStack):
    """Inside the ``with`` block, holds a signal back until ``check``, so that it cannot interrupt storing rows."""

    def __init__(self) -> None:
        super().__init__()
        self._received = False
        self._at_once = False

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():  # no other may handle signals
            for name in SIGNALS:
                number = getattr(signal, name, None)
                if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):  # nohup
                    self.callback(signal.signal, number, signal.signal(number, self._handle) or signal.SIG_DFL)
        return self

    def check(self) -> None:
        if self._received:
            raise KeyboardInterrupt

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """In this step a signal raises KeyboardInterrupt, even if the step swallows or wraps it."""
        self.check()
        self._at_once = True
        try:
            yield
        finally:
            self._at_once = False
            self.check()

    def _handle(self, number: int, frame: object) -> None:
        self._received = True
        if self._at_once:
            raise KeyboardInterrupt
