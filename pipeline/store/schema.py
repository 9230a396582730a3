"""The columns that every part has. The schema describes itself, so that reading results needs nothing else."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from analysis.stored.columns import type_of, union
from analysis.stored.format import FORMAT, FORMAT_KEY, PARAM_PREFIX
from pipeline.settings import PARAMETERS, column_of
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

ROWS = pa.schema(
    [
        pa.field("point", pa.int32()),
        *(field.remove_metadata() for field in (KEYS[1], *RESULTS)),
        pa.field("metrics", pa.map_(pa.string(), pa.float64())),
    ]
)
"""Rows as workers return them: a point's number in place of its settings, and the extra metrics in one map."""


def launch_schema(settings: Sequence[Mapping[str, Any]] = (), metrics: Sequence[str] = ()) -> pa.Schema:
    """Return the columns that a launch writes: the declared ones, any `param_NAME` of its points, and its metrics."""
    params = sorted({name for each in settings for name in each if name.startswith(PARAM_PREFIX)})
    declared = [describe_field("parameter", c.name, c.kind or str, c.label, c.unit, c.legacy) for c in PARAMETERS]
    arguments = [
        describe_field("parameter", name, str, column_of(name).label).with_type(
            type_of(each.get(name) for each in settings)
        )
        for name in params
    ]
    fields = [*KEYS, *declared, *arguments, *RESULTS, *map(metric_field, metrics)]
    return union([pa.schema(fields)]).with_metadata({FORMAT_KEY: str(FORMAT)})


SCHEMA = launch_schema()
"""The columns that every part of this release has."""
