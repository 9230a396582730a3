"""Results in the compact form that every statistic works on: settings once per point, and some 40 bytes per row."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analysis.errors import ResultsWarning
from analysis.stored.format import OK, STATUSES
from analysis.stored.metadata import Metadata
from analysis.stored.settings import Settings, all_keys, key_of, pooled, value_order
from solvers.metrics import CORE_METRICS, USER_PREFIX

_LEADING_KEYS = ("problem", "problem_hash", "scheme", "scheme_version", "surface", "bits")

ROW = np.dtype(
    [
        ("trial", "i8"),
        *((name, "f8") for name in CORE_METRICS),
        ("iterations", "f4"),
        ("solve_seconds", "f4"),
        ("status", "i1"),
        ("sampled", "?"),
        ("self_reported", "?"),
    ]
)

SCORE = np.dtype([("trial", "i8"), ("value", "f8")])
"""An extra metric's value, or NaN, in one ok trial."""


@dataclass
class Point:
    """One point's results.

    Attributes:
        point_id: Its id.
        settings: Its parameter columns.
        rows: A `ROW` for each trial, ascending.
        errors: The first trial at which each of a few error messages occurred.
        scores: For the column of each extra metric, and each of its hashes, a `SCORE` for each trial, ascending.
    """

    point_id: str
    settings: Settings
    rows: np.ndarray
    errors: dict[str, int] = field(default_factory=dict)
    scores: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)

    def below(self, cap: int) -> "Point":
        """Return the point with only its trials before `cap`."""
        errors = {message: trial for message, trial in self.errors.items() if trial < cap}
        scores = {
            column: kept
            for column, versions in self.scores.items()
            if (kept := {key: each[each["trial"] < cap] for key, each in versions.items() if each["trial"][0] < cap})
        }
        return Point(self.point_id, self.settings, self.rows[: self.rows["trial"].searchsorted(cap)], errors, scores)

    def column(self, name: str, metric_hash: str | None = None) -> np.ndarray:
        """Return a value for each row. An extra metric is NaN unless the version `metric_hash` scored the row."""
        if name in (ROW.names or ()):
            return self.rows[name]
        values = np.full(len(self.rows), np.nan)
        if metric_hash is not None and (scores := self.scores.get(name, {}).get(metric_hash)) is not None:
            values[self.rows["trial"].searchsorted(scores["trial"])] = scores["value"]
        return values


@dataclass
class Pool:
    """The points whose rows may be averaged together, in order of seed.

    Attributes:
        settings: What the points have in common.
        points: The points.
        metadata: The description of their columns.
        memo: A cache of the estimates that have been computed from the points.
        hashes: For each extra metric, the one version that counts here: the newest that scored any of these rows.
    """

    settings: Settings
    points: list[Point]
    metadata: Metadata
    memo: dict[str, Any]
    hashes: dict[str, str] = field(default_factory=dict)

    def metric_hash(self, column: str) -> str | None:
        """Return the hash of the user's function that computed `values(column)`, or None for a built-in metric."""
        return (self.hashes.get(column) or None) if column.startswith(USER_PREFIX) else None

    def column(self, name: str) -> np.ndarray:
        """Return a value for each trial, whatever its status, point after point."""
        columns = [point.column(name, self.hashes.get(name)) for point in self.points]
        return columns[0] if len(columns) == 1 else np.concatenate(columns)

    def values(self, name: str) -> np.ndarray:
        """Return the values that a mean is taken over: those of the ok trials that have one."""
        values = self.column(name)
        if self.counts()[OK] < len(values):
            values = values[self.column("status") == OK]
        return values[~null] if (null := np.isnan(values)).any() else values

    @property
    def self_reported(self) -> bool:
        """Whether the scheme reported the scores of any of these trials itself, so that nothing has checked them."""
        return bool(self.column("self_reported").any())

    def count_scored(self, column: str) -> int:
        """Return for how many trials an extra metric was computed, with or without a value."""
        found = (point.scores.get(column, {}).get(self.hashes.get(column, "")) for point in self.points)
        return sum(len(scores) for scores in found if scores is not None)

    def counts(self) -> list[int]:
        """Return the numbers of ok, infeasible and failed trials."""
        if "counts" not in self.memo:
            self.memo["counts"] = np.bincount(self.column("status"), minlength=len(STATUSES)).tolist()
        return self.memo["counts"]


