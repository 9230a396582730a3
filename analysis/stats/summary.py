"""One row of counts, means and intervals for each pool of trials."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from analysis.stats.estimates import COSTS, estimate_columns, estimated_columns, pool_estimate
from analysis.stored.columns import is_extra_metric
from analysis.stored.format import STATUSES, clashes
from analysis.stored.metadata import Metadata
from analysis.stored.reading import Source, read_results
from analysis.stored.results import Pool, varying_keys
from analysis.stored.settings import all_keys
from solvers.metrics import USER_PREFIX
from solvers.problems import problem_of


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
        `self_reported` says that the scheme reported its own scores, and `latest` that the point comes from the newest
        version of its code.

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
    # Releases up to 1.1.0 let a metric be named like a column that is derived from another.
    taken = {name for other, name in clashes(estimated) if not name.startswith(f"{other}_gain")}
    columns = statistic_columns([f"{name}_" if name in taken else name for name in estimated])
    records = [[*map(pool.settings.get, keys), *_statistics(pool, estimated), None] for pool in pools]
    frame = pd.DataFrame(records, columns=[*keys, *columns])
    seeds = [pool.points[0].settings["seed"] if len(pool.points) == 1 else None for pool in pools]
    frame["seed"] = pd.array(seeds, dtype="Int64")
    frame["latest"] = plain_flags(pd.array(metadata.latest([pool.settings for pool in pools]), dtype="boolean"))
    return metadata.attach(frame)


def results_first(summary: pd.DataFrame, pools: Sequence[Pool]) -> pd.DataFrame:
    """Reorder a summary's columns: what was swept, the counts, the objectives, other results, other settings."""
    keys = all_keys(pool.settings for pool in pools)
    results = [name for name in summary if name not in keys]
    objectives = (problem_of(pool.settings["problem"]).objective for pool in pools)
    leading = [name for objective in objectives for name in estimate_columns(objective) if name in summary]
    counts = results[: 1 + len(STATUSES)]
    return summary[list(dict.fromkeys(["scheme", *varying_keys(pools), *counts, *leading, *results, *keys]))]


def plain_flags(flags: Any) -> Any:
    """Return an array of nullable booleans as plain ones, unless some are null."""
    return flags if flags.isna().any() else flags.to_numpy(bool)


def statistic_columns(estimated: Sequence[str]) -> list[str]:
    """Return the columns of a summary that are no settings, given those of them that hold a mean."""
    means = [name for column in estimated for name in (*estimate_columns(column), *_companions(column))]
    return ["trials", *STATUSES, *means, "sampled", "point_id", "self_reported", "latest"]


def _companions(column: str) -> list[str]:
    """Return the further columns of a mean: `_trials` for an extra metric, and `_hash` too for a user's."""
    names = [f"{column}_trials", f"{column}_hash"]
    return names[: is_extra_metric(column) + column.startswith(USER_PREFIX)]


def _statistics(pool: Pool, estimated: Sequence[str]) -> Iterator[Any]:
    """Yield a pool's values for `statistic_columns`, up to `self_reported`."""
    yield from (sum(pool.counts()), *pool.counts())
    for column in estimated:
        yield from pool_estimate(pool, column)
        if companions := _companions(column):
            yield from (len(pool.values(column)), pool.metric_hash(column))[: len(companions)]
    yield bool(pool.column("sampled").any())
    yield " ".join(point.point_id for point in pool.points)
    yield pool.self_reported
