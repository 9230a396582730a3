"""Cuts the missing rows into jobs of about a second, and takes back whatever a job did not finish."""

import dataclasses
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa

from pipeline.channels import Scene
from pipeline.execution import rows, tally
from pipeline.execution.batch import make_batch, max_batch_trials
from pipeline.execution.runners import NODE_FAILED, Job, JobResult, Lost, PickledPoints, Solved, TimedOut
from pipeline.execution.runners.job import solve_key
from pipeline.execution.runners.pickled_points import pickle_points
from pipeline.execution.tally import Tally
from pipeline.planning.point import Point

SHORTEST_SECONDS = 0.1
BATCH_SECONDS = 1.0
# Past this many workers, batches grow to twice the length, so that the driver handles half as many.
LARGE_CLUSTER = 250
OVERTIME_SECONDS = 1.5
PIECES_AFTER_A_DEATH = 16
DEATHS_TO_FAIL = 3


@dataclass
class Group:
    """The points of one scene, by number. They share draws and solves, so they are solved together."""

    points: dict[int, Point]
    max_trials: int
    has_target: bool
    unfinished_rows: int = 0
    unrecorded: list[pa.RecordBatch] = field(default_factory=list)

    @cached_property
    def pickled(self) -> PickledPoints:
        """The points in the form that workers get."""
        return pickle_points(self.points)


@dataclass
class Block:
    """Rows that wait for a worker: each of the points on each of the trials.

    ``blame`` counts the workers that died while they had this one row and no other.
    """

    group: Group
    points: tuple[int, ...]
    trials: deque[range]
    seconds_per_row: float | None = None
    blame: float = 0.0

    def take(self, count: int) -> Sequence[int]:
        """Remove the first ``count`` trials, or all if there are fewer, and return them: as a range if they are one."""
        taken: list[range] = []
        while self.trials and count:
            span = self.trials.popleft()
            taken.append(span[:count])
            if span[count:]:
                self.trials.appendleft(span[count:])
            count -= len(taken[-1])
        return taken[0] if len(taken) == 1 else [trial for span in taken for trial in span]


Ticket = tuple[Block, Sequence[int]]
"""The block and the trials of a job, which the runner hands back with the job's result."""


