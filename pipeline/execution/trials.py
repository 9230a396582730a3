"""What a worker does with a batch: draw each trial once, solve every point on it, and score on the true channel."""

import functools
import json
import math
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analysis.stored.format import FAILED, INFEASIBLE, OK, STATUSES
from pipeline.channels import fading
from pipeline.channels.estimation import estimate
from pipeline.execution import extra_metrics
from pipeline.execution.batch import Batch
from pipeline.planning.point import Point, metric_column
from pipeline.user_code import UserCodeError
from pipeline.user_code.data_files import local_copies
from solvers import Channel, Design, InfeasibleError, evaluate
from solvers.kernels.jit import compile_once
from solvers.metrics import CORE_METRICS
from solvers.model.design import InvalidDesignError
from solvers.model.workspace import Workspace
from solvers.schemes.dispatch import solve
from solvers.warmup import exercise

MAX_ERROR_LENGTH = 500


@dataclass(slots=True)
class Outcome:
    """One point on one trial: the row's results, and for ``replay`` whichever objects they came from exist.

    ``scores`` has a value for each metric that was scored, which is NaN where the metric is undefined. An ``ok``
    outcome has an ``error`` if one of its extra metrics went wrong.
    """

    status: str = STATUSES[OK]
    error: str | None = None
    scores: dict[str, float] = field(default_factory=dict)
    solve_seconds: float = 0.0
    truth: Channel | None = None
    seen: Channel | None = None
    design: Design | None = None


def warm_up(points: Sequence[Point], announce: Callable[[], None]) -> None:
    """Compile, or load from the cache, every kernel that the points need. No user's code is run."""

    def run() -> None:
        exercise((point.task, point.scheme if isinstance(point.scheme, str) else None) for point in points)
        fading.exercise()

    compile_once(run, announce)


def solve_batch(batch: Batch, stop: Callable[[int], bool] | None = None) -> dict[str, Any]:
    """The rows as the columns that ``rows.pack`` takes, trial by trial.

    Before every row but the first, ``stop`` is given the point's index, and may end the batch there.
    """
    hashes = [point.metric_hashes for point in batch.points]
    extra_columns = list(dict.fromkeys(column for known in hashes for column in known))
    scored_columns, no_trace, rows = (*CORE_METRICS, *extra_columns), np.empty(0), []
    with local_copies():
        for position in range(len(batch.trials)):
            outcomes = solve_trial(batch, position, stop)
            for outcome, known in zip(outcomes, hashes, strict=False):
                design = outcome.design if outcome.status == STATUSES[OK] else None
                scored = {column: known[column] for column in known if column in outcome.scores}
                rows.append(
                    (
                        outcome.status,
                        outcome.error,
                        [outcome.scores.get(column, math.nan) for column in scored_columns],
                        outcome.solve_seconds,
                        design is not None and design.sampled,
                        no_trace if design is None else design.trace,
                        json.dumps(scored, sort_keys=True) if scored else None,
                        extra_metrics.design_hash(design) if known and design is not None else None,
                    )
                )
            if len(outcomes) < len(batch.points):
                break
    statuses, errors, numbers, seconds, sampled, traces, scored_metrics, design_hashes = map(
        list, zip(*rows, strict=True)
    )
    positions, points = np.divmod(np.arange(len(rows)), len(batch.points))
    scores = dict(zip(scored_columns, np.array(numbers).T.copy(), strict=True))
    lengths = np.array([len(trace) for trace in traces], np.int64)
    return {
        "point": points,
        "trial": np.array(batch.trials)[positions],
        "status": statuses,
        "error": errors,
        **{column: scores[column] for column in CORE_METRICS},
        "metrics": {column: scores[column] for column in extra_columns},
        "scored_metrics": scored_metrics,
        "design_hash": design_hashes,
        "iterations": lengths,
        "sampled": np.array(sampled),
        "solve_seconds": np.array(seconds),
        "trace_length": lengths,
        "trace_values": np.concatenate(traces),
    }


