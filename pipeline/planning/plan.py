"""What one launch is to do. A plan has been checked in full, so running it can no longer fail on the config."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.planning.point import Point
from pipeline.settings import SETTINGS


@dataclass(frozen=True)
class RunnerConfig:
    """The `runner.*` keys: `workers` belongs to local (None: every core), `address` and the wait to cluster."""

    name: str
    workers: int | None = None
    address: str | None = None
    worker_wait_s: float = SETTINGS["runner.worker_wait_s"].default


@dataclass(frozen=True)
class Sweep:
    """Distinct points of one problem that are drawn together. Several sweeps may share a point.

    `target_metric` is the column that `target_rel_error` judges, or None for the problem's own.
    `figure` has the `figure.*` keys, each None for automatic. `configs` are the resolved configs that the points came
    from, as plain data with absolute paths: `expansion.points_of` rebuilds the points from them.
    """

    name: str
    points: list[Point]
    trials: int
    target_rel_error: float | None
    figure: dict[str, Any]
    configs: list[dict[str, Any]]
    target_metric: str | None = None


@dataclass(frozen=True)
class Plan:
    """``reference`` is the scheme that paired gains are measured against; ``claims`` asks for the paper's verdicts."""

    command: list[str]
    output: Path
    runner: RunnerConfig
    sweeps: list[Sweep]
    reference: str | None = None
    claims: bool = False
    trial_timeout_s: float | None = None
    warnings: tuple[str, ...] = ()  # about the results themselves, so the report repeats them
