"""Shorter start-up and exit for the command and its workers.

Importing the numerical libraries makes about half a million objects that live for ever. Python's garbage collector
would scan them again and again, which is a fifth of a small launch.
"""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

MANY_MODULES = 20

_is_own_process = False


def own_process() -> None:
    """Declare that this process is irs-slp's own, and not a user's script or notebook, which is left as it is."""
    global _is_own_process
    if not _is_own_process:
        atexit.register(_collect_once)
    _is_own_process = True


@contextmanager
def importing() -> Iterator[None]:
    """Pause the garbage collector in the block. If the block imported much, exempt all objects from later scans."""
    if not (_is_own_process and gc.isenabled()):
        yield
        return
    modules = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules + MANY_MODULES:
            gc.freeze()
        gc.enable()


def _collect_once() -> None:
    """Collect all garbage, which closes any file that a user's module has left open, and skip Python's later scans."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()
