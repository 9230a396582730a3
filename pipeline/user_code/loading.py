"""Load a user's code once in each process, and undo what each call changes in the process."""

import functools
import os
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pipeline.user_code.file_function import FileFunction
from pipeline.user_code.importing import PROCESS_LOCK, PrivatePackage
from pipeline.user_code.live_function import LiveFunction
from pipeline.user_code.sources import Sources


class LoadedCode:
    """The modules of one ``Sources`` in this process, and the functions that were taken from them."""

    def __init__(self, sources: Sources) -> None:
        self._package = PrivatePackage(sources)
        self._functions: dict[FileFunction | LiveFunction, Callable[..., Any]] = {}
        self._folder: Path | None = None  # the working directory and sys.path, if the file's top level changed them
        self._path: list[str] | None = None

    def function(self, code: FileFunction | LiveFunction) -> Callable[..., Any]:
        """Return the function. The first call runs its file, with a seed that is the same on every worker."""
        if code not in self._functions:
            folder, path = Path.cwd(), list(sys.path)
            with self.entered(None):
                self._functions[code] = code.load(self._package)
                self._folder = Path.cwd() if Path.cwd() != folder else None
                self._path = list(sys.path) if sys.path != path else None
        return self._functions[code]

    @contextmanager
    def entered(self, seed: int | None) -> Iterator[None]:
        """A block in which the user's code runs, with the global random generators seeded.

        Afterwards the generators, the working directory, ``sys.path`` and ``sys.modules`` are as they were before.
        """
        import numpy as np  # not needed to check a config

        with PROCESS_LOCK, self._package.visible():
            folder, path, states = Path.cwd(), list(sys.path), (random.getstate(), np.random.get_state())
            try:
                random.seed(seed or 0)
                np.random.seed(0 if seed is None else divmod(seed, 2**32))
                os.chdir(self._folder or folder)
                sys.path[:] = self._path or path
                yield
            finally:
                os.chdir(folder)
                sys.path[:] = path
                random.setstate(states[0])
                np.random.set_state(states[1])


loaded = functools.cache(LoadedCode)


def unload() -> None:
    """Forget all loaded code, so that the next launch in this process runs each file's top level again."""
    loaded.cache_clear()
