"""Where a figure's numbers come from: stored trials, or a frame that `summarize` or `compare` returned.

Nothing is computed until a reading is measured, so figures can be laid out and named cheaply.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analysis.plots.options import y_choices
from analysis.stats.estimates import (
    COSTS,
    Estimate,
    describe_column,
    estimate_columns,
    estimated_columns,
    metrics_of,
    pool_estimate,
    source_column,
)
from analysis.stats.matching import matches
from analysis.stats.paired import automatic_reference, compare_pools, matched_values
from analysis.stats.summary import statistic_columns
from analysis.stats.traces import read_traces, trace_estimates
from analysis.stored.results import Pool, Results
from analysis.stored.settings import (
    SCHEME_KEYS,
    Labels,
    Settings,
    attached_hash_order,
    attached_labels,
    distinct,
    plain,
    pooled,
    possible_settings,
)
from solvers.metrics import CORE_METRICS, METRICS, Metric, gain_column, metric_of

OF_REFERENCE = "reference_"
"""Put before a setting's name where it is the reference's, in a paired gain."""


class Measured(NamedTuple):
    """An estimate, how many trials it is of, and whether others were infeasible, failed or without a value."""

    estimate: Estimate
    trials: int
    leaves_trials_out: bool


@dataclass
class Reading:
    """One point of a curve.

    Attributes:
        settings: Where it belongs.
        measure: Returns its mean.
        values: Returns its value in each trial.
        pools: The stored trials that it is made of, if any: for a gain, the reference's too.
        footing: What else must be equal for two readings to share a curve: the metric's hash, the reference's version.
    """

    settings: Settings
    measure: Callable[[], Measured]
    values: Callable[[], np.ndarray]
    pools: tuple[Pool, ...] = ()
    footing: Settings = field(default_factory=dict)


class Quantity(NamedTuple):
    """What is on y: its column, its axis's label, and the declaration of the metric behind it."""

    column: str
    label: str
    metric: Metric

    @property
    def undefined(self) -> str | None:
        """Why it can be null."""
        return self.metric.undefined

    def is_logarithmic(self, values: Sequence[float]) -> bool:
        """Probabilities are, and so are costs that span decades."""
        spans_decades = self.column in COSTS and bool(values) and 0 < 30 * min(values) < max(values)
        return self.metric.scale == "probability" or spans_decades


def metric_of_gain(column: str, metrics: Sequence[str]) -> str | None:
    """Return the metric whose paired gain a column is, or None."""
    return None if column in metrics else next((name for name in metrics if gain_column(name) == column), None)


class Points(ABC):
    """The points that figures can be made of.

    Attributes:
        settings: Of each point.
        metrics: The metric columns that they have.
        labels: The label and unit of each setting.
        reference: What gains are measured against.
        gains_only: Whether gains are all that can be drawn.
    """

    settings: list[Settings]
    metrics: list[str]
    labels: Labels
    reference: Any
    gains_only = False

    @abstractmethod
    def readings(self, problem: str, y: str) -> list[Reading]:
        """Return what there is to draw of one quantity."""

    @abstractmethod
    def newness(self, key: str, value: Any) -> int:
        """Return a number that is higher for a newer version."""

    def choices(self) -> list[str]:
        """Return all that can go on y."""
        return y_choices(self.metrics)

    def extra_metrics(self) -> list[str]:
        """Return the metrics that not every row has."""
        return [name for name in self.metrics if name not in CORE_METRICS]

    def histories(self, readings: Sequence[Reading]) -> list[tuple[list[Estimate], Measured]]:
        """Return for each reading the objective's mean after each round, and what trials that is of."""
        raise ValueError("A summary holds no traces. Plot the rows or the folder against iteration.")

    def quantity(self, y: str, scheme_name: Callable[[str], str]) -> Quantity:
        """Describe one of the `choices`."""
        of = metric_of_gain(y, self.metrics)
        metric = describe_column(of or y) or Metric(label=y)
        label, unit = metric.label, metric.unit
        if of:
            label, unit = f"{label} gain over {scheme_name(str(self.reference))}", metric.gain_unit
        return Quantity(y, f"{label} ({unit})" if unit else label, metric)


