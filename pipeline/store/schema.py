"""The columns that every part has. The schema describes itself, so that reading results needs nothing else."""

import json

import pyarrow as pa

from analysis.stored.format import FORMAT, FORMAT_KEY
from pipeline.settings import PARAMETERS
from solvers.metrics import CORE_METRICS, Metric, metric_of

_TYPES = {int: pa.int64(), float: pa.float64(), str: pa.string(), bool: pa.bool_(), list: pa.list_(pa.float64())}


def describe_field(role: str, name: str, kind: type, label: str, unit: str = "", legacy: object = None) -> pa.Field:
    """A column with its metadata. `role` is key, parameter or result; `legacy` is its value in parts that lack it."""
    metadata = {"role": role, "label": label, "unit": unit}
    if legacy is not None:
        metadata["default"] = json.dumps(legacy)
    return pa.field(name, _TYPES[kind], metadata=metadata)


def metric_field(column: str) -> pa.Field:
    """The column of a metric, built in or a user's."""
    metric = metric_of(column) or Metric(label=column)
    return describe_field("result", column, float, metric.label, metric.unit)


KEYS = [describe_field("key", "point_id", str, "Point"), describe_field("key", "trial", int, "Trial")]

RESULTS = [
    describe_field("result", "sampled", bool, "Symbol vectors sampled", legacy=False),
    describe_field("result", "status", str, "Status"),
    describe_field("result", "error", str, "Error"),
    *map(metric_field, CORE_METRICS),
    describe_field("result", "iterations", int, "Iterations"),
    describe_field("result", "trace", list, "Objective per round"),
    describe_field("result", "solve_seconds", float, "Solve time", "s"),
    describe_field("result", "scored_metrics", str, "Extra metrics scored"),
    describe_field("result", "design_hash", str, "Design"),
]

SCHEMA = pa.schema(
    [
        *KEYS,
        *(describe_field("parameter", c.name, c.kind, c.label, c.unit, c.legacy) for c in PARAMETERS),
        *RESULTS,
    ],
    metadata={FORMAT_KEY: str(FORMAT)},
)

ROWS = pa.schema(
    [
        pa.field("point", pa.int32()),
        *(field.remove_metadata() for field in (SCHEMA.field("trial"), *RESULTS)),
        pa.field("metrics", pa.map_(pa.string(), pa.float64())),
    ]
)
"""Rows as workers return them: a point's number in place of its settings, and the extra metrics in one map."""
