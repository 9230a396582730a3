"""Which trials a point has, and which it still needs. A byte per row, so that millions of rows fit."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.stats.estimates import is_precise
from analysis.stored.duplicates import status_codes
from analysis.stored.format import OK
from solvers.metrics import CORE_METRICS
from solvers.problems import problem_of

MISSING = 0
"""The state of a trial without a row. The others' is 1 more than their status's place in `STATUSES`."""

FIRST_CHECK = 100
COLUMNS = ["point", "trial", "status", *CORE_METRICS, "metrics"]
"""What `record` reads of a worker's rows."""


class Demand(NamedTuple):
    """What one sweep asks of a point.

    Attributes:
        trials: The number of trials, or with a `target` the most.
        target: The sweep's `target_rel_error`.
        judged: The column of the metric that must reach `target`.
    """

    trials: int
    target: float | None = None
    judged: str = ""

    @classmethod
    def of(cls, problem: str, trials: int, target: float | None, metric: str | None) -> "Demand":
        """Return the demand of a sweep with these keys. Without a `target_metric`, the problem's own is judged."""
        return cls(trials, target, metric or problem_of(problem).judged)


class Tally:
    """The status of each trial of one point, and how many trials the point needs.

    Attributes:
        demands: Those of each sweep that the point belongs to.
        metric_hashes: The point's extra metrics. A hash also says whether a user's metric is a probability.
        states: For each trial so far, `MISSING` or its status.
    """

    def __init__(self, demands: Iterable[Demand] = (), metric_hashes: Mapping[str, str] | None = None) -> None:
        self.demands = set(demands)
        self.metric_hashes = metric_hashes or {}
        self.states = np.zeros(0, np.int8)
        self._values: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(0))

    @classmethod
    def lacking(cls, trial: int) -> "Tally":
        """Return a tally that asks for this one trial."""
        tally = cls([Demand(trial + 1)])
        tally.states = np.ones(trial, np.int8)
        return tally

    @property
    def columns(self) -> set[str]:
        """The metrics that are judged. There are none unless the number of trials depends on the results."""
        return {demand.judged for demand in self.demands if demand.target is not None}

    def add(self, trials: np.ndarray, statuses: np.ndarray, values: Mapping[str, np.ndarray]) -> None:
        """Enter trials, with their places in `STATUSES` and their values, or NaN, for each of `columns`."""
        size = int(trials.max()) + 1
        self.states = _zero_padded(self.states, size)
        self.states[trials] = statuses + 1
        for column, own in values.items():
            self._values[column] = _zero_padded(self._values[column], size)
            self._values[column][trials] = np.where(statuses == OK, own, np.nan)

    def goal(self) -> int:
        """Return how many leading trials are wanted, as far as the rows at hand can tell."""
        return max(map(self._goal, self.demands), default=0)

    def missing(self) -> np.ndarray:
        """Return the gaps below the goal, as start, stop, start, stop ..."""
        goal = self.goal()
        known = self.states[:goal]
        gaps = np.concatenate([[False], known == MISSING, [len(known) < goal, False]])
        bounds = np.flatnonzero(gaps[1:] != gaps[:-1])
        return np.where(bounds > len(known), goal, bounds)

    def _goal(self, demand: Demand) -> int:
        """Return the trials that one demand needs. Only the first 100, 200, 400 ... are judged, in any launch."""
        if demand.target is None:
            return demand.trials
        count = FIRST_CHECK
        while count < demand.trials and np.count_nonzero(self.states[:count]) == count:
            values, content_hash = self._values[demand.judged][:count], self.metric_hashes.get(demand.judged, "")
            if is_precise(values, demand.judged, demand.target, content_hash):
                break
            count *= 2
        return min(count, demand.trials)


def record(tallies: Sequence[Tally], rows: pa.Table) -> None:
    """Enter rows, from a worker or from the store, whose `point` is a place in `tallies`."""
    if not len(rows):
        return
    points = rows["point"].to_numpy()
    order = np.argsort(points, kind="stable")
    points, trials, statuses = points[order], rows["trial"].to_numpy()[order], status_codes(rows["status"])[order]
    starts = np.flatnonzero(np.diff(points, prepend=-1))
    columns = {column for point in points[starts] for column in tallies[point].columns}
    values = {column: _metric_values(rows, column)[order] for column in columns}
    for start, stop in zip(starts, [*starts[1:], len(points)], strict=True):
        tally = tallies[points[start]]
        tally.add(trials[start:stop], statuses[start:stop], {name: values[name][start:stop] for name in tally.columns})


def _metric_values(rows: pa.Table, name: str) -> np.ndarray:
    """Return a metric's value in each row, from its own column or the `metrics` map, and otherwise NaN."""
    if name in rows.column_names:
        return rows[name].to_numpy()
    if "metrics" in rows.column_names:
        return pc.map_lookup(rows["metrics"], name, "first").to_numpy()
    return np.full(len(rows), np.nan)


def _zero_padded(array: np.ndarray, size: int) -> np.ndarray:
    return array if len(array) >= size else np.concatenate([array, np.zeros(size - len(array), array.dtype)])
