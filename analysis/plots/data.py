"""Where a figure's numbers come from: stored trials, or a frame that `summarize` or `compare` returned.

A point's mean is computed only when it is drawn, so figures can be arranged and named cheaply.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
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
    pool_metric,
    source_column,
)
from analysis.stats.intervals import clopper_pearson
from analysis.stats.matching import matches
from analysis.stats.paired import automatic_reference, compare_pools, matched_values
from analysis.stats.summary import statistic_columns
from analysis.stats.traces import read_traces, trace_estimates
from analysis.stored.metadata import Metadata
from analysis.stored.results import Pool, Results
from analysis.stored.settings import SCHEME_KEYS, Settings, distinct, is_users_function, plain, pooled, value_order
from solvers.metrics import CORE_METRICS, METRICS, Metric, gain_column, metric_of
from solvers.registry import SCHEMES
from solvers.surfaces import SURFACES

OF_REFERENCE = "reference_"
"""In a paired gain, the prefix of a setting that belongs to the reference."""

SURFACE = "surface"
THRESHOLD = "threshold"
"""The key that tells the outage curves of one point apart."""


class Measured(NamedTuple):
    """A mean, its number of trials, and whether other trials were infeasible, failed or without a value."""

    estimate: Estimate
    trials: int
    leaves_trials_out: bool


@dataclass
class PlotPoint:
    """One point of a curve.

    Attributes:
        settings: Its settings.
        unused: The keys that it does not depend on. It stands for every value of those.
        measure: Returns its mean.
        values: Returns its value in each trial.
        pools: The stored trials that it is made of, if any: for a gain, the reference's too.
        versions: The metric's hash, the reference's version and the outage threshold. Each makes curves of its own.
        measure_x: Returns the mean of the metric on x, if there is one.
    """

    settings: Settings
    unused: frozenset[str]
    measure: Callable[[], Measured]
    values: Callable[[], np.ndarray]
    pools: tuple[Pool, ...] = ()
    versions: Settings = field(default_factory=dict)
    measure_x: Callable[[], Measured] | None = None

    def values_of(self, keys: Sequence[str]) -> Settings:
        """Return the point's value of each of these keys that it depends on."""
        return {key: self.settings.get(key) for key in keys if key not in self.unused}


class Quantity(NamedTuple):
    """A metric or gain on an axis: its column, the axis's label, and the metric's declaration.

    Values that differ by less than `noise` count as equal. It is above 0 for a gain, which may be 0 up to rounding.
    """

    column: str
    label: str
    metric: Metric
    noise: float = 0

    def is_logarithmic(self, values: Sequence[float]) -> bool:
        """Say whether these values get a logarithmic axis: probabilities do, and costs that span decades."""
        spans_decades = self.column in COSTS and bool(values) and 0 < 30 * min(values) < max(values)
        return self.metric.scale == "probability" or spans_decades


def metric_of_gain(column: str, metrics: Sequence[str]) -> str | None:
    """Return the metric whose paired gain a column is, or None."""
    return None if column in metrics else next((name for name in metrics if gain_column(name) == column), None)


