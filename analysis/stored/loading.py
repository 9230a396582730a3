"""Whole rows from a results folder, each trial once."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analysis.errors import ResultsError, ResultsWarning
from analysis.stored.columns import ALWAYS_READ, own_columns, parse_scored, union, widen
from analysis.stored.duplicates import describe_disagreement, encode, settle
from analysis.stored.format import DUPLICATES
from analysis.stored.launches import History
from analysis.stored.metadata import Metadata
from analysis.stored.parts import Part, output_folder, visit_parts

RowFilter = Callable[[pa.Table], pa.ChunkedArray]
"""Marks the wanted rows in a table that has `point_id`, `trial` and `status`."""


def load(folder: str | Path) -> pd.DataFrame:
    """Return every stored trial of a results folder as one row, sorted by `point_id` and `trial`.

    The columns are those of all the folder's parts together. A trial that is stored more than once is returned once,
    with a `ResultsWarning` if its rows disagree.

    Args:
        folder: A sweep's `output`, or the `trials/` in it.

    Raises:
        ResultsError: It is no results folder, its format is newer than this release, or a part is damaged.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> from pipeline import sweep
        >>> with TemporaryDirectory() as folder:
        ...     _ = sweep(scheme="slp_no_irs", gamma_db=[0, 10], trials=3, runner="serial", output=folder)
        ...     rows = load(folder)
        >>> rows.groupby("gamma_db").size().to_dict()
        {0.0: 3, 10.0: 3}
    """
    history = History(output_folder(folder))
    table, notes = _read(history, None)
    if table is None:
        raise ResultsError(f"{history.folder} holds no rows yet. Run a sweep with this folder as its output.")
    for note in [*notes, *set_aside_notes(history.folder)]:
        warnings.warn(note, ResultsWarning, stacklevel=2)
    return _frame(table, history)


def load_points(folder: str | Path, trials: Mapping[str, int]) -> pd.DataFrame:
    """Return what `load` does, but only for some points: the first `trials[point_id]` trials of each."""
    ids, caps = pa.array(list(trials), pa.string()), pa.array(list(trials.values()), pa.int64())

    def choose(table: pa.Table) -> pa.ChunkedArray:
        return pc.less(table["trial"], caps.take(pc.index_in(table["point_id"], ids))).fill_null(False)

    history = History(output_folder(folder))
    table, _ = _read(history, choose)
    return pd.DataFrame() if table is None else _frame(table, history)


def stored_row(folder: str | Path, point_id: str, trial: int | None = None) -> dict[str, Any] | None:
    """Return one row as a dictionary, or None if it is not stored. Without `trial`, it is the point's first ok row."""

    def choose(table: pa.Table) -> pa.ChunkedArray:
        own = pc.equal(table["point_id"], point_id)
        first_ok = pc.min(table["trial"].filter(pc.and_(own, pc.equal(table["status"], "ok"))))
        return pc.and_(own, pc.equal(table["trial"], first_ok if trial is None else trial))

    table, _ = _read(History(output_folder(folder)), choose)
    return table.to_pylist()[0] if table else None


def set_aside_notes(folder: Path) -> list[str]:
    """Return a warning if the folder holds rows that a launch set aside because they disagreed with others."""
    if not any(folder.glob(f"{DUPLICATES}/disagreeing-*")):
        return []
    return [
        f"Some trials were stored twice with results that disagree. The rows that do not count are in {DUPLICATES}/ "
        "of the results folder. Delete them when you have looked at them."
    ]


def _read(history: History, choose: RowFilter | None) -> tuple[pa.Table | None, list[str]]:
    """Return the chosen rows, sorted and with each trial once, and any warnings. The table is None without parts."""
    tables, schemas = [], []

    def gather(part: Part) -> None:
        if choose is None:
            found = [part.read(part.schema.names)]
        elif pc.any(choose(part.read(["point_id", "trial", "status"]))).as_py():
            found = [table.filter(choose(table)) for table in part.slices()]
        else:
            found = []
        tables.extend(found)
        schemas.append(part.described)

    visit_parts(history.folder, gather)
    if not schemas:
        return None, []
    schema = union([*sorted(schemas, key=len, reverse=True), ALWAYS_READ])
    table = pa.concat_tables([schema.empty_table(), *(widen(each, schema, lambda: history.points) for each in tables)])
    order = pc.sort_indices(table, [("point_id", "ascending"), ("trial", "ascending")])
    ids, trials = table["point_id"].take(order), table["trial"].take(order).to_numpy()
    if not (pc.equal(ids[1:], ids[:-1]).to_numpy() & (np.diff(trials) == 0)).any():
        return table.take(order), []
    settled = settle(table, history.hash_order, own_columns(schema))
    return settled.rows, [describe_disagreement(table, settled.disagreeing)] if len(settled.disagreeing) else []


def _frame(table: pa.Table, history: History) -> pd.DataFrame:
    """Convert rows to a DataFrame that carries their metadata."""
    hashed = [name for name in table.column_names if name.endswith("_hash") and name != "design_hash"]
    hashed += ["scored_metrics"] if "scored_metrics" in table.column_names else []
    has_hashes = any(table[name].null_count < len(table) for name in hashed)
    metadata = Metadata.of_folder(table.schema, history, has_hashes)
    kinds, texts = encode(table["scored_metrics"]) if "scored_metrics" in hashed else (np.zeros(0), [])
    for kind, text in enumerate(texts):
        for column, content_hash in parse_scored(text).items():
            if column in table.column_names:
                metadata.note_values(column, content_hash, table[column].to_numpy()[kinds == kind].astype(float))
    return metadata.attach(table.to_pandas())
