"""Compilation of the Numba kernels, and their cache on disk."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parent

# Reordering sums lets loops vectorise. `nnan` and `ninf` stay off: infinity is how a kernel says "infeasible".
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


@cache
def cache_folder() -> Path:
    """The first writable place for compiled kernels, in a folder named after all of their sources.

    Numba itself watches only a function's own file, and would run stale code after a change to a callee elsewhere.
    """
    sources = [text for path in sorted(_PACKAGE.rglob("*.py")) if b"@kernel" in (text := path.read_bytes())]
    name = f"kernels-{hashlib.sha256(b''.join(sources)).hexdigest()[:16]}"
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "irs-slp")  # noqa: PTH111
    for root in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), _PACKAGE / "__pycache__", user_cache)):
        folder = Path(root, name)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return Path(tempfile.mkdtemp(prefix="irs-slp-kernels-"))


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call, or load it from the cache."""
    users_own, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        return cast(_Function, numba.njit(function, cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy"))
    finally:
        numba.config.CACHE_DIR = users_own


class _FirstCompile(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._pending = [announce]

    def on_start(self, event: event.Event) -> None:
        if self._pending:
            self._pending.pop()()

    def on_end(self, event: event.Event) -> None:
        pass


@contextmanager
def compiling(announce: Callable[[], None]) -> Iterator[None]:
    """Let one process of this machine compile at a time. Calls `announce` if a kernel is not in the cache."""
    with FileLock(cache_folder() / "compile.lock"), event.install_listener("numba:compile", _FirstCompile(announce)):
        yield
