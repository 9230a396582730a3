"""Precoding and reflection design for one channel: arrays in, arrays out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from solvers.model.channel import Channel
from solvers.model.design import Design, InfeasibleError

if TYPE_CHECKING:
    from solvers.api import balance_qos, minimize_power
    from solvers.model.evaluator import evaluate

__all__ = ["Channel", "Design", "InfeasibleError", "balance_qos", "evaluate", "minimize_power"]

# These load Numba, which checking a config must not wait for.
_LAZY = {"balance_qos": "solvers.api", "minimize_power": "solvers.api", "evaluate": "solvers.model.evaluator"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'solvers' has no attribute {name!r}")
    return globals().setdefault(name, getattr(import_module(_LAZY[name]), name))


def __dir__() -> list[str]:
    return __all__
