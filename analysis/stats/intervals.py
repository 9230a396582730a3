"""95% intervals for means over trials, and the rule that says when a sample is too small for one.

A skewed sample's t statistic T is itself skewed, so mean ± t·error misses on the long side. Hall's cubic
g(T) = T + aT² + a²T³/3 + a/2, with a = skewness / (3√n), removes that skew. Each limit lies at the farther of
Student's quantile and its inverse under g, and for a quantity that cannot be negative it is laid off on a logarithmic
scale. That takes three moments and no random numbers. The method and the constants below were chosen by
`python -m benchmarks.coverage`.

Values that are all 0 or 1 get the exact binomial interval instead, and their paired gains are built from that.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtr, stdtrit

MIN_TRIALS = 30
TRIALS_PER_RELATIVE_VARIANCE = 3

_NORMAL_DECILE = 1.2816
_NORMAL_QUANTILE = 1.959964
_RATIO_ERROR = 2.5  # Over √n, about what chance alone adds to the ratio of the two decile steps.


class Interval(NamedTuple):
    """An estimate and its 95% limits. What the sample is too small to give is NaN."""

    mean: float
    low: float
    high: float


def from_decibels(values: np.ndarray) -> np.ndarray:
    """Return 10^(x/10), which is milliwatts for dBm."""
    return np.exp(values * (math.log(10) / 10))


def mean_interval(values: np.ndarray, *, signed: bool = False) -> Interval:
    """Return the mean and its interval, the same to the last bit in any order of `values`.

    Args:
        values: One value for each trial.
        signed: The quantity could be negative, even if none of these values is.
    """
    values = _ascending(np.asarray(values, dtype=float))
    if len(values) == 0:
        return Interval(math.nan, math.nan, math.nan)
    smallest, largest = float(values[0]), float(values[-1])
    if not math.isfinite(largest - smallest):  # a user's metric may be infinite
        return Interval(smallest + largest, math.nan, math.nan)
    mean = smallest if smallest == largest else float(values.sum()) / len(values)
    below, above = _half_widths(values - mean, largest - smallest)
    if signed or smallest < 0 or mean == 0:
        return Interval(mean, mean - below, mean + above)
    return Interval(mean, mean * math.exp(-below / mean), mean * math.exp(above / mean))


def ratio_interval(numerator: np.ndarray, denominator: np.ndarray) -> Interval:
    """Return the ratio of two means of paired, non-negative samples, and its interval.

    To first order the logarithm of the ratio errs by the mean of a/ā − b/b̄, in which what the pairs share cancels.
    """
    top, bottom = float(numerator.sum()), float(denominator.sum())
    if not (top > 0 and bottom > 0):
        return Interval(math.nan, math.nan, math.nan)
    below, above = _half_widths((numerator / top - denominator / bottom) * len(numerator), 1.0)
    ratio = top / bottom
    return Interval(ratio, ratio * math.exp(-below), ratio * math.exp(above))


def clopper_pearson(events: int, trials: int, tail: float = 0.025) -> Interval:
    """Return the share of trials with an event, and its exact interval, which misses by at most `tail` on each side."""
    if trials == 0:
        return Interval(math.nan, math.nan, math.nan)
    low = float(betaincinv(events, trials - events + 1, tail)) if events else 0.0
    high = float(betaincinv(events + 1, trials - events, 1 - tail)) if events < trials else 1.0
    return Interval(events / trials, low, high)


def share_difference(first: np.ndarray, second: np.ndarray) -> Interval:
    """Return the difference of the means of two paired samples of zeros and ones, and its interval.

    The difference is the share of pairs (1, 0) minus the share of pairs (0, 1). The distances from those two shares to
    their Clopper–Pearson limits are added like standard errors, with the correlation of two multinomial shares.
    """
    wins, losses = (clopper_pearson(int(where.sum()), len(first)) for where in (first > second, first < second))
    product = wins.mean * losses.mean
    correlation = math.sqrt(product / ((1 - wins.mean) * (1 - losses.mean))) if product else 0.0

    def combine(one: float, other: float) -> float:
        return math.sqrt(one * one + other * other + 2 * correlation * one * other)

    value = wins.mean - losses.mean
    below = combine(wins.mean - wins.low, losses.high - losses.mean)
    return Interval(value, value - below, value + combine(wins.high - wins.mean, losses.mean - losses.low))


def share_ratio(numerator: np.ndarray, denominator: np.ndarray) -> Interval:
    """Return the ratio of the means of two paired samples of zeros and ones, and its interval, which may reach ∞.

    Only the pairs with an event carry information. Among them each side's share gets a Clopper–Pearson interval, at a
    level at which the two half-widths on a logarithmic scale add up to that of the paired ratio.
    """
    top, bottom, either = int(numerator.sum()), int(denominator.sum()), int(np.maximum(numerator, denominator).sum())
    if either == 0:
        return Interval(math.nan, 0.0, math.inf) if len(numerator) else Interval(math.nan, math.nan, math.nan)
    paired_error = math.sqrt((2 * either - top - bottom + 2) / ((top + 1) * (bottom + 1)))
    separate_errors = sum(math.sqrt(1 / (events + 1) - 1 / (either + 2)) for events in (top, bottom))
    tail = float(ndtr(-_NORMAL_QUANTILE * paired_error / separate_errors))
    above, below = clopper_pearson(top, either, tail), clopper_pearson(bottom, either, tail)
    if bottom == 0:
        return Interval(math.inf, above.low / below.high, math.inf)
    return Interval(top / bottom, above.low / below.high, above.high / below.low)


def needs_more_trials(values: np.ndarray, *, signed: bool = False) -> bool:
    """Say whether the interval of this sample's mean covers the truth too rarely to be called 95%."""
    return len(values) < trials_needed(values, signed=signed)