class Scheduler:
    """Hands out each missing row until it is finished.

    ``tallies[i]`` belongs to ``points[i]``. ``total_rows`` grows as points with a target ask for more.
    """

    def __init__(self, points: Sequence[Point], tallies: Sequence[Tally], trial_timeout_s: float | None = None) -> None:
        self._trial_timeout_s = trial_timeout_s
        self.total_rows = 0
        self.finished_rows = 0
        self._tallies = tallies
        self._queue: deque[Block] = deque()
        self._queued_rows = 0
        self._seconds_per_row: float | None = None
        for scene, members in _by_scene(points).items():
            has_target = any(tallies[number].columns for number in members)
            self._queue_missing(Group(members, max_batch_trials(scene), has_target))

    @property
    def is_finished(self) -> bool:
        """Whether no row is missing any more."""
        return self.finished_rows == self.total_rows

    def next_job(self, workers: int) -> tuple[Ticket, Job] | None:
        """Cut a job of a size that suits this many workers, or return None if every missing row is under way."""
        if not self._queue:
            return None
        block = self._queue[0]
        seconds = BATCH_SECONDS * min(2.0, max(1.0, workers / LARGE_CLUSTER))
        trials = block.take(self._count_trials(block, seconds, workers))
        if not block.trials:
            self._queue.popleft()
        self._queued_rows -= len(block.points) * len(trials)
        batch = dataclasses.replace(make_batch([block.group.points[block.points[0]]], trials), points=())
        is_last_try = block.blame + 1 >= DEATHS_TO_FAIL  # the kernel's kill for lack of memory looks like a crash
        limit = seconds + OVERTIME_SECONDS
        job = Job(block.group.pickled, block.points, batch, limit, self._trial_timeout_s, alone=is_last_try)
        return (block, trials), job

    def accept(self, ticket: Ticket, result: JobResult) -> pa.RecordBatch | None:
        """Return the rows to store, if the job gave any, and queue the rest of it again."""
        block, trials = ticket
        if isinstance(result, Solved):
            finished = rows.unpack(result.packed_rows)
            block.seconds_per_row = self._seconds_per_row = max(result.seconds / len(finished), 1e-9)
            self._requeue_rest(ticket, len(finished))
        elif isinstance(result, TimedOut):
            trial, point = divmod(result.row, len(block.points))
            finished = rows.failed_row(block.points[point], trials[trial], result.error)
            self._requeue(block, block.points, [*trials[:trial], *trials[trial + 1 :]])
            self._requeue(block, block.points[:point] + block.points[point + 1 :], [trials[trial]])
        elif result == NODE_FAILED:
            self._requeue(block, block.points, trials, block.blame)
            return None
        elif block.blame + result.blame < DEATHS_TO_FAIL:
            self._requeue_in_pieces(ticket, result)
            return None
        else:
            error = (
                f"The worker died each time that it ran this trial alone: {result.reason} "
                "Either the trial crashes it, or the trial needs more memory than the job's limit."
            )
            finished = rows.failed_row(block.points[0], trials[0], error)
        self._count_finished(block.group, finished)
        return finished

    def _count_trials(self, block: Block, seconds: float, workers: int) -> int:
        """Return how many trials fill a job of this length. An untimed block takes the speed of the last timed one."""
        seconds_per_row = block.seconds_per_row or self._seconds_per_row
        if seconds_per_row is None:
            return 1
        # Jobs shrink as the queue empties, so that all workers end together.
        share = max(self._queued_rows / (2 * max(workers, 1)), SHORTEST_SECONDS / seconds_per_row)
        count = round(min(share, seconds / seconds_per_row) / len(block.points))
        return min(max(count, 1), block.group.max_trials)

    def _queue_missing(self, group: Group) -> None:
        """Queue the rows that the group's tallies lack."""
        for block in _blocks(group, [self._tallies[number].missing() for number in group.points]):
            size = len(block.points) * sum(map(len, block.trials))
            self._queue.append(block)
            self._queued_rows += size
            self.total_rows += size
            group.unfinished_rows += size

    def _count_finished(self, group: Group, finished: pa.RecordBatch) -> None:
        """Count finished rows. When a group with a precision target has them all, queue any more that it needs."""
        self.finished_rows += len(finished)
        group.unfinished_rows -= len(finished)
        if not group.has_target:
            return
        group.unrecorded.append(pa.concat_batches([finished.select(tally.COLUMNS)]))  # a copy frees the traces
        if not group.unfinished_rows:
            tally.record(self._tallies, pa.Table.from_batches(group.unrecorded))
            group.unrecorded.clear()
            self._queue_missing(group)

    def _requeue_rest(self, ticket: Ticket, finished_rows: int) -> None:
        """Queue the rows that a job did not reach. The rest of a started trial is halved, for idle workers to share."""
        block, trials = ticket
        whole, started = divmod(finished_rows, len(block.points))
        self._requeue(block, block.points, trials[whole + bool(started) :])
        if started:
            for half in _halves(block.group, block.points[started:]):
                self._requeue(block, half, [trials[whole]])

    def _requeue_in_pieces(self, ticket: Ticket, lost: Lost) -> None:
        """Queue a lost job in smaller pieces, to find any row that kills workers. Only a single row gets blame."""
        block, trials = ticket
        if len(trials) > 1:
            for piece in _pieces(trials):
                self._requeue(block, block.points, piece)
        elif len(block.points) > 1:
            for piece in _pieces(block.points):
                self._requeue(block, piece, trials)
        else:
            self._requeue(block, block.points, trials, block.blame + lost.blame)
            if not lost.blame:
                self._queue.rotate(-1)  # the others first: they may need less memory

    def _requeue(self, origin: Block, points: Sequence[int], trials: Sequence[int], blame: float = 0.0) -> None:
        """Put these rows at the front of the queue."""
        if points and trials:
            spans = deque(range(trial, trial + 1) for trial in trials)
            self._queue.appendleft(Block(origin.group, tuple(points), spans, origin.seconds_per_row, blame))
            self._queued_rows += len(points) * len(trials)


def _by_scene(points: Sequence[Point]) -> dict[Scene, dict[int, Point]]:
    """Return each scene's points by number, ordered so that those that share the most work are neighbours."""

    def closeness(number: int) -> tuple[str, ...]:
        point = points[number]
        return str(point.csi_nmse_db), point.task.modulation, str(point.scheme), str(solve_key(point))

    scenes: dict[Scene, dict[int, Point]] = defaultdict(dict)
    for number in sorted(range(len(points)), key=closeness):
        scenes[points[number].scene][number] = points[number]
    return scenes


def _blocks(group: Group, gaps: Sequence[np.ndarray]) -> Iterator[Block]:
    """Yield one block for each set of points that lack the same trials. ``gaps`` has each point's ``Tally.missing``."""
    edges = np.unique(np.concatenate(gaps))
    lacks = np.array([np.searchsorted(bounds, edges[:-1], side="right") % 2 == 1 for bounds in gaps])
    spans: dict[bytes, deque[range]] = defaultdict(deque)
    for column, start, stop in zip(lacks.T, edges[:-1], edges[1:], strict=True):
        if column.any():
            spans[column.tobytes()].append(range(start, stop))
    numbers = np.array(list(group.points))
    for mask, trials in spans.items():
        yield Block(group, tuple(numbers[np.frombuffer(mask, bool)].tolist()), trials)


def _halves(group: Group, numbers: tuple[int, ...]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Split points near the middle, but not between two that share a solve."""
    middle = len(numbers) // 2
    while middle and solve_key(group.points[numbers[middle]]) == solve_key(group.points[numbers[middle - 1]]):
        middle -= 1
    return numbers[middle:], numbers[:middle]


def _pieces(numbers: Sequence[int]) -> list[Sequence[int]]:
    """Split a sequence into at most `PIECES_AFTER_A_DEATH` runs."""
    size = -(-len(numbers) // PIECES_AFTER_A_DEATH)
    return [numbers[start : start + size] for start in range(0, len(numbers), size)]
