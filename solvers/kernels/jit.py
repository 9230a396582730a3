"""The decorators that make a function a compiled kernel.

A kernel holds copies of the kernels that it calls and of the constants that it reads. So the cache is named after the
text of all files that import from this module, and a change to any of them compiles everything anew. A kernel must read
no constant from any other file.

The exception is a file of `solvers/searches` that no other of those files imports. Its text names only the entries that
can hold its code: those of its own kernels, and of kernels that are compiled for its named tuples.
"""

import hashlib
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from solvers.kernels.cache import KernelCache
from solvers.kernels.numba_internals import PACKAGES, compile_lazily, generic

__all__ = [
    "also_compiled",
    "compile_once",
    "generic",
    "inlined",
    "inner_kernel",
    "kernel",
    "kernel_cache",
    "kernel_sources",
]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_HERE = Path(__file__).resolve()
_ROOT = _HERE.parents[__name__.count(".")]

# Reordering sums lets loops vectorise. `nnan` and `ninf` stay off: infinity is how a kernel says "infeasible".
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}

_may_compile = ContextVar("may_compile", default=True)
_edited: set[Path] = set()  # Sources that changed after the cache was named. This process then uses no cache.


class _NotCachedError(Exception):
    pass


def _text(path: Path) -> bytes:
    return path.read_bytes().replace(b"\r\n", b"\n")


@cache
def kernel_sources() -> dict[Path, bytes]:
    """The text of every file in this folder, and of every file in our packages that imports from this module."""
    texts = {path: _text(path) for package in PACKAGES for path in sorted((_ROOT / package).rglob("[!.]*.py"))}
    marker = f"from {__name__} ".encode()
    return {path.resolve(): text for path, text in texts.items() if marker in text or path.parent == _HERE.parent}


def _module(path: Path) -> str:
    return ".".join(path.relative_to(_ROOT).with_suffix("").parts)


@cache
def _leaf_digests() -> dict[str, str]:
    """A hash of each module of `solvers/searches` that has kernels and that no other source of kernels imports."""
    texts = {_module(path): text for path, text in kernel_sources().items()}
    if any(b"from solvers.searches import" in text for name, text in texts.items() if name != __name__):
        return {}  # This form does not show plainly which module is imported.
    return {
        name: hashlib.sha256(text).hexdigest()
        for name, text in texts.items()
        if name.startswith("solvers.searches.") and not any(f"{name} ".encode() in other for other in texts.values())
    }


@cache
def kernel_cache() -> KernelCache:
    """The cache for the present sources. Only their text counts, so a moved or copied install still finds it."""
    shared = b"".join(text for path, text in kernel_sources().items() if _module(path) not in _leaf_digests())
    return KernelCache(f"kernels-{hashlib.sha256(shared).hexdigest()[:16]}")


def _check_source(function: Callable[..., Any]) -> None:
    path = Path(function.__code__.co_filename).resolve()
    if path not in kernel_sources():
        raise RuntimeError(f"{path} is outside the cache's key. It must be in {PACKAGES} and import from {__name__}")
    if _text(path) != kernel_sources()[path]:
        _edited.add(path)


def _read(entry: str) -> bytes | None:
    content = None if _edited else kernel_cache().read(entry)
    if content is None and not _may_compile.get():
        raise _NotCachedError
    return content


def _write(entry: str, content: bytes) -> None:
    if not _edited:
        kernel_cache().write(entry, content)


def _cached(function: _Function, allocates: bool) -> _Function:
    _check_source(function)
    return cast(
        _Function, compile_lazily(function, _OPTIONS | {"nogil": True}, allocates, _read, _write, _leaf_digests())
    )


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call, or load it from the cache."""
    return _cached(function, allocates=True)


def inner_kernel(function: _Function) -> _Function:
    """A kernel for inner loops: it counts no references, and fails to compile if it allocates."""
    return _cached(function, allocates=False)


def inlined(function: _Function) -> _Function:
    """Compile `function` as part of its caller.

    Numba optimises all callees again at every level of calls, so this saves most of the compile time in the layers
    between an optimiser and its objective.
    """
    _check_source(function)
    return cast(_Function, numba.njit(function, inline="always", **_OPTIONS))


def also_compiled(function: _Function) -> _Function:
    """Leave `function` plain Python, and let kernels call a compiled copy of it."""
    _check_source(function)
    return cast(_Function, register_jitable(function))


def _runs_from_cache(run: Callable[[], None]) -> bool:
    token = _may_compile.set(False)
    try:
        run()
    except _NotCachedError:
        return False
    finally:
        _may_compile.reset(token)
    return True


def compile_once(run: Callable[[], None], announce: Callable[[], None]) -> None:
    """Have the kernels that `run` calls ready. Loading them from the cache takes no lock.

    If some need compiling, one process of this machine calls `announce` and compiles them, and any others wait for it.
    """
    if not _runs_from_cache(run):
        with kernel_cache().turn_to_compile():
            if not _runs_from_cache(run):
                announce()
                run()
