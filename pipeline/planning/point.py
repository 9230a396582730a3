"""One point of a grid."""

from dataclasses import dataclass, field
from typing import Any

from pipeline.channels import Scene
from pipeline.user_code import UserFunction
from solvers.metrics import USER_PREFIX
from solvers.model.task import Task


@dataclass(frozen=True)
class Point:
    """One combination of settings, which is solved once for each trial.

    Attributes:
        point_id: The hash that its rows are stored under.
        settings: The value of each of its parameter columns.
        scene: What decides its true channels.
        scheme: A built-in name, or the user's function with its arguments.
        task: What the scheme is asked to do.
        csi_nmse_db: The error of the channel that the scheme sees; None is perfect knowledge.
        metrics: What to score besides the core metrics. They are no part of its id.
        earlier: Its ids under older versions of the scheme or the channel model, each with what has changed since.
    """

    point_id: str
    settings: dict[str, Any] = field(compare=False, repr=False)
    scene: Scene
    scheme: str | UserFunction
    task: Task
    csi_nmse_db: float | None
    metrics: tuple[str | UserFunction, ...] = field(default=(), compare=False)
    earlier: dict[str, str] = field(default_factory=dict, compare=False, repr=False)

    @property
    def metric_hashes(self) -> dict[str, str]:
        """The column of each of `metrics`, with the hash of a user's code or "" for a built-in one."""
        return {metric_column(each): "" if isinstance(each, str) else each.metric_hash for each in self.metrics}


def metric_column(metric: str | UserFunction) -> str:
    """The column of a built-in metric or a user's."""
    return metric if isinstance(metric, str) else USER_PREFIX + metric.function_name
