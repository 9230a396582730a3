"""Backing off when the machine is full, on a made-up clock."""

import math
from types import SimpleNamespace

import pytest

from pipeline.errors import RunError
from pipeline.execution.runners import memory


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=1.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(memory, "time", clock)
    return clock


def test_one_wave_of_kills_halves_the_jobs_once_and_they_grow_back(clock, caplog):
    backoff = memory.MemoryBackoff()
    assert backoff.limit() == math.inf
    for _ in range(5):
        backoff.killed(submitted_at=0.0, workers=16)
    assert backoff.limit() == 8
    backoff.killed(submitted_at=clock.now, workers=16)
    backoff.solved()
    assert backoff.limit() == 4
    assert caplog.text.count("The machine is full") == 2
    for _ in range(10):
        clock.now += memory.RECOVERY_SECONDS + 1
        backoff.solved()
    assert backoff.limit() >= 32


def test_a_job_alone_is_paused_and_only_a_run_of_kills_stops_the_launch(clock):
    backoff = memory.MemoryBackoff()
    for _ in range(2):
        backoff.solved()
        for pause in memory.PAUSES_SECONDS:
            backoff.killed(clock.now, workers=1)
            assert backoff.limit() == 0
            clock.now += pause
            assert backoff.limit() == 1
    with pytest.raises(RunError, match="even with one batch at a time"):
        backoff.killed(clock.now, workers=1)
