"""Report when Numba compiles, through its Event API, so that a trial's time limit can leave that time out."""

from collections.abc import Callable
from typing import Any

from numba.core import event


def listen_to_compiler(notify: Callable[[bool], None]) -> None:
    """From now on, call ``notify(True)`` as Numba begins to compile or load any function, and ``notify(False)`` after.

    While one function compiles, those that it calls give further pairs of calls.
    """

    class Listener(event.Listener):
        def on_start(self, event: Any) -> None:
            notify(True)

        def on_end(self, event: Any) -> None:
            notify(False)

    event.register("numba:compiler_lock", Listener())
