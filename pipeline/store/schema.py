"""The Arrow schema that every part shares. It describes itself, so that reading results needs nothing else."""

import json

import pyarrow as pa

from pipeline.settings import DEFAULTS, KEYS, PARAMETERS, RESULTS, Column

__all__ = ["DEFAULTS", "FORMAT_VERSION", "SCHEMA"]

FORMAT_VERSION = 1

_TYPES = {int: pa.int64(), float: pa.float64(), str: pa.string(), bool: pa.bool_(), list: pa.list_(pa.float64())}


def _field(column: Column, role: str) -> pa.Field:
    metadata = {"role": role, "label": column.label, "unit": column.unit}
    if column.default is not None:
        metadata["default"] = json.dumps(column.default)
    return pa.field(column.name, _TYPES[column.kind], metadata=metadata)


SCHEMA = pa.schema(
    [
        _field(column, role)
        for role, columns in (("key", KEYS), ("parameter", PARAMETERS), ("result", RESULTS))
        for column in columns
    ],
    metadata={"irs_slp_format": str(FORMAT_VERSION)},
)