def solve_trial(batch: Batch, position: int, stop: Callable[[int], bool] | None = None) -> list[Outcome]:
    """One outcome per point for ``batch.trials[position]``. Only an interruption escapes as an exception."""
    scene, trial = batch.scene, batch.trials[position]
    truth: Channel | None = None
    views: dict[float | None, tuple[Workspace, list[Outcome]]] = {}
    outcomes = []
    for index, point in enumerate(batch.points):
        if stop is not None and (position or index) and stop(index):
            break
        outcome = Outcome()
        outcomes.append(outcome)
        try:
            if truth is None:
                links = scene.model.draw(scene, trial) if batch.links is None else batch.links[position]
                truth = Channel(**links, noise_dbm=scene.noise_dbm)
            outcome.truth = truth
            level = point.csi_nmse_db
            if level not in views:
                seen = truth if level is None else estimate(truth, level, scene.seed, trial)
                views[level] = (Workspace(seen, (scene.seed, trial)), [])
            workspace, timed = views[level]
            outcome.seen = workspace.channel
            outcome.design = _design(point, trial, workspace, functools.partial(timed.append, outcome))
            evaluated = evaluate(truth, outcome.design)
            outcome.scores = {column: getattr(evaluated, column) for column in CORE_METRICS}
            if point.metrics:
                outcome.error = _score_extras(point, trial, truth, outcome.design, outcome.scores)
        except InfeasibleError as error:
            outcome.status, outcome.error = STATUSES[INFEASIBLE], _storable(str(error))
        except BaseException as error:  # a user's sys.exit() fails its own row, not the worker
            outcome.status, outcome.error, outcome.scores = STATUSES[FAILED], _storable(_describe(error)), {}
    for workspace, timed in views.values():
        for outcome, seconds in zip(timed, workspace.seconds(), strict=True):
            outcome.solve_seconds = seconds
    return outcomes


def _design(point: Point, trial: int, workspace: Workspace, on_start: Callable[[], None]) -> Design:
    """``on_start`` is called if the workspace gets to time a solve."""
    if isinstance(point.scheme, str):
        on_start()
        return solve(workspace, point.task, point.scheme)
    try:
        with point.scheme.running(_random_states(point.scene.seed, trial)[0]) as function:
            on_start()
            return solve(workspace, point.task, function)
    except (InfeasibleError, InvalidDesignError):
        raise
    except (Exception, SystemExit) as error:
        raise UserCodeError(point.scheme.describe(error)) from error


def _score_extras(point: Point, trial: int, truth: Channel, design: Design, scores: dict[str, float]) -> str | None:
    """Add to ``scores``, and return the errors of the metrics that went wrong."""
    errors, random_state = [], _random_states(point.scene.seed, trial)[1]
    for metric in point.metrics:
        column = metric_column(metric)
        try:
            scores[column] = extra_metrics.score(metric, truth, design, point.task, random_state)
        except BaseException as error:
            errors.append(
                _storable(("" if isinstance(error, UserCodeError) else f"metric {column}: ") + _describe(error))
            )
    return "; ".join(errors) or None


def _random_states(seed: int, trial: int) -> list[int]:
    """The seeds of the global generators in a user's scheme and in a user's metric. No runner changes them."""
    return [
        int(number * 2**53) for number in fading.uniform(fading.trial_key(seed, trial), fading.USER_SCHEME, 1, 2)[0]
    ]


def _describe(error: BaseException) -> str:
    """What a row says of an exception. An interruption is raised again, even one that Numba has wrapped in another."""
    cause: BaseException | None = error
    for _ in range(100):  # a chain can be a circle
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        cause = cause and (cause.__cause__ or cause.__context__)
    if isinstance(error, UserCodeError):
        return str(error)
    if isinstance(error, InvalidDesignError):
        return f"Invalid design: {error}"
    return "".join(traceback.format_exception_only(error)).strip()


def _storable(text: str) -> str:
    """Short, and free of lone surrogates, which Parquet cannot hold."""
    return text[:MAX_ERROR_LENGTH].encode(errors="backslashreplace").decode()
