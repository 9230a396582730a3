"""What a launch does with the parts that it finds, so that they have the same columns and each trial once."""

import logging
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from analysis.stored.collector import narrow_columns
from analysis.stored.columns import (
    KnownSettings,
    convert,
    is_extra_metric,
    own_columns,
    parse_scored,
    role_of,
    union,
)
from analysis.stored.duplicates import Settlement, choose_cells, describe_disagreement, encode, settle
from analysis.stored.format import DUPLICATES, FORMAT_KEY, PARAM_PREFIX, TRIALS
from analysis.stored.parts import DamagedPartError, Part, part_paths
from pipeline.errors import InputError
from pipeline.store.changes import move, replacing, writing
from pipeline.store.parts import PartFile, write_slices
from pipeline.store.schema import metric_field

DAMAGED = "damaged"

logger = logging.getLogger(__name__)


def row_keys(points: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """Return one integer for each (number of a point, trial)."""
    return points.astype(np.int64) * 2**40 + trials


def refuse_newer_parts(folder: Path) -> None:
    """Look at every footer before anything in the folder is changed, and raise `ResultsError` for a newer format."""
    for path in part_paths(folder):
        with suppress(DamagedPartError, FileNotFoundError):
            Part(path)


def _outline(schema: pa.Schema) -> tuple:
    """Equal for parts that need no rewriting to be read together. Parquet renames the items of a list."""
    return (schema.metadata or {}).get(FORMAT_KEY), [(field.name, field.type, field.metadata or {}) for field in schema]


@dataclass
class _Found:
    """A whole part. `keys` has the `row_keys` of its rows, and `has_gaps` says if one lacks a known `param_NAME`."""

    file: PartFile
    schema: pa.Schema
    keys: np.ndarray
    has_gaps: bool


class Recovery:
    """Reads every page of every part, and sets the damaged ones aside.

    Attributes:
        schema: The launch's own columns and all that the parts have.
        point_ids: The points that have rows.
    """

    def __init__(self, folder: Path, own: pa.Schema, known: KnownSettings) -> None:
        self._folder, self._own, self._known = folder, own, known
        self.point_ids: dict[str, int] = {}
        self._scored: set[str] = set()
        self._found: list[_Found] = []
        with writing(folder):
            (folder / TRIALS).mkdir(exist_ok=True)
        for path in part_paths(folder):
            try:
                self._found.append(self._inspect(Part(path)))
            except DamagedPartError as damage:
                moved = self._set_aside(path)
                logger.warning(
                    f"{path} is damaged ({damage.reason}). It is now {moved}; its rows will be solved again."
                )
        metrics = pa.schema(map(metric_field, sorted(self._scored)))
        self.schema = union([own, metrics, *(found.schema for found in self._found)]).with_metadata(own.metadata)

    def tidy(self, hash_order: Callable[[], Mapping[str, int]], warn: Callable[[str], None]) -> list[PartFile]:
        """Bring the parts to `schema`, leave one row for each trial, and return the parts that still have rows."""
        for found in self._found:
            if found.has_gaps or _outline(found.schema) != _outline(self.schema):
                found.file.put(self.schema, found.file.slices(self.schema, self._known))
        keys = np.concatenate([np.empty(0, np.int64), *(found.keys for found in self._found)])
        keys.sort()
        if len(repeated := keys[1:][keys[1:] == keys[:-1]]):
            self._count_once(repeated, hash_order(), warn)
        return [found.file for found in self._found if found.file.size]

    def _inspect(self, part: Part) -> _Found:
        keys, has_gaps = [np.empty(0, np.int64)], False
        params = [name for name in part.schema.names if name.startswith(PARAM_PREFIX)]
        for table in part.slices():
            self._check_columns(part, table)
            codes, ids = encode(table["point_id"])
            numbers = np.array([self.point_ids.setdefault(point_id, len(self.point_ids)) for point_id in ids])
            keys.append(row_keys(numbers.take(codes), table["trial"].cast(pa.int64()).to_numpy()))
            for name in (name for name in params if table[name].null_count):
                without = np.unique(codes[table[name].is_null().to_numpy()])
                has_gaps |= any(self._known().get(ids[code], {}).get(name) is not None for code in without)
        return _Found(PartFile(self._folder, len(self._found), part), part.schema, np.concatenate(keys), has_gaps)

    def _check_columns(self, part: Part, table: pa.Table) -> None:
        """Refuse what a rewrite would garble: our columns in types of their own, or a user's under a metric's name."""
        texts = encode(table["scored_metrics"])[1] if "scored_metrics" in table.column_names else []
        scored = {name for text in texts for name in parse_scored(text)}
        self._scored |= scored & set(table.column_names)
        for field in self._own:
            if field.name not in table.column_names or field.name.startswith(PARAM_PREFIX):
                continue
            column = table[field.name]
            is_users = is_extra_metric(field.name) and field.name not in scored and column.null_count < len(column)
            try:
                convert(column, field.type)
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError):
                is_users = True
            if is_users and not (role_of(part.schema.field(field.name)) and column.type == field.type):
                raise InputError(
                    f"{part.path} has a column {field.name} that irs-slp did not write, and it needs the name. "
                    "Rename the column, or choose another output."
                )

    def _set_aside(self, path: Path) -> Path:
        target = self._folder / DAMAGED / path.name
        while target.exists():
            target = target.with_name(f"{target.name}.again")
        with writing(self._folder):
            target.parent.mkdir(exist_ok=True)
        move(self._folder, path, target)
        return target

    def _count_once(self, repeated: np.ndarray, hash_order: Mapping[str, int], warn: Callable[[str], None]) -> None:
        """No row is taken out before all that it holds is safe elsewhere, so a kill at any point loses nothing."""
        own = own_columns(self.schema)
        narrow = pa.schema(
            self.schema.field(name) for name in dict.fromkeys([*narrow_columns(self.schema.names), *own])
        )
        places = [(found.file, np.flatnonzero(np.isin(found.keys, repeated))) for found in self._found]
        places = [(file, positions) for file, positions in places if len(positions)]
        table = pa.concat_tables(
            pa.concat_tables(file.slices(narrow)).take(positions) for file, positions in places
        ).combine_chunks()
        settled = settle(table, hash_order, own)
        twins = _Twins(places, self.schema)
        for name, chosen in (("disagreeing", settled.disagreeing), ("annotated", settled.annotated)):
            if len(chosen):
                self._keep(name, twins.rows(chosen))
        twins.enrich(settled)
        twins.remove(np.setdiff1d(np.arange(len(table)), settled.kept))
        logger.info(f"Took out {len(table) - len(settled.kept):,} duplicate rows, so that each trial is stored once.")
        if len(settled.disagreeing):
            warn(f"{describe_disagreement(table, settled.disagreeing)} The other rows are now in {DUPLICATES}/.")

    def _keep(self, name: str, slices: Iterator[pa.Table]) -> None:
        path = self._folder / DUPLICATES / f"{name}-{secrets.token_hex(4)}.parquet"
        with writing(self._folder):
            path.parent.mkdir(exist_ok=True)
        with replacing(self._folder, path) as file:
            write_slices(file, self.schema, slices)