def trials_needed(values: np.ndarray, *, signed: bool = False) -> float:
    """Return about how many trials make the interval of this sample's mean reliable, or ∞ if the sample cannot tell.

    The samples whose intervals miss are those that missed the tail, and their moments look harmless. So the tail is
    judged from the body instead. The step from the median to the top decile gives the σ of a log-normal law, whose
    variance over its squared mean is exp(σ²) − 1, and the trials must be some multiple of that. If that step is longer
    than the one from the bottom decile, the tail is heavier still, like a power law's, and σ is scaled up.
    """
    count = len(values)
    if signed or count < MIN_TRIALS:
        return MIN_TRIALS
    values = _ascending(values)
    bottom, median, top = (float(values[count * tenths // 10]) for tenths in (1, 5, 9))
    if bottom <= 0:
        return math.inf
    upper, lower = math.log(top) - math.log(median), math.log(median) - math.log(bottom)
    steepening = upper / lower - _RATIO_ERROR / math.sqrt(count) if lower else math.inf
    sigma = upper / _NORMAL_DECILE * min(max(steepening, 1.0), 2.0) ** 3
    needed = max(MIN_TRIALS, TRIALS_PER_RELATIVE_VARIANCE * math.expm1(min(sigma**2, 100)))
    return math.inf if needed <= count and 2 * values[-1] > values.sum() else needed


def _ascending(values: np.ndarray) -> np.ndarray:
    """Return the values sorted. Sorted input is returned as it is, since sorting is most of an interval's cost."""
    return values if (values[:-1] <= values[1:]).all() else np.sort(values)


def _half_widths(deviations: np.ndarray, scale: float) -> tuple[float, float]:
    """Return how far the interval extends below and above a mean, given each value's deviation from the mean.

    The deviations are divided by `scale` first, so that the cubes of values such as 1e-200 do not underflow.
    """
    count = len(deviations)
    if count < 2:
        return math.nan, math.nan
    deviations = deviations / (scale or 1.0)
    squares = deviations * deviations
    second, third = float(squares.sum()), float((squares * deviations).sum())
    if second < 1e-100:
        return 0.0, 0.0
    error = scale * math.sqrt(second / (count * (count - 1)))
    skew, quantile = third / (3 * second**1.5), float(stdtrit(count - 1, 0.975))
    return error * max(quantile, _invert_cubic(quantile, skew)), error * max(quantile, -_invert_cubic(-quantile, skew))


def _invert_cubic(quantile: float, skew: float) -> float:
    """Solve Hall's g(T) = quantile for T, where a = `skew`, in a form that also holds at a = 0."""
    shifted = quantile - skew / 2
    root = math.cbrt(1 + 3 * skew * shifted)
    return 3 * shifted / (root * root + root + 1)
