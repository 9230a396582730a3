"""Whether a trial that was solved again gave its stored result, allowing for another processor's rounding."""

import math

from solvers.metrics import metric_of

TOLERANCE = 1e-6


def agrees(column: str, stored: float | None, fresh: float | None) -> bool:
    """Whether two values of a metric are the same. None and NaN both stand for no value."""
    if stored is None or fresh is None or math.isnan(stored) or math.isnan(fresh):
        return all(value is None or math.isnan(value) for value in (stored, fresh))
    metric = metric_of(column)
    scale = metric.scale if metric else "linear"
    if scale == "decibel":
        return math.isclose(10 ** ((stored - fresh) / 10), 1, rel_tol=TOLERANCE) if abs(stored - fresh) < 1 else False
    if scale == "probability" and stored > 0 and fresh > 0:  # a far tail magnifies the rounding of its exponent
        return math.isclose(math.log(stored), math.log(fresh), rel_tol=2 * TOLERANCE, abs_tol=TOLERANCE)
    return math.isclose(stored, fresh, rel_tol=TOLERANCE, abs_tol=1e-300)
