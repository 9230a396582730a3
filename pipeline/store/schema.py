"""The columns that every part has. The schema describes itself, so that reading results needs nothing else."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from analysis.stored.columns import type_of, union
from analysis.stored.format import FORMAT, FORMAT_KEY, PARAM_PREFIX
from analysis.stored.settings import is_users_function
from pipeline.settings import COLUMNS, PARAM, built_in_passing, param_key
from solvers.keys import Condition, Key, column_name
from solvers.metrics import CORE_METRICS, Metric, metric_of

_TYPES = {int: pa.int64(), float: pa.float64(), str: pa.string(), bool: pa.bool_(), list: pa.list_(pa.float64())}


def describe_field(role: str, name: str, kind: type, label: str, unit: str = "", legacy: object = None) -> pa.Field:
    """A column with its metadata. `role` is key, parameter or result; `legacy` is its value in parts that lack it."""
    metadata = {"role": role, "label": label, "unit": unit}
    if legacy is not None:
        metadata["default"] = json.dumps(legacy)
    return pa.field(name, _TYPES[kind], metadata=metadata)


def parameter_field(name: str, key: Key) -> pa.Field:
    """The column of a key, whose metadata also says which points use the key. docs/storage.md describes it."""
    field = describe_field("parameter", column_name(name), key.range.kind or str, key.label, key.unit, key.legacy)
    facts = {
        "used_by": [_stored_condition(condition) for condition in key.used_by],
        "if_unused": key.if_unused,
        "nullable": key.range.nullable or None,
        "null_name": key.null_name or None,
        "words": key.range.words or None,
    }
    stored = {fact: json.dumps(value) for fact, value in facts.items() if value is not None}
    return field.with_metadata(field.metadata | {"section": name.partition(".")[0] if "." in name else ""} | stored)


def _stored_condition(condition: Condition) -> dict[str, Any]:
    """A condition as JSON data: the columns that decide it, and its test if that is a list of their values."""
    if condition.names == ("parameters",):
        return {"columns": ["scheme", "channel", "problem", "estimator"]}
    if passing := built_in_passing(condition):
        return {"columns": condition.keys, "not_in": [name for name, passes in passing.items() if not passes]}
    return {"columns": list(map(column_name, condition.keys)), **condition.listed}


def metric_field(column: str) -> pa.Field:
    """The column of a metric, built in or a user's."""
    metric = metric_of(column) or Metric(label=column)
    return describe_field("result", column, float, metric.label, metric.unit)


KEYS = [describe_field("key", "point_id", str, "Point"), describe_field("key", "trial", int, "Trial")]

PARAMETERS = [parameter_field(name, key) for name, key in COLUMNS.items()]
_SPARSE = {column_name(name): key.legacy for name, key in COLUMNS.items() if key.sparse}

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

# A launch writes these only if it has a scheme, or a channel, of the user's own.
SELF_REPORTED = describe_field("result", "self_reported", bool, "Self-reported", legacy=False)
DRAW_HASH = describe_field("result", "draw_hash", str, "Channel draw")

ROWS = pa.schema(
    [
        pa.field("point", pa.int32()),
        *(field.remove_metadata() for field in (KEYS[1], *RESULTS, SELF_REPORTED, DRAW_HASH)),
        pa.field("metrics", pa.map_(pa.string(), pa.float64())),
    ]
)
"""Rows as workers return them: a point's number in place of its settings, and the extra metrics in one map."""


def launch_schema(settings: Sequence[Mapping[str, Any]] = (), metrics: Sequence[str] = ()) -> pa.Schema:
    """Return the columns that a launch writes: those of every launch, and the others that its points use."""
    params = sorted({name for each in settings for name in each if name.startswith(PARAM_PREFIX)})
    arguments = [
        parameter_field(key, param_key(key)).with_type(type_of(each.get(column) for each in settings))
        for column, key in ((column, PARAM + column.removeprefix(PARAM_PREFIX)) for column in params)
    ]
    absent = {name for name, legacy in _SPARSE.items() if all(each.get(name) in (None, legacy) for each in settings)}
    declared = [field for field in PARAMETERS if field.name not in absent]
    optional = [
        field
        for field, key in ((SELF_REPORTED, "scheme"), (DRAW_HASH, "channel"))
        if any(is_users_function(each.get(key)) for each in settings)
    ]
    fields = [*KEYS, *declared, *arguments, *RESULTS, *optional, *map(metric_field, metrics)]
    return union([pa.schema(fields)]).with_metadata({FORMAT_KEY: str(FORMAT)})


SCHEMA = launch_schema()
"""The columns that every part of this release has."""
