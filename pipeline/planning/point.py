"""One point of a grid."""

from dataclasses import dataclass, field
from typing import Any

from analysis.stored.format import tagged
from pipeline.channels import Scene
from pipeline.user_code import Component, UserFunction
from solvers.model.task import Task


@dataclass(frozen=True)
class Point:
    """One combination of settings, which is solved once for each trial.

    Attributes:
        point_id: The hash that its rows are stored under.
        settings: The value of each of its parameter columns.
        scene: What decides its true channels.
        scheme: The scheme, with its arguments.
        problem: The problem, with its arguments.
        task: What the scheme is asked to do.
        csi_nmse_db: The error of the channel that the scheme sees; None is perfect knowledge.
        estimator: The user's function that makes the channel that the scheme sees, in place of that error.
        metrics: What to score besides the core metrics. They do not go into its id.
        earlier: Its ids under older versions of the scheme or the channel model, each with what has changed since.
    """

    point_id: str
    settings: dict[str, Any] = field(compare=False, repr=False)
    scene: Scene
    scheme: Component
    problem: Component
    task: Task
    csi_nmse_db: float | None
    estimator: Component | None = None
    metrics: tuple[Component, ...] = field(default=(), compare=False)
    earlier: dict[str, str] = field(default_factory=dict, compare=False, repr=False)

    @property
    def metric_hashes(self) -> dict[str, str]:
        """The column of each of `metrics`, with the hash of a user's code or "" for a built-in one."""
        hashes = {metric.column: metric.metric_hash for metric in self.metrics}
        if self.problem.description and (objective := self.problem.declaration.objective) in hashes:
            hashes[objective] = tagged("", self.problem.description)
        return hashes

    @property
    def components(self) -> tuple[Component, ...]:
        """Its channel model, any estimator, its problem, its scheme and its metrics."""
        return *filter(None, (self.scene.model.component, self.estimator, self.problem, self.scheme)), *self.metrics

    @property
    def user_functions(self) -> list[UserFunction]:
        """The components whose code comes with the launch, and not with the installed package."""
        return [component for component in self.components if isinstance(component, UserFunction)]