class StoredPoints(Points):
    """Pools of stored trials.

    Args:
        results: What they are a part of.
        pools: The points.
        reference: A scheme. If it is not among these, one is chosen.
        metrics: Further metric columns, which a launch has asked for and no row may have yet.
    """

    def __init__(self, results: Results, pools: Sequence[Pool], reference: str | None, metrics: Sequence[str] = ()):
        self._results, self._pools = results, pools
        self.settings = [pool.settings for pool in pools]
        self.metrics = list(dict.fromkeys([*metrics_of(pools), *metrics]))
        self.labels = results.labels
        schemes = distinct(self.settings, "scheme")
        self.reference = reference if reference in schemes or not schemes else automatic_reference(schemes)

    def readings(self, problem: str, y: str) -> list[Reading]:
        if metric := metric_of_gain(y, self.metrics):
            return self._gains(problem, metric)
        return [
            Reading(
                pool.settings,
                partial(_measure, pool, y),
                partial(pool.values, source_column(y)),
                (pool,),
                self._version_of(y, pool),
            )
            for pool in self._pools
            if pool.settings["problem"] == problem
        ]

    def newness(self, key: str, value: Any) -> int:
        return self._results.newness(key, value)

    def histories(self, readings: Sequence[Reading]) -> list[tuple[list[Estimate], Measured]]:
        pools = [reading.pools[0] for reading in readings]
        return [
            (trace_estimates(pool, traces), reading.measure()._replace(trials=len(traces)))
            for reading, pool, traces in zip(readings, pools, read_traces(self._results, pools), strict=True)
        ]

    def _version_of(self, column: str, pool: Pool) -> Settings:
        """A point with no value of a user's metric leaves a gap in the newest version's curve, and makes no other."""
        hashes = self._hashes.get(column, ())
        return {column: pool.metric_hash(column) or hashes[-1]} if len(hashes) > 1 else {}

    @cached_property
    def _hashes(self) -> dict[str, list[str]]:
        found = {name: {each for pool in self._pools if (each := pool.metric_hash(name))} for name in self.metrics}
        return {name: sorted(sorted(hashes), key=partial(self.newness, name)) for name, hashes in found.items()}

    def _gains(self, problem: str, metric: str) -> list[Reading]:
        pools = [pool for pool in self._pools if pool.settings["problem"] == problem]
        pairs = list(matches(pools, "scheme", self.reference))
        keys = [key for key in SCHEME_KEYS if len({other.settings.get(key) for _, other, _ in pairs}) > 1]
        return [
            Reading(
                settings | {key: pool.settings.get(key) for key in keys},
                partial(_measure_gain, pool, other, metric),
                partial(_trial_gains, pool, other, metric),
                (pool, other),
                self._version_of(metric, pool) | {OF_REFERENCE + key: other.settings.get(key) for key in keys},
            )
            for pool, other, settings in pairs
        ]


def _measure(pool: Pool, column: str) -> Measured:
    trials = len(pool.values(source_column(column)))
    return Measured(pool_estimate(pool, column), trials, trials < sum(pool.counts()))


def _measure_gain(pool: Pool, reference: Pool, metric: str) -> Measured:
    comparison = compare_pools(pool, reference, [metric])
    trials = len(matched_values(pool, reference, metric)[0])
    return Measured(comparison.gains[metric], trials, trials < comparison.pairs + comparison.unpaired)


def _trial_gains(pool: Pool, reference: Pool, column: str) -> np.ndarray:
    """Return the gain in each draw: a factor for a probability, and otherwise a difference, in dB for decibels."""
    metric = metric_of(column) or Metric(label=column)
    ours, theirs = matched_values(pool, reference, column)
    larger, smaller = (ours, theirs) if metric.higher_is_better else (theirs, ours)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        gains = larger / smaller if metric.scale == "probability" else larger - smaller
    return gains[~np.isnan(gains)]


