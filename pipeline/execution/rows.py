"""Rows on their way from a worker to the store: the results alone, with a point's number in place of its settings."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.store.schema import ROWS


def pack(columns: Mapping[str, Any]) -> np.ndarray:
    """Return rows as the bytes of one Arrow buffer. They are an array, because Ray hands that over without a copy.

    Args:
        columns: A sequence for each column of `ROWS`, in which NaN stands for null, with these exceptions. The traces
            lie end to end in `trace_values`, with their lengths in `trace_length`. `metrics` maps the column of each
            extra metric to its values. It may be left out, and so may `scored_metrics` (JSON text, from each column
            that the row was scored for to its hash), `design_hash`, `draw_hash` and `self_reported`.
    """
    count = len(columns["trial"])
    offsets = np.concatenate([[0], np.cumsum(columns["trace_length"])]).astype(np.int32)
    columns = {
        **dict.fromkeys(("scored_metrics", "design_hash", "draw_hash"), pa.nulls(count, pa.string())),
        "self_reported": np.zeros(count, bool),
        **columns,
        "trace": pa.ListArray.from_arrays(offsets, columns["trace_values"]),
        "metrics": _as_map(columns.get("metrics") or {}, count),
    }
    arrays = [pa.array(columns[field.name], field.type, from_pandas=True) for field in ROWS]
    return np.frombuffer(pa.record_batch(arrays, schema=ROWS).serialize(), np.uint8)


def unpack(packed: np.ndarray) -> pa.RecordBatch:
    """Return what `pack` was given, in the layout `ROWS`."""
    return pa.ipc.read_record_batch(pa.py_buffer(packed), ROWS)


def failed_row(point: int, trial: int, error: str) -> pa.RecordBatch:
    """Return the row for a trial that timed out or killed its workers."""
    known = {"point": point, "trial": trial, "status": "failed", "error": error, "sampled": False, "trace": []}
    row = {**known, "self_reported": False, "iterations": 0, "solve_seconds": 0.0}
    return pa.RecordBatch.from_pylist([row], schema=ROWS)


def error_kind(error: str) -> str:
    """Return a row's error without the numbers that vary between trials. Its line number stays."""
    return re.sub(r"(line \d+)|[-+ ]*\d[-+ .\dej]*", lambda found: found[1] or "#", error)


def _as_map(metrics: Mapping[str, Any], count: int) -> pa.Array:
    """Turn a column of values for each metric into one map for each row."""
    if not metrics:
        return pa.nulls(count, ROWS.field("metrics").type)
    names = pa.array(list(metrics)).take(np.tile(np.arange(len(metrics)), count))
    values = np.column_stack([np.asarray(column, float) for column in metrics.values()]).ravel()
    offsets = np.arange(count + 1, dtype=np.int32) * len(metrics)
    return pa.MapArray.from_arrays(offsets, names, pa.array(values, from_pandas=True))
