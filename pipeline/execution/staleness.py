"""Detect stale rows, by solving one stored row again for each of the user's functions.

No hash sees an environment variable, a file that is opened by name, or an installed package that has changed.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from analysis.stored.agreement import agrees
from analysis.stored.columns import parse_scored
from analysis.stored.format import FAILED, OK, STATUSES
from analysis.stored.parts import Part, visit_parts
from pipeline.planning.point import Point
from solvers.metrics import CORE_METRICS, USER_PREFIX

Row = Mapping[str, Any]


class Probe(NamedTuple):
    """A stored row to solve again. ``point`` has only the metrics that are to be checked on it."""

    point: Point
    stored: Row


def choose_probes(folder: Path, points: Sequence[Point]) -> list[Probe]:
    """Choose one stored row for each of the user's functions that has any. Functions share a row where they can."""
    by_id = {point.point_id: point for point in points if point.user_functions}

    def preference(row: Row) -> tuple[Any, ...]:
        has_nulls = any(row[name] is None for name in row if name.startswith(USER_PREFIX))
        return row["status"] != STATUSES[OK], has_nulls, _drawbacks(by_id[row["point_id"]]), row["trial"]

    probes, checked = [], set[tuple[str, str | None]]()
    for row in sorted(_first_rows(folder, list(by_id)) if by_id else [], key=preference):
        point, scored = by_id[row["point_id"]], parse_scored(row.get("scored_metrics"))
        unchecked = [
            function
            for function in point.user_functions
            if (function.name, function.content_hash) not in checked
            and (function.kind != "metric" or scored.get(function.column) == function.metric_hash)
        ]
        if unchecked:
            checked.update((function.name, function.content_hash) for function in unchecked)
            metrics = tuple(metric for metric in point.metrics if metric in unchecked or metric.name == "objective")
            probes.append(Probe(replace(point, metrics=metrics), row))
    return probes


def stale_warning(probe: Probe, fresh: Row) -> str | None:
    """Return the warning to give if the row that was solved again differs from the stored one, or else None."""
    suspects = [function for function in probe.point.user_functions if function.kind != "metric"]
    if not (difference := _design_difference(probe, fresh)):
        scores = dict(fresh["metrics"] or ())
        found = {name: _difference(name, probe.stored[name], scores.get(name)) for name in probe.point.metric_hashes}
        suspects = [function for function in probe.point.user_functions if found.get(function.column)]
        difference = " and ".join(filter(None, found.values()))
    if not suspects:
        return None
    return (
        f"Solved again with {' and '.join(function.name for function in suspects)}, trial {fresh['trial']} of point "
        f"{probe.point.point_id} has {difference}. So the stored rows may be stale, or the code is not repeatable. "
        "If something changed that is not hashed (an environment variable, a file opened by name, an installed "
        "package), sweep into a new output folder, or edit the function so that it gets new rows; to have such a thing "
        "hashed, pass it as param.NAME. Otherwise keep no state between calls, and seed every generator you make."
    )


def _first_rows(folder: Path, point_ids: list[str]) -> list[Row]:
    """Return, from each part, the first row of each point, status and set of scored metrics, except failed rows."""
    rows: list[Row] = []

    def gather(part: Part) -> None:
        if not pc.any(pc.is_in(part.read(["point_id"])[0], pa.array(point_ids))).as_py():
            return
        groups = ["point_id", "status", "scored_metrics"]
        metrics = [name for name in part.schema.names if name.startswith(USER_PREFIX) or name == "objective"]
        table = part.read([*groups, "trial", "trace", *CORE_METRICS, *metrics])
        table = table.filter(pc.field("point_id").isin(point_ids) & (pc.field("status") != STATUSES[FAILED]))
        table = table.sort_by("trial").append_column("row", pa.array(range(len(table)), pa.int64()))
        rows.extend(table.take(table.group_by(groups).aggregate([("row", "min")])["row_min"]).to_pylist())

    visit_parts(folder, gather)
    return rows


def _drawbacks(point: Point) -> tuple[int, ...]:
    """Return a sort key that is low for a cheap point which shows a small change in one function, and no other change.

    A scheme without an IRS and rounded phases hide changes. The alternating schemes amplify a processor's rounding.
    """
    scheme = point.scheme
    unsuited = not scheme.declaration.uses_irs or not (scheme.content_hash or scheme.declaration.ours)
    return unsuited, len(point.user_functions), point.task.bits < math.inf, point.scene.n_elements


def _design_difference(probe: Probe, fresh: Row) -> str | None:
    """Describe the first difference in the status, the core metrics, or a user's objective or trace."""
    stored, objective = probe.stored, probe.point.problem.declaration.objective
    if fresh["status"] != stored["status"]:
        return f"the status {fresh['status']} ({fresh['error'] or 'no error'}) where {stored['status']} is stored"
    found = [_difference(column, stored[column], fresh[column]) for column in CORE_METRICS]
    if probe.point.problem.content_hash:
        found.append(_difference(objective, stored.get(objective), dict(fresh["metrics"] or ()).get(objective)))
    if probe.point.scheme.content_hash:  # rounding may add or save a last round, so zip stops early
        rounds = enumerate(zip(stored.get("trace") or (), fresh["trace"] or (), strict=False))
        found += [f"in round {number} {text}" for number, pair in rounds if (text := _difference(objective, *pair))]
    return next(filter(None, found), None)


def _difference(column: str, stored: float | None, fresh: float | None) -> str | None:
    """Describe two values of a metric, unless they agree."""
    new, old = ("null" if value is None else f"{value:.8g}" for value in (fresh, stored))
    return None if agrees(column, stored, fresh) else f"{column}={new} where {old} is stored"
