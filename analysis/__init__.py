"""From stored trials to summaries, paired comparisons and figures.

The functions are imported on first use, so that the command line can name this package without loading pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analysis.plots.figures import plot
    from analysis.stats.paired import compare
    from analysis.stats.summary import summarize
    from analysis.stored.parts import load

__all__ = ["compare", "load", "plot", "summarize"]

_MODULES = {"compare": "stats.paired", "load": "stored.parts", "plot": "plots.figures", "summarize": "stats.summary"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
