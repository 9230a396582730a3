"""Let a user's code start processes as it would in plain Python: with `multiprocessing`, joblib and the like."""

import functools
import os
import pickle
import signal
import sys
import threading
import types
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pipeline.user_code.data_files import local_copy
from pipeline.user_code.importing import package_name
from pipeline.user_code.sources import Sources

LIBRARIES = frozenset({"multiprocessing", "concurrent", "joblib", "loky", "dask", "scipy", "sklearn", "torch"})
"""Those that can start a new interpreter, and have it import a function by the name of its module."""

_thread = threading.local()


def importable_from(sources: Sources) -> str:
    """Write a module that gives a new interpreter these sources under their private name. Returns its folder."""
    name = f"{package_name(sources)}.py"
    text = "import pickle, pipeline.user_code.loading as loading\nloading.serve(pickle.loads({!r}))\n"
    return str(local_copy(name, lambda: text.format(pickle.dumps(sources)).encode()).parent)


@contextmanager
def as_main(namespace: dict[str, Any]) -> Iterator[None]:
    """A block in which `__main__` has these globals, so that a pool can pickle the helpers of a copied function."""
    real, main = sys.modules["__main__"], types.ModuleType("__main__")
    vars(main).update(namespace, __getattr__=lambda name: getattr(None if name == "__file__" else real, name))
    sys.modules["__main__"] = main
    try:
        yield
    finally:
        sys.modules["__main__"] = real


@functools.cache
def reset_signals_after_fork() -> None:
    """Take the launch's signal handlers out of every forked child. A pool ends its workers by SIGTERM, and waits.

    The signals are blocked during the fork, because Python drops one that reaches the child before its reset.
    """
    if sys.platform == "win32" or not hasattr(os, "fork"):
        return
    defaults: dict[signal.Signals, Any] = dict.fromkeys((signal.SIGTERM, signal.SIGHUP), signal.SIG_DFL)
    defaults[signal.SIGINT] = signal.default_int_handler

    def block() -> None:
        _thread.mask = signal.pthread_sigmask(signal.SIG_BLOCK, defaults)

    def unblock() -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, _thread.mask)

    def reset() -> None:
        for number, default in defaults.items():
            if str(getattr(signal.getsignal(number), "__module__", "")).startswith("pipeline."):
                signal.signal(number, default)
        unblock()

    os.register_at_fork(before=block, after_in_parent=unblock, after_in_child=reset)
