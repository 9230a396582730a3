"""Fill `Results` from a folder, a batch of narrow columns at a time, or from a user's frame."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from analysis.stored.parts import default_of, labels_of, open_part, parameter_fields, part_paths
from analysis.stored.results import FAILED, OK, ROW, STATUSES, Point, Results
from analysis.stored.settings import Settings, attached_labels, plain, possible_settings

Source: TypeAlias = str | Path | pd.DataFrame

BATCH_ROWS = 32_768
MESSAGES_PER_POINT = 10

_ROW_COLUMNS = list(ROW.names or ())
_NOT_PARAMETERS = {*_ROW_COLUMNS, "point_id", "error", "trace", "scored_metrics", "design_hash"}
_REQUIRED = ("point_id", "trial", "seed", "problem", "scheme", "bits", "status")


def read_results(source: Source) -> Results:
    """Read a results folder, or any selection of its rows."""
    return _from_frame(source) if isinstance(source, pd.DataFrame) else _from_folder(Path(source))


class _Collector:
    """Sorts batches of rows into their points."""

    def __init__(self) -> None:
        self.rows: dict[str, bytearray] = defaultdict(bytearray)
        self.errors: dict[str, dict[str, int]] = defaultdict(dict)

    def add(self, batch: pa.RecordBatch) -> dict[str, int]:
        """Take in a batch, and return the position of one row of each point in it."""
        rows = np.zeros(len(batch), ROW)
        present = set(batch.schema.names)
        for name in _ROW_COLUMNS:
            if name == "status":
                rows[name] = _status_codes(batch[name])
            elif name in present:
                rows[name] = batch[name].to_numpy(zero_copy_only=False)
            elif name != "sampled":
                rows[name] = np.nan
        ids = pc.dictionary_encode(batch["point_id"])
        names = ids.dictionary.to_pylist()
        # NumPy sorts 16-bit integers by radix, in linear time.
        codes = ids.indices.to_numpy().astype(np.min_scalar_type(len(names)))
        if "error" in present:
            for index in np.flatnonzero(rows["status"] == FAILED):
                self._note_error(names[codes[index]], batch["error"][index].as_py() or "", int(rows["trial"][index]))
        order = np.argsort(codes, kind="stable")
        grouped = rows.take(order).view(np.uint8).data
        positions, start = {}, 0
        for name, end in zip(names, np.bincount(codes, minlength=len(names)).cumsum().tolist(), strict=True):
            if end > start:
                self.rows[name] += grouped[start * ROW.itemsize : end * ROW.itemsize]
                positions[name] = int(order[start])
            start = end
        return positions

    def _note_error(self, point_id: str, message: str, trial: int) -> None:
        errors = self.errors[point_id]
        if message in errors or len(errors) < MESSAGES_PER_POINT:
            errors[message] = min(trial, errors.get(message, trial))

    def points(self, settings: Mapping[str, Settings]) -> dict[str, Point]:
        return {
            point_id: Point(point_id, values, _by_trial(self.rows.pop(point_id)), self.errors.get(point_id, {}))
            for point_id, values in settings.items()
        }


def _status_codes(status: pa.Array) -> np.ndarray:
    encoded = pc.dictionary_encode(status)
    codes = [STATUSES.index(name) if name in STATUSES else FAILED for name in encoded.dictionary.to_pylist()]
    return np.array(codes, np.int8).take(encoded.indices.to_numpy())


def _by_trial(packed: bytearray) -> np.ndarray:
    """Order a point's rows, and count a trial once (its ok row, if any) even if two folders' rows were merged."""
    rows = np.frombuffer(packed, ROW)
    if (np.diff(rows["trial"]) > 0).all():
        return rows
    # Rows are stored in ascending runs, which the stable sort only has to merge.
    rows = rows.take(np.argsort(2 * rows["trial"] + (rows["status"] != OK), kind="stable"))
    first = np.diff(rows["trial"], prepend=-1) > 0
    return rows if first.all() else rows[first]


def _from_folder(folder: Path) -> Results:
    collector = _Collector()
    settings: dict[str, Settings] = {}
    fields: dict[str, pa.Field] = {}
    for path in part_paths(folder):
        with open_part(path) as part:
            if part is None:
                continue
            parameters = parameter_fields(part.schema_arrow)
            fields |= {field.name: field for field in parameters}
            new_points: dict[str, int] = {}
            offset = 0
            for batch in part.iter_batches(BATCH_ROWS, columns=["point_id", "error", *_ROW_COLUMNS], use_threads=False):
                for point_id, position in collector.add(batch).items():
                    if point_id not in settings:
                        new_points.setdefault(point_id, offset + position)
                offset += len(batch)
            if new_points:
                names = [field.name for field in parameters]
                settings |= zip(new_points, _settings_at(part, names, list(new_points.values())), strict=True)
    pa.default_memory_pool().release_unused()
    defaults = {name: default_of(field) for name, field in fields.items()}
    complete = {point_id: defaults | values for point_id, values in settings.items()}
    return Results(collector.points(complete), labels_of(pa.schema(fields.values())), folder)


def _settings_at(part: pq.ParquetFile, names: Sequence[str], positions: list[int]) -> Iterator[Settings]:
    """Yield the parameters of some rows. Most are the same in a whole part, which its footer shows without a read."""
    groups = [part.metadata.row_group(index) for index in range(part.num_row_groups)]
    indices = {groups[0].column(index).path_in_schema: index for index in range(groups[0].num_columns)}
    columns = []
    for name in names:
        values = {_only_value(group.column(indices[name])) for group in groups if group.num_rows}
        if len(values) == 1 and ... not in values:
            columns.append([*values] * len(positions))
        else:
            columns.append(part.read([name], use_threads=False)[name].take(positions).to_pylist())
    return (dict(zip(names, values, strict=True)) for values in zip(*columns, strict=True))


def _only_value(chunk: pq.ColumnChunkMetaData) -> Any:
    """Return the value that fills a column chunk, or `...` if its statistics do not prove that there is just one."""
    statistics = chunk.statistics
    if statistics is None:
        return ...
    if statistics.null_count == chunk.num_values:
        return None
    constant = statistics.null_count == 0 and statistics.has_min_max and statistics.min == statistics.max
    return statistics.max if constant else ...


def _from_frame(frame: pd.DataFrame) -> Results:
    missing = [name for name in _REQUIRED if name not in frame]
    if missing:
        raise ValueError(f"These rows lack the columns {', '.join(missing)}. Filter rows, and keep the columns.")
    collector = _Collector()
    if len(frame):
        narrow = frame[[name for name in ("point_id", "error", *_ROW_COLUMNS) if name in frame]]
        for batch in pa.Table.from_pandas(narrow, preserve_index=False).to_batches(BATCH_ROWS):
            collector.add(batch)
    codes, point_ids = pd.factorize(frame["point_id"])
    first = np.unique(codes, return_index=True)[1]
    columns = {
        name: [plain(value) for value in frame[name].iloc[first]]
        for name in possible_settings(frame, "sampled")
        if name not in _NOT_PARAMETERS and _is_setting(frame[name], first[codes])
    }
    settings = {
        point_id: {name: values[index] for name, values in columns.items()} for index, point_id in enumerate(point_ids)
    }
    return Results(collector.points(settings), attached_labels(frame), frame)


def _is_setting(column: pd.Series, first_of_point: np.ndarray) -> bool:
    """A frame has no field metadata, but a parameter never changes within a point, unlike what a user computed."""
    return column.reset_index(drop=True).equals(column.iloc[first_of_point].reset_index(drop=True))
