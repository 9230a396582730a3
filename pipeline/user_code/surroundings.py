"""What a user's code may change in the process: set up before each call, and put back after it."""

import os
import random
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ONE_AT_A_TIME = threading.RLock()  # all threads share the generators, the working directory and sys.modules


class Surroundings:
    """The working directory and ``sys.path`` that a file's top level chose. They hold during its calls alone."""

    def __init__(self) -> None:
        self._folder: Path | None = None
        self._path: list[str] | None = None

    @contextmanager
    def entered(self, random_state: int | None) -> Iterator[None]:
        """Seed ``random`` and ``numpy.random`` with ``random_state``, which is None while the top level runs."""
        import numpy as np  # not needed to check a config

        with ONE_AT_A_TIME:
            folder, path, states = Path.cwd(), list(sys.path), (random.getstate(), np.random.get_state())
            try:
                # A constant that is drawn at the top level must be the same on every worker.
                random.seed(random_state or 0)
                np.random.seed(0 if random_state is None else divmod(random_state, 2**32))
                if self._folder is not None:
                    os.chdir(self._folder)
                if self._path is not None:
                    sys.path[:] = self._path
                yield
                if random_state is None:
                    self._folder = Path.cwd() if Path.cwd() != folder else None
                    self._path = list(sys.path) if sys.path != path else None
            finally:
                os.chdir(folder)
                sys.path[:] = path
                random.setstate(states[0])
                np.random.set_state(states[1])
