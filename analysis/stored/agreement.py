"""The one definition of "the same result", for merged folders, top-ups, `replay` and the check for stale rows."""

import numpy as np
from numpy.typing import ArrayLike

from solvers.metrics import metric_of

TOLERANCE = 1e-6
"""The relative difference that another processor's rounding may cause."""


def agrees(column: str, first: ArrayLike | None, second: ArrayLike | None, tolerance: float = TOLERANCE) -> np.ndarray:
    """Return whether values of a metric are equal within a relative tolerance, entry by entry. None equals NaN.

    Decibels are compared as powers. Probabilities are compared by their logarithms, because a far tail magnifies the
    rounding of its exponent.
    """
    values, metric = np.array([first, second], float), metric_of(column)
    relative, absolute = tolerance, 1e-300
    if metric and metric.scale == "decibel":
        relative, absolute = 0.0, 10 * np.log10(1 + tolerance)
    elif metric and metric.scale == "probability":
        values, relative, absolute = np.log(np.maximum(values, 1e-300)), 2 * tolerance, tolerance
    return np.isclose(values[0], values[1], relative, absolute, equal_nan=True)
