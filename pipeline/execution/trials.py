"""What a worker does with a batch: run its trials, and gather their outcomes into columns."""

import itertools
import json
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from analysis.stored.format import OK, STATUSES
from pipeline.channels import fading
from pipeline.execution.batch import Batch
from pipeline.execution.extra_metrics import design_hash
from pipeline.execution.one_trial import Outcome, Trial, raise_interruption
from pipeline.planning.point import Point
from pipeline.user_code import UserCodeError
from pipeline.user_code.data_files import local_copies
from pipeline.user_code.sources import short_hash
from solvers.kernels.jit import compile_once
from solvers.metrics import CORE_METRICS
from solvers.model.channel import Channel
from solvers.warmup import exercise

_GROUP_ROWS = 32
_GROUP_ENTRIES = 2**16  # of the cascades and precoders that a group holds at once

Stop = Callable[[int], bool]
Observe = Callable[[Outcome], None]


def warm_up(points: Sequence[Point], announce: Callable[[], None]) -> None:
    """Compile, or load from the cache, every kernel that the points need. No user's code is run."""

    def run() -> None:
        exercise((point.task, point.scheme.name) for point in points)
        fading.exercise()

    compile_once(run, announce)


def solve_batch(batch: Batch, stop: Stop | None = None, observe: Observe = lambda outcome: None) -> dict[str, Any]:
    """Solve a batch, and return its rows, trial by trial, as the columns that ``rows.pack`` takes.

    Before every row but the first, ``stop`` is given the point's index, and may end the batch there.
    ``observe`` is given each outcome as soon as it is scored.
    """
    hashes = [point.metric_hashes for point in batch.points]
    extra_columns = list(dict.fromkeys(column for known in hashes for column in known))
    scored_columns = (*CORE_METRICS, *extra_columns)
    hashes_draws = batch.scene.model.component.content_hash is not None
    with local_copies():
        solved = zip(outcomes(batch, stop, observe), itertools.cycle(hashes))
        rows = [_row(*each, scored_columns, hashes_draws) for each in solved]
    *cells, numbers, traces = zip(*rows, strict=True)
    positions, points = np.divmod(np.arange(len(rows)), len(batch.points))
    scores = dict(zip(scored_columns, np.array(numbers).T.copy(), strict=True))
    lengths = np.array([len(trace) for trace in traces], np.int64)
    return {
        "point": points,
        "trial": np.array(batch.trials)[positions],
        **dict(zip(_CELLS, map(list, cells), strict=True)),
        **{column: scores[column] for column in CORE_METRICS},
        "metrics": {column: scores[column] for column in extra_columns},
        "iterations": lengths,
        "trace_length": lengths,
        "trace_values": np.concatenate(traces),
    }


def outcomes(batch: Batch, stop: Stop | None = None, observe: Observe = lambda outcome: None) -> Iterator[Outcome]:
    """Yield the outcome of each point on each trial, trial by trial. See ``solve_batch`` for the arguments.

    Quick trials go in groups, which are drawn, then solved, then scored: repeating one step keeps its code in the
    processor's cache. Every row is still computed by itself, so the grouping changes no result.
    """
    size = _group_size(batch)
    for first in range(0, len(batch.trials), size):
        group = [Trial(batch, position) for position in range(first, min(first + size, len(batch.trials)))]
        for trial in group if size > 1 else ():
            try:
                trial.draw().cascade  # noqa: B018 (it is computed on first use)
            except Exception as error:  # `solve` meets it again, and records it
                raise_interruption(error)
        solved: list[tuple[Trial, Point, Outcome]] = []
        for trial, (index, point) in itertools.product(group, enumerate(batch.points)):
            if stop is not None and (first or solved) and stop(index):
                break
            solved.append((trial, point, outcome := trial.solve(point)))
            if size == 1:
                trial.score(point, outcome)
                observe(outcome)
        for trial, point, outcome in solved if size > 1 else ():
            trial.score(point, outcome)
            observe(outcome)
        for trial in group:
            trial.share_out_time()
        yield from (outcome for _, _, outcome in solved)
        if len(solved) < len(group) * len(batch.points):
            return


def original_exception(outcome: Outcome) -> BaseException | None:
    """Return the exception that failed an outcome or one of its metrics: the user's own, if their code raised it."""
    error = outcome.exception
    return (error.__cause__ or error) if isinstance(error, UserCodeError) else error


def _group_size(batch: Batch) -> int:
    """Return how many trials form a group: 1 if a draw or a score may be slow, so that its time limit is its row's."""
    if any(point.metrics or point.user_functions for point in batch.points):
        return 1
    scene = batch.scene
    symbol_vectors = sum(point.task.symbols.shape[1] for point in batch.points)
    thetas = sum(math.prod(point.task.surface.shape(scene.n_elements)) for point in batch.points)
    entries = scene.n_antennas * (scene.n_elements * scene.n_users + symbol_vectors) + thetas
    return max(1, min(_GROUP_ROWS // len(batch.points), _GROUP_ENTRIES // entries))


_CELLS = ("status", "error", "solve_seconds", "sampled", "self_reported", "scored_metrics", "design_hash", "draw_hash")


def _row(outcome: Outcome, metric_hashes: dict[str, str], columns: Sequence[str], hash_draw: bool) -> tuple[Any, ...]:
    """Return one row: the values of ``_CELLS``, then the scores in ``columns``, and the trace."""
    design = outcome.design if outcome.status == STATUSES[OK] else None
    scored = {name: known for name, known in metric_hashes.items() if name in outcome.scores}
    return (
        outcome.status,
        outcome.error,
        outcome.solve_seconds,
        design is not None and design.sampled,
        outcome.self_reported,
        json.dumps(scored, sort_keys=True) if scored else None,
        design_hash(design) if metric_hashes and design is not None else None,
        _draw_hash(outcome.truth) if hash_draw and outcome.truth is not None else None,
        [outcome.scores.get(column, math.nan) for column in columns],
        np.empty(0) if outcome.trace is None else outcome.trace,
    )


def _draw_hash(channel: Channel) -> str:
    """Return `LINK:HASH` for each link that is not all zeros, joined by spaces, so that repeated draws can be found."""
    names = ("direct", "cascade") if channel.bs_irs is None else ("direct", "bs_irs", "irs_user")
    links = ((name, getattr(channel, name)) for name in names)
    return " ".join(f"{name}:{short_hash(link.tobytes())}" for name, link in links if link.any())
