"""Solving the rows that ``staleness`` picks, the way that the launch solves any other: on its runner."""

import dataclasses
from collections import deque
from collections.abc import Callable, Iterator, Sequence

from pipeline.execution import rows, staleness
from pipeline.execution.batch import make_batch
from pipeline.execution.runners import Job, Lost, Runner, Solved
from pipeline.execution.runners.catalogue import write_catalogue

ATTEMPTS = 2


def recheck(
    probes: Sequence[staleness.Probe], runner: Runner, trial_timeout_s: float | None, tick: Callable[[], None]
) -> Iterator[str]:
    """Yield a warning for each stored row that now comes out differently. Nothing is stored.

    A row that runs out of time, or keeps losing its worker, tells nothing. ``tick`` is called between waits.
    """
    waiting, in_flight = deque((probe, 1) for probe in probes), 0
    while waiting or in_flight:
        while waiting and runner.has_room():
            probe, _ = ticket = waiting.popleft()
            batch = dataclasses.replace(make_batch([probe.point], [probe.trial]), points=())
            runner.submit(ticket, Job(write_catalogue({0: probe.point}), (0,), batch, 0.0, trial_timeout_s))
            in_flight += 1
        try:
            ended = runner.collect()
        finally:
            tick()
        for (probe, attempt), outcome in ended:
            in_flight -= 1
            if isinstance(outcome, Lost) and attempt < ATTEMPTS:
                waiting.append((probe, attempt + 1))
            elif isinstance(outcome, Solved):
                (fresh,) = rows.unpack(outcome.packed_rows).to_pylist()
                if warning := staleness.judge(probe, fresh):
                    yield warning
