"""Differences between settings that saw the same draws, matched on (seed, trial)."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analysis.errors import ResultsWarning
from analysis.stats.estimates import (
    Estimate,
    estimate,
    estimate_columns,
    has_binary_values,
    metrics_of,
    pool_estimate,
    pool_metric,
)
from analysis.stats.intervals import from_decibels, mean_interval, ratio_interval, share_difference, share_ratio
from analysis.stats.matching import matches
from analysis.stats.summary import plain_flags
from analysis.stored.format import OK
from analysis.stored.metadata import component_of
from analysis.stored.reading import Source, read_results
from analysis.stored.results import Pool, varying_keys
from analysis.stored.settings import Settings, all_keys, distinct
from solvers.metrics import Metric, gain_column, metric_of
from solvers.registry import SCHEMES


class Comparison(NamedTuple):
    """One setting against its reference. `pairs` trials are ok on both sides; `unpaired` are not, and are left out."""

    settings: Settings
    reference: Settings
    pairs: int
    unpaired: int
    gains: dict[str, Estimate]
    pools: tuple[Pool, Pool]

    @property
    def self_reported(self) -> bool:
        """Whether either side's scheme reported its own scores."""
        return any(pool.self_reported for pool in self.pools)


def compare(rows: Source, reference: Any = None, *, by: str = "scheme") -> pd.DataFrame:
    """Measure each setting's gain over the one that has `by` = `reference` and is otherwise the same.

    The two sides saw the same channels, so they are compared trial for trial, and what they share cancels. A gain is
    therefore far more certain than the two means' own intervals suggest.

    Args:
        rows: A results folder, or any selection of its rows.
        reference: The value to compare with. For schemes it defaults to `slp_rcg`, or else to the first present, and
            for surfaces to the first present of `passive`, `star`, `beyond_diagonal` and `active`.
        by: The parameter column in which the two sides differ.

    Returns:
        One row for each comparison: the parameters, `reference` with its `reference_hash` and `reference_version`,
        `pairs`, `unpaired`, and a gain for each metric, in which higher is always better. `power_gain_db` is the
        reference's mean power over this one's, in dB. `ser_gain` is the reference's mean SER over this one's, as a
        factor. `min_qos_gain`, like that of a user's metric, is this mean less the reference's. Each has `_low`,
        `_high` and `_needs_more_trials`. `self_reported` is true if either side's scores are, and `latest` if both
        sides come from the newest version of their code.

    Raises:
        ValueError: No row has this reference, or `by` is no setting.

    Example:
        >>> import pandas as pd
        >>> rows = pd.DataFrame(
        ...     {"point_id": ["a", "a", "b", "b"], "trial": [0, 1, 0, 1], "seed": 0, "problem": "power_min", "bits": 2,
        ...      "scheme": ["slp_rcg"] * 2 + ["slp_direct"] * 2, "status": "ok", "power_dbm": [20, 30, 19, 29]}
        ... )
        >>> compare(rows)[["scheme", "reference", "pairs", "power_gain_db"]].round(3).values.tolist()
        [['slp_direct', 'slp_rcg', 2, 1.0]]
    """
    results = read_results(rows)
    results.warn()
    pools = results.pools()
    if not pools:
        raise ValueError("There are no rows to compare.")
    keys, by = all_keys(pool.settings for pool in pools), by.replace(".", "_")
    if by not in (choices := [key for key in keys if key != "seed" and component_of(key) != "problem"]):
        raise ValueError(f"by={by!r} is not a setting whose trials are paired. Choose from: {', '.join(choices)}.")
    values = distinct((pool.settings for pool in pools), by)
    if by == "scheme" and reference is None:
        reference = automatic_reference(values)
    if by == "surface" and reference is None:
        reference = first_surface(pools)
    if reference not in values:
        raise ValueError(f"No row has {by}={reference!r}. Choose from: {', '.join(map(repr, values))}.")
    found = comparisons(pools, by, reference)
    if not found:
        varying = [key for key in varying_keys(pools) if key != by]
        others = f" These rows also differ in {', '.join(varying)}." if varying else ""
        message = f"No point differs from one at {by}={reference!r} in nothing else, so there are no gains.{others}"
        warnings.warn(message, ResultsWarning, stacklevel=2)
    records = [
        [*map(each.settings.get, keys), reference, each.reference.get("scheme_hash")]
        + [each.reference.get("scheme_version", 1), each.pairs, each.unpaired]
        + [value for gain in each.gains.values() for value in gain]
        for each in found
    ]
    columns = [*keys, "reference", "reference_hash", "reference_version", "pairs", "unpaired"]
    columns += [column for metric in metrics_of(pools) for column in estimate_columns(gain_column(metric))]
    frame = pd.DataFrame(records, columns=columns)
    latest = dict(zip(map(id, pools), results.metadata.latest([pool.settings for pool in pools]), strict=True))
    ours, theirs = (pd.array([latest[id(each.pools[side])] for each in found], dtype="boolean") for side in (0, 1))
    frame["self_reported"] = np.array([each.self_reported for each in found], bool)
    frame["latest"] = plain_flags(ours & theirs)
    return results.metadata.attach(frame)