class SummaryPoints(Points):
    """The rows of a frame from `summarize` or `compare`, which hold means and no trials."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame
        self.gains_only = "pairs" in frame
        self._require(["problem", "scheme", *(["reference", "unpaired"] if self.gains_only else ["ok"])])
        stems = [name.removesuffix("_needs_more_trials") for name in frame if str(name).endswith("_needs_more_trials")]
        if self.gains_only:
            stems = [metric_of_gain(stem, list(METRICS)) or stem.removesuffix("_gain") for stem in stems]
        self.metrics = list(dict.fromkeys([*CORE_METRICS, *filter(metric_of, stems)]))
        statistics = {*statistic_columns([*estimated_columns([]), *self.metrics, *COSTS]), *self._comparison_columns()}
        keys = possible_settings(frame, "reference" if self.gains_only else "trials")
        self._rows = frame.to_dict("records")
        self.settings = [pooled({key: plain(row[key]) for key in keys if key not in statistics}) for row in self._rows]
        self.labels = attached_labels(frame)
        references = frame["reference"].unique().tolist() if self.gains_only else [None]
        if len(references) > 1:
            raise ValueError("These gains are over several references. Keep the rows of one.")
        self.reference = references[0] if references else None

    @staticmethod
    def suits(data: Any) -> bool:
        """Say whether something is such a frame."""
        return isinstance(data, pd.DataFrame) and "trial" not in data and ("trials" in data or "pairs" in data)

    def readings(self, problem: str, y: str) -> list[Reading]:
        metric = metric_of_gain(y, self.metrics)
        if metric and not self.gains_only:
            raise ValueError("A gain is paired trial for trial. Plot the rows, the folder or what `compare` returns.")
        self._require(estimate_columns(y))
        footing = {y: f"{y}_hash", f"{OF_REFERENCE}scheme_hash": "reference_hash"}
        footing |= {f"{OF_REFERENCE}scheme_version": "reference_version"}
        footing = {
            key: name for key, name in footing.items() if name in self._frame and self._frame[name].nunique() > 1
        }
        return [
            Reading(
                settings, partial(self._measure, row, y), _no_trials, (), {k: plain(row[footing[k]]) for k in footing}
            )
            for settings, row in zip(self.settings, self._rows, strict=True)
            if settings["problem"] == problem
        ]

    def newness(self, key: str, value: Any) -> int:
        return Results({}, {}, self._frame, hash_order=attached_hash_order(self._frame)).newness(key, value)

    def choices(self) -> list[str]:
        return list(map(gain_column, self.metrics)) if self.gains_only else super().choices()

    def _comparison_columns(self) -> list[str]:
        gains = [column for metric in self.metrics for column in estimate_columns(gain_column(metric))]
        return ["reference", "reference_hash", "reference_version", "pairs", "unpaired", *gains]

    def _measure(self, row: dict[Any, Any], y: str) -> Measured:
        value, low, high, doubtful = (plain(row[column]) for column in estimate_columns(y))
        estimate = Estimate(*np.array([value, low, high], dtype=float).tolist(), bool(doubtful))  # type: ignore[call-arg]
        if self.gains_only:
            return Measured(estimate, row["pairs"], row["unpaired"] > 0)
        trials = row.get(f"{y}_trials", row["ok"])
        return Measured(estimate, trials, trials < row["trials"])

    def _require(self, columns: Sequence[str]) -> None:
        if missing := [column for column in columns if column not in self._frame]:
            raise ValueError(f"This summary has no column {missing[0]}. Filter its rows, and keep its columns.")


def _no_trials() -> np.ndarray:
    raise ValueError("A summary holds no trials. Plot the distribution from the rows or the folder.")
