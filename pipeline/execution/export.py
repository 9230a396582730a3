"""Solve every stored trial of one point again, and save the channels and designs in one file."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from analysis.stored.agreement import agrees
from analysis.stored.columns import parse_scored
from analysis.stored.format import FAILED, STATUSES
from analysis.stored.launches import History
from analysis.stored.parts import Part, visit_parts
from pipeline.errors import InputError
from pipeline.execution import trial_file
from pipeline.execution.batch import make_batch
from pipeline.execution.export_file import exporting
from pipeline.execution.one_trial import Outcome
from pipeline.execution.replay import StoredTrial, find_trial
from pipeline.execution.trials import outcomes, warm_up
from pipeline.planning.point import Point
from pipeline.progress import Display
from pipeline.user_code import UserCodeError, unload
from pipeline.user_code.data_files import local_copies
from solvers.metrics import CORE_METRICS

MAX_BLOCK_TRIALS = 256
MAX_BLOCK_ENTRIES = 2**19  # of the channels and designs that are held at once
MAX_LISTED_POINTS = 40


@dataclass
class Exported:
    """What an export wrote.

    Attributes:
        names: The arrays in the file.
        trials: How many trials it holds.
        without_design: How many of those have no design.
        differing: The trials whose result is not that of their stored row.
        left_out: The stored trials whose channel could not be drawn.
    """

    names: list[str]
    trials: int
    without_design: int
    differing: list[int]
    left_out: list[int]


def find_point(folder: Path, prefix: str) -> StoredTrial:
    """The first stored trial of the one point whose id starts with `prefix`. Raises InputError, listing any others."""
    first_trials: dict[str, int] = {}

    def gather(part: Part) -> None:
        rows = part.read(["point_id", "trial"]).group_by("point_id", use_threads=False).aggregate([("trial", "min")])
        for point_id, trial in zip(rows["point_id"].to_pylist(), rows["trial_min"].to_pylist(), strict=True):
            first_trials[point_id] = min(trial, first_trials.get(point_id, trial))

    visit_parts(folder, gather)
    if not first_trials:
        raise InputError(f"{folder} holds no rows yet. Run a sweep with this folder as its output.")
    found = [point_id for point_id in first_trials if point_id.startswith(prefix.lower())]
    if len(found) == 1:
        return find_trial(folder, found[0], first_trials[found[0]])
    cause = f"--point {prefix} starts the ids of {len(found)} points" if prefix else f"There are {len(found)} points"
    raise InputError(f"{cause} in {folder}. Choose one with --point ID:\n{_listing(folder, found or [*first_trials])}")


def export(folder: Path, first: StoredTrial, output: Path, display: Display) -> Exported:
    """Solve the stored trials of `first`'s point in this process, and write them to `output`, whole or not at all."""
    point = first.point
    stored = _StoredRows(folder, first.point_id, point.metric_hashes)
    pa.default_memory_pool().release_unused()  # Arrow would keep what it needed to read the largest part
    trials, exported = np.unique(stored.trials), Exported([], 0, 0, [], [])
    scene = point.scene
    entries = scene.n_antennas * (scene.n_elements * scene.n_receivers + point.task.symbols.shape[1])
    entries += math.prod(point.task.surface.shape(scene.n_elements))
    block_size = max(1, min(MAX_BLOCK_TRIALS, MAX_BLOCK_ENTRIES // entries))
    warm_up([point], lambda: display.note("Compiling the solvers, once for this machine."))
    settings = json.dumps({"point_id": first.point_id, **point.settings})
    try:
        with local_copies(), exporting(output, len(trials), settings) as file:
            for start in range(0, len(trials), block_size):
                block, records = trials[start : start + block_size].tolist(), []
                for done, (trial, outcome) in enumerate(_solve(point, block, stored.failures), start + 1):
                    if outcome.truth is None:
                        exported.left_out.append(trial)
                        exported.differing += [] if trial in stored.failures else [trial]
                    else:
                        records.append(_record(trial, outcome, stored.scores))
                    display.update(done, len(trials), 1)
                for record, matches in zip(records, stored.match(records), strict=True):
                    record["matches_row"] = matches
                    exported.without_design += not record["has_design"]
                    exported.differing += [] if matches else [record["trial"]]
                file.append(records)
            if not file.trials:
                raise InputError(f"No channel of point {first.point_id} can be drawn. {outcome.error}")
            exported.names, exported.trials = file.names, file.trials
    finally:
        display.close()
        unload()
    return exported


def _solve(point: Point, trials: list[int], failures: Mapping[int, str]) -> Iterator[tuple[int, Outcome]]:
    """Each trial with its outcome. A trial that is stored as failed may hang or crash, so it is only drawn."""
    to_solve = [trial for trial in trials if trial not in failures]
    solved = outcomes(make_batch([point], to_solve))
    for trial in trials:
        if trial not in failures:
            yield trial, next(solved)
            continue
        try:
            truth = point.scene.draw(trial)
        except (UserCodeError, ValueError):
            truth = None
        yield trial, Outcome(status=STATUSES[FAILED], error=failures[trial], truth=truth)


def _record(trial: int, outcome: Outcome, metrics: Mapping[str, Any]) -> dict[str, Any]:
    """One trial's entry of each array of the file, except `matches_row`."""
    marks = {"status": outcome.status, "error": outcome.error or "", "has_design": outcome.design is not None}
    scores = dict.fromkeys(metrics, math.nan) | outcome.scores
    return {"trial": trial} | trial_file.arrays(outcome) | scores | marks


class _StoredRows:
    """The stored status and scores of one point's rows, sorted by trial. A merged folder may hold a trial twice.

    Attributes:
        scores: For each metric's column, its values.
        is_scored: For each metric's column, whether a row was scored for today's version of the metric.
        failures: The error of each trial whose only rows are failed ones.
    """

    def __init__(self, folder: Path, point_id: str, metric_hashes: Mapping[str, str]) -> None:
        metrics = [*CORE_METRICS, *metric_hashes]
        pieces: list[dict[str, np.ndarray]] = []
        self.failures: dict[int, str] = {}

        def gather(part: Part) -> None:
            for table in part.slices(["point_id", "trial", "status", "error", "scored_metrics", *metrics]):
                rows = table.to_pandas().query("point_id == @point_id", local_dict={"point_id": point_id})
                rows = rows.reindex(columns=["trial", "status", "error", "scored_metrics", *metrics])
                failed = rows[rows["status"] == STATUSES[FAILED]]
                self.failures.update(zip(failed["trial"], failed["error"].fillna(""), strict=True))
                piece = {"trial": rows["trial"].to_numpy(), "status": rows["status"].map(STATUSES.index).to_numpy(int)}
                piece |= {metric: rows[metric].to_numpy(float) for metric in metrics}
                texts = rows["scored_metrics"].dropna().unique()
                for metric, metric_hash in metric_hashes.items():
                    current = [text for text in texts if parse_scored(text).get(metric) == metric_hash]
                    piece[f"scored {metric}"] = rows["scored_metrics"].isin(current).to_numpy()
                pieces.append(piece)

        visit_parts(folder, gather)
        columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
        order = np.argsort(columns["trial"])
        self.trials, self._statuses = columns["trial"][order], columns["status"][order]
        self.scores = {metric: columns[metric][order] for metric in metrics}
        self.is_scored = {metric: columns[f"scored {metric}"][order] for metric in metric_hashes}
        for trial in self.trials[np.isin(self.trials, [*self.failures]) & (self._statuses != FAILED)]:
            self.failures.pop(trial, None)

    def match(self, records: list[dict[str, Any]]) -> list[bool]:
        """For each record, whether a stored row of its trial has the same status and scores."""
        trials = np.array([record["trial"] for record in records], int)
        rows = np.arange(*np.searchsorted(self.trials, [trials[0], trials[-1] + 1] if records else [0, 0]))
        rows = rows[np.isin(self.trials[rows], trials)]
        owners = np.searchsorted(trials, self.trials[rows])
        same = self._statuses[rows] == np.array([STATUSES.index(record["status"]) for record in records], int)[owners]
        for metric, values in self.scores.items():
            equal = agrees(metric, values[rows], np.array([record[metric] for record in records], float)[owners])
            same &= equal | ~self.is_scored[metric][rows] if metric in self.is_scored else equal
        return np.isin(trials, self.trials[rows[same]]).tolist()


def _listing(folder: Path, point_ids: list[str]) -> str:
    """A line for each point: its id, its scheme, and the settings in which the points differ."""
    wanted = set(point_ids)
    points = {point_id: settings for point_id, settings in History(folder).points.items() if point_id in wanted}
    names = dict.fromkeys(name for settings in points.values() for name in settings)

    def tells_apart(name: str) -> bool:
        """Whether the setting has several values, where a null that the channel or the problem explains is none."""
        values = {(one["channel"], one["problem"], repr(one.get(name))) for one in points.values()}
        return len({value for *_, value in values} - {"None"}) > 1 or len(values) > len({each[:2] for each in values})

    shown = [name for name in names if name == "scheme" or tells_apart(name)]
    lines = []
    for point_id in [*points, *(one for one in point_ids if one not in points)][:MAX_LISTED_POINTS]:
        settings = points.get(point_id, {})
        values = [f"{name}={settings[name]}" for name in shown if settings.get(name) is not None]
        lines.append(f"  {point_id}  {' '.join(value for value in values if '_version=' not in value)}")
    more = len(point_ids) - len(lines)
    return "\n".join([*lines, *([f"  and {more} more, which summary.csv lists"] if more else [])])
