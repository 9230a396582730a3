"""Which trials a point has, and which it still needs. A byte per row, so that millions of rows fit."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.stats.intervals import mean_interval, needs_more_trials

STATUSES = ("ok", "infeasible", "failed")
MISSING, OK, INFEASIBLE, FAILED = range(4)
FIRST_CHECK = 100
# What ``record`` reads.
COLUMNS = ["point", "trial", "status", "power_dbm", "ser"]


class Tally:
    """One point. ``demands`` holds the (trials, target_rel_error) of each sweep that it belongs to."""

    def __init__(self, problem: str) -> None:
        self.problem = problem
        self.demands: set[tuple[int, float | None]] = set()
        self.states = np.zeros(0, np.int8)
        self._values = np.zeros(0)

    @property
    def has_target(self) -> bool:
        return any(target is not None for _, target in self.demands)

    def add(self, trials: np.ndarray, states: np.ndarray, watts: np.ndarray, ser: np.ndarray) -> None:
        size = int(trials.max()) + 1
        self.states = _grown(self.states, size)
        self.states[trials] = states
        if self.has_target:
            self._values = _grown(self._values, size)
            self._values[trials] = watts if self.problem == "power_min" else ser

    def goal(self) -> int:
        """How many leading trials are wanted, as far as the rows at hand can tell."""
        return max((self._goal(trials, target) for trials, target in self.demands), default=0)

    def missing(self) -> np.ndarray:
        """The gaps below the goal, as start, stop, start, stop ..."""
        goal = self.goal()
        known = self.states[:goal]
        gaps = np.concatenate([[False], known == MISSING, [len(known) < goal, False]])
        bounds = np.flatnonzero(gaps[1:] != gaps[:-1])
        return np.where(bounds > len(known), goal, bounds)

    def count_missing(self) -> int:
        goal = self.goal()
        return goal - int(np.count_nonzero(self.states[:goal]))

    def _goal(self, cap: int, target: float | None) -> int:
        """Only the first 100, 200, 400 ... trials are judged, so the order in which rows arrive decides nothing."""
        if target is None:
            return cap
        count = FIRST_CHECK
        while count < cap and np.count_nonzero(self.states[:count]) == count and not self._is_tight(count, target):
            count *= 2
        return min(count, cap)

    def _is_tight(self, count: int, target: float) -> bool:
        values = self._values[:count][self.states[:count] == OK]
        mean, low, high = mean_interval(values)
        return (high - low) / 2 <= target * mean and not needs_more_trials(values)


def record(tallies: Sequence[Tally], rows: pa.Table) -> None:
    """Enter rows whose ``point`` is a place in ``tallies``."""
    if not len(rows):
        return
    rows = rows.select(COLUMNS).sort_by("point")
    points, trials, ser = (rows[name].to_numpy() for name in ("point", "trial", "ser"))
    states = pc.index_in(rows["status"], pa.array(STATUSES)).to_numpy() + OK
    watts = 10 ** (rows["power_dbm"].to_numpy() / 10 - 3)
    starts = np.flatnonzero(np.diff(points, prepend=-1))
    for start, stop in zip(starts, [*starts[1:], len(points)], strict=True):
        own = slice(start, stop)
        tallies[points[start]].add(trials[own], states[own], watts[own], ser[own])


def _grown(array: np.ndarray, size: int) -> np.ndarray:
    return array if len(array) >= size else np.concatenate([array, np.zeros(size - len(array), array.dtype)])
