"""The estimate of a column's mean that summaries and figures show. How it is taken follows from the metric's scale."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.stats.intervals import MIN_TRIALS, clopper_pearson, from_decibels, mean_interval, trials_needed
from analysis.stored.format import ESTIMATE_SUFFIXES, read_tag
from analysis.stored.metadata import Metadata, is_binary
from analysis.stored.results import Pool
from solvers.metrics import CORE_METRICS, METRICS, USER_PREFIX, Metric, metric_of
from solvers.problems import USER_PROBLEM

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
    return [name + suffix for suffix in ESTIMATE_SUFFIXES]


def metrics_of(pools: Iterable[Pool]) -> list[str]:
    """Return the core metrics, and then the extra ones that any of these pools was scored for."""
    scored = {column for pool in pools for column in pool.hashes}
    return [*CORE_METRICS, *(name for name in METRICS if name in scored), *sorted(scored - METRICS.keys())]


def estimated_columns(pools: Iterable[Pool]) -> list[str]:
    """Return `metrics_of(pools)`, with each metric in decibels followed by the plain mean of its decibels."""
    plain_means = {source: name for name, source in _plain_means().items()}
    return [name for metric in metrics_of(pools) for name in (metric, plain_means.get(metric)) if name]


def describe_column(
    column: str, metadata: Metadata | None = None, problem: str | None = None, content_hash: str | None = None
) -> Metric:
    """Return the label, unit, scale and direction of anything that `pool_estimate` takes.

    Args:
        column: A metric, a cost, or the plain mean of a metric in decibels.
        metadata: Has what `describe` said of users' metrics and problems.
        problem: The problem whose value `objective` is.
        content_hash: The metric's entry in `scored_metrics`, whose scale and direction count before those recorded.
    """
    if source := _plain_means().get(column):
        base = METRICS[source]
        label = f"{base.label}, mean of {base.unit}"
        return Metric(label=label, unit=base.unit, higher_is_better=base.higher_is_better)
    metric = COSTS.get(column) or metric_of(column)
    if metric is None or not (column == USER_PROBLEM.objective or column.startswith(USER_PREFIX)):
        return metric or Metric(label=column)
    name = column if column.startswith(USER_PREFIX) else problem or ""
    facts = {"label": name.partition(":")[2] or metric.label, "short_label": None}
    facts |= metadata.descriptions.get(name, {}) if metadata else {}
    facts |= {} if content_hash is None else read_tag(content_hash)
    return replace(metric, **facts)  # type: ignore[arg-type]


def pool_metric(pool: Pool, column: str) -> Metric:
    """Return the description of a column as it holds for one pool's problem and version of the metric."""
    return describe_column(column, pool.metadata, pool.settings["problem"], pool.hashes.get(column))


def has_binary_values(pool: Pool, column: str) -> bool:
    """Say whether a column counts events: it is a user's metric, not in decibels, with only the values 0 and 1."""
    return pool.metadata.is_binary(column, pool.hashes.get(column)) and pool_metric(pool, column).scale != "decibel"


def source_column(column: str) -> str:
    """Return the column of the rows that an estimate is taken from: `power_dbm` for `power_mean_of_dbm`."""
    return _plain_means().get(column, column)


def estimate(values: np.ndarray, column: str, metric: Metric | None = None, *, binary: bool = False) -> Estimate:
    """Estimate a column's mean from its value in each trial. Decibels are averaged as powers, and returned as dB.

    Args:
        values: One for each trial.
        column: Their column.
        metric: Its description, if that is not the built-in one.
        binary: Every value is 0 or 1, and they count events.
    """
    scale = (metric or describe_column(column)).scale
    mean, low, high, needed = _linear_estimate(values, column, scale, binary)
    if scale == "decibel":
        mean, low, high = (-math.inf if limit == 0 else 10 * math.log10(limit) for limit in (mean, low, high))
    return Estimate(mean, low, high, len(values) < needed)


def pool_estimate(pool: Pool, column: str) -> Estimate:
    """Return the `estimate` from a pool's ok trials. It is NaN if none of them has a value."""
    if column not in pool.memo:
        values, binary = pool.values(source_column(column)), has_binary_values(pool, column)
        pool.memo[column] = estimate(values, column, pool_metric(pool, column), binary=binary)
    return pool.memo[column]


def pool_trials_needed(pool: Pool, column: str) -> float:
    """Return about how many values make a mean's interval reliable, or ∞ if the pool's values cannot tell."""
    values, binary = pool.values(source_column(column)), has_binary_values(pool, column)
    return _linear_estimate(values, column, pool_metric(pool, column).scale, binary)[-1]


def is_precise(values: np.ndarray, column: str, target: float, content_hash: str = "") -> bool:
    """Say whether a mean's interval is reliable, and its half-width at most `target` times the mean.

    A user's metric that has only been 0, or only 1, is never precise, since its event has not been seen yet.

    Args:
        values: The metric's value in each ok trial, or NaN.
        column: The metric.
        target: The value of `target_rel_error`.
        content_hash: The metric's entry in `scored_metrics`.
    """
    values = values[~np.isnan(values)]
    scale = describe_column(column, content_hash=content_hash).scale
    binary = column.startswith(USER_PREFIX) and scale != "decibel" and is_binary(values)
    mean, low, high, needed = _linear_estimate(values, column, scale, binary)
    return (high - low) / 2 <= target * abs(mean) and len(values) >= needed


def _linear_estimate(values: np.ndarray, column: str, scale: str, binary: bool) -> tuple[float, float, float, float]:
    """Return the mean and its limits in linear units, and how many trials the limits need to be reliable."""
    if binary:
        events = int(values.sum())
        return *clopper_pearson(events, len(values)), MIN_TRIALS if 0 < events < len(values) else math.inf
    values = np.sort(from_decibels(values) if scale == "decibel" else values)
    signed = scale == "linear" and column not in COSTS
    mean, low, high = mean_interval(values, signed=signed)
    high = min(high, 1.0) if scale == "probability" and mean <= 1 else high
    return mean, low, high, trials_needed(values, signed=signed)


def _plain_means() -> dict[str, str]:
    """Map each column that averages decibels as they are, such as `power_mean_of_dbm`, to its metric."""
    decibels = [name for name, metric in METRICS.items() if metric.scale == "decibel"]
    return {"_mean_of_".join(name.rsplit("_", 1)): name for name in decibels if "_" in name}
