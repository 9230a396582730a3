"""One BLAS thread while solving: more would sum in another order, and rows would depend on the runner."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

# threadpoolctl sets this when it is imported.
_VARIABLE = "KMP_DUPLICATE_LIB_OK"

_lock = threading.Lock()
_holders: set[object] = set()
_limit = ExitStack()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Set the limit for the block. It belongs to the process, so the last of its threads to leave lifts it."""
    holder = object()
    try:
        with _lock:
            if not _holders:
                _set_limit()
            _holders.add(holder)
        yield
    finally:
        with _lock:
            _holders.discard(holder)
            if not _holders:
                _limit.close()


def _set_limit() -> None:
    was_set = _VARIABLE in os.environ
    from threadpoolctl import threadpool_limits

    if not was_set:
        os.environ.pop(_VARIABLE, None)
    _limit.enter_context(threadpool_limits(1, user_api="blas"))
