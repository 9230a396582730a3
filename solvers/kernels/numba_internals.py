"""Everything that relies on parts of Numba that it does not document. Check this file first after upgrading Numba."""

import hashlib
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import singledispatch
from typing import Any

import numba
import numpy as np
from numba.core.compiler import Compiler, CompileResult
from numba.core.serialize import dumps
from numba.extending import lower_builtin, type_callable

PACKAGES = ("solvers", "pipeline")
"""The packages that may hold kernels."""

_OUR_SYMBOLS = tuple(f"_ZN{len(package)}{package}" for package in PACKAGES)  # as Numba mangles the packages' names
_VERSIONS = numba.__version__, np.__version__, sys.implementation.cache_tag, getattr(sys, "abiflags", "")


def compile_lazily(
    function: Callable[..., Any],
    options: dict[str, Any],
    allocates: bool,
    read: Callable[[str], bytes | None],
    write: Callable[[str, bytes], None],
    digests: Mapping[str, str] | None = None,
) -> Any:
    """`numba.njit`, with a cache that the caller provides.

    Args:
        function: What to compile, when it is first called.
        options: Further arguments of `numba.njit`.
        allocates: Whether it may make arrays. If not, it counts no references, which is quicker.
        read: Gives the content that is stored under a file name, or None to have the function compiled.
        write: Stores content under a file name.
        digests: A hash for some modules. It goes into the file name if the module defines the function, or a named
            tuple among the arguments.
    """
    options = {**options, "_nrt": allocates}
    dispatcher: Any = numba.njit(function, pipeline_class=_SelfContained, **options)
    dispatcher._cache = _Overloads(function, read, write, digests or {})
    return dispatcher


def _tuple_modules(types: Iterable[Any]) -> Iterator[str]:
    """The module of each named tuple among these Numba types, however deeply it is nested."""
    for kind in types:
        if hasattr(kind, "instance_class"):
            yield kind.instance_class.__module__
        yield from _tuple_modules(getattr(kind, "types", ()))


class _Overloads:
    """Takes the place of a dispatcher's cache, with one file for each signature, processor and set of versions.

    Numba's own cache watches only the function's file, needs write access even to read, and raises on a damaged file.
    It also numbers its files in an index that two processes can overwrite for each other.
    """

    cache_path = None

    def __init__(
        self,
        function: Callable[..., Any],
        read: Callable[[str], bytes | None],
        write: Callable[[str, bytes], None],
        digests: Mapping[str, str],
    ) -> None:
        self._function, self._read, self._write, self._digests = function, read, write, digests

    def _entry(self, signature: Any, codegen: Any) -> str:
        place = self._function.__module__, self._function.__code__.co_firstlineno
        modules = [self._function.__module__, *_tuple_modules(getattr(signature, "args", signature))]
        identity = repr(
            (place, signature, [self._digests.get(module) for module in modules], codegen.magic_tuple(), _VERSIONS)
        )
        return f"{self._function.__name__}-{hashlib.sha256(identity.encode()).hexdigest()[:20]}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        content = self._read(self._entry(signature, context.codegen()))
        if content is None:
            return None
        stored_signature, parts = pickle.loads(content)
        return CompileResult._rebuild(context, *parts) if stored_signature == signature else None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            raise RuntimeError(f"{self._function.__name__} holds an address, so it cannot be cached: pass it the array")
        self._write(self._entry(signature, result.codegen), dumps((signature, result._reduce())))

    def flush(self) -> None:
        pass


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


def generic(declaration: Callable[..., Any]) -> Any:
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