@dataclass
class Results:
    """Every point of a folder or a frame.

    Attributes:
        points: By `point_id`.
        metadata: The description of their columns.
        source: The folder or frame, from which a convergence figure reads the traces.
        warnings: What a reader of these results must know, such as that some rows disagree.
    """

    points: dict[str, Point]
    metadata: Metadata
    source: Path | pd.DataFrame
    warnings: list[str] = field(default_factory=list)
    _memos: dict[tuple, dict[str, Any]] = field(default_factory=dict)

    def pools(self) -> list[Pool]:
        """Return all the points, pooled over seeds, in the order in which tables list them."""
        return self._pool(list(self.points.values()))

    def select(self, grid: Mapping[str, Settings], caps: Mapping[str, int]) -> list[Pool]:
        """Return the pools of a launch's grid, with each point's trials below its cap. A point may have no rows."""
        return self._pool(
            [
                self.points[point_id].below(caps[point_id])
                if point_id in self.points
                else self.without_rows(point_id, settings)
                for point_id, settings in grid.items()
            ]
        )

    def without_rows(self, point_id: str, settings: Settings) -> Point:
        """Return a point that a launch recorded with these settings, and that has no rows yet."""
        return Point(point_id, self.metadata.complete(settings, self.metadata.fields), np.empty(0, ROW))

    def warn(self) -> None:
        """Issue `warnings` to whoever called the public function that calls this."""
        for text in self.warnings:
            warnings.warn(text, ResultsWarning, stacklevel=3)

    def _pool(self, points: list[Point]) -> list[Pool]:
        """Group the points that differ only in their seed."""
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
            pools.append(Pool(pooled(members[0].settings), members, self.metadata, memo, self._newest_hashes(members)))
        return _in_table_order(pools)

    def _newest_hashes(self, points: Sequence[Point]) -> dict[str, str]:
        """Return the newest hash of each extra metric at these points.

        Without launch records, that is the hash which scored the lowest trial, since every launch begins at trial 0.
        """
        found: dict[str, list[tuple]] = {}
        newness = self.metadata.newness
        for place, point in enumerate(points):
            for column, versions in point.scores.items():
                ranked = [(-newness(column, key), place, each["trial"][0], key) for key, each in versions.items()]
                found.setdefault(column, []).extend(ranked)
        return {column: min(ranked)[-1] for column, ranked in found.items()}


def varying_keys(pools: Sequence[Pool]) -> list[str]:
    """Return the swept keys that tell these pools apart."""
    return pools[0].metadata.varying_keys([pool.settings for pool in pools]) if pools else []


def by_problem(pools: Sequence[Pool]) -> list[tuple[str, list[Pool]]]:
    """Return the name and the pools of each problem. Each version of a user's problem is a problem of its own."""
    groups: dict[tuple, list[Pool]] = {}
    for pool in pools:
        groups.setdefault((pool.settings["problem"], pool.settings.get("problem_hash")), []).append(pool)
    names = [name for name, _ in groups]
    return [(name if names.count(name) == 1 else f"{name} ({code[:8]})", own) for (name, code), own in groups.items()]


def _in_table_order(pools: list[Pool]) -> list[Pool]:
    keys = dict.fromkeys([*_LEADING_KEYS, *all_keys(pool.settings for pool in pools)])
    varying = [key for key in keys if len({pool.settings.get(key) for pool in pools}) > 1]
    return sorted(pools, key=lambda pool: [value_order(pool.settings.get(key)) for key in varying])
