"""Pickle a function by value, with the user's objects that it refers to. This uses private parts of cloudpickle."""

import functools
import io
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any

import cloudpickle

from pipeline.user_code.importing import PROCESS_LOCK


def take(function: Callable[..., Any], modules: Iterable[str]) -> bytes:
    """Pickle the function. ``modules`` are the user's own, which are copied too, since a worker cannot import them."""
    with PROCESS_LOCK, ExitStack() as stack, io.BytesIO() as file:
        for name in set(modules) - cloudpickle.list_registry_pickle_by_value():
            if getattr(sys.modules.get(name), "__name__", "") == name:
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        _Pickler(file).dump(function)
        return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if hasattr(type(value), "cache_info"):  # pickle would store the name of a cached function, not its code
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, functools.cached_property):  # it holds a lock
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        if type(value).__module__.startswith("numba."):
            from solvers.kernels.user_kernels import reduce_uncompiled

            return reduce_uncompiled(value)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented and "skeleton" in reduced[0].__name__:
            # With its tracking id, a class that is loaded in this process would overwrite the methods of the original.
            *arguments, _, extra = reduced[1]
            return reduced[0], (*arguments, None, extra), *reduced[2:]
        return reduced


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    """Apply ``lru_cache`` again on unpickling. Stored snapshots refer to this function by its name."""
    return functools.lru_cache(**options)(function)