def automatic_reference(schemes: Sequence[str]) -> str:
    """Return the scheme of the lowest `reference_rank`, or the first if none is built in."""
    return min(schemes, key=lambda name: SCHEMES[name].reference_rank if name in SCHEMES else math.inf)


def first_surface(pools: Sequence[Pool]) -> str | None:
    """Return the first surface, in the usual order, that any of these pools uses."""
    with_irs = (pool.settings for pool in pools if pool.metadata.uses(pool.settings, "surface"))
    return next(iter(distinct(with_irs, "surface")), None)


def comparisons(pools: Sequence[Pool], by: str, reference: Any) -> list[Comparison]:
    """Compare every pool with each reference that it matches, in all the metrics that any of the pools has."""
    metrics = metrics_of(pools)
    return [
        compare_pools(pool, other, metrics)._replace(settings=settings)
        for pool, other, settings in matches(pools, by, reference)
    ]


def compare_pools(pool: Pool, reference: Pool, metrics: Sequence[str] | None = None) -> Comparison:
    """Return one pool's gains over another. A metric's gain is NaN if different versions of it scored the two."""
    rows = _pair_rows(pool, reference)
    count, unpaired, gains = len(rows[0]), rows[2], {}
    for metric in metrics_of([pool, reference]) if metrics is None else metrics:
        ours, theirs = _paired_values(pool, reference, rows, metric)
        binary, doubtful = has_binary_values(pool, metric), None
        if len(ours) == count and not unpaired:  # each side is a whole pool, which the summary has judged already
            doubtful = any(pool_estimate(side, metric).needs_more_trials for side in (pool, reference))
        gains[metric] = gain(ours, theirs, metric, doubtful, pool_metric(pool, metric), binary=binary)
    return Comparison(pool.settings, reference.settings, count, unpaired, gains, (pool, reference))


def matched_values(pool: Pool, reference: Pool, metric: str) -> tuple[np.ndarray, np.ndarray]:
    """Return each side's value of a metric in the draws that have one on both sides."""
    return _paired_values(pool, reference, _pair_rows(pool, reference), metric)


def gain(
    ours: np.ndarray,
    theirs: np.ndarray,
    column: str,
    doubtful: bool | None = None,
    metric: Metric | None = None,
    *,
    binary: bool = False,
) -> Estimate:
    """Estimate by how much `ours` beats `theirs`, trial for trial: in dB, as a factor, or as a difference.

    `doubtful` says whether either side needs more trials, if that is known. The rest is as in `estimate`.
    """
    metric = metric or metric_of(column) or Metric(label=column)
    if doubtful is None:
        doubtful = any(estimate(side, column, metric, binary=binary).needs_more_trials for side in (ours, theirs))
    larger, smaller = (ours, theirs) if metric.higher_is_better else (theirs, ours)
    if metric.scale == "decibel":
        ratio = ratio_interval(from_decibels(larger), from_decibels(smaller))
        value, low, high = (10 * math.log10(limit) for limit in ratio)
    elif metric.scale == "probability":
        value, low, high = (share_ratio if binary else ratio_interval)(larger, smaller)
    elif binary:
        value, low, high = share_difference(larger, smaller)
    else:
        with np.errstate(invalid="ignore"):  # a user's metric may be infinite on both sides
            value, low, high = mean_interval(larger - smaller, signed=True)
    return Estimate(value, low, high, doubtful)


def _pair_rows(pool: Pool, reference: Pool) -> tuple[np.ndarray, np.ndarray, int]:
    """Return each side's row positions for the (seed, trial) that are ok on both, and the number of other draws."""
    seeds = sorted({point.settings["seed"] for side in (pool, reference) for point in side.points})
    ours, theirs = (
        np.concatenate([point.rows["trial"] + (seeds.index(point.settings["seed"]) << 40) for point in side.points])
        for side in (pool, reference)
    )
    if np.array_equal(ours, theirs):
        left = right = np.arange(len(ours))
    else:
        _, left, right = np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)
    both = (pool.column("status")[left] == OK) & (reference.column("status")[right] == OK)
    return left[both], right[both], len(ours) + len(theirs) - len(left) - int(both.sum())


def _paired_values(pool: Pool, reference: Pool, rows: tuple, metric: str) -> tuple[np.ndarray, np.ndarray]:
    """Return a metric's values at `_pair_rows`, where both sides have one from the same version of the metric."""
    ours, theirs = pool.column(metric)[rows[0]], reference.column(metric)[rows[1]]
    known = ~(np.isnan(ours) | np.isnan(theirs)) & (pool.hashes.get(metric) == reference.hashes.get(metric))
    return ours[known], theirs[known]