class PlotData:
    """The results that a figure is made from. A subclass sets the attributes and implements `points`.

    Attributes:
        settings: The settings of each point.
        metrics: The metric columns that the points have.
        metadata: The description of their columns.
        reference: What gains are measured against.
        gains_only: Whether gains are all that can be drawn.
        self_reported: The schemes that gave their own scores.
        order: Schemes in the order in which legends list them. Others follow.
        typed: The settings of a launch's points, in the order in which their values were typed.
    """

    settings: list[Settings]
    metrics: list[str]
    metadata: Metadata
    reference: Any
    self_reported: set[str]
    gains_only = False
    order: Sequence[str] = ()
    typed: Sequence[Settings] = ()

    def points(self, problem: str, y: str) -> list[PlotPoint]:
        """Return the points of one problem, with the quantity `y`."""
        raise NotImplementedError

    def outage_points(self, problem: str, y: str, thresholds: Sequence[float]) -> list[PlotPoint]:
        """Return for each point and threshold the share of trials whose `y` is worse, or that are infeasible."""
        raise ValueError("A summary holds no trials. Plot the outage from the rows or the folder.")

    def place(self, scheme: str) -> int:
        """Return a sort key that puts schemes in `order`."""
        return self.order.index(scheme) if scheme in self.order else len(self.order)

    def rank(self, key: str, value: Any) -> tuple:
        """Return a sort key for a setting's values. Schemes and surfaces stand as typed, and else as declared."""
        if key == "scheme":
            return self.place(value), value_order(value)
        if SURFACE not in (key, self.metadata.section(key)):
            return (value_order(value),)
        names = [*(each.get(key) for each in self.typed), *SURFACES, value] if isinstance(value, str) else [value]
        return value is None, names.index(value), value_order(value)  # null is a surface without a limit, so it is last

    def choices(self) -> list[str]:
        """Return every column that can go on y."""
        return list(map(gain_column, self.metrics)) if self.gains_only else y_choices(self.metrics)

    def histories(self, points: Sequence[PlotPoint]) -> list[tuple[list[Estimate], Measured]]:
        """Return for each point the objective's mean after each round, and the count of trials behind it."""
        raise ValueError("A summary holds no traces. Plot the rows or the folder against iteration.")

    def quantity(self, problem: str, y: str, scheme_name: Callable[[str], str]) -> Quantity:
        """Return the axis label and the metric of a column that can go on y."""
        of = metric_of_gain(y, self.metrics)
        metric = self._describe(problem, of or y)
        label, unit = metric.label, metric.unit
        if of:
            label, unit = f"{label} gain over {scheme_name(str(self.reference))}", metric.gain_unit
        return Quantity(
            y, f"{label} ({unit})" if unit else label, metric, 1e-12 if of and metric.scale == "decibel" else 0
        )

    def _describe(self, problem: str, column: str) -> Metric:
        """Return a column's declaration, with what its author said through `describe`."""
        raise NotImplementedError


class StoredData(PlotData):
    """Stored trials, from a folder or a frame of rows.

    If `reference` is not among the schemes, one is chosen. `metrics` adds columns that a launch has asked for and that
    no row may have yet.
    """

    def __init__(self, results: Results, pools: Sequence[Pool], reference: str | None, metrics: Sequence[str] = ()):
        self._results, self._pools = results, pools
        self.settings = [pool.settings for pool in pools]
        self.metrics = list(dict.fromkeys([*metrics_of(pools), *metrics]))
        self.metadata = results.metadata
        self.self_reported = {pool.settings["scheme"] for pool in pools if pool.self_reported}
        schemes = distinct(self.settings, "scheme")
        self.reference = reference if reference in schemes or not schemes else automatic_reference(schemes)

    def points(self, problem: str, y: str) -> list[PlotPoint]:
        if metric := metric_of_gain(y, self.metrics):
            return self._gains(problem, metric)
        return [
            PlotPoint(
                pool.settings,
                self.metadata.unused(pool.settings),
                partial(_measure_mean, pool, y),
                partial(pool.values, source_column(y)),
                (pool,),
                self._metric_version(y, pool),
            )
            for pool in self._pools
            if pool.settings["problem"] == problem
        ]

    def outage_points(self, problem: str, y: str, thresholds: Sequence[float]) -> list[PlotPoint]:
        return [
            replace(
                point,
                measure=partial(_measure_outage, point.pools[0], y, threshold),
                versions={THRESHOLD: threshold} | point.versions,
            )
            for threshold in thresholds
            for point in self.points(problem, y)
        ]

    def histories(self, points: Sequence[PlotPoint]) -> list[tuple[list[Estimate], Measured]]:
        pools = [point.pools[0] for point in points]
        return [
            (trace_estimates(pool, traces), point.measure()._replace(trials=len(traces)))
            for point, pool, traces in zip(points, pools, read_traces(self._results, pools), strict=True)
        ]

    def _describe(self, problem: str, column: str) -> Metric:
        pools = [pool for pool in self._pools if pool.settings["problem"] == problem]
        newest = max(
            pools, key=lambda pool: (column in pool.hashes, self.metadata.newness(column, pool.hashes.get(column)))
        )
        return pool_metric(newest, column)

    def _metric_version(self, column: str, pool: Pool) -> Settings:
        """Return {column: hash} if a user's metric has several versions. A pool without a value gets the newest."""
        hashes = self._hashes.get(column, ())
        return {column: pool.metric_hash(column) or hashes[-1]} if len(hashes) > 1 else {}

    @cached_property
    def _hashes(self) -> dict[str, list[str]]:
        """The hashes of each metric's versions, oldest first."""
        found = {name: {each for pool in self._pools if (each := pool.metric_hash(name))} for name in self.metrics}
        return {name: sorted(sorted(found[name]), key=partial(self.metadata.newness, name)) for name in found}

    def _gains(self, problem: str, metric: str) -> list[PlotPoint]:
        """Return each point's paired gain over the reference scheme."""
        pools = [pool for pool in self._pools if pool.settings["problem"] == problem]
        pairs = list(matches(pools, "scheme", self.reference))
        keys = [key for key in SCHEME_KEYS if len({other.settings.get(key) for _, other, _ in pairs}) > 1]
        return [
            PlotPoint(
                settings | {key: pool.settings.get(key) for key in keys},
                self.metadata.unused(pool.settings) & self.metadata.unused(other.settings),
                partial(_measure_gain, pool, other, metric),
                partial(_trial_gains, pool, other, metric),
                (pool, other),
                self._metric_version(metric, pool) | {OF_REFERENCE + key: other.settings.get(key) for key in keys},
            )
            for pool, other, settings in pairs
        ]


