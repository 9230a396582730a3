"""95% intervals for means over trials, and the rule that says when a sample is too small for one.

A skewed sample's t statistic T is itself skewed, so mean ± t·error misses on the long side. Hall's cubic
g(T) = T + aT² + a²T³/3 + a/2, with a = skewness / (3√n), removes that; inverting g at Student's quantiles gives limits
that lean with the sample. It needs three moments and no random numbers.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

MIN_TRIALS = 30


class Interval(NamedTuple):
    """An estimate and its 95% limits. What the sample is too small to give is NaN."""

    mean: float
    low: float
    high: float


def mean_interval(values: np.ndarray) -> Interval:
    """Return the mean and its interval, which is longer on the side of the longer tail.

    The result is the same to the last bit in any order of `values`. If none is negative, neither is the lower limit.
    """
    values = np.sort(np.asarray(values, dtype=float))
    if len(values) == 0:
        return Interval(math.nan, math.nan, math.nan)
    mean = float(values[0] if values[0] == values[-1] else values.sum() / len(values))
    below, above = _reach(values - mean)
    low = mean * math.exp(-below / mean) if values[0] >= 0 and mean > 0 else mean - below
    return Interval(mean, low, mean + above)


def difference_interval(first: np.ndarray, second: np.ndarray) -> Interval:
    """Return the mean of `first - second`, whose entries are paired, and its interval."""
    return mean_interval(first - second)


def ratio_interval(numerator: np.ndarray, denominator: np.ndarray) -> Interval:
    """Return the ratio of two means of paired, non-negative samples, and its interval.

    To first order the logarithm of the ratio errs by the mean of a/ā − b/b̄, in which what the pairs share cancels.
    """
    top, bottom = float(numerator.sum()), float(denominator.sum())
    if not (top > 0 and bottom > 0):
        return Interval(math.nan, math.nan, math.nan)
    below, above = _reach((numerator / top - denominator / bottom) * len(numerator))
    ratio = top / bottom
    return Interval(ratio, ratio * math.exp(-below), ratio * math.exp(above))


def needs_more_trials(values: np.ndarray, *, positive: bool = True) -> bool:
    """Say whether the interval of this sample's mean covers the truth too rarely to be called 95%."""
    return len(values) < MIN_TRIALS or (positive and not values.any())


def _reach(deviations: np.ndarray) -> tuple[float, float]:
    """Return how far the interval extends below and above a mean, given the deviations from it."""
    count = len(deviations)
    if count < 2:
        return math.nan, math.nan
    scale = float(np.abs(deviations).max())
    if scale == 0:
        return 0.0, 0.0
    deviations = deviations / scale  # An SER of 1e-200 has no cube.
    squares = deviations * deviations
    second, third = float(squares.sum()), float((squares * deviations).sum())
    error = scale * math.sqrt(second / (count * (count - 1)))
    bend, quantile = third / (3 * second**1.5), _student(count)
    return error * _invert_cubic(quantile, bend), -error * _invert_cubic(-quantile, bend)


def _invert_cubic(quantile: float, bend: float) -> float:
    """Solve g(T) = quantile, in a form that also holds at a = 0."""
    shifted = quantile - bend / 2
    root = math.cbrt(1 + 3 * bend * shifted)
    return 3 * shifted / (root * root + root + 1)


@cache
def _student(count: int) -> float:
    return float(stdtrit(count - 1, 0.975))
