"""The launch's side of Ray, against a made-up driver whose workers fail as they are told."""

import pickle
from collections import deque

import pytest
from ray import exceptions

from pipeline.errors import RunError
from pipeline.execution import Interrupts
from pipeline.execution.runners import NODE_FAILED, Lost, Solved, ray_driver, ray_runner
from pipeline.execution.runners.ray_runner import Reply, Request
from tests.pipeline.execution.test_schedule import keys_of, made_up, make_scheduler


class Driver:
    """Has four workers on one node, and ends one job in each exchange: `work(job, other jobs in flight)`."""

    def __init__(self, work):
        self.work, self.running = work, deque()

    def send(self, message):
        if isinstance(message, Request):
            self.running += [(number, pickle.loads(job)) for number, (job, _) in message.jobs.items()]

    def receive(self, seconds):
        if not self.running:
            return Reply({}, 4, 0.0)
        number, job = self.running.popleft()
        return Reply({number: self.work(job, len(self.running))}, 4, 0.0)


@pytest.fixture
def run(monkeypatch):
    def run(work):
        """Return the status of each (point, trial)."""
        monkeypatch.setattr(ray_runner, "Child", lambda *arguments: Driver(work))
        monkeypatch.setattr(ray_runner, "IDLE_SECONDS", 1e-4)
        runner = ray_runner.RayRunner({}, None, Interrupts(), worker_wait_s=0.01)
        runner.begin_launch()
        scheduler, found = make_scheduler({(6, None)}), {}
        while not scheduler.is_finished:
            while runner.has_room() and (job := scheduler.next_job(4)):
                runner.submit(*job)
            for finished in filter(None, [scheduler.accept(*ended) for ended in runner.collect()]):
                found |= {(row["point"], row["trial"]): row["status"] for row in finished.to_pylist()}
        assert len(found) == 48
        return found

    return run


def solved(job):
    return Solved(made_up(keys_of(job)), 1.0)


def test_trials_that_the_kernel_kills_only_in_company_are_not_blamed(run, caplog):
    found = run(lambda job, others: Lost("WorkerCrashedError.") if others else solved(job))
    assert set(found.values()) == {"ok"}
    assert "fewer batches at once (1)" in caplog.text


def test_a_trial_that_also_crashes_with_nothing_else_running_is_blamed(run):
    found = run(lambda job, others: Lost("WorkerCrashedError.") if (3, 2) in keys_of(job) else solved(job))
    assert [key for key, status in found.items() if status != "ok"] == [(3, 2)]


def test_one_failing_node_costs_no_row_but_all_of_them_end_the_launch(run):
    turns = iter(range(10**6))
    assert set(run(lambda job, others: NODE_FAILED if next(turns) % 8 else solved(job)).values()) == {"ok"}
    with pytest.raises(RunError, match="No node can start a worker"):
        run(lambda job, others: NODE_FAILED)


@pytest.mark.parametrize("error", [exceptions.RuntimeEnvSetupError("no disk"), exceptions.LocalRayletDiedError()])
def test_rays_errors_about_a_node_are_not_the_trials(error, monkeypatch):
    def get(reference):
        raise error

    monkeypatch.setattr(ray_driver.ray, "get", get)
    assert ray_driver._result(None) == NODE_FAILED
