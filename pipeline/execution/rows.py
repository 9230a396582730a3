"""Rows on their way from a worker to the store: the results alone, with a point's number in place of its settings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.store.schema import SCHEMA

RESULTS = [field for field in SCHEMA if field.metadata[b"role"] == b"result"]
ROWS = pa.schema([pa.field("point", pa.int32()), SCHEMA.field("trial"), *RESULTS])


def pack(columns: Mapping[str, Any]) -> bytes:
    """The columns of ``solve_batch`` as one Arrow buffer, which costs the driver the same whatever its length."""
    offsets = np.concatenate([[0], np.cumsum(columns["trace_length"])]).astype(np.int32)
    columns = {**columns, "trace": pa.ListArray.from_arrays(offsets, columns["trace_values"])}
    arrays = [pa.array(columns[field.name], field.type, from_pandas=True) for field in ROWS]  # NaN becomes null
    return bytes(pa.record_batch(arrays, schema=ROWS).serialize())


def unpack(packed: bytes) -> pa.RecordBatch:
    return pa.ipc.read_record_batch(pa.py_buffer(packed), ROWS)


def failed_row(point: int, trial: int, error: str) -> bytes:
    """A row for a trial that no worker lived to report."""
    known = {"point": point, "trial": trial, "status": "failed", "error": error, "sampled": False, "trace": []}
    row = {**known, "iterations": 0, "solve_seconds": 0.0}
    return bytes(pa.RecordBatch.from_pylist([row], schema=ROWS).serialize())
