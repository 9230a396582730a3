"""What a worker does with a batch: draw each trial once, solve every point on it, and score on the true channel."""

import math
import random
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.channels import fading
from pipeline.channels.estimation import estimate
from pipeline.execution.batch import Batch
from pipeline.planning.point import Point
from pipeline.user_code import UserScheme
from solvers import Channel, Design, InfeasibleError, evaluate
from solvers.kernels.jit import compile_once
from solvers.model.design import InvalidDesignError
from solvers.model.workspace import Workspace
from solvers.schemes.dispatch import solve
from solvers.warmup import exercise

MAX_ERROR_LENGTH = 500


@dataclass(slots=True)
class Outcome:
    """One point on one trial: the row's results, and for ``replay`` whichever objects they came from exist."""

    status: str = "ok"
    error: str | None = None
    power_dbm: float = math.nan
    min_qos: float = math.nan
    ser: float = math.nan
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
    """The rows as columns, trial by trial. The traces lie end to end in ``trace_values``.

    Before every row but the first, ``stop`` is given the point's index, and may end the batch there.
    """
    statuses, errors, numbers, sampled, traces = [], [], [], [], []
    no_trace = np.empty(0)
    for position in range(len(batch.trials)):
        outcomes = solve_trial(batch, position, stop)
        for outcome in outcomes:
            design = outcome.design if outcome.status == "ok" else None
            statuses.append(outcome.status)
            errors.append(outcome.error)
            numbers.append((outcome.power_dbm, outcome.min_qos, outcome.ser, outcome.solve_seconds))
            sampled.append(design is not None and design.sampled)
            traces.append(no_trace if design is None else design.trace)
        if len(outcomes) < len(batch.points):
            break
    positions, points = np.divmod(np.arange(len(statuses)), len(batch.points))
    power_dbm, min_qos, ser, solve_seconds = np.array(numbers).T.copy()
    lengths = np.array([len(trace) for trace in traces], np.int64)
    return {
        "point": points,
        "trial": np.array(batch.trials)[positions],
        "status": statuses,
        "error": errors,
        "power_dbm": power_dbm,
        "min_qos": min_qos,
        "ser": ser,
        "iterations": lengths,
        "sampled": np.array(sampled),
        "solve_seconds": solve_seconds,
        "trace_length": lengths,
        "trace_values": np.concatenate(traces),
    }


def solve_trial(batch: Batch, position: int, stop: Callable[[int], bool] | None = None) -> list[Outcome]:
    """One outcome per point for ``batch.trials[position]``. Only an interruption escapes as an exception."""
    scene, trial = batch.scene, batch.trials[position]
    truth: Channel | None = None
    views: dict[float | None, tuple[Channel, Workspace, list[Outcome]]] = {}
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
                views[level] = (seen, Workspace(seen, (scene.seed, trial)), [])
            outcome.seen, workspace, timed = views[level]
            scheme = point.scheme if isinstance(point.scheme, str) else _seeded(point.scheme, scene.seed, trial)
            timed.append(outcome)
            outcome.design = solve(workspace, point.task, scheme)
            metrics = evaluate(truth, outcome.design)
            outcome.power_dbm, outcome.min_qos, outcome.ser = metrics.power_dbm, metrics.min_qos, metrics.ser
        except KeyboardInterrupt:
            raise
        except InfeasibleError as error:
            outcome.status, outcome.error = "infeasible", _storable(str(error))
        except BaseException as error:  # a user's sys.exit() fails its own row, not the worker
            outcome.status, outcome.error = "failed", _storable(_describe(error, point.scheme))
    for _, workspace, timed in views.values():
        for outcome, seconds in zip(timed, workspace.seconds(), strict=True):
            outcome.solve_seconds = seconds
    return outcomes


def _seeded(scheme: UserScheme, seed: int, trial: int) -> Callable[..., Any]:
    """The user's function, with the global generators set by (seed, trial) so that no runner changes its rows."""
    function = scheme.function()
    state = int(fading.uniform(fading.trial_key(seed, trial), fading.USER_SCHEME, 1, 1)[0, 0] * 2**53)
    random.seed(state)
    np.random.seed(divmod(state, 2**32))
    return function


def _describe(error: BaseException, scheme: str | UserScheme) -> str:
    """The exception, and the last line of the user's file that it passed through."""
    if isinstance(error, InvalidDesignError):
        return f"Invalid design: {error}"
    text = "".join(traceback.format_exception_only(error)).strip()
    if isinstance(scheme, UserScheme):
        frames = traceback.walk_tb(error.__traceback__)
        lines = [line for frame, line in frames if frame.f_globals.get("__name__") == scheme.module_name]
        if lines:
            return f"{scheme.name}, line {lines[-1]}: {text}"
    return text


def _storable(text: str) -> str:
    """Short, and free of lone surrogates, which Parquet cannot hold."""
    return text[:MAX_ERROR_LENGTH].encode(errors="backslashreplace").decode()