def _measure_mean(pool: Pool, column: str) -> Measured:
    trials = len(pool.values(source_column(column)))
    return Measured(pool_estimate(pool, column), trials, trials < sum(pool.counts()))


def _measure_outage(pool: Pool, column: str, threshold: float) -> Measured:
    """Return the share of trials that are infeasible or strictly worse than a threshold, with its binomial interval."""
    values = pool.values(source_column(column))
    ok, infeasible, _ = pool.counts()
    trials = len(values) + infeasible
    if not trials or (ok and not len(values)):
        return Measured(Estimate(np.nan, np.nan, np.nan, False), 0, True)
    worse = values < threshold if pool_metric(pool, column).higher_is_better else values > threshold
    share = clopper_pearson(int(worse.sum()) + infeasible, trials)
    return Measured(Estimate(share.mean, share.low, share.high, False), trials, trials < sum(pool.counts()))


def _measure_gain(pool: Pool, reference: Pool, metric: str) -> Measured:
    comparison = compare_pools(pool, reference, [metric])
    trials = len(matched_values(pool, reference, metric)[0])
    return Measured(comparison.gains[metric], trials, trials < comparison.pairs + comparison.unpaired)


def _trial_gains(pool: Pool, reference: Pool, column: str) -> np.ndarray:
    """Return the gain in each draw: a factor for a probability, and otherwise a difference, in dB for decibels."""
    metric = pool_metric(pool, column)
    ours, theirs = matched_values(pool, reference, column)
    larger, smaller = (ours, theirs) if metric.higher_is_better else (theirs, ours)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        gains = larger / smaller if metric.scale == "probability" else larger - smaller
    return gains[~np.isnan(gains)]


