"""Compute the points of a curve: means against a setting or against the round, or a distribution over trials."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.plots.chart import DOUBTFUL, INCOMPLETE, Spot
from analysis.plots.data import Measured, PlotPoint
from analysis.stats.estimates import Estimate

MOST_STEPS = 1_000
"""A distribution of more trials is drawn through so many evenly spaced ranks, and a few more in each tail."""


def spot_at(x: float, measured: Measured, stored_x: Any = None) -> Spot:
    """Return the plotted point for a mean at the position `x`, with its interval and marks."""
    *numbers, doubtful = measured.estimate
    marks = (DOUBTFUL if doubtful else "") + (INCOMPLETE if measured.leaves_trials_out else "")
    value, low, high = (float(number) if math.isfinite(number) else math.nan for number in numbers)
    return Spot(x, value, low, high, measured.trials, marks, stored_x)


def mean_spots(measured: Mapping[Any, Measured], positions: Mapping[Any, float], shift: float | None) -> list[Spot]:
    """Return a curve's points in order, from its mean and its position for each stored value of x.

    `shift` moves the curve sideways on an axis of names, and is None on an axis of numbers.
    """
    spots = []
    for value in sorted(measured, key=positions.__getitem__):
        position = positions[value] + (shift or 0)
        differs = shift is not None or isinstance(value, int) or value != position
        spots.append(spot_at(position, measured[value], "none" if value is None else value if differs else None))
        if value is None and shift is None:  # Null is no number, so no line leads from it to the next.
            spots.append(Spot(math.nan, math.nan))
    return spots


def trade_off_spot(point: PlotPoint, key: str) -> Spot:
    """Return the point whose x and y are both means, with both intervals. `key` is swept along its curve."""
    across = spot_at(0, (point.measure_x or point.measure)())
    spot = spot_at(across.y, point.measure())
    return spot._replace(
        y=math.nan if math.isnan(across.y) else spot.y,
        marks="".join(dict.fromkeys(spot.marks + across.marks)),
        x_low=across.low,
        x_high=across.high,
        swept=(key, point.settings.get(key)),
    )


def trace_spots(rounds: Sequence[Estimate], count: int, final: Measured) -> list[Spot]:
    """Return a point for each of the first `count` rounds. A search that ended earlier holds its last value."""
    held = [*rounds, *list(rounds[-1:]) * count][:count]
    return [spot_at(index, final._replace(estimate=each)) for index, each in enumerate(held, start=1)]


def rounds_to_show(curves: Sequence[Sequence[Estimate]]) -> int:
    """Return how many rounds to draw. Past round 20, stop where every curve has become flat."""
    means = [np.array([estimate.value for estimate in curve]) for curve in curves if curve]
    means = [mean for mean in means if np.isfinite(mean[-1])]
    if not means:
        return 2
    values = np.concatenate(means)
    visible = 0.002 * np.ptp(values[np.isfinite(values)])
    moving = max(np.flatnonzero(~(np.abs(mean - mean[-1]) <= visible)).max(initial=0) + 2 for mean in means)
    return int(max(moving, min(20, max(map(len, means)))))


def distribution_spots(values: np.ndarray, leaves_trials_out: bool, logarithmic: bool) -> list[Spot]:
    """Return the corners of an empirical distribution function: each value, and the share of trials up to it."""
    values = np.sort(values[~np.isnan(values)])
    count = len(values)
    # What the axis has no place for still counts in the shares.
    first, end = values.searchsorted(0 if logarithmic else -np.inf, "right"), values.searchsorted(np.inf)
    if first >= end:
        return [Spot(math.nan, math.nan)]
    ranks = np.arange(first, end)
    if len(ranks) > MOST_STEPS:
        tail = np.geomspace(1, len(ranks) / 20, 50).astype(int) - 1
        ranks = ranks[
            np.unique([*tail, *np.linspace(0, len(ranks) - 1, MOST_STEPS).astype(int), *len(ranks) - 1 - tail])
        ]
    corners = zip(values[[first, *ranks]].tolist(), (np.array([first, *ranks + 1]) / count).tolist(), strict=True)
    return [Spot(x, y, trials=count, marks=INCOMPLETE if leaves_trials_out else "") for x, y in corners]