class _Twins:
    """The rows that share their trial with another, numbered through the parts. `places` has where they are."""

    def __init__(self, places: list[tuple[PartFile, np.ndarray]], schema: pa.Schema) -> None:
        self._places, self._schema = places, schema

    def rows(self, chosen: np.ndarray) -> Iterator[pa.Table]:
        for file, numbers in self._holding(chosen):
            yield from (table.filter(at >= 0) for table, at in self._slices(file, numbers))

    def enrich(self, settled: Settlement) -> None:
        row_of = np.zeros(settled.kept.max() + 1, np.int64)
        row_of[settled.kept] = np.arange(len(settled.kept))

        def enriched(table: pa.Table, at: np.ndarray) -> pa.Table:
            merged = settled.rows.take(row_of[at.clip(0)])
            for name in merged.column_names:
                table = choose_cells(table, name, at >= 0, merged[name])
            return table

        for file, numbers in self._holding(settled.enriched):
            file.put(self._schema, (enriched(table, at) for table, at in self._slices(file, numbers)))

    def remove(self, chosen: np.ndarray) -> None:
        for file, numbers in self._holding(chosen):
            file.put(self._schema, (table.filter(at < 0) for table, at in self._slices(file, numbers)))

    def _holding(self, chosen: np.ndarray) -> Iterator[tuple[PartFile, np.ndarray]]:
        """Yield each part that has any of the chosen, with every row's number among the twins, or -1 if not chosen."""
        start = 0
        for file, positions in self._places:
            own = chosen[(chosen >= start) & (chosen < start + len(positions))]
            if len(own):
                numbers = np.full(file.size, -1)
                numbers[positions[own - start]] = own
                yield file, numbers
            start += len(positions)

    def _slices(self, file: PartFile, numbers: np.ndarray) -> Iterator[tuple[pa.Table, np.ndarray]]:
        for table in file.slices(self._schema):
            yield table, numbers[: len(table)]
            numbers = numbers[len(table) :]
