"""Sort the rows of many tables by point, holding only the few columns that statistics need."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.stored.columns import is_extra_metric, parse_scored
from analysis.stored.duplicates import DECIDING_COLUMNS, encode, status_codes
from analysis.stored.format import INFEASIBLE, OK
from analysis.stored.results import ROW, SCORE, Point
from analysis.stored.settings import Settings

MESSAGES_PER_POINT = 10

_ROW_COLUMNS = ROW.names or ()


def narrow_columns(names: Iterable[str]) -> list[str]:
    """Return the "narrow" columns among `names`: those that statistics need, which excludes settings and traces."""
    wanted = {*_ROW_COLUMNS, *DECIDING_COLUMNS}
    return [name for name in names if name in wanted or (isinstance(name, str) and is_extra_metric(name))]


class Collector:
    """Accumulates rows from tables in any order, and returns each point's results in order of trial."""

    def __init__(self) -> None:
        self._rows: dict[str, bytearray] = defaultdict(bytearray)
        self._errors: dict[str, dict[str, int]] = defaultdict(dict)
        self._scores: dict[tuple[str, str], dict[str, bytearray]] = defaultdict(lambda: defaultdict(bytearray))

    def add(self, table: pa.Table) -> dict[str, int]:
        """Add the rows of a table of `narrow_columns`. Return the position of each point's first row in the table."""
        rows = np.zeros(len(table), ROW)
        present = set(table.column_names)
        for name in _ROW_COLUMNS:
            if name == "status":
                rows[name] = status_codes(table[name])
            elif ROW[name] == np.bool_:
                rows[name] = table[name].cast(pa.bool_()).fill_null(False).to_numpy() if name in present else False
            else:
                rows[name] = table[name].to_numpy() if name in present else np.nan
        codes, names = encode(table["point_id"])
        if "error" in present and table["error"].null_count < len(table):
            # An ok row has an error if one of its metrics raised.
            noted = np.flatnonzero(pc.is_valid(table["error"]).to_numpy() & (rows["status"] != INFEASIBLE))
            for index, message in zip(noted, table["error"].take(noted).to_pylist(), strict=True):
                self._note_error(names[codes[index]], message, int(rows["trial"][index]))
        if "scored_metrics" in present:
            self._add_scores(table, rows, codes, names)
        return _append_by_point(rows, codes, names, self._rows)

    def repeated(self) -> list[str]:
        """Return the points that have a trial more than once."""
        return [key for key, packed in self._rows.items() if not np.diff(_by_trial(packed, ROW)["trial"]).all()]

    def forget(self, point_ids: Collection[str]) -> None:
        """Discard the rows, errors and scores of these points."""
        everything: list[dict[str, Any]] = [self._rows, self._errors, *self._scores.values()]
        for collected in everything:
            for point_id in point_ids:
                collected.pop(point_id, None)

    def point(self, point_id: str, settings: Settings) -> Point:
        """Remove a point from the collector and return it. The point must have no trial twice."""
        scores: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
        for (column, content_hash), collected in self._scores.items():
            if point_id in collected:
                scores[column][content_hash] = _by_trial(collected.pop(point_id), SCORE)
        rows = _by_trial(self._rows.pop(point_id, bytearray()), ROW)
        return Point(point_id, settings, rows, self._errors.pop(point_id, {}), dict(scores))

    def _add_scores(self, table: pa.Table, rows: np.ndarray, codes: np.ndarray, names: list[str]) -> None:
        """Collect the ok rows' extra metrics, separately for each hash in `scored_metrics`."""
        kinds, texts = encode(table["scored_metrics"])
        for kind, text in enumerate(texts):
            for column, content_hash in parse_scored(text).items():
                if column in table.column_names and is_extra_metric(column):
                    chosen = np.flatnonzero((kinds == kind) & (rows["status"] == OK))
                    scores = np.empty(len(chosen), SCORE)
                    scores["trial"], scores["value"] = rows["trial"][chosen], table[column].take(chosen).to_numpy()
                    _append_by_point(scores, codes[chosen], names, self._scores[column, content_hash])

    def _note_error(self, point_id: str, message: str, trial: int) -> None:
        """Remember the first trial with this message, for up to `MESSAGES_PER_POINT` messages."""
        errors = self._errors[point_id]
        if message in errors or len(errors) < MESSAGES_PER_POINT:
            errors[message] = min(trial, errors.get(message, trial))


def _append_by_point(records: np.ndarray, codes: np.ndarray, names: list[str], into: dict) -> dict[str, int]:
    """Append record i to `into[names[codes[i]]]`, and return the position of each point's first record."""
    # NumPy sorts 16-bit integers by radix, in linear time.
    order = np.argsort(codes.astype(np.min_scalar_type(len(names))), kind="stable")
    grouped = records.take(order).view(np.uint8).data
    positions, start = {}, 0
    for name, end in zip(names, np.bincount(codes, minlength=len(names)).cumsum().tolist(), strict=True):
        if end > start:
            into[name] += grouped[start * records.itemsize : end * records.itemsize]
            positions[name] = int(order[start])
        start = end
    return positions


def _by_trial(packed: bytearray, kind: np.dtype) -> np.ndarray:
    """Return packed records sorted by trial. The stable sort is quick here, as rows are stored in ascending runs."""
    records = np.frombuffer(packed, kind)
    return records if (np.diff(records["trial"]) > 0).all() else records.take(records["trial"].argsort(kind="stable"))
