"""The columns of the Parquet parts: what each one is, and how parts with different columns get one schema."""

import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache, reduce
from importlib import resources
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from analysis.stored.format import COMPONENTS, LAST_PARAMETERS, PARAM_PREFIX, REQUIRED_COLUMNS
from solvers.metrics import CORE_METRICS, metric_of

KnownSettings = Callable[[], Mapping[str, Mapping[str, Any]]]
"""Returns the settings of points by their ids, as launches recorded them. It is called only if a cell is missing."""

_WRITTEN = {
    *REQUIRED_COLUMNS,
    "sampled",
    "self_reported",
    "error",
    "iterations",
    "trace",
    "solve_seconds",
    "scored_metrics",
    "design_hash",
    "draw_hash",
}
ALWAYS_READ = pa.schema(
    [
        pa.field("surface", pa.string(), metadata={"role": "parameter", "default": '"passive"'}),
        pa.field("self_reported", pa.bool_(), metadata={"role": "result", "default": "false"}),
    ]
)
"""The columns that a folder is read with even if none of its parts has them."""

_INDEX_NAMES = ("index", "level_0", "Unnamed: 0")


@cache
def declared_columns() -> dict[str, dict[str, str]]:
    """Return the metadata that this release gives each parameter column. `make docs` copies it to declared.json.

    It stands in wherever a table has none: in formats 1 and 2, and in a frame from `pd.read_parquet` or a CSV file.
    """
    return json.loads(resources.files(__package__).joinpath("declared.json").read_bytes())


def role_of(field: pa.Field) -> str:
    """Return `key`, `parameter` or `result`, or "" for a column that someone else added."""
    return "parameter" if field.name.startswith(PARAM_PREFIX) else (field.metadata or {}).get(b"role", b"").decode()


def parameter_fields(schema: pa.Schema) -> list[pa.Field]:
    """Return the columns that hold settings."""
    return [field for field in schema if role_of(field) == "parameter"]


def own_columns(schema: pa.Schema) -> list[str]:
    """Return the columns that irs-slp did not write."""
    return [field.name for field in schema if not role_of(field) and field.name not in _WRITTEN]


def legacy_of(field: pa.Field) -> Any:
    """Return the value that a column has in the parts that were written before it existed."""
    return json.loads((field.metadata or {}).get(b"default", b"null"))


def field_metadata(schema: pa.Schema) -> dict[str, dict[str, str]]:
    """Return the metadata of each parameter column, as text."""
    return {
        field.name: {key.decode(): value.decode() for key, value in (field.metadata or {}).items()}
        for field in parameter_fields(schema)
    }


def is_extra_metric(name: str) -> bool:
    """Say whether a column is named like a metric that only some rows have."""
    return name not in CORE_METRICS and metric_of(name) is not None


@cache
def parse_scored(text: str | None) -> Mapping[str, str]:
    """Return a cell of `scored_metrics`: the hash of each extra metric that the row was scored for."""
    return json.loads(text) if text else {}


def spell_scored(hashes: Mapping[str, str]) -> str | None:
    """Return the cell of `scored_metrics` for the hashes of a row's extra metrics."""
    return json.dumps(dict(hashes), sort_keys=True) if hashes else None


def guess_settings(names: Sequence[str], first_result: str, described: Collection[str] = ()) -> list[str]:
    """Return those of a table's column names that may be settings, when the table has no roles in its metadata.

    The settings are the columns before `first_result`, and any declared ones after it, where pandas puts them when an
    older table is joined to a newer one. If the columns have been reordered, any of them may be a setting.
    """
    names = [name for name in names if isinstance(name, str) and name not in _INDEX_NAMES]
    before = names[: names.index(first_result)] if first_result in names else []
    known = {*described, *declared_columns(), *(f"{name}_hash" for name in COMPONENTS)}
    known |= {name for name in names if name.startswith(PARAM_PREFIX)}
    if not before or not (before[-1] in LAST_PARAMETERS or known.issuperset(before)):
        return names
    return [name for name in names if name in known or name in before]


def with_roles(schema: pa.Schema) -> pa.Schema:
    """Return the schema, with the role of each parameter guessed if no column has one."""
    if any(b"role" in (field.metadata or {}) for field in schema):
        return schema
    roles = dict.fromkeys(guess_settings(schema.names, "sampled"), "parameter") | {"point_id": "key", "trial": "key"}
    return pa.schema(f.with_metadata({"role": roles[f.name]}) if f.name in roles else f for f in schema)


