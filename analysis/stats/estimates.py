"""The estimate of a column's mean that summaries and figures show. How it is taken follows from the metric's scale."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from analysis.stats.intervals import from_decibels, mean_interval, needs_more_trials
from analysis.stored.results import Pool
from solvers.metrics import CORE_METRICS, METRICS, Metric, metric_of

COSTS = {
    "iterations": Metric(label="Iterations", higher_is_better=False),
    "solve_seconds": Metric(label="Solve time", unit="s", higher_is_better=False),
}
"""What a solve took. They are estimated like metrics, but cannot be negative and have no gains."""


class Estimate(NamedTuple):
    """A value with its 95% limits, and whether the sample is too small for those limits to be trusted."""

    value: float
    low: float
    high: float
    needs_more_trials: bool


def estimate_columns(name: str) -> list[str]:
    """Return the four columns that hold an `Estimate` in a summary."""
    return [name, f"{name}_low", f"{name}_high", f"{name}_needs_more_trials"]


def metrics_of(pools: Iterable[Pool]) -> list[str]:
    """Return the core metrics, and then the extra ones that any of these pools was scored for."""
    scored = {column for pool in pools for column in pool.hashes}
    return [*CORE_METRICS, *(name for name in METRICS if name in scored), *sorted(scored - METRICS.keys())]


def estimated_columns(pools: Iterable[Pool]) -> list[str]:
    """Return `metrics_of(pools)`, with each metric in decibels followed by the plain mean of its decibels."""
    plain_means = {source: name for name, source in _plain_means().items()}
    return [name for metric in metrics_of(pools) for name in (metric, plain_means.get(metric)) if name]


def describe_column(column: str) -> Metric | None:
    """Return the label, unit and scale of anything that `pool_estimate` takes, or None for any other column."""
    if source := _plain_means().get(column):
        metric = METRICS[source]
        label = f"{metric.label}, mean of {metric.unit}"
        return Metric(label=label, unit=metric.unit, higher_is_better=metric.higher_is_better)
    return COSTS.get(column) or metric_of(column)


def source_column(column: str) -> str:
    """Return the column of the rows that an estimate is taken from: `power_dbm` for `power_mean_of_dbm`."""
    return _plain_means().get(column, column)


def scale_of(column: str) -> str:
    """Return `decibel`, `probability` or `linear`, as `solvers.metrics.Metric` defines them."""
    metric = describe_column(column)
    return metric.scale if metric else "linear"


def estimate(values: np.ndarray, column: str) -> Estimate:
    """Estimate a column's mean from its value in each trial. Decibels are averaged as powers, and returned as dB."""
    scale = scale_of(column)
    values = np.sort(from_decibels(values) if scale == "decibel" else values)
    signed = scale == "linear" and column not in COSTS
    mean, low, high = mean_interval(values, signed=signed)
    if scale == "decibel":
        mean, low, high = (-math.inf if limit == 0 else 10 * math.log10(limit) for limit in (mean, low, high))
    elif scale == "probability":
        high = min(high, 1.0)
    return Estimate(mean, low, high, needs_more_trials(values, signed=signed))


def pool_estimate(pool: Pool, column: str) -> Estimate:
    """Return the `estimate` from a pool's ok trials. It is NaN if none of them has a value."""
    if column not in pool.memo:
        pool.memo[column] = estimate(pool.values(source_column(column)), column)
    return pool.memo[column]


def _plain_means() -> dict[str, str]:
    """Map each column that averages decibels as they are, such as `power_mean_of_dbm`, to its metric."""
    decibels = [name for name, metric in METRICS.items() if metric.scale == "decibel"]
    return {"_mean_of_".join(name.rsplit("_", 1)): name for name in decibels if "_" in name}
