"""Hearing when Numba compiles, for a clock that should stand still meanwhile."""

from collections.abc import Callable
from typing import Any

from numba.core import event


def listen_to_compiler(notify: Callable[[bool], None]) -> None:
    """From now on, call ``notify(True)`` as Numba begins to compile or load any function, and ``notify(False)`` after.

    The calls nest.
    """

    class Listener(event.Listener):
        def on_start(self, event: Any) -> None:
            notify(True)

        def on_end(self, event: Any) -> None:
            notify(False)

    event.register("numba:compiler_lock", Listener())
