"""95% intervals for a mean over trials."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit


class Interval(NamedTuple):
    """An estimate and its 95% limits. What the sample is too small to give is NaN."""

    mean: float
    low: float
    high: float


def mean_interval(values: np.ndarray) -> Interval:
    """Return the mean and its interval, which is longer on the side of the longer tail."""
    values = np.sort(np.asarray(values, dtype=float))
    count = len(values)
    if count < 2:
        return Interval(float(values[0]) if count else math.nan, math.nan, math.nan)
    if values[0] == values[-1]:
        return Interval(*[float(values[0])] * 3)
    mean = float(values.sum()) / count
    scale = float(values[-1] - values[0])
    deviations = (values - mean) / scale
    squares = deviations * deviations
    second = float(squares.sum())
    bend = float((squares * deviations).sum()) / second**1.5 / 3
    error = scale * math.sqrt(second / (count * (count - 1)))
    below, above = (error * _undo_skew(sign * _student(count), bend) for sign in (1, -1))
    low = mean * math.exp(-below / mean) if values[0] >= 0 and mean > 0 else mean - below
    return Interval(mean, low, mean - above)


def _undo_skew(quantile: float, bend: float) -> float:
    shifted = quantile - bend / 2
    root = math.cbrt(1 + 3 * bend * shifted)
    return 3 * shifted / (root * root + root + 1)


@cache
def _student(count: int) -> float:
    return float(stdtrit(count - 1, 0.975))
