"""One row of counts, means and intervals for each pool of trials."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from analysis.stats.estimates import AXIS_LABELS, estimate_columns, ok_values, pool_estimate
from analysis.stored.reading import Source, read_results
from analysis.stored.results import STATUSES, Pool
from analysis.stored.settings import Labels, all_keys, attach_labels

STATISTICS = [
    "trials",
    *STATUSES,
    *(column for metric in AXIS_LABELS for column in estimate_columns(metric)),
    "iterations",
    "solve_seconds",
    "sampled",
    "point_id",
]


def summarize(rows: Source) -> pd.DataFrame:
    """Average a results folder, or any selection of its rows, over trials and seeds.

    Returns:
        One row for each distinct setting. The parameter columns come first; `seed` is null where seeds were pooled.
        Then `trials` and how many were `ok`, `infeasible` and `failed`. Then, over the ok trials, `power_dbm` (the
        mean in watts), `power_mean_of_dbm`, `min_qos` and `ser`, each with its 95% interval in `_low` and `_high`,
        and with `_needs_more_trials` true where that interval cannot be trusted.
    """
    results = read_results(rows)
    return summary_frame(results.pools(), results.labels)


def summary_frame(pools: Sequence[Pool], labels: Labels) -> pd.DataFrame:
    keys = all_keys(pool.settings for pool in pools)
    frame = pd.DataFrame([pool.settings | _statistics(pool) for pool in pools], columns=[*keys, *STATISTICS])
    seeds = [pool.points[0].settings["seed"] if len(pool.points) == 1 else None for pool in pools]
    frame["seed"] = pd.array(seeds, dtype="Int64")
    return attach_labels(frame, labels)


def _statistics(pool: Pool) -> dict[str, Any]:
    counts = pool.counts()
    record: dict[str, Any] = {"trials": sum(counts), **dict(zip(STATUSES, counts, strict=True))}
    for metric in AXIS_LABELS:
        record.update(zip(estimate_columns(metric), pool_estimate(pool, metric), strict=True))
    for column in ("iterations", "solve_seconds"):
        values = ok_values(pool, column)
        record[column] = float(values.sum(dtype=float)) / len(values) if len(values) else math.nan
    record["sampled"] = bool(pool.column("sampled").any())
    record["point_id"] = " ".join(point.point_id for point in pool.points)
    return record
