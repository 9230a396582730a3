"""What a launch does with the parts that it finds, so that they have the same columns and each trial once."""

import logging
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping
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
from analysis.stored.duplicates import choose_cells, describe_disagreement, encode, settle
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


def _comparable(schema: pa.Schema) -> tuple:
    """Return what must be equal for parts to be read together. Schemas differ more: Parquet renames list items."""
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
                moved = self._move_to_damaged(path)
                logger.warning(
                    f"{path} is damaged ({damage.reason}). It is now {moved}; its rows will be solved again."
                )
        metrics = pa.schema(map(metric_field, sorted(self._scored)))
        self.schema = union([own, metrics, *(found.schema for found in self._found)]).with_metadata(own.metadata)

    def tidy(self, hash_order: Callable[[], Mapping[str, int]], warn: Callable[[str], None]) -> list[PartFile]:
        """Bring the parts to `schema`, leave one row for each trial, and return the parts that still have rows."""
        for found in self._found:
            if found.has_gaps or _comparable(found.schema) != _comparable(self.schema):
                found.file.put(self.schema, found.file.slices(self.schema, self._known))
        keys = np.concatenate([np.empty(0, np.int64), *(found.keys for found in self._found)])
        keys.sort()
        if len(repeated := keys[1:][keys[1:] == keys[:-1]]):
            self._remove_duplicates(repeated, hash_order(), warn)
        return [found.file for found in self._found if found.file.size]

    def _inspect(self, part: Part) -> _Found:
        """Read and check all of a part, and return the keys of its rows."""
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
        """Raise InputError if a column that the user added has a name that this launch needs."""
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

    def _move_to_damaged(self, path: Path) -> Path:
        target = self._folder / DAMAGED / path.name
        while target.exists():
            target = target.with_name(f"{target.name}.again")
        move(self._folder, path, target)
        return target

    def _remove_duplicates(self, keys: np.ndarray, hash_order: Mapping[str, int], warn: Callable[[str], None]) -> None:
        """Leave one row for each of these `row_keys`. A row is removed last, so a kill at any point loses nothing."""
        own = own_columns(self.schema)
        narrow = pa.schema(map(self.schema.field, dict.fromkeys([*narrow_columns(self.schema.names), *own])))
        numbers = {}  # for each part, each row's position among the duplicates, or -1
        pieces: list[pa.Table] = []
        for found in self._found:
            if (is_duplicate := np.isin(found.keys, keys)).any():
                before = sum(map(len, pieces))
                numbers[found.file] = np.where(is_duplicate, before + is_duplicate.cumsum() - 1, -1)
                pieces.append(pa.concat_tables(found.file.slices(narrow)).filter(is_duplicate))
        table = pa.concat_tables(pieces).combine_chunks()
        settled = settle(table, hash_order, own)

        def parts_with(chosen: np.ndarray) -> Iterator[tuple[PartFile, Iterator[tuple[pa.Table, np.ndarray]]]]:
            """Yield each part that has chosen duplicates, and its slices with each row's place in `chosen`, or -1."""
            places = np.full(len(table) + 1, -1)
            places[chosen] = np.arange(len(chosen))
            for file, own_numbers in numbers.items():
                if (places[own_numbers] >= 0).any():
                    yield file, _sliced_alike(file.slices(self.schema), places[own_numbers])

        for name, chosen in (("disagreeing", settled.disagreeing), ("annotated", settled.annotated)):
            if len(chosen):
                rows = (piece.filter(at >= 0) for _, slices in parts_with(chosen) for piece, at in slices)
                set_rows_aside(self._folder, name, self.schema, rows)
        merged = settled.rows.filter(is_enriched := np.isin(settled.kept, settled.enriched))
        for file, slices in parts_with(settled.kept[is_enriched]):
            file.put(self.schema, (_with_cells(piece, at >= 0, merged.take(at.clip(0))) for piece, at in slices))
        for file, slices in parts_with(np.setdiff1d(np.arange(len(table)), settled.kept)):
            file.put(self.schema, (piece.filter(at < 0) for piece, at in slices))
        logger.info(f"Took out {len(table) - len(settled.kept):,} duplicate rows, so that each trial is stored once.")
        if len(settled.disagreeing):
            warn(f"{describe_disagreement(table, settled.disagreeing)} The other rows are now in {DUPLICATES}/.")


def set_rows_aside(folder: Path, name: str, schema: pa.Schema, slices: Iterable[pa.Table]) -> None:
    """Write rows into a new file in `duplicates/`, whose name starts with `name`."""
    with replacing(folder, folder / DUPLICATES / f"{name}-{secrets.token_hex(4)}.parquet") as file:
        write_slices(file, schema, slices)


def _sliced_alike(slices: Iterable[pa.Table], values: np.ndarray) -> Iterator[tuple[pa.Table, np.ndarray]]:
    """Yield each slice of a table with its part of `values`, which has one entry for each row."""
    for piece in slices:
        yield piece, values[: len(piece)]
        values = values[len(piece) :]


def _with_cells(table: pa.Table, where: np.ndarray, other: pa.Table) -> pa.Table:
    """Return `table` with the cells of all the columns of `other`, in the rows that `where` marks."""
    for name in other.column_names:
        table = choose_cells(table, name, where, other[name])
    return table
