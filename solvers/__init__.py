"""Precoding and reflection design for one channel: arrays in, arrays out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from solvers.channel import Channel
from solvers.design import Design, InfeasibleError

if TYPE_CHECKING:
    from solvers.api import balance_qos, minimize_power
    from solvers.evaluator import evaluate

__all__ = ["Channel", "Design", "InfeasibleError", "balance_qos", "evaluate", "minimize_power"]

# These load Numba, which checking a config must not wait for.
_LAZY = {"balance_qos": "solvers.api", "minimize_power": "solvers.api", "evaluate": "solvers.evaluator"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'solvers' has no attribute {name!r}")
    return globals().setdefault(name, getattr(import_module(_LAZY[name]), name))


def __dir__() -> list[str]:
    return __all__
