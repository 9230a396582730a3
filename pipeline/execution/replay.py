"""Solve one trial of a results folder again, and compare it with its stored row."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from analysis.stored.agreement import agrees
from analysis.stored.format import RUNS
from analysis.stored.loading import stored_row
from analysis.stored.parts import part_paths
from pipeline.errors import InputError
from pipeline.execution.batch import make_batch
from pipeline.execution.one_trial import Outcome
from pipeline.execution.trials import outcomes, warm_up
from pipeline.planning.point import Point
from pipeline.planning.rebuild import rebuild
from pipeline.settings import MAX_TRIALS
from pipeline.user_code import Component, unload
from pipeline.user_code.kept import KeptCode
from solvers.metrics import CORE_METRICS, METRICS, USER_PREFIX


@dataclass(frozen=True)
class StoredTrial:
    """One trial of one point, ready to be solved again.

    Attributes:
        point_id: The id that its row has.
        point: What to solve, with the metrics that the row was scored for.
        trial: The trial's number.
        row: The status, the error and each metric that was scored, or None if no row is stored.
        notes: What the user should know before it is solved.
    """

    point_id: str
    point: Point
    trial: int
    row: dict[str, Any] | None
    notes: list[str]

    def solve(self, announce: Callable[[], None] = lambda: None) -> Outcome:
        """Solve it in this process. `announce` is called first if the solvers have to be compiled."""
        warm_up([self.point], announce)
        try:
            return next(outcomes(make_batch([self.point], [self.trial])))
        finally:
            unload()

    def results(self, outcome: Outcome) -> dict[str, Any]:
        """Return an outcome in the form of `row`, with NaN for a core metric that it lacks."""
        return (
            {"status": outcome.status, "error": outcome.error} | dict.fromkeys(CORE_METRICS, math.nan) | outcome.scores
        )

    def differs(self, outcome: Outcome) -> bool:
        """Whether a row is stored, and has another status or another value of a metric."""
        if self.row is None:
            return False
        compared = self.row.keys() & {*CORE_METRICS, *self.point.metric_hashes}
        return self.row["status"] != outcome.status or not all(
            agrees(column, self.row[column], outcome.scores.get(column)) for column in compared
        )


def find_trial(folder: Path, point_id: str, trial: int) -> StoredTrial:
    """Return a trial of the point whose id starts with `point_id`. Raises InputError if it cannot be solved again."""
    if not 0 <= trial < MAX_TRIALS:
        raise InputError(f"--trial {trial}: trials are numbered from 0 to {MAX_TRIALS - 1:,}.")
    part_paths(folder)  # refuses what is no results folder
    rebuilt = rebuild(folder, point_id)
    scene, notes = rebuilt.point.scene, rebuilt.notes
    try:
        scene.model.check(scene, trial + 1)
    except InputError as error:
        raise InputError(f"--trial {trial} counts from 0, so it is part of trials={trial + 1}. {error}") from None

    row = stored_row(folder, rebuilt.point_id, trial)
    scored = json.loads(row.get("scored_metrics") or "{}") if row else {}
    metrics = [_kept_metric(folder, rebuilt.point, *known, notes) for known in (rebuilt.metric_hashes | scored).items()]
    point = replace(rebuilt.point, metrics=tuple(dict.fromkeys([*rebuilt.point.metrics, *filter(None, metrics)])))
    row = row and {key: row.get(key) for key in ("status", "error", *CORE_METRICS, *scored)}
    return StoredTrial(rebuilt.point_id, point, trial, row, notes)


def _kept_metric(folder: Path, point: Point, column: str, metric_hash: str, notes: list[str]) -> Component | None:
    """Return the metric of a column, from the code that launches have kept. If none has it, add a note instead."""
    if column in METRICS:
        return Component("metric", column)
    reason = f"No launch in {folder / RUNS} has kept it for this point."
    for launch in sorted((folder / RUNS).iterdir(), reverse=True):
        kept = KeptCode(launch)
        try:
            if metric := kept.metric(column.removeprefix(USER_PREFIX), metric_hash, point.settings):
                notes += kept.notes
                return metric
        except InputError as error:
            reason = str(error)
    notes.append(f"{column} is left out. {reason}")
    return None
