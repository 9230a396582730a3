"""Which trials a point has, and which it still needs. A byte per row, so that millions of rows fit."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.stats.intervals import from_decibels, mean_interval, needs_more_trials
from analysis.stored.duplicates import status_codes
from analysis.stored.format import OK
from solvers.metrics import CORE_METRICS, METRICS
from solvers.problems import PROBLEMS

MISSING = 0
"""The state of a trial without a row. The others' is 1 more than their status's place in `STATUSES`."""

FIRST_CHECK = 100
COLUMNS = ["point", "trial", "status", *CORE_METRICS, "metrics"]
"""What `record` reads of a worker's rows."""


class Tally:
    """The status of each trial of one point, and how many trials the point needs.

    Attributes:
        judged: The metric whose interval `target_rel_error` looks at, under this point's problem.
        demands: The (trials, target_rel_error) of each sweep that the point belongs to.
        states: For each trial so far, `MISSING` or its status.
    """

    def __init__(self, problem: str) -> None:
        self.judged = PROBLEMS[problem].judged
        self.demands: set[tuple[int, float | None]] = set()
        self.states = np.zeros(0, np.int8)
        self._values = np.zeros(0)

    @classmethod
    def lacking(cls, problem: str, trial: int) -> "Tally":
        """Return a tally that asks for this one trial."""
        tally = cls(problem)
        tally.demands, tally.states = {(trial + 1, None)}, np.ones(trial, np.int8)
        return tally

    @property
    def has_target(self) -> bool:
        """Whether the number of trials depends on their results."""
        return any(target is not None for _, target in self.demands)

    def add(self, trials: np.ndarray, statuses: np.ndarray, values: np.ndarray | float) -> None:
        """Enter trials, with their places in `STATUSES` and their values of `judged`, or NaN."""
        size = int(trials.max()) + 1
        self.states = _zero_padded(self.states, size)
        self.states[trials] = statuses + 1
        if self.has_target:
            self._values = _zero_padded(self._values, size)
            self._values[trials] = np.where(statuses == OK, values, np.nan)

    def goal(self) -> int:
        """Return how many leading trials are wanted, as far as the rows at hand can tell."""
        return max((self._goal(trials, target) for trials, target in self.demands), default=0)

    def missing(self) -> np.ndarray:
        """Return the gaps below the goal, as start, stop, start, stop ..."""
        goal = self.goal()
        known = self.states[:goal]
        gaps = np.concatenate([[False], known == MISSING, [len(known) < goal, False]])
        bounds = np.flatnonzero(gaps[1:] != gaps[:-1])
        return np.where(bounds > len(known), goal, bounds)

    def _goal(self, cap: int, target: float | None) -> int:
        """Return the trials that one demand needs. Only the first 100, 200, 400 ... are judged, in any launch."""
        if target is None:
            return cap
        count = FIRST_CHECK
        while count < cap and np.count_nonzero(self.states[:count]) == count and not self._is_precise(count, target):
            count *= 2
        return min(count, cap)

    def _is_precise(self, count: int, target: float) -> bool:
        """Return whether the interval of the first `count` trials meets the relative error `target`."""
        scale, values = METRICS[self.judged].scale, self._values[:count]
        values = values[~np.isnan(values)]
        values = from_decibels(values) if scale == "decibel" else values
        mean, low, high = mean_interval(values, signed=scale == "linear")
        return (high - low) / 2 <= target * abs(mean) and not needs_more_trials(values, signed=scale == "linear")


def record(tallies: Sequence[Tally], rows: pa.Table) -> None:
    """Enter rows, from a worker or from the store, whose `point` is a place in `tallies`."""
    if not len(rows):
        return
    points = rows["point"].to_numpy()
    order = np.argsort(points, kind="stable")
    points, trials, statuses = points[order], rows["trial"].to_numpy()[order], status_codes(rows["status"])[order]
    starts = np.flatnonzero(np.diff(points, prepend=-1))
    values = {name: _metric_values(rows, name)[order] for name in {tallies[point].judged for point in points[starts]}}
    for start, stop in zip(starts, [*starts[1:], len(points)], strict=True):
        tally = tallies[points[start]]
        tally.add(trials[start:stop], statuses[start:stop], values[tally.judged][start:stop])


def _metric_values(rows: pa.Table, name: str) -> np.ndarray:
    if name in rows.column_names:
        return rows[name].to_numpy()
    if "metrics" in rows.column_names:
        return pc.map_lookup(rows["metrics"], name, "first").to_numpy()
    return np.full(len(rows), np.nan)


def _zero_padded(array: np.ndarray, size: int) -> np.ndarray:
    return array if len(array) >= size else np.concatenate([array, np.zeros(size - len(array), array.dtype)])
