"""``irs-slp status``: each point's progress, read from the folder alone. It changes nothing and runs no user's code."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analysis.stored.launches import Launch, read_launches
from pipeline.errors import InputError
from pipeline.execution import tally
from pipeline.execution.tally import Tally
from pipeline.progress import tell
from pipeline.store import parts
from pipeline.store.folder import is_locked
from pipeline.store.schema import SCHEMA

PARAMETERS = [field.name for field in SCHEMA if field.metadata[b"role"] == b"parameter"]


def status(folder: Path) -> int:
    launches = read_launches(folder)
    if not launches and not (folder / "trials").is_dir():
        raise InputError(f"{folder} is not a results folder: it has no trials/. Name the `output` of a sweep.")
    running = is_locked(folder)
    settings, tallies = _asked_for(launches)
    for path in parts.list_parts(folder):
        try:
            for rows in parts.read_slices(parts.open_part(path)):
                _enter(rows, settings, tallies)
        except parts.DamagedPartError as damage:
            tell(f"{path} is damaged ({damage}). The next launch sets it aside and solves its rows again.")
    table = _describe_points(settings, tallies)
    if tallies:
        print(table.to_string(index=False), end="\n\n")
    counts = ", ".join(f"{table[name].sum():,} {name}" for name in (*tally.STATUSES, "missing"))
    print(f"Points: {len(table):,}. Rows: {counts}. {'A' if running else 'No'} launch is running.")
    return 0


def _asked_for(launches: list[Launch]) -> tuple[dict[str, dict[str, Any]], dict[str, Tally]]:
    """Each point's settings, and what the latest launch that named it asked of it."""
    settings: dict[str, dict[str, Any]] = {}
    tallies: dict[str, Tally] = {}
    for launch in launches:
        own: dict[str, Tally] = {}
        for sweep in launch["sweeps"]:
            settings.update(sweep["points"])
            for point_id, values in sweep["points"].items():
                demands = own.setdefault(point_id, Tally(values["problem"])).demands
                demands.add((sweep["trials"], sweep["target_rel_error"]))
        tallies.update(own)
    return settings, tallies


def _enter(table: pa.Table, settings: dict[str, dict[str, Any]], tallies: dict[str, Tally]) -> None:
    """Count the rows, those of points whose launch record is gone included."""
    ids = pc.unique(table["point_id"])
    for point_id in ids.to_pylist():
        if point_id not in tallies:
            first = pc.index(table["point_id"], point_id).as_py()
            settings[point_id] = table.select(PARAMETERS).slice(first, 1).to_pylist()[0]
            tallies[point_id] = Tally(settings[point_id]["problem"])
    rows = table.append_column("point", pc.index_in(table["point_id"], ids))
    tally.record([tallies[point_id] for point_id in ids.to_pylist()], rows)


def _describe_points(settings: dict[str, dict[str, Any]], tallies: dict[str, Tally]) -> pd.DataFrame:
    """A line per point, with the settings that tell the points apart."""
    names = [name for name in PARAMETERS if name == "scheme" or len({row.get(name) for row in settings.values()}) > 1]
    lines = []
    for point_id, point in tallies.items():
        counts = np.bincount(point.states, minlength=4)[tally.OK :]
        missing = point.count_missing()
        progress = f"{counts.sum()}/{counts.sum() + missing}"
        lines.append([point_id, *(_spell(settings[point_id].get(name)) for name in names), progress, *counts, missing])
    return pd.DataFrame(lines, columns=["point_id", *names, "trials", *tally.STATUSES, "missing"])


def _spell(value: Any) -> str:
    return "-" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
