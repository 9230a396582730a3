"""Solve one stored row again for each of the user's functions, before a launch builds on such rows.

No hash sees an environment variable, a file that is opened by name, or an installed package that has changed.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from analysis.stored.format import FAILED, OK, STATUSES, TRIALS
from analysis.stored.parts import Part, visit_parts
from pipeline.execution.agreement import agrees
from pipeline.planning.point import Point
from pipeline.user_code import UserFunction
from solvers.metrics import CORE_METRICS, USER_PREFIX
from solvers.problems import PROBLEMS

Row = Mapping[str, Any]


@dataclass(frozen=True)
class Probe:
    """A stored row to solve again. ``point`` has only the metrics that are to be checked on it."""

    point: Point
    trial: int
    stored: Row


def pick(folder: Path, points: Sequence[Point]) -> list[Probe]:
    """One stored row for each of the user's functions that has any. Functions share a row where they can."""
    own = {point.point_id: point for point in points if point.user_functions}
    if not own:
        return []
    best: dict[tuple[str, ...], tuple[tuple[Any, ...], UserFunction, Row]] = {}
    for row in _first_rows(folder, list(own)):
        point = own[row["point_id"]]
        for function in point.user_functions:
            key = (function.kind, function.name, str(function.content_hash))
            if (rank := _rank(function, point, row)) and (key not in best or rank < best[key][0]):
                best[key] = rank, function, row

    probes: dict[tuple[str, int], Probe] = {}
    for _, function, row in best.values():
        bare = Probe(replace(own[row["point_id"]], metrics=()), row["trial"], row)
        probe = probes.setdefault((row["point_id"], row["trial"]), bare)
        if function.kind == "metric":
            point = replace(probe.point, metrics=(*probe.point.metrics, function))
            probes[row["point_id"], row["trial"]] = replace(probe, point=point)
    return list(probes.values())


def judge(probe: Probe, fresh: Row) -> str | None:
    """The warning to give if the row that a worker returned for the probe differs from the stored one."""
    functions = probe.point.user_functions
    if difference := _design_difference(probe, fresh):
        suspects = [function for function in functions if function.kind != "metric"]
    else:
        differences = {metric: _metric_difference(metric, probe.stored, fresh) for metric in functions}
        suspects = [metric for metric in functions if differences[metric]]
        difference = " and ".join(filter(None, differences.values()))
    if not suspects:
        return None
    return (
        f"Solved again with {' and '.join(function.name for function in suspects)}, trial {probe.trial} of point "
        f"{probe.point.point_id} has {difference}. So the stored rows may be stale, or the code is not repeatable. "
        "If something changed that is not hashed (an environment variable, a file opened by name, an installed "
        "package), sweep into a new output folder, or edit the function so that it gets new rows; to have such a thing "
        "hashed, pass it as param.NAME. Otherwise keep no state between calls, and seed every generator you make."
    )


def _first_rows(folder: Path, point_ids: list[str]) -> list[Row]:
    """Of each part, the first row of each point, status and set of scored metrics. Failed rows are never reused."""
    rows: list[Row] = []

    def gather(part: Part) -> None:
        if not pc.any(pc.is_in(part.read(["point_id"])[0], pa.array(point_ids))).as_py():
            return
        names = part.schema.names
        groups = [name for name in ("point_id", "status", "scored_metrics") if name in names]
        values = [name for name in names if name in (*CORE_METRICS, "trace") or name.startswith(USER_PREFIX)]
        table = part.read([*groups, "trial", *values])
        table = table.filter(pc.field("point_id").isin(point_ids) & (pc.field("status") != STATUSES[FAILED]))
        table = table.sort_by("trial").append_column("row", pa.array(range(len(table)), pa.int64()))
        rows.extend(table.take(table.group_by(groups).aggregate([("row", "min")])["row_min"]).to_pylist())

    if (folder / TRIALS).is_dir():
        visit_parts(folder, gather)
    return rows


def _rank(function: UserFunction, point: Point, row: Row) -> tuple[Any, ...] | None:
    """Lower for a row that shows more of the function and of nothing else. None if it shows nothing."""
    column = function.column
    if function.kind == "metric" and json.loads(row.get("scored_metrics") or "{}").get(column) != function.metric_hash:
        return None
    return (
        row["status"] != STATUSES[OK],
        function.kind == "metric" and row.get(column) is None,
        not point.scheme.declaration.uses_irs,
        not (point.scheme.content_hash or point.scheme.declaration.ours),  # alternating schemes amplify rounding
        sum(other.kind != "metric" for other in point.user_functions),
        point.task.bits < math.inf,  # rounded phases hide a small change
        point.scene.n_elements,
        row["trial"],
        point.point_id,
    )


def _design_difference(probe: Probe, fresh: Row) -> str | None:
    stored = probe.stored
    if fresh["status"] == STATUSES[FAILED] and not _is_the_codes_fault(probe, fresh["error"]):
        return None  # a time limit or a lost worker says nothing about the result
    if fresh["status"] != stored["status"]:
        return f"the status {fresh['status']} ({fresh['error'] or 'no error'}) where {stored['status']} is stored"
    for column in CORE_METRICS:
        if not agrees(column, stored[column], fresh[column]):
            return _values(column, stored[column], fresh[column])
    if probe.point.scheme.content_hash:  # rounding may add or save a last round, so zip stops early
        objective = PROBLEMS[probe.point.task.problem].objective
        for number, (old, new) in enumerate(zip(stored.get("trace") or (), fresh["trace"] or (), strict=False)):
            if not agrees(objective, old, new):
                return f"in round {number} {_values(objective, old, new)}"
    return None


def _is_the_codes_fault(probe: Probe, error: str) -> bool:
    names = [start for own in probe.point.user_functions for start in (own.name, f"{own.kind} {own.name}")]
    return error.startswith(("Invalid design", *(name + mark for name in names for mark in ",:")))


def _metric_difference(function: UserFunction, stored: Row, fresh: Row) -> str | None:
    if function.kind != "metric" or fresh["status"] != STATUSES[OK]:
        return None
    column = function.column
    value = dict(fresh["metrics"] or ()).get(column)
    return None if agrees(column, stored.get(column), value) else _values(column, stored.get(column), value)


def _values(column: str, stored: float | None, fresh: float | None) -> str:
    new, old = ("null" if value is None else f"{value:.8g}" for value in (fresh, stored))
    return f"{column}={new} where {old} is stored"
