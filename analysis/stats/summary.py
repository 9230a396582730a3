"""One row of counts, means and intervals for each pool of trials."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from analysis.stats.estimates import COSTS, estimate_columns, estimated_columns, pool_estimate
from analysis.stored.columns import is_extra_metric
from analysis.stored.format import STATUSES
from analysis.stored.metadata import Metadata
from analysis.stored.reading import Source, read_results
from analysis.stored.results import Pool
from analysis.stored.settings import all_keys
from solvers.metrics import USER_PREFIX


def summarize(rows: Source) -> pd.DataFrame:
    """Average a results folder, or any selection of its rows, over trials and seeds.

    Args:
        rows: The folder, or a frame with all its columns. A trial that stands more than once counts once.

    Returns:
        One row for each distinct setting. The parameter columns come first; `seed` is null where seeds were pooled.
        Then `trials` and how many were `ok`, `infeasible` and `failed`. Then, over the ok trials, `power_dbm` (the
        mean in watts), `power_mean_of_dbm`, `min_qos`, `ser`, each extra metric, `iterations` and `solve_seconds`,
        each with its 95% interval in `_low` and `_high`, and with `_needs_more_trials` true where that interval
        cannot be trusted. An extra metric also has `_trials`, the number that have a value, and a user's has `_hash`.

    Example:
        >>> import pandas as pd
        >>> rows = pd.DataFrame(
        ...     {"point_id": "a", "trial": [0, 1, 2], "seed": 0, "problem": "power_min", "scheme": "slp_direct",
        ...      "bits": 2, "status": ["ok", "ok", "infeasible"], "power_dbm": [0, 20, None]}
        ... )
        >>> summarize(rows)[["trials", "ok", "power_dbm", "power_mean_of_dbm"]].round(1).values.tolist()
        [[3.0, 2.0, 17.0, 10.0]]
    """
    results = read_results(rows)
    results.warn()
    return summary_frame(results.pools(), results.metadata)


def summary_frame(pools: Sequence[Pool], metadata: Metadata) -> pd.DataFrame:
    """Return the frame that `summarize` describes, for these pools."""
    keys, estimated = all_keys(pool.settings for pool in pools), [*estimated_columns(pools), *COSTS]
    records = [pool.settings | _statistics(pool, estimated) for pool in pools]
    frame = pd.DataFrame(records, columns=[*keys, *statistic_columns(estimated)])
    seeds = [pool.points[0].settings["seed"] if len(pool.points) == 1 else None for pool in pools]
    frame["seed"] = pd.array(seeds, dtype="Int64")
    return metadata.attach(frame)


def statistic_columns(estimated: Sequence[str]) -> list[str]:
    """Return the columns of a summary that are no settings, given those of them that hold a mean."""
    means = [name for column in estimated for name in (*estimate_columns(column), *_companions(column))]
    return ["trials", *STATUSES, *means, "sampled", "point_id"]


def _companions(column: str) -> list[str]:
    """Return the further columns of a mean: `_trials` for an extra metric, and `_hash` too for a user's."""
    names = [f"{column}_trials", f"{column}_hash"]
    return names[: is_extra_metric(column) + column.startswith(USER_PREFIX)]


def _statistics(pool: Pool, estimated: Sequence[str]) -> dict[str, Any]:
    """Return a pool's values for `statistic_columns`."""
    counts = pool.counts()
    record: dict[str, Any] = {"trials": sum(counts), **dict(zip(STATUSES, counts, strict=True))}
    for column in estimated:
        record.update(zip(estimate_columns(column), pool_estimate(pool, column), strict=True))
        if companions := _companions(column):
            record.update(zip(companions, [len(pool.values(column)), pool.metric_hash(column)], strict=False))
    record["sampled"] = bool(pool.column("sampled").any())
    record["point_id"] = " ".join(point.point_id for point in pool.points)
    return record
