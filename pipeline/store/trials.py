"""`OUTPUT/trials/` as a launch sees it: the rows that it has, and a place for each new one."""

import logging
from collections import ChainMap, Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.stored.columns import array_of, is_extra_metric, legacy_of, role_of
from analysis.stored.duplicates import replace_rows
from analysis.stored.launches import History
from pipeline.planning.point import Point
from pipeline.store.parts import GROUP_ROWS, PartFile, is_coded
from pipeline.store.recovery import Recovery, row_keys, set_rows_aside
from pipeline.store.schema import PARAMETERS, ROWS, launch_schema
from pipeline.store.top_up import needs_solving, topped_up
from solvers.metrics import CORE_METRICS

PART_ROWS = 100_000
"""A part is rewritten with each addition until it has this many rows."""

logger = logging.getLogger(__name__)


class TrialStore:
    """The parts of a locked folder. Call `recover` first, and then `write`.

    Args:
        folder: The results folder.
        points: The launch's points. Rows name theirs by its place here.

    Attributes:
        set_aside: For each scheme, how many ok rows `write` has moved to `duplicates/`, because solving their trials
            again gave other results.
    """

    def __init__(self, folder: Path, points: Sequence[Point]) -> None:
        self._folder, self._points = folder, points
        self._ids = pa.array([point.point_id for point in points], pa.string())
        self._asked = [point.metric_hashes for point in points]
        self._metrics = sorted({column for hashes in self._asked for column in hashes})
        self._schema = self._own_schema = launch_schema([point.settings for point in points], self._metrics)
        self._files: list[PartFile] = []
        self.set_aside: Counter[str] = Counter()
        self._outdated: dict[PartFile, np.ndarray] = {}

    def recover(self, warn: Callable[[str], None]) -> Iterator[pa.Table]:
        """Tidy the parts, and yield the launch's rows that need no solving: `point`, `trial`, `status` and the metrics.

        Damaged parts are set aside, all parts get the same columns, and a trial that stands twice is left once.

        Args:
            warn: Is told if two rows of a trial disagree.
        """
        history, settings = History(self._folder), {point.point_id: point.settings for point in self._points}
        recovery = Recovery(self._folder, self._own_schema, lambda: ChainMap(settings, history.points))
        self._schema = recovery.schema
        self._files = recovery.tidy(lambda: history.hash_order, warn)
        self._explain_new_versions(set(recovery.point_ids))
        names = ["point_id", "trial", "status", "scored_metrics", *CORE_METRICS, *self._metrics]
        for file in self._files:
            rows = self._numbered(pa.concat_tables(file.slices(pa.schema(map(self._schema.field, names)))))
            rows = rows.filter(pc.is_valid(rows["point"]))
            outdated = needs_solving(rows, self._asked)
            if outdated.any():
                self._outdated[file] = _keys(rows.filter(outdated))
            yield rows.filter(~outdated)

    def write(self, rows: pa.Table) -> None:
        """Store rows of the layout `ROWS`: each tops up the outdated row of its trial, or joins the newest part."""
        for file, outdated in self._outdated.items():
            again = np.isin(_keys(rows), outdated)
            if again.any():
                self._top_up(file, rows.filter(again))
                rows = rows.filter(~again)
        if not len(rows):
            return
        growing = next((file for file in reversed(self._files) if file.size < PART_ROWS), None)
        if growing is None:
            self._files.append(growing := PartFile(self._folder, len(self._files)))
        growing.put(self._schema, chain(growing.slices(self._schema), self._new_slices(rows)))

    def _explain_new_versions(self, stored: set[str]) -> None:
        """Warn of points that are solved again because their scheme or channel model has a new version."""
        fresh = (point for point in self._points if point.point_id not in stored)
        reasons = {reason: None for point in fresh for old_id, reason in point.earlier.items() if old_id in stored}
        for reason in reasons:
            logger.warning(
                f"Solving again what the folder has from an earlier version: {reason.rstrip('.')}. "
                "The earlier rows stay, and are never pooled with the new."
            )

    def _top_up(self, file: PartFile, rows: pa.Table) -> None:
        """Rewrite a part with these rows of trials that were solved again. First set aside any ok row that loses."""
        keys, changes, losers = pa.array(_keys(rows)), [], []
        for table in file.slices(self._schema):
            source = pc.index_in(_keys(self._numbered(table)), keys)
            positions = np.flatnonzero(source.is_valid())
            old = merged = table.take(positions)
            if len(old):
                new = rows.take(source.drop_null())
                asked = [self._asked[point] for point in new["point"].to_pylist()]
                merged, lost = topped_up(old, self._with_settings(new).cast(self._schema), asked)
                losers.append(old.filter(lost))
            changes.append((positions, merged))
        if any(map(len, losers)):
            set_rows_aside(self._folder, "disagreeing", self._schema, losers)
            self.set_aside.update(name for table in losers for name in table["scheme"].to_pylist())
        slices = zip(file.slices(self._schema), changes, strict=True)
        file.put(self._schema, (replace_rows(table, *change) for table, change in slices))

    def _new_slices(self, rows: pa.Table) -> Iterator[pa.Table]:
        """Yield a worker's rows as Parquet row groups, each sorted by point."""
        for start in range(0, len(rows), GROUP_ROWS):
            piece = rows.slice(start, GROUP_ROWS)
            keys = _keys(piece)
            if (np.diff(keys >> 40) < 0).any():  # runs of equal settings encode fast and small
                piece = piece.take(np.argsort(keys, kind="stable"))
            yield self._with_settings(piece)

    def _with_settings(self, rows: pa.Table) -> pa.Table:
        """Return up to `GROUP_ROWS` of a worker's rows in all the folder's columns, with settings' text encoded."""
        constant, varying = self._settings
        points = rows["point"].combine_chunks()
        columns = {name: column[: len(rows)] for name, column in constant.items()}
        columns |= {name: column.take(points) for name, column in varying.items()}
        columns |= {name: rows[name] for name in ROWS.names}
        columns |= {name: pc.map_lookup(rows["metrics"], name, "first") for name in self._metrics}
        return pa.table({name: columns[name] for name in self._schema.names})

    @cached_property
    def _settings(self) -> tuple[dict[str, pa.Array], dict[str, pa.Array]]:
        """The columns that no worker fills: a slice of each constant one, and the others' value at each point."""
        constant, varying = {}, {}
        runs: dict[tuple[pa.DataType, str], pa.Array] = {}  # many columns have the same constant, or none
        own, declared = set(self._own_schema.names), {field.name for field in PARAMETERS}
        for field in self._schema:
            if field.name in ROWS.names or field.name in self._metrics:
                continue
            if field.name == "point_id":
                values = self._ids.to_pylist()
            elif field.name in own or field.name in declared:
                values = [point.settings.get(field.name) for point in self._points]
            else:
                values = [legacy_of(field) if role_of(field) and not is_extra_metric(field.name) else None]
            if all(value is None for value in values):
                column = pa.nulls(1, field.type)
            else:
                column = array_of(values, field.type)
                column = column[:1] if len(column.unique()) == 1 else column
            column = column.dictionary_encode() if is_coded(field) else column
            if len(column) == 1:
                if (key := (column.type, repr(column.to_pylist()))) not in runs:
                    runs[key] = column.take(np.zeros(GROUP_ROWS, np.int32))
                constant[field.name] = runs[key]
            else:
                varying[field.name] = column
        return constant, varying

    def _numbered(self, table: pa.Table) -> pa.Table:
        """Add the column `point`, which is null in the rows of other launches' points."""
        return table.append_column("point", pc.index_in(table["point_id"], self._ids))


def _keys(rows: pa.Table) -> np.ndarray:
    """Return one integer for each row's (point, trial). A null point counts as −1."""
    return row_keys(rows["point"].fill_null(-1).to_numpy(), rows["trial"].to_numpy())
