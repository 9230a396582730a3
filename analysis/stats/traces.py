"""The objective round by round, read only for the points of a convergence figure or claim."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analysis.stats.estimates import Estimate, estimate, pool_metric
from analysis.stored.format import OK
from analysis.stored.parts import Part, visit_parts
from analysis.stored.results import Pool, Results
from solvers.metrics import CORE_METRICS
from solvers.problems import problem_of

TRACE_TRIALS = 2_000
"""A trace is twenty times the size of a row, so each point contributes at most its first so many ok trials."""

_KEY_COLUMNS = ("trial", *CORE_METRICS)
_SCHEMA = pa.schema(
    {"point_id": pa.string(), "trial": pa.int64(), "trace": pa.list_(pa.float64())}
    | dict.fromkeys(CORE_METRICS, pa.float64())
)


def read_traces(results: Results, pools: Sequence[Pool]) -> list[np.ndarray]:
    """Return for each pool an array (ok trials, rounds), in which a trace that ended early holds its last value."""
    wanted = {
        point.point_id: point.rows[point.rows["status"] == OK][:TRACE_TRIALS] for pool in pools for point in pool.points
    }
    found: dict[str, dict[tuple, np.ndarray]] = {point_id: {} for point_id in wanted}
    last_trial = max((int(rows["trial"][-1]) for rows in wanted.values() if len(rows)), default=-1)
    ids = pa.array(list(wanted), pa.string())

    def take(table: pa.Table) -> None:
        table = table.filter(pc.and_(pc.is_in(table["point_id"], ids), pc.less_equal(table["trial"], last_trial)))
        traces = table["trace"].cast(_SCHEMA.field("trace").type).combine_chunks()
        values = traces.values.to_numpy(zero_copy_only=False)
        keys = _row_keys({name: table[name].to_numpy() for name in _KEY_COLUMNS})
        bounds = pairwise(traces.offsets.to_pylist())
        for point_id, key, (start, end) in zip(table["point_id"].to_pylist(), keys, bounds, strict=True):
            if end > start:
                found[point_id][key] = values[start:end]

    _visit_traces(results, take)
    chosen = {
        point_id: [found[point_id][key] for key in _row_keys(rows) if key in found[point_id]]
        for point_id, rows in wanted.items()
    }
    return [_pad_with_last([trace for point in pool.points for trace in chosen[point.point_id]]) for pool in pools]


def trace_estimates(pool: Pool, traces: np.ndarray) -> list[Estimate]:
    """Return the mean of the problem's objective after each round, from `traces` of shape (trials, rounds)."""
    column = problem_of(pool.settings["problem"]).objective
    return [estimate(values, column, pool_metric(pool, column)) for values in traces.T]


def _row_keys(columns: Any) -> list[tuple]:
    """Return (trial, *core metrics) for each row, which tells two rows of one trial apart. A null counts as 0."""
    return list(zip(*(np.nan_to_num(columns[name].astype(float)).tolist() for name in _KEY_COLUMNS), strict=True))


def _visit_traces(results: Results, take: Callable[[pa.Table], None]) -> None:
    """Call `take` with each table of traces in the frame or folder that `results` was read from."""
    if isinstance(source := results.source, pd.DataFrame):
        if "trace" not in source:
            raise ValueError("A figure against iteration needs the trace column, which these rows lack.")
        take(pa.Table.from_pandas(source.reindex(columns=_SCHEMA.names), _SCHEMA, preserve_index=False))
        return

    def visit(part: Part) -> None:
        for table in part.slices(_SCHEMA.names) if "trace" in part.schema.names else ():
            take(table)

    visit_parts(source, visit)


def _pad_with_last(traces: list[np.ndarray]) -> np.ndarray:
    held = np.empty((len(traces), max(map(len, traces), default=0)))
    for row, trace in zip(held, traces, strict=True):
        row[: len(trace)] = trace
        row[len(trace) :] = trace[-1]
    return held
