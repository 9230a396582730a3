"""The objective round by round, read only for the points of a convergence figure or claim."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analysis.stats.estimates import OBJECTIVES, Estimate, estimate
from analysis.stored.parts import open_part, part_paths
from analysis.stored.results import OK, Pool, Results

TRACE_TRIALS = 2_000
"""A trace is twenty times the size of a row, so each point contributes at most its first so many ok trials."""

_COLUMNS = ["point_id", "trial", "trace"]


def read_traces(results: Results, pools: Sequence[Pool]) -> list[np.ndarray]:
    """Return for each pool an array (ok trials, rounds), in which a trace that ended early holds its last value."""
    wanted = {
        point.point_id: point.rows["trial"][point.rows["status"] == OK][:TRACE_TRIALS]
        for pool in pools
        for point in pool.points
    }
    found: dict[str, dict[int, np.ndarray]] = {point_id: {} for point_id in wanted}
    last_trial = max((int(trials[-1]) for trials in wanted.values() if len(trials)), default=-1)
    ids = pa.array(list(wanted), pa.string())
    for batch in _batches(results):
        batch = batch.filter(pc.and_(pc.is_in(batch["point_id"], ids), pc.less_equal(batch["trial"], last_trial)))
        traces = batch["trace"]
        values = traces.values.to_numpy(zero_copy_only=False).astype(float)
        bounds = pairwise(traces.offsets.to_pylist())
        for point_id, trial, (start, end) in zip(
            batch["point_id"].to_pylist(), batch["trial"].to_pylist(), bounds, strict=True
        ):
            if end > start:
                found[point_id][trial] = values[start:end]
    return [
        _hold([found[name][trial] for name in names for trial in wanted[name].tolist() if trial in found[name]])
        for names in ([point.point_id for point in pool.points] for pool in pools)
    ]


def trace_estimates(pool: Pool, traces: np.ndarray) -> list[Estimate]:
    return [estimate(values, OBJECTIVES[pool.settings["problem"]]) for values in traces.T]


def _batches(results: Results) -> Iterator[pa.RecordBatch]:
    if isinstance(results.source, pd.DataFrame):
        if "trace" not in results.source:
            raise ValueError("A figure against iteration needs the trace column, which these rows lack.")
        schema = pa.schema(zip(_COLUMNS, [pa.string(), pa.int64(), pa.list_(pa.float64())], strict=True))
        yield from pa.Table.from_pandas(results.source[_COLUMNS], schema, preserve_index=False).to_batches()
        return
    for path in part_paths(results.source):
        with open_part(path, encode_text=False) as part:
            if part is not None:
                yield from part.iter_batches(8_192, columns=_COLUMNS, use_threads=False)


def _hold(traces: list[np.ndarray]) -> np.ndarray:
    held = np.empty((len(traces), max(map(len, traces), default=0)))
    for row, trace in zip(held, traces, strict=True):
        row[: len(trace)] = trace
        row[len(trace) :] = trace[-1]
    return held