class SummaryData(PlotData):
    """The rows of a frame from `summarize` or `compare`, which hold means and no trials."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame
        self.gains_only = "pairs" in frame
        self._require_columns(["problem", "scheme", *(["reference", "unpaired"] if self.gains_only else ["ok"])])
        stems = [name.removesuffix("_needs_more_trials") for name in frame if str(name).endswith("_needs_more_trials")]
        if self.gains_only:
            stems = [metric_of_gain(stem, list(METRICS)) or stem.removesuffix("_gain") for stem in stems]
        self.metrics = list(dict.fromkeys([*CORE_METRICS, *filter(metric_of, stems)]))
        statistics = {*statistic_columns([*estimated_columns([]), *self.metrics, *COSTS]), *self._comparison_columns()}
        keys = Metadata.of_frame(frame).settings_in(frame, "reference" if self.gains_only else "trials")
        self._rows = frame.to_dict("records")
        self.settings = [pooled({key: plain(row[key]) for key in keys if key not in statistics}) for row in self._rows]
        self.metadata = Metadata.of_frame(frame, self.settings)
        reported = (row for row in self._rows if plain(row.get("self_reported")))  # in a comparison, on either side
        sides = {side for row in reported for side in (row["scheme"], row.get("reference"))}
        self.self_reported = set(filter(is_users_function, sides))
        references = frame["reference"].unique().tolist() if self.gains_only else [None]
        if len(references) > 1:
            raise ValueError("These gains are over several references. Keep the rows of one.")
        self.reference = references[0] if references else None

    @staticmethod
    def accepts(data: Any) -> bool:
        """Say whether `data` is a frame from `summarize` or `compare`."""
        return isinstance(data, pd.DataFrame) and "trial" not in data and ("trials" in data or "pairs" in data)

    def points(self, problem: str, y: str) -> list[PlotPoint]:
        metric = metric_of_gain(y, self.metrics)
        if metric and not self.gains_only:
            raise ValueError("A gain is paired trial for trial. Plot the rows, the folder or what `compare` returns.")
        self._require_columns(estimate_columns(y))
        names = {y: f"{y}_hash"} | {f"{OF_REFERENCE}scheme_{each}": f"reference_{each}" for each in ("hash", "version")}
        mixed = {key: name for key, name in names.items() if name in self._frame and self._frame[name].nunique() > 1}
        points = []
        for settings, row in zip(self.settings, self._rows, strict=True):
            unused = self.metadata.unused(settings)
            if self.reference in SCHEMES or is_users_function(self.reference):
                unused &= self.metadata.unused(settings | {"scheme": self.reference})
            versions = {key: plain(row[name]) for key, name in mixed.items()}
            points.append(PlotPoint(settings, unused, partial(self._measure, row, y), _no_trials, (), versions))
        return [point for point in points if point.settings["problem"] == problem]

    def _describe(self, problem: str, column: str) -> Metric:
        hashes = (plain(row.get(f"{column}_hash")) for row in self._rows if row["problem"] == problem)
        return describe_column(column, self.metadata, problem, next(filter(None, hashes), None))

    def _comparison_columns(self) -> list[str]:
        gains = [column for metric in self.metrics for column in estimate_columns(gain_column(metric))]
        return ["reference", "reference_hash", "reference_version", "pairs", "unpaired", *gains]

    def _measure(self, row: dict[Any, Any], y: str) -> Measured:
        """Return the estimate of `y` in a summary's row, its number of trials, and whether some were left out."""
        value, low, high, doubtful = (plain(row[column]) for column in estimate_columns(y))
        estimate = Estimate(*np.array([value, low, high], dtype=float).tolist(), bool(doubtful))  # type: ignore[call-arg]
        if self.gains_only:
            return Measured(estimate, row["pairs"], row["unpaired"] > 0)
        trials = row.get(f"{y}_trials", row["ok"])
        return Measured(estimate, trials, trials < row["trials"])

    def _require_columns(self, columns: Sequence[str]) -> None:
        if missing := [column for column in columns if column not in self._frame]:
            raise ValueError(f"This summary has no column {missing[0]}. Filter its rows, and keep its columns.")


def _no_trials() -> np.ndarray:
    """Raise the ValueError for a distribution that is asked of a summary."""
    raise ValueError("A summary holds no trials. Plot the distribution from the rows or the folder.")
