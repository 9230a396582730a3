"""Keep a user's own Numba functions from running stale machine code. This uses private parts of Numba."""

import functools
import uuid
from typing import Any

from numba.core import caching, serialize


@functools.cache
def ignore_cache_option(module_prefix: str) -> None:
    """Make `cache=True` do nothing in the modules whose names start with the prefix.

    Numba's cache stores the name of the function's module, and imports that name when it is read. It also misses a
    change to another file, or to a constant that the function reads.
    """

    def make(cls: type, py_func: Any = None) -> Any:
        is_users = str(getattr(py_func, "__module__", "")).startswith(module_prefix)
        return caching.NullCache() if is_users else object.__new__(cls)

    caching.Cache.__new__ = staticmethod(make)  # type: ignore[method-assign]


def reduce_uncompiled(value: Any) -> Any:
    """Tell `pickle` how to store a compiled function so that its copy is compiled anew. NotImplemented for others.

    Numba's own pickle gives the original back in the same process, with the globals that it had when it was compiled.
    """
    if not isinstance(value, serialize.ReduceMixin):
        return NotImplemented
    return _rebuild, (value._reduce_class(), value._reduce_states())


def _rebuild(cls: Any, states: dict[str, Any]) -> Any:
    """Make the copy, under a new id. Stored snapshots refer to this function by its name."""
    return cls._rebuild(**states | ({"uuid": str(uuid.uuid4())} if "uuid" in states else {}))
