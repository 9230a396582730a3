"""Read `Results` from a folder, one part's narrow columns at a time, or from a user's frame."""

from collections.abc import Callable, Iterator, Mapping
from itertools import combinations
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analysis.stored.collector import Collector, narrow_columns
from analysis.stored.columns import ALWAYS_READ, parameter_fields, union, widen
from analysis.stored.duplicates import describe_disagreement, settle
from analysis.stored.format import COMPONENTS, OK, PARAM_PREFIX
from analysis.stored.launches import History
from analysis.stored.loading import set_aside_notes
from analysis.stored.metadata import Metadata
from analysis.stored.parts import DamagedPartError, Part, output_folder, visit_parts
from analysis.stored.results import Point, Results
from analysis.stored.settings import Settings, is_users_function, key_of, plain
from solvers.metrics import CORE_METRICS, USER_PREFIX

Source: TypeAlias = str | Path | pd.DataFrame

_REQUIRED = ("point_id", "trial", "seed", "problem", "scheme", "bits", "status")
_ENCODED = ("point_id", "status", "scored_metrics")


def read_results(source: Source, on_damage: Callable[[DamagedPartError], None] | None = None) -> Results:
    """Read a results folder, or any selection of its rows. A trial that stands more than once counts once.

    Args:
        source: The folder, or a frame with its columns.
        on_damage: Is called with each damaged part, which is then left out. Without it, damage is raised.

    Raises:
        ResultsError: The folder cannot be read.
        ValueError: The frame lacks a column that is needed.
    """
    results = (
        _from_frame(source) if isinstance(source, pd.DataFrame) else _from_folder(output_folder(source), on_damage)
    )
    for point in results.points.values():
        for column, versions in point.scores.items():
            for content_hash, scores in versions.items():
                results.metadata.note_values(column, content_hash, scores["value"])
    results.warnings += [*_mixed_metrics(results.points), *_repeated_draws(results.points)]
    return results


def _from_folder(folder: Path, on_damage: Callable[[DamagedPartError], None] | None) -> Results:
    collector, history = Collector(), History(folder)
    stored: dict[str, Settings] = {}
    schemas: list[pa.Schema] = []

    def collect(part: Part) -> None:
        table = part.read(
            [name for name in narrow_columns(part.schema.names) if name != "design_hash"], encoded=_ENCODED
        )
        narrow = set(narrow_columns(part.schema.names)) | {"trace"}
        names = [field.name for field in parameter_fields(part.described) if field.name not in narrow]
        wanted = set(names)
        new = {key: at for key, at in collector.add(table).items() if key not in stored or wanted - stored[key].keys()}
        columns = [part.cells(name, list(new.values())) for name in names] if new else []
        for point_id, *values in zip(new, *columns, strict=True):
            earlier = {key: value for key, value in stored.get(point_id, {}).items() if value is not None}
            stored[point_id] = stored.get(point_id, {}) | dict(zip(names, values, strict=True)) | earlier
        schemas.append(part.described)

    visit_parts(folder, collect, on_damage)
    notes = set_aside_notes(folder)
    if repeated := collector.repeated():
        notes += _count_once(collector, repeated, _rows_of(folder, repeated), history.hash_order)
    pa.default_memory_pool().release_unused()

    schema = union([*sorted(schemas, key=len, reverse=True), ALWAYS_READ])
    hashes = [f"{name}_hash" for name in COMPONENTS]
    points = {point_id: collector.point(point_id, settings) for point_id, settings in stored.items()}
    hashed = any(each.scores or any(map(each.settings.get, hashes)) for each in points.values())
    metadata = Metadata.of_folder(schema, history, hashed)
    params = [name for name in metadata.fields if name.startswith(PARAM_PREFIX)]
    for point_id, point in points.items():
        # The record has what an older part lacks, and a param_NAME in its own type where the column had to be text.
        lacking = metadata.fields.keys() - point.settings.keys()
        recorded = history.points.get(point_id, {}) if params or lacking - set(ALWAYS_READ.names) else {}
        known = {name: recorded[name] for name in lacking & recorded.keys()} | point.settings
        known |= {name: recorded[name] for name in params if recorded.get(name) is not None}
        point.settings = metadata.complete(known, metadata.fields)
        metadata.note_arguments(point.settings, recorded)
    return Results(points, metadata, folder, notes)


