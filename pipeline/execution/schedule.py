"""Cuts the missing rows into jobs of about a second, and takes back whatever a job did not finish."""

import dataclasses
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pipeline.channels import Scene
from pipeline.execution import rows, tally
from pipeline.execution.batch import make_batch, max_batch_trials
from pipeline.execution.runners import Catalogue, Job, Lost, Outcome, Solved, TimedOut
from pipeline.execution.runners.catalogue import write_catalogue
from pipeline.execution.runners.job import family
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
    def catalogue(self) -> Catalogue:
        """The points as they travel."""
        return write_catalogue(self.points)


@dataclass
class Block:
    """Rows that no worker has: each of the points on each of the trials.

    ``suspicion`` adds up the deaths of workers that had this one row and no other.
    """

    group: Group
    points: tuple[int, ...]
    trials: deque[range]
    seconds_per_row: float | None = None
    suspicion: float = 0.0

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


class Ticket(NamedTuple):
    """What a job was cut from, to be handed back with its outcome."""

    block: Block
    trials: Sequence[int]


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
            has_target = any(tallies[number].has_target for number in members)
            self._plan(Group(members, max_batch_trials(scene), has_target))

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
        job = Job(block.group.catalogue, block.points, batch, seconds + OVERTIME_SECONDS, self._trial_timeout_s)
        return Ticket(block, trials), job

    def accept(self, ticket: Ticket, outcome: Outcome) -> pa.RecordBatch | None:
        """Return the rows to store, if the job gave any, and queue the rest of it again."""
        block, trials = ticket
        if isinstance(outcome, Solved):
            finished = rows.unpack(outcome.packed_rows)
            block.seconds_per_row = self._seconds_per_row = max(outcome.seconds / len(finished), 1e-9)
            self._requeue_rest(ticket, len(finished))
        elif isinstance(outcome, TimedOut):
            trial, point = divmod(outcome.row, len(block.points))
            finished = rows.failed_row(block.points[point], trials[trial], outcome.error)
            self._requeue(block, block.points, [*trials[:trial], *trials[trial + 1 :]])
            self._requeue(block, block.points[:point] + block.points[point + 1 :], [trials[trial]])
        elif block.suspicion + outcome.suspicion < DEATHS_TO_FAIL:
            self._requeue_in_pieces(ticket, outcome)
            return None
        else:
            error = f"The worker died each time that it ran this trial alone: {outcome.reason}"
            finished = rows.failed_row(block.points[0], trials[0], error)
        self._count(block.group, finished)
        return finished

    def _count_trials(self, block: Block, seconds: float, workers: int) -> int:
        """A block that has not been timed goes by the last one that was; a job's time limit bounds the error."""
        seconds_per_row = block.seconds_per_row or self._seconds_per_row
        if seconds_per_row is None:
            return 1
        # Jobs shrink as the queue empties, so that all workers end together.
        share = max(self._queued_rows / (2 * max(workers, 1)), SHORTEST_SECONDS / seconds_per_row)
        count = round(min(share, seconds / seconds_per_row) / len(block.points))
        return min(max(count, 1), block.group.max_trials)

    def _plan(self, group: Group) -> None:
        for block in _blocks(group, [self._tallies[number].missing() for number in group.points]):
            size = len(block.points) * sum(map(len, block.trials))
            self._queue.append(block)
            self._queued_rows += size
            self.total_rows += size
            group.unfinished_rows += size

    def _count(self, group: Group, finished: pa.RecordBatch) -> None:
        """Points with a target are judged once their whole group has caught up, and go on together."""
        self.finished_rows += len(finished)
        group.unfinished_rows -= len(finished)
        if not group.has_target:
            return
        group.unrecorded.append(pa.concat_batches([finished.select(tally.COLUMNS)]))  # a copy frees the traces
        if not group.unfinished_rows:
            tally.record(self._tallies, pa.Table.from_batches(group.unrecorded))
            group.unrecorded.clear()
            self._plan(group)

    def _requeue_rest(self, ticket: Ticket, finished_rows: int) -> None:
        """A trial that was too slow for one job is halved, so that idle workers can share it."""
        block, trials = ticket
        whole, started = divmod(finished_rows, len(block.points))
        self._requeue(block, block.points, trials[whole + bool(started) :])
        if started:
            for half in _halves(block.group, block.points[started:]):
                self._requeue(block, half, [trials[whole]])

    def _requeue_in_pieces(self, ticket: Ticket, lost: Lost) -> None:
        """Close in on the row that kills workers, if there is one. Only a row on its own is blamed for a death."""
        block, trials = ticket
        if len(trials) > 1:
            for piece in _pieces(trials):
                self._requeue(block, block.points, piece)
        elif len(block.points) > 1:
            for piece in _pieces(block.points):
                self._requeue(block, piece, trials)
        else:
            self._requeue(block, block.points, trials, block.suspicion + lost.suspicion)
            if not lost.suspicion:
                self._queue.rotate(-1)  # the others first: they may need less memory

    def _requeue(self, origin: Block, points: Sequence[int], trials: Sequence[int], suspicion: float = 0.0) -> None:
        if points and trials:
            spans = deque(range(trial, trial + 1) for trial in trials)
            self._queue.appendleft(Block(origin.group, tuple(points), spans, origin.seconds_per_row, suspicion))
            self._queued_rows += len(points) * len(trials)


def _by_scene(points: Sequence[Point]) -> dict[Scene, dict[int, Point]]:
    """Each scene's points by number, ordered so that those that share the most work are neighbours."""

    def closeness(number: int) -> tuple[str, ...]:
        point = points[number]
        return str(point.csi_nmse_db), point.task.modulation, str(point.scheme), str(family(point))

    scenes: dict[Scene, dict[int, Point]] = defaultdict(dict)
    for number in sorted(range(len(points)), key=closeness):
        scenes[points[number].scene][number] = points[number]
    return scenes


def _blocks(group: Group, gaps: Sequence[np.ndarray]) -> Iterator[Block]:
    """One block for each set of points that lack the same trials. ``gaps`` has each point's ``Tally.missing``."""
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
    """Split near the middle, between two families."""
    middle = len(numbers) // 2
    while middle and family(group.points[numbers[middle]]) == family(group.points[numbers[middle - 1]]):
        middle -= 1
    return numbers[middle:], numbers[:middle]


def _pieces(numbers: Sequence[int]) -> list[Sequence[int]]:
    size = -(-len(numbers) // PIECES_AFTER_A_DEATH)
    return [numbers[start : start + size] for start in range(0, len(numbers), size)]
