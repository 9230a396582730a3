"""Results in the compact form that every statistic works on: settings once per point, and 42 bytes per row."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analysis.stored.format import FAILED, OK, STATUSES  # noqa: F401
from analysis.stored.settings import Labels, Settings, all_keys, key_of, pooled, value_order

ROW = np.dtype(
    [
        ("trial", "i8"),
        ("power_dbm", "f8"),
        ("min_qos", "f8"),
        ("ser", "f8"),
        ("iterations", "f4"),
        ("solve_seconds", "f4"),
        ("status", "i1"),
        ("sampled", "?"),
    ]
)


@dataclass
class Point:
    """One point's rows in order of trial, and the first trial at which each of a few error messages occurred."""

    point_id: str
    settings: Settings
    rows: np.ndarray
    errors: dict[str, int] = field(default_factory=dict)


@dataclass
class Pool:
    """The points whose rows may be averaged together, in order of seed. `memo` keeps what was computed from them."""

    settings: Settings
    points: list[Point]
    memo: dict[str, Any]

    def column(self, name: str) -> np.ndarray:
        columns = [point.rows[name] for point in self.points]
        return columns[0] if len(columns) == 1 else np.concatenate(columns)

    def counts(self) -> list[int]:
        """Return the numbers of ok, infeasible and failed trials."""
        if "counts" not in self.memo:
            self.memo["counts"] = np.bincount(self.column("status"), minlength=len(STATUSES)).tolist()
        return self.memo["counts"]


@dataclass
class Results:
    """Every point of a folder or a frame. Traces stay in `source` until a convergence figure asks for them."""

    points: dict[str, Point]
    labels: Labels
    source: Path | pd.DataFrame
    _memos: dict[tuple, dict[str, Any]] = field(default_factory=dict)

    def pools(self) -> list[Pool]:
        return self._pool(list(self.points.values()))

    def select(self, grid: Mapping[str, Settings], caps: Mapping[str, int]) -> list[Pool]:
        """Return the pools of a launch's grid, with each point's trials below its cap. A point may have no rows."""
        points = []
        for point_id, settings in grid.items():
            stored = self.points.get(point_id) or Point(point_id, settings, np.empty(0, ROW))
            rows = stored.rows[: stored.rows["trial"].searchsorted(caps[point_id])]
            errors = {message: trial for message, trial in stored.errors.items() if trial < caps[point_id]}
            points.append(Point(point_id, settings, rows, errors))
        return self._pool(points)

    def _pool(self, points: list[Point]) -> list[Pool]:
        groups: dict[frozenset, list[Point]] = {}
        for point in points:
            groups.setdefault(key_of(pooled(point.settings)), []).append(point)
        pools = []
        for members in groups.values():
            members.sort(key=lambda point: point.settings["seed"])
            if len({point.settings["seed"] for point in members}) < len(members):
                raise ValueError(
                    f"The points {', '.join(point.point_id for point in members)} differ in a column that these rows "
                    "lack, and must not be averaged. Keep every parameter column when filtering."
                )
            memo = self._memos.setdefault(tuple((point.point_id, len(point.rows)) for point in members), {})
            pools.append(Pool(pooled(members[0].settings), members, memo))
        return _sorted(pools)


def _sorted(pools: list[Pool]) -> list[Pool]:
    keys = dict.fromkeys(["problem", "scheme", "bits", *all_keys(pool.settings for pool in pools)])
    varying = [key for key in keys if len({pool.settings.get(key) for pool in pools}) > 1]
    return sorted(pools, key=lambda pool: [value_order(pool.settings.get(key)) for key in varying])
