"""Compilation of the Numba kernels, and their cache on disk."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, singledispatch
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core import event
from numba.extending import overload

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parent

# Reordering sums lets loops vectorise. `nnan` and `ninf` stay off: infinity is how a kernel says "infeasible".
_OPTIONS = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}
_INNER_OPTIONS = _OPTIONS | {"_nrt": False}


@cache
def cache_folder() -> Path:
    """The first writable place for compiled kernels, in a folder named after all of their sources.

    Numba itself watches only a function's own file, and would run stale code after a change to a callee elsewhere.
    """
    sources = [text for path in sorted(_PACKAGE.rglob("*.py")) if b"solvers.jit" in (text := path.read_bytes())]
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


def _compile(function: _Function, options: dict[str, Any]) -> _Function:
    users_own, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        return cast(_Function, numba.njit(function, cache=True, nogil=True, no_cfunc_wrapper=True, **options))
    finally:
        numba.config.CACHE_DIR = users_own


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call, or load it from the cache."""
    return _compile(function, _OPTIONS | {"_nrt": True})


def inner_kernel(function: _Function) -> _Function:
    """A kernel for inner loops: it counts no references, and fails to compile if it allocates."""
    return _compile(function, _INNER_OPTIONS)


def generic(declaration: Callable[..., float]) -> Any:
    """`functools.singledispatch` over named tuples, which kernels can call too. Register inner kernels with it.

    Passing a function to a kernel would do the same, but Numba cannot cache such a kernel.
    """
    dispatcher = singledispatch(declaration)

    @overload(dispatcher, jit_options=_INNER_OPTIONS, strict=False)
    def _select(*arguments: Any) -> Any:
        return cast(Any, dispatcher.dispatch(arguments[0].instance_class)).py_func

    return dispatcher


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
