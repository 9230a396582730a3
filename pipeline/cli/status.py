"""`irs-slp status`: each point's progress, read from the folder alone. It changes nothing and runs no user's code."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analysis.stored.format import OK, STATUSES, TRIALS
from analysis.stored.launches import Launch, read_launches
from analysis.stored.metadata import Metadata
from analysis.stored.parts import DamagedPartError
from analysis.stored.reading import read_results
from analysis.stored.results import Point, Results
from pipeline.errors import InputError
from pipeline.execution.tally import Demand, Tally
from pipeline.progress import tell
from pipeline.store.folder import is_locked
from solvers.metrics import USER_PREFIX


def status(folder: Path) -> int:
    """Print how many trials each point has and lacks, counted as the report counts them. Return the exit status."""
    launches = read_launches(folder)
    has_parts = (folder / TRIALS).is_dir()
    if not launches and not has_parts:
        raise InputError(f"{folder} is not a results folder: it has no {TRIALS}/. Name the `output` of a sweep.")
    running = is_locked(folder)
    results = read_results(folder, _report_damage) if has_parts else Results({}, Metadata(), folder)
    for warning in results.warnings:
        tell(f"Warning: {warning}")
    sweeps = _latest_sweeps(launches)
    points = {
        point_id: results.without_rows(point_id, own[0]["points"][point_id]) for point_id, own in sweeps.items()
    } | results.points
    table = _describe_points(list(points.values()), sweeps, results.metadata)
    if points:
        print(table.to_string(index=False), end="\n\n")
    counts = ", ".join(f"{table[name].sum():,} {name}" for name in (*STATUSES, "missing"))
    print(f"Points: {len(table):,}. Rows: {counts}. {'A' if running else 'No'} launch is running.")
    if unscored := sum(_count_unscored(points[point_id], own) for point_id, own in sweeps.items()):
        print(f"Rows that are ok, but lack a metric that their latest launch asked for: {unscored:,}.")
    return 0


def _report_damage(damage: DamagedPartError) -> None:
    tell(f"{damage.path} is damaged ({damage.reason}). The next launch sets it aside and solves its rows again.")


def _latest_sweeps(launches: list[Launch]) -> dict[str, list[dict[str, Any]]]:
    """Return, for each point, the sweeps that have it in the latest launch that named it."""
    latest: dict[str, list[dict[str, Any]]] = {}
    for launch in launches:
        own: dict[str, list[dict[str, Any]]] = {}
        for sweep in launch["sweeps"]:
            for point_id in sweep["points"]:
                own.setdefault(point_id, []).append(sweep)
        latest |= own
    return latest


def _describe_points(points: list[Point], sweeps: dict[str, list[dict[str, Any]]], metadata: Metadata) -> pd.DataFrame:
    """Return a table with a line per point: its counts of rows, and the settings that tell the points apart."""
    names = list(dict.fromkeys(["scheme", *metadata.varying_keys([point.settings for point in points])]))
    lines = []
    for point in points:
        counts = np.bincount(point.rows["status"], minlength=len(STATUSES))
        missing = _count_missing(point, sweeps.get(point.point_id, []))
        progress = f"{counts.sum()}/{counts.sum() + missing}"
        lines.append(
            [point.point_id, *(_format_setting(point.settings.get(name)) for name in names), progress, *counts, missing]
        )
    return pd.DataFrame(lines, columns=["point_id", *names, "trials", *STATUSES, "missing"])


def _count_missing(point: Point, sweeps: list[dict[str, Any]]) -> int:
    """Return how many trials a point still lacks, given its sweeps' targets. It is 0 if no launch record names it."""
    asked = {key for sweep in sweeps for own in sweep.get("metrics", {}).values() for key in own}
    hashes = {column: key for column, versions in point.scores.items() for key in versions if key in asked}
    targets = ((sweep["trials"], sweep.get("target_rel_error"), sweep.get("target_metric")) for sweep in sweeps)
    tally = Tally((Demand.of(point.settings["problem"], *target) for target in targets), hashes)
    if len(point.rows):
        values = {column: point.column(column, hashes.get(column, "")) for column in tally.columns}
        tally.add(point.rows["trial"], point.rows["status"], values)
    return int(np.diff(tally.missing())[::2].sum())


def _count_unscored(point: Point, sweeps: list[dict[str, Any]]) -> int:
    """Return how many ok rows of a point lack a metric that its sweeps asked for."""
    ok = point.rows["trial"][point.rows["status"] == OK]
    lacks = np.zeros(len(ok), bool)
    for sweep in sweeps:
        # The other metrics belong to one of the sweep's problems or surfaces, and a point of another has none of them.
        named = {name for config in sweep.get("configs", ()) for name in config.get("metrics", ())}
        for column, hashes in sweep.get("metrics", {}).items():
            if column not in named and not column.startswith(USER_PREFIX):
                continue
            scored = [scores["trial"] for key, scores in point.scores.get(column, {}).items() if key in hashes]
            lacks |= (ok < sweep["trials"]) & ~np.isin(ok, np.concatenate([ok[:0], *scored]))
    return int(lacks.sum())


def _format_setting(value: Any) -> str:
    return "-" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
