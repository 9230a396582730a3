"""A store that is given made-up rows, so that a test knows every value in it and solves nothing."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from analysis.stored.parts import part_paths
from pipeline.execution import rows
from pipeline.planning.expansion import points_of
from pipeline.store.trials import TrialStore

POINTS = points_of({"scheme": "slp_direct", "gamma_db": [0, 5]})


def variant(point=POINTS[0], point_id=None, metrics=None, **settings):
    """What the store sees of a point, with other settings or asking for metrics ({column: hash})."""
    return SimpleNamespace(
        point_id=point_id or point.point_id, settings=point.settings | settings, metric_hashes=metrics or {}, earlier={}
    )


def made_up(point, numbers, status="ok", shift=0.0, scores=None, design="d"):
    """Rows whose power is their trial's number plus ``shift``. ``scores`` is {column: (hash, value)}."""
    count = len(numbers)
    values = np.array(numbers, float) + shift if status == "ok" else np.full(count, np.nan)
    columns = {
        **dict.fromkeys(["power_dbm", "min_qos", "ser"], values),
        **dict.fromkeys(["iterations", "trace_length"], np.ones(count, int)),
        **dict.fromkeys(["solve_seconds", "trace_values"], np.zeros(count)),
        "point": np.full(count, point),
        "trial": np.array(numbers),
        "status": [status] * count,
        "error": [None if status == "ok" else "why"] * count,
        "sampled": np.zeros(count, bool),
    }
    if scores is not None:
        hashes = {column: content_hash for column, (content_hash, _) in scores.items()}
        columns["metrics"] = {column: np.full(count, value) for column, (_, value) in scores.items()}
        columns["scored_metrics"] = [json.dumps(hashes, sort_keys=True) if hashes else None] * count
        columns["design_hash"] = [design] * count
    return pa.Table.from_batches([rows.unpack(rows.pack(columns))])


def reopen(folder, points=POINTS, warn=pytest.fail):
    """A store as a new launch finds it, and the (point, trial) of the rows that need no solving."""
    folder.mkdir(exist_ok=True)
    store = TrialStore(folder, points)
    found = [row for table in store.recover(warn) for row in table.to_pylist()]
    return store, sorted((row["point"], row["trial"]) for row in found)


def fill(folder, *additions, points=POINTS):
    store, _ = reopen(folder, points)
    for addition in additions:
        store.write(addition)


def part_sizes(folder):
    return [pq.read_metadata(path).num_rows for path in part_paths(folder)]


def cells(folder, *names):
    """These columns as plain pandas reads them, row by row in order of trial, with None for null."""
    table = pd.read_parquet(folder / "trials").sort_values(["trial", "point_id"])[list(names)].astype(object)
    return table.where(table.notna(), None).to_numpy().tolist()


def edit_parts(folder, change):
    for path in part_paths(folder):
        pq.write_table(change(pq.read_table(path)), path)
