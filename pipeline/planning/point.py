"""One point of a grid, and the hash that identifies it in every launch and release."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.channels import Scene
    from pipeline.user_code import UserScheme
    from solvers.model.task import Task


@dataclass(frozen=True)
class Point:
    """``settings`` has a value for every parameter column of the table; the other fields are what a worker needs."""

    point_id: str
    settings: dict[str, Any] = field(compare=False, repr=False)
    scene: Scene
    scheme: str | UserScheme
    task: Task
    csi_nmse_db: float | None
    metrics: tuple[str | UserScheme, ...] = field(default=(), compare=False)  # to score, besides the core ones
    earlier: dict[str, str] = field(default_factory=dict, compare=False)  # its ids in earlier releases, and why not now

    @property
    def metric_hashes(self) -> dict[str, str]:
        """The column of each of ``metrics``, with the hash of a user's code or "" for a built-in one."""
        return {metric: "" for metric in self.metrics if isinstance(metric, str)}


def identify(settings: Mapping[str, Any], defaults: Mapping[str, Any]) -> str:
    """Hash the settings that are neither null nor at their entry in ``defaults``.

    Leaving those out is what lets a release add a setting without changing the id of any stored row.
    """
    named = {key: _spell(value) for key, value in settings.items() if value is not None and value != defaults.get(key)}
    return hashlib.sha256(json.dumps(named, sort_keys=True).encode()).hexdigest()[:16]


def _spell(value: Any) -> Any:
    """One spelling for 1 and 1.0, and for 0.0 and -0.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
