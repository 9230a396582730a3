"""The steps of one trial: draw its channel once, solve each point on it, and score on the true channel."""

import math
import traceback
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from analysis.stored.format import FAILED, INFEASIBLE, OK, STATUSES
from pipeline.channels import fading
from pipeline.channels.estimation import estimate
from pipeline.channels.user_estimator import estimate_with
from pipeline.execution import extra_metrics
from pipeline.execution.batch import Batch
from pipeline.planning.point import Point
from pipeline.user_code import UserCodeError
from solvers import Channel, Design, InfeasibleError, evaluate
from solvers.metrics import CORE_METRICS
from solvers.model.design import InvalidDesignError
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.schemes.dispatch import solve_or_report

MAX_ERROR_LENGTH = 500


@dataclass(slots=True)
class Outcome:
    """The result of one point on one trial: its row, and the channels and design that ``replay`` saves.

    Attributes:
        error: Why the status is not ``ok``. An ``ok`` outcome has one if an extra metric went wrong.
        exception: The first exception behind ``error``, unless the trial is infeasible.
        scores: A value for each metric that was scored, which is NaN where the metric is undefined.
        trace: The objective after each round.
        self_reported: Whether the scheme gave the scores itself. It then has no design.
        seen: The channel that the scheme was given, which is ``truth`` or an estimate.
    """

    status: str = STATUSES[OK]
    error: str | None = None
    exception: BaseException | None = None
    scores: dict[str, float] = field(default_factory=dict)
    trace: np.ndarray | None = None
    self_reported: bool = False
    solve_seconds: float = 0.0
    truth: Channel | None = None
    seen: Channel | None = None
    design: Design | None = None

    def fail(self, error: BaseException) -> None:
        """Make this a failed outcome. An interruption is raised again."""
        self.status, self.error, self.exception = STATUSES[FAILED], _error_text(error), error
        self.scores, self.trace = {}, None


class Trial:
    """The trial at ``position`` in a batch. Only an interruption escapes ``solve`` and ``score`` as an exception."""

    def __init__(self, batch: Batch, position: int) -> None:
        self._scene, self._number = batch.scene, batch.trials[position]
        self._links = None if batch.links is None else batch.links[position]
        self._truth: Channel | None = None
        self._workspaces: dict[Hashable, tuple[Workspace, list[Outcome]]] = {}  # for each kind of channel knowledge

    def draw(self) -> Channel:
        """The true channel, which is drawn on first use."""
        if self._truth is None:
            links = self._links or self._scene.model.draw(self._scene, self._number)
            self._truth = self._scene.channel(links)
        return self._truth

    def solve(self, point: Point) -> Outcome:
        """Run the point's scheme. The outcome has the design, the scheme's own scores, or the error."""
        outcome = Outcome()
        try:
            outcome.truth = self.draw()
            workspace, timed = self._workspace(point, outcome.truth)
            outcome.seen = workspace.channel
            if point.scheme.content_hash or point.problem.content_hash:
                with self.task_of(point) as task, point.scheme.running(self._seeds[0]) as scheme:
                    timed.append(outcome)
                    result = solve_or_report(workspace, task, scheme)
            else:  # the seeds and the blocks would be a noticeable part of a compiled solve
                timed.append(outcome)
                result = solve_or_report(workspace, point.task, point.scheme.name)
            outcome.trace = result.trace
            if isinstance(result, Design):
                outcome.design = result
            else:
                outcome.scores = dict.fromkeys([*CORE_METRICS, *point.metric_hashes], math.nan) | result.scores
                outcome.self_reported = True
        except InfeasibleError as error:
            outcome.status, outcome.error = STATUSES[INFEASIBLE], _storable(str(error))
        except BaseException as error:  # a user's sys.exit() fails its own row, not the worker
            outcome.fail(error)
        return outcome

    def score(self, point: Point, outcome: Outcome) -> None:
        """Fill in the scores of an outcome that has a design."""
        if outcome.design is None:
            return
        try:
            evaluated = evaluate(self.draw(), outcome.design)
        except Exception as error:
            outcome.fail(error)
            return
        outcome.scores = {column: getattr(evaluated, column) for column in CORE_METRICS}
        errors = []
        for metric in point.metrics:
            try:
                with self.task_of(point) as task:
                    value = extra_metrics.score(metric, self.draw(), outcome.design, task, self._seeds[1])
                outcome.scores[metric.column] = value
            except BaseException as error:
                if point.problem.content_hash and metric.name == point.problem.declaration.objective:
                    return outcome.fail(error)
                named = "" if isinstance(error, UserCodeError) else f"metric {metric.column}: "
                errors.append(named + _error_text(error))
                outcome.exception = outcome.exception or error
        outcome.error = "; ".join(errors) or None

    @contextmanager
    def task_of(self, point: Point) -> Iterator[Task]:
        """A block that gives the point's task, in which a user's problem is ready to be called."""
        if point.task.problem_function is None:
            yield point.task
        else:
            with point.problem.running(self._seeds[1]) as function:
                yield replace(point.task, problem_function=function)

    def share_out_time(self) -> None:
        """Set each outcome's ``solve_seconds``. Points share steps, so this comes after the last of them."""
        for workspace, timed in self._workspaces.values():
            for outcome, seconds in zip(timed, workspace.seconds(), strict=True):
                outcome.solve_seconds = seconds

    def _workspace(self, point: Point, truth: Channel) -> tuple[Workspace, list[Outcome]]:
        """The workspace of the channel that the point's scheme sees, and the outcomes that were solved in it."""
        level, seed = point.csi_nmse_db, self._scene.seed
        separate_links = level is not None and point.task.surface.needs_links
        if (key := (point.estimator, level, separate_links)) not in self._workspaces:
            seen = truth
            if point.estimator is not None:
                seen = estimate_with(point.estimator, seen, self._scene, self._number)
            elif level is not None:
                seen = estimate(seen, level, seed, self._number, separate_links)
            self._workspaces[key] = Workspace(seen, (seed, self._number)), []
        return self._workspaces[key]

    @cached_property
    def _seeds(self) -> list[int]:
        """The seeds of the global generators for a scheme, and for a metric or problem, in this trial."""
        (numbers,) = fading.uniform(fading.trial_key(self._scene.seed, self._number), fading.USER_SCHEME, 1, 2)
        return [int(number * 2**53) for number in numbers]


def raise_interruption(error: BaseException) -> None:
    """Raise the KeyboardInterrupt that the error is or came from, if any: Numba wraps one in a SystemError."""
    cause: BaseException | None = error
    for _ in range(100):  # a chain can be a circle
        if cause is None:
            return
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        cause = cause.__cause__ or cause.__context__


def _error_text(error: BaseException) -> str:
    """The text of an exception for the `error` column. An interruption is raised again."""
    raise_interruption(error)
    if isinstance(error, UserCodeError):
        return _storable(str(error))
    if isinstance(error, InvalidDesignError):
        return _storable(f"Invalid design: {error}")
    return _storable("".join(traceback.format_exception_only(error)).strip())


def _storable(text: str) -> str:
    """Shorten the text, and escape lone surrogates, which Parquet cannot hold."""
    return text[:MAX_ERROR_LENGTH].encode(errors="backslashreplace").decode()
