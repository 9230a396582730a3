"""Compilation of the Numba kernels, and their cache on disk."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, singledispatch
from pathlib import Path
from typing import Any, Self, TypeVar, cast

import numba
from filelock import FileLock
from numba.core import event
from numba.core.compiler import Compiler
from numba.extending import lower_builtin, type_callable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_HERE = Path(__file__).resolve()
_ROOT = _HERE.parents[__name__.count(".")]
_PACKAGES = ("solvers", "pipeline")

# Reordering sums lets loops vectorise. `nnan` and `ninf` stay off: infinity is how a kernel says "infeasible".
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_OUR_SYMBOLS = tuple(f"_ZN{len(package)}{package}" for package in _PACKAGES)  # as Numba mangles the packages' names
_INNER_OPTIONS = _OPTIONS | {"_nrt": False}


@cache
def kernel_sources() -> dict[Path, bytes]:
    """The text of every file, in any of our packages, that imports this module, and of this module itself."""
    paths = sorted(path for package in _PACKAGES for path in (_ROOT / package).rglob("*.py"))
    texts = {path: path.read_bytes().replace(b"\r\n", b"\n") for path in paths}
    return {path: text for path, text in texts.items() if f"from {__name__} ".encode() in text or path == _HERE}


@cache
def cache_folder() -> Path:
    """The first writable place for compiled kernels, in a folder named after all of their sources.

    Numba itself watches only a function's own file, and would run stale code after a change to a callee elsewhere.
    """
    name = f"kernels-{hashlib.sha256(b''.join(kernel_sources().values())).hexdigest()[:16]}"
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "irs-slp")  # noqa: PTH111
    for root in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), str(_HERE.parent / "__pycache__"), str(user_cache))):
        folder = Path(root, name)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return Path(tempfile.mkdtemp(prefix="irs-slp-kernels-"))


class ContentLocator:
    """Tells Numba where a kernel is cached. Only the sources' text counts, so a moved or copied install still hits."""

    def __init__(self, function: Any) -> None:
        self._function = function

    @classmethod
    def from_function(cls, function: Any, file: str) -> Self:
        if Path(file).resolve() not in kernel_sources():
            raise RuntimeError(f"{file} is outside the cache's key. It must be in {_PACKAGES} and import {__name__}")
        return cls(function)

    def ensure_cache_path(self) -> None:
        Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(cache_folder() / self._function.__module__)

    def get_source_stamp(self) -> str:
        return cache_folder().name

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)


class _SelfContained(Compiler):
    """Gives each kernel private copies of its callees.

    Every kernel carries its own optimised copy of each callee, and copies can round differently. Left public, they
    all resolve to whichever was loaded first, so a result's last digits would depend on what else the process ran.
    The copies are renamed too: LLVM changes how a private function is called, and its loader matches by name alone.
    """

    def compile_extra(self, func: Any) -> Any:
        library = self.state.library = self.state.targetctx.codegen().create_library(func.__qualname__)
        library.enable_object_caching()
        optimise = library._optimize_final_module

        def optimise_privately() -> None:
            for function in library._final_module.functions:
                if function.linkage.name == "linkonce_odr" and function.name.startswith(_OUR_SYMBOLS):
                    function.linkage = "internal"
                    function.name += ".private"
            optimise()

        library._optimize_final_module = optimise_privately
        return super().compile_extra(func)


def _compile(function: _Function, options: dict[str, Any]) -> _Function:
    config: Any = numba.config
    users_own, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{__name__}.{ContentLocator.__name__}"
    try:
        return cast(_Function, numba.njit(function, cache=True, nogil=True, pipeline_class=_SelfContained, **options))
    finally:
        config.CACHE_LOCATOR_CLASSES = users_own


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call, or load it from the cache."""
    return _compile(function, _OPTIONS | {"_nrt": True})


def inner_kernel(function: _Function) -> _Function:
    """A kernel for inner loops: it counts no references, and fails to compile if it allocates."""
    return _compile(function, _INNER_OPTIONS)


def inlined(function: _Function) -> _Function:
    """Compile `function` as part of its caller. Numba optimises all callees again at every level of calls, so this
    saves most of the compile time in the layers between an optimiser and its objective.
    """
    return cast(_Function, numba.njit(function, inline="always", **_OPTIONS))


def generic(declaration: Callable[..., float]) -> Any:
    """`functools.singledispatch` over named tuples, for functions of three arguments, which kernels can call too.

    Passing a function to a kernel would do the same, but Numba cannot cache such a kernel.
    """
    dispatcher = singledispatch(declaration)

    def choose(objective: Any) -> Any:
        return numba.typeof(dispatcher.dispatch(objective.instance_class))

    @type_callable(dispatcher)
    def _type(context: Any) -> Any:
        return lambda objective, at, out: choose(objective).get_call_type(context, (objective, at, out), {})

    @lower_builtin(dispatcher, numba.types.VarArg(numba.types.Any))
    def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_function(choose(signature.args[0]), signature)(builder, arguments)

    return dispatcher


class _NotCachedError(Exception):
    pass


class _RefuseToCompile(event.Listener):
    def on_start(self, event: event.Event) -> None:
        raise _NotCachedError

    def on_end(self, event: event.Event) -> None:
        pass


def _runs_from_cache(run: Callable[[], None]) -> bool:
    with suppress(_NotCachedError), event.install_listener("numba:compile", _RefuseToCompile()):
        run()
        return True
    return False


def compile_once(run: Callable[[], None], announce: Callable[[], None]) -> None:
    """Have the kernels that `run` calls ready. If some need compiling, one process of this machine announces that and
    compiles them, and any others wait for it. Loading them from the cache takes no lock.
    """
    if not _runs_from_cache(run):
        with FileLock(cache_folder() / "compile.lock"):
            if not _runs_from_cache(run):
                announce()
                run()