def union(schemas: Iterable[pa.Schema]) -> pa.Schema:
    """Return every column of these schemas in the table's usual order, each with a type that holds all its values.

    A column that the table declares has the type and the metadata of the first schema that declares it.
    """
    versions: dict[str, list[pa.Field]] = {}
    for schema in schemas:
        for field in schema:
            versions.setdefault(field.name, []).append(field)
    fields = []
    for name, found in versions.items():
        labelled = [field for field in found if b"label" in (field.metadata or {})]
        declared = max(labelled, key=lambda field: b"used_by" in field.metadata, default=None)
        field = declared or next((field for field in found if field.metadata), found[0])
        if declared is None or name.startswith(PARAM_PREFIX):
            field = field.with_type(reduce(common_type, (each.type for each in found)))
        fields.append(field.with_nullable(True))
    return pa.schema(sorted(fields, key=_column_order))


def _column_order(field: pa.Field) -> tuple[int, Any]:
    """Return a sort key: keys, settings, `param_NAME`, hashes, results, extra metrics, and a user's own columns."""
    name, role = field.name, role_of(field)
    if role == "parameter":
        if name in LAST_PARAMETERS:
            return 3, LAST_PARAMETERS.index(name)
        return (2, name) if name.startswith(PARAM_PREFIX) else (1, 0)
    if role == "result":
        return (5, name) if is_extra_metric(name) else (4, 0)
    return (0, 0) if role == "key" else (6, 0)


def common_type(first: pa.DataType, second: pa.DataType) -> pa.DataType:
    """Return a type for the values of both: whole numbers give way to floats, and what has no common type is text."""
    if first == second:
        return first
    plain = [kind.value_type if pa.types.is_dictionary(kind) else kind for kind in (first, second)]
    try:
        return pa.unify_schemas([pa.schema({"": kind}) for kind in plain], promote_options="permissive").field(0).type
    except pa.ArrowException:
        return pa.string()


def type_of(values: Iterable[Any]) -> pa.DataType:
    """Return the type of a column of these booleans, numbers, texts and nulls."""
    kinds = {
        pa.string() if isinstance(value, int) and abs(value) >= 2**63 else pa.scalar(value).type for value in values
    }
    return reduce(common_type, kinds, pa.null())


def array_of(values: Sequence[Any], kind: pa.DataType) -> pa.Array:
    """Return Python values as a column of this type. In a column of text, the others are spelled as in JSON."""
    if _is_text(kind):
        return pa.array([_as_text(value) for value in values], kind)
    if pa.types.is_floating(kind):
        return pa.array([None if value is None else float(value) for value in values], kind)
    return pa.array(values, kind)


def convert(column: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray | pa.Array:
    """Return a column in a type that `common_type` chose for it."""
    if column.type == kind:
        return column
    if column.null_count == len(column):
        return pa.nulls(len(column), kind)
    if _is_text(kind) and not _is_text(column.type):
        return array_of(column.to_pylist(), kind)
    return column.cast(kind, safe=not pa.types.is_floating(kind))


def widen(table: pa.Table, schema: pa.Schema, known: KnownSettings = dict) -> pa.Table:
    """Return the rows of `table` with the columns and types of `schema`.

    A setting that the rows lack gets the value that was recorded for their point, or else, if they use it, its
    legacy value. So does a null `param_NAME`, since format 1 did not store the arguments of a user's function.
    """
    present = set(table.column_names)
    points = None
    columns: list[Any] = []
    for field in schema:
        column = convert(table[field.name], field.type) if field.name in present else None
        has_gaps = column is None or (field.name.startswith(PARAM_PREFIX) and column.null_count)
        if has_gaps and len(table) and role_of(field) == "parameter":
            if points is None:
                points = pc.dictionary_encode(table["point_id"].combine_chunks())
                recorded = [known().get(point_id, {}) for point_id in points.dictionary.to_pylist()]
            legacy = legacy_of(field)
            values = array_of([settings.get(field.name, legacy) for settings in recorded], field.type)
            if values.null_count < len(values):
                filled = _null_where_unused(
                    values.take(points.indices), field, dict(zip(schema.names, columns, strict=False))
                )
                column = filled if column is None else pc.coalesce(column, filled)
        if column is None:
            legacy = None if role_of(field) == "parameter" else legacy_of(field)
            column = pa.repeat(pa.scalar(legacy, field.type), len(table))
        columns.append(column)
    return pa.table(columns, schema=schema)


def _null_where_unused(values: pa.Array, field: pa.Field, earlier: Mapping[str, Any]) -> pa.Array:
    """Return a setting's values with null in the rows that do not use it, as far as the `earlier` columns show."""
    metadata = field.metadata or {}
    for condition in () if b"if_unused" in metadata else json.loads(metadata.get(b"used_by", b"[]")):
        listed, deciding = condition.get("in", condition.get("not_in")), earlier.get(condition["columns"][0])
        if listed and deciding is not None:
            is_listed = pc.is_in(deciding, pa.array(listed, deciding.type))
            values = pc.if_else(is_listed if "in" in condition else pc.invert(is_listed), values, None)
    return values


def _is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)


def _as_text(value: Any) -> str | None:
    """Write a value for a column of text, with one spelling for 1 and 1.0."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    return json.dumps(value) if isinstance(value, int | float | list) else str(value)
