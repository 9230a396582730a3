"""The three metrics, and the estimate of each that summaries and figures show."""

import math
from typing import NamedTuple

import numpy as np

from analysis.stats.intervals import mean_interval, needs_more_trials
from analysis.stored.results import OK, Pool

METRICS = ("power_dbm", "min_qos", "ser")

AXIS_LABELS = {
    "power_dbm": "Transmit power (dBm)",
    "power_mean_of_dbm": "Transmit power, mean of dBm (dBm)",
    "min_qos": "Minimum QoS (units of σ)",
    "ser": "Symbol error rate",
}

OBJECTIVES = {"power_min": "power_dbm", "qos_balance": "min_qos"}
"""What each problem optimises, which is also what its traces hold."""


class Estimate(NamedTuple):
    """A value with its 95% limits, and whether the sample is too small for those limits to be trusted."""

    value: float
    low: float
    high: float
    needs_more_trials: bool


def estimate_columns(name: str) -> list[str]:
    return [name, f"{name}_low", f"{name}_high", f"{name}_needs_more_trials"]


def milliwatts(power_dbm: np.ndarray) -> np.ndarray:
    return np.exp(power_dbm * (math.log(10) / 10))


def estimate(values: np.ndarray, metric: str) -> Estimate:
    """Estimate a metric's mean from its values in the ok trials. Power is averaged in watts and returned in dBm."""
    values = np.sort(milliwatts(values) if metric == "power_dbm" else values)
    signed = metric not in ("power_dbm", "ser")
    mean, low, high = mean_interval(values, signed=signed)
    if metric == "power_dbm":
        mean, low, high = (10 * math.log10(limit) for limit in (mean, low, high))
    elif metric == "ser":
        high = min(high, 1.0)
    return Estimate(mean, low, high, needs_more_trials(values, signed=signed))


def pool_estimate(pool: Pool, metric: str) -> Estimate:
    if metric not in pool.memo:
        pool.memo[metric] = estimate(ok_values(pool, "power_dbm" if metric == "power_mean_of_dbm" else metric), metric)
    return pool.memo[metric]


def ok_values(pool: Pool, column: str) -> np.ndarray:
    values = pool.column(column)
    return values if pool.counts()[OK] == len(values) else values[pool.column("status") == OK]
