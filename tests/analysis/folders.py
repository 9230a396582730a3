"""Results folders with made-up rows, in the pipeline's own schema, so that a test knows every value in them."""

import itertools
import json
import math
import uuid
import zlib

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.planning.identity import identify
from pipeline.settings import COLUMNS
from pipeline.store.schema import SCHEMA
from solvers.keys import column_name

LEGACY = {column_name(name): key.legacy for name, key in COLUMNS.items()}
BASE = {name: value for name, value in LEGACY.items() if name in SCHEMA.names} | {
    "seed": 0,
    "problem": "power_min",
    "scheme": "slp_rcg",
    "gamma_db": 10.0,
    "n_elements": 64,
    "bits": math.inf,
    "n_antennas": 6,
    "n_users": 3,
    "modulation": "qpsk",
    "noise_dbm": -80.0,
    "channel": "paper",
    "numerics_version": 1,
}
QOS = {"problem": "qos_balance", "gamma_db": None, "budget_dbm": 20.0}


def grid(**axes):
    """Settings for each combination of the lists, with one resolution for a scheme without an IRS."""
    lists = [value if isinstance(value, list) else [value] for value in axes.values()]
    points = [BASE | dict(zip(axes, values, strict=True)) for values in itertools.product(*lists)]
    points = [point | {"bits": math.inf} if point["scheme"].endswith("no_irs") else point for point in points]
    return list({point_id(point): point for point in points}.values())


def point_id(settings):
    return identify(settings, LEGACY)


def draws(settings, trials):
    """What every point of a seed shares, as a channel would be."""
    return np.random.default_rng(settings["seed"]).normal(size=trials)


def rows(settings, trials=40, **results):
    """One point's table. A result may be given as one value or as a value for each trial."""
    level = zlib.crc32(point_id(settings).encode()) % 100 / 20
    shared = draws(settings, trials)
    given = {
        "point_id": point_id(settings),
        "trial": np.arange(trials),
        "status": "ok",
        "error": None,
        "sampled": False,
        "power_dbm": 15 + level + shared,
        "min_qos": 3 + level / 5 - shared / 10,
        "ser": 1e-3 * np.exp(shared / 5 - level),
        "iterations": 2,
        "trace": [[20.0, 15.0]] * trials,
        "solve_seconds": 0.001,
        "scored_metrics": None,
        "design_hash": None,
    }
    columns = {}
    settings = {name: value for name, value in settings.items() if name in SCHEMA.names or value}
    for name, value in (settings | given | results).items():
        kind = SCHEMA.field(name).type
        many = isinstance(value, list | np.ndarray)
        columns[name] = pa.array(value, kind) if many else pa.repeat(pa.scalar(value, kind), trials)
    not_ok = np.array(columns["status"]) != "ok"
    for name in ("power_dbm", "min_qos", "ser"):
        columns[name] = pa.array(np.array(columns[name]), mask=not_ok)
    return pa.table([columns[name] for name in SCHEMA.names], schema=SCHEMA)


def frame(*tables):
    """Rows as `pd.read_parquet` gives them."""
    return pa.concat_tables(tables).to_pandas()


def scored(settings, values, column="metric_a", content_hash="h", **results):
    """A point's rows with one extra metric. ``content_hash`` may be a list, with None for a row that lacks it."""
    hashes = content_hash if isinstance(content_hash, list) else [content_hash] * len(values)
    texts = [None if each is None else json.dumps({column: each}) for each in hashes]
    return frame(rows(settings, len(values), **results)).assign(scored_metrics=texts, **{column: values})


def store_frames(folder, *frames):
    """Store frames as one part, as pandas would write it."""
    (folder / "trials").mkdir(parents=True, exist_ok=True)
    pd.concat(frames, ignore_index=True).to_parquet(folder / "trials" / "part.parquet")


def store(folder, *tables, name=None, **options):
    path = folder / "trials" / (name or f"part-{uuid.uuid4().hex}.parquet")
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.concat_tables(tables), path, write_page_checksum=True, **options)
    return path


def sweep(points, trials=40, name="sweep", **figure):
    return {
        "name": name,
        "trials": trials,
        "figure": {"x": None, "y": None, "title": None} | figure,
        "points": {point_id(point): point for point in points},
    }


def record(folder, *sweeps, **fields):
    """Record a launch, and return its id."""
    launch = f"{len(list(folder.glob('runs/*'))):04}"
    (folder / "runs" / launch).mkdir(parents=True)
    content = {"format": 1, "command": ["irs-slp", "sweep"], "started": "2026-01-01", "versions": {}, "sweeps": sweeps}
    (folder / "runs" / launch / "launch.json").write_text(json.dumps(content | fields))
    return launch


def launch(folder, points, trials=40, name="sweep", **figure):
    """Store made-up rows for a grid, with the record of the launch that asked for them."""
    store(folder, *(rows(point, trials) for point in points))
    return record(folder, sweep(points, trials, name, **figure))
