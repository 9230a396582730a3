"""Load a user's code once in each process, and undo what each call changes in the process."""

import atexit
import functools
import importlib
import inspect
import os
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from pipeline.user_code import process_pools
from pipeline.user_code.data_files import local_copies
from pipeline.user_code.file_function import FileFunction
from pipeline.user_code.importing import PACKAGE_PREFIX, PROCESS_LOCK, PrivatePackage, package_name
from pipeline.user_code.live_function import LiveFunction, without_partials
from pipeline.user_code.sources import Sources


class LoadedCode:
    """The modules of one ``Sources`` in this process, and the functions that were taken from them."""

    def __init__(self, sources: Sources) -> None:
        self.package = PrivatePackage(sources)
        self._functions: dict[FileFunction | LiveFunction, Callable[..., Any]] = {}
        self._folder: Path | None = None  # the working directory and sys.path, if the file's top level changed them
        self._path: list[str] | None = None

    def function(self, code: FileFunction | LiveFunction) -> Callable[..., Any]:
        """Return the function. The first call runs its file, with a seed that is the same on every worker."""
        if code not in self._functions:
            _prepare_libraries(code.sources.libraries)
            with self.entered(code.sources, None):
                folder, path = Path.cwd(), list(sys.path)
                self._functions[code] = code.load(self.package)
                self._folder = Path.cwd() if Path.cwd() != folder else self._folder
                self._path = list(sys.path) if sys.path != path else self._path
        return self._functions[code]

    @contextmanager
    def calling(self, code: FileFunction | LiveFunction, seed: int) -> Iterator[Callable[..., Any]]:
        """An ``entered`` block that gives the function."""
        function, argv = self.function(code), sys.argv
        with self.entered(code.sources, seed), ExitStack() as stack:
            if isinstance(code, LiveFunction):  # it belongs to a program that has a command line of its own
                sys.argv = argv
                namespace = getattr(inspect.unwrap(without_partials(function)), "__globals__", {})
                if namespace.get("__name__") == "__main__":
                    stack.enter_context(process_pools.as_main(namespace))
            yield function

    @contextmanager
    def entered(self, sources: Sources, seed: int | None) -> Iterator[None]:
        """A block in which the user's code runs, with seeded global generators and no command-line arguments.

        Afterwards those, the working directory, ``sys.path`` and ``sys.modules`` are as they were before.
        """
        with PROCESS_LOCK, local_copies(), self.package.visible(), _seeded(seed):
            folder, path, argv = Path.cwd(), list(sys.path), sys.argv
            try:
                os.chdir(self._folder or folder)
                sys.path[:], sys.argv = self._path or path, [os.path.join(sources.root, sources.entry)]  # noqa: PTH118
                if sources.libraries & process_pools.LIBRARIES:
                    with suppress(OSError):  # only a pool needs it
                        sys.path.append(process_pools.importable_from(sources))
                yield
            finally:
                os.chdir(folder)
                sys.path[:], sys.argv = path, argv


@contextmanager
def _seeded(seed: int | None) -> Iterator[None]:
    """Seed ``random``, ``numpy.random`` and PyTorch, if it is loaded, and restore them afterwards."""
    import numpy as np  # not needed to check a config

    torch = sys.modules.get("torch")
    states = random.getstate(), np.random.get_state(), torch and torch.get_rng_state()
    try:
        random.seed(seed or 0)
        np.random.seed(0 if seed is None else divmod(seed, 2**32))
        if torch:
            torch.manual_seed(seed or 0)
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])
        if torch:
            torch.set_rng_state(states[2])


def _prepare_libraries(libraries: frozenset[str]) -> None:
    """Get ready for the installed packages that a user's code imports, before any of that code runs."""
    process_pools.reset_signals_after_fork()
    if "torch" in libraries:  # it can be seeded only once it is loaded
        with suppress(ImportError):
            importlib.import_module("torch")
    if "numba" in libraries:
        from solvers.kernels.user_kernels import ignore_cache_option

        ignore_cache_option(PACKAGE_PREFIX)


def serve(sources: Sources) -> None:
    """Make the sources importable under their private name, in a process that a user's pool has started."""
    del sys.modules[package_name(sources)]  # the module that is calling, whose place the package takes
    code = loaded(sources)
    (stack := ExitStack()).enter_context(code.package.visible())
    atexit.register(stack.close)
    _prepare_libraries(sources.libraries)
    with code.entered(sources, None):
        code.package.entry()


loaded = functools.cache(LoadedCode)


def unload() -> None:
    """Forget all loaded code, so that the next launch in this process runs each file's top level again."""
    loaded.cache_clear()
