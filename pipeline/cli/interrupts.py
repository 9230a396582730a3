"""Ctrl-C, SIGTERM and a closed terminal all mean the same: store what is finished, clean up and leave."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self


class Interrupts:
    """Inside the ``with`` block a signal is only noted, so that it cannot break off storing or cleaning up."""

    def __init__(self) -> None:
        self._received = False
        self._at_once = False
        self._previous = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
            self._previous[signal.SIGHUP] = signal.getsignal(signal.SIGHUP)

    def __enter__(self) -> Self:
        self.install()
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def install(self) -> None:
        for number in self._previous:
            signal.signal(number, self._handle)

    def check(self) -> None:
        if self._received:
            raise KeyboardInterrupt

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """A long step that may be dropped: a signal raises KeyboardInterrupt, even if the step swallows or wraps it."""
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