def _rows_of(folder: Path, point_ids: list[str]) -> pa.Table:
    """Return the narrow columns of these points."""
    tables, ids = [], pa.array(point_ids)

    def gather(part: Part) -> None:
        table = part.read(narrow_columns(part.schema.names))
        tables.append(table.filter(pc.is_in(table["point_id"], ids)))

    visit_parts(folder, gather, on_damage=lambda damage: None)  # the first pass has dealt with damage
    schema = union(table.schema for table in tables)
    return pa.concat_tables(widen(table, schema) for table in tables)


def _count_once(collector: Collector, point_ids: list[str], rows: pa.Table, order: Mapping[str, int]) -> list[str]:
    """Replace these points in the collector by their `rows`, with one row for each trial. Return any warning."""
    settled = settle(rows, order)
    collector.forget(point_ids)
    collector.add(settled.rows)
    return [describe_disagreement(rows, settled.disagreeing)] if len(settled.disagreeing) else []


def _from_frame(frame: pd.DataFrame) -> Results:
    missing = [name for name in _REQUIRED if name not in frame]
    if missing:
        raise ValueError(f"These rows lack the columns {', '.join(missing)}. Filter rows, and keep the columns.")
    collector, metadata, notes = Collector(), Metadata.of_frame(frame), []
    narrow = narrow_columns(frame.columns)
    if len(frame):
        table = pa.Table.from_pandas(frame[narrow], preserve_index=False)
        collector.add(table)
        if repeated := collector.repeated():
            rows = table.filter(frame["point_id"].isin(repeated).to_numpy())
            notes = _count_once(collector, repeated, rows, metadata.hash_order)
    codes, point_ids = pd.factorize(frame["point_id"])
    columns = {
        name: values
        for name in metadata.settings_in(frame, "sampled")
        if name not in (*narrow, "trace") and (values := _setting_of_points(frame[name], codes)) is not None
    }
    points = {}
    for index, point_id in enumerate(point_ids):
        settings = metadata.complete({name: values[index] for name, values in columns.items()})
        metadata.note_arguments(settings)
        points[point_id] = collector.point(point_id, settings)
    return Results(points, metadata, frame, notes)


def _setting_of_points(column: pd.Series, codes: np.ndarray) -> list[Any] | None:
    """Return each point's value of a column, or None if the column varies within a point and so is no setting.

    `codes` numbers each row's point. Nulls beside a value are ignored: they are rows from before the column existed.
    """
    values, known = column.groupby(codes).first(), column.notna().to_numpy()
    is_constant = values.array.take(codes[known]).equals(column.array[known])
    # One of two joined frames may hold a param_NAME as text.
    return list(map(plain, values)) if is_constant or str(column.name).startswith(PARAM_PREFIX) else None


def _mixed_metrics(points: Mapping[str, Point]) -> Iterator[str]:
    """Yield a warning for each metric whose stored values come from several versions of its code."""
    hashes: dict[str, set[str]] = {}
    for point in points.values():
        for column, versions in point.scores.items():
            if column.startswith(USER_PREFIX):
                hashes.setdefault(column, set()).update(versions)
    for column in sorted(column for column, found in hashes.items() if len(found) > 1):
        yield (
            f"The stored values of {column} come from {len(hashes[column])} versions of its code or parameters, which "
            "are never averaged or compared with each other. Each mean is over the trials that the newest version has "
            "scored there. To bring the others up to date, run their sweeps again with this metric."
        )


def _repeated_draws(points: Mapping[str, Point]) -> Iterator[str]:
    """Yield a warning for each user's channel that gives the same results under different seeds."""
    groups: dict[frozenset, list[Point]] = {}
    for point in points.values():
        if is_users_function(point.settings.get("channel")):
            groups.setdefault(key_of(point.settings, ["seed"]), []).append(point)
    repeating = {
        first.settings["channel"]
        for members in groups.values()
        for first, second in combinations(members[:3], 2)
        if _same_results(first.rows, second.rows)
    }
    for channel in sorted(repeating):
        yield (
            f"{channel} gives the same results under different seeds, so the intervals of the pooled seeds are too "
            "narrow. Draw from its argument rng, or keep to one seed."
        )


def _same_results(first: np.ndarray, second: np.ndarray) -> bool:
    """Say whether two points' rows have equal core metrics in every trial that is ok in both."""
    count = min(len(first), len(second))
    both = (first["status"][:count] == OK) & (second["status"][:count] == OK)
    return bool(both.any()) and all((first[name][:count] == second[name][:count])[both].all() for name in CORE_METRICS)
