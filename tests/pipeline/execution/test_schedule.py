"""The scheduler against made-up workers, which take no time and fail as they are told."""

import random
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.stored.format import INFEASIBLE
from pipeline.execution import rows, tally
from pipeline.execution.runners import OUT_OF_MEMORY, TERMINATED, Lost, Solved, TimedOut
from pipeline.execution.runners.job import prepare, solve, solve_key
from pipeline.execution.schedule import Scheduler
from pipeline.execution.tally import Demand, Tally
from pipeline.planning.expansion import points_of
from pipeline.store.writer import WRITE_SECONDS

POINTS = points_of({"scheme": ["slp_direct", "slp_no_irs"], "gamma_db": [0, 5], "n_elements": [4, 8]})


def made_up(keys, spread=0.0):
    """Rows for these (point, trial), with a power that depends on nothing else."""
    point, trial = np.array(keys).T
    count = len(keys)
    return rows.pack(
        {
            **dict.fromkeys(["power_dbm", "min_qos", "ser"], 10 + spread * (1 + point) * np.sin(trial * 12.9898)),
            **dict.fromkeys(["iterations", "trace_length"], np.zeros(count, int)),
            "point": point,
            "trial": trial,
            "status": ["ok"] * count,
            "error": [None] * count,
            "sampled": np.zeros(count, bool),
            "solve_seconds": np.zeros(count),
            "trace_values": np.zeros(0),
        }
    )


def keys_of(job):
    return [(point, trial) for trial in job.batch.trials for point in job.points]


def make_scheduler(demands, stored=(), points=POINTS, spread=0.0):
    tallies = [Tally(Demand.of(point.task.problem, *demand, None) for demand in demands) for point in points]
    if stored:
        tally.record(tallies, pa.Table.from_batches([rows.unpack(made_up(list(stored), spread))]))
    return Scheduler(points, tallies)


def drain(scheduler, work, workers=1, order=None):
    """Return every row that comes out, as (point, trial, status)."""
    in_flight, found = [], []
    while not scheduler.is_finished:
        while len(in_flight) < 2 * workers and (job := scheduler.next_job(workers)):
            in_flight.append(job)
        ticket, job = in_flight.pop(order.randrange(len(in_flight)) if order else 0)
        if finished := scheduler.accept(ticket, work(job)):
            found += [(row["point"], row["trial"], row["status"]) for row in finished.to_pylist()]
    assert not in_flight
    assert scheduler.next_job(workers) is None
    return found


@given(
    stored=st.sets(st.tuples(st.integers(0, 7), st.integers(0, 15)), max_size=60),
    workers=st.integers(1, 4),
    chance=st.randoms(use_true_random=True),
)
def test_each_missing_row_comes_out_once_whatever_is_cut_short_or_lost(stored, workers, chance):
    def work(job):
        keys = keys_of(job)
        assert len({POINTS[point].scene for point in job.points}) == 1
        if chance.random() < 0.2:
            return Lost("gone")
        return Solved(made_up(keys[: chance.randint(1, len(keys))]), chance.random())

    found = drain(make_scheduler({(12, None)}, stored), work, workers, chance)
    wanted = {(point, trial) for point in range(8) for trial in range(12)} - stored
    assert Counter(row[:2] for row in found) == Counter(wanted)


def test_only_the_row_that_kills_workers_fails_and_few_die_for_it():
    deaths = []

    def work(job):
        if (3, 700) in keys_of(job):
            deaths.append(job)
            return Lost("gone")
        return Solved(made_up(keys_of(job)), 1e-3 * len(keys_of(job)))

    found = drain(make_scheduler({(2000, None)}), work)
    assert [row for row in found if row[2] != "ok"] == [(3, 700, "failed")]
    assert len(deaths) <= 6


def test_rows_that_time_out_fail_and_the_rest_of_their_batches_do_not():
    hanging = {(3, 7), (2, 7), (0, 0), (5, 19)}

    def work(job):
        late = [row for row, key in enumerate(keys_of(job)) if key in hanging]
        return TimedOut(late[0], "too slow") if late else Solved(made_up(keys_of(job)), 1e-3)

    found = drain(make_scheduler({(20, None)}), work)
    assert sorted(row[:2] for row in found) == [(point, trial) for point in range(8) for trial in range(20)]
    assert {row[:2] for row in found if row[2] == "failed"} == hanging


@pytest.mark.parametrize(
    ("lost", "times", "status"),
    [(Lost("gone"), 3, "failed"), (TERMINATED, 20, "ok"), (TERMINATED, 40, "failed"), (OUT_OF_MEMORY, 100, "ok")],
)
def test_a_row_is_blamed_by_how_its_workers_died(lost, times, status):
    outcomes = iter([*[lost] * times, Solved(made_up([(0, 0)]), 1.0)])
    assert drain(make_scheduler({(1, None)}, points=POINTS[:1]), lambda job: next(outcomes)) == [(0, 0, status)]


@pytest.mark.parametrize(("workers", "seconds"), [(2, 1.0), (1000, 2.0)])
def test_jobs_keep_a_scene_together_and_last_a_second_or_two(workers, seconds):
    scheduler = make_scheduler({(10**7, None)})
    ticket, probe = scheduler.next_job(workers)
    scheduler.accept(ticket, Solved(made_up(keys_of(probe)), 4e-3))
    _, job = scheduler.next_job(workers)
    assert (len(probe.batch.trials), len(job.points)) == (1, 4)
    assert len(keys_of(job)) * 1e-3 == pytest.approx(seconds)
    assert job.limit_seconds + WRITE_SECONDS < 10


def test_a_job_out_of_time_stops_between_shared_solves_and_its_rest_is_shared_out():
    points = points_of({"scheme": "slp_direct", "gamma_db": [0, 5], "bits": [1, 2, 3], "n_elements": 4})
    scheduler = make_scheduler({(1, None)}, points=points)
    ticket, job = scheduler.next_job(2)
    finished = scheduler.accept(ticket, solve(job._replace(limit_seconds=0.0), prepare(job, print)))
    pieces = [finished["point"].to_pylist(), scheduler.next_job(2)[1].points, scheduler.next_job(2)[1].points]
    assert sorted(number for piece in pieces for number in piece) == list(range(6))
    assert [len({solve_key(points[number]) for number in piece}) for piece in pieces] == [1, 1, 1]


def count_with_target(demands, workers=1, order=None, stored=()):
    def work(job):
        return Solved(made_up(keys_of(job), spread=0.3), 0.01 * len(keys_of(job)))

    found = [row[:2] for row in drain(make_scheduler(demands, stored, spread=0.3), work, workers, order)]
    assert len(set(found) | set(stored)) == len(found) + len(stored)
    return found


def test_a_target_stops_each_point_at_its_first_tight_check_or_at_the_cap():
    counts = Counter(point for point, _ in count_with_target({(1000, 0.0165)}))
    # Point i scatters by 4.9 (i + 1) % of its mean, so it needs about 34 (i + 1)² trials.
    assert [counts[point] for point in range(8)] == [100, 200, 400, 800, 1000, 1000, 1000, 1000]


def test_a_shared_point_serves_the_more_demanding_sweep():
    counts = Counter(point for point, _ in count_with_target({(400, 0.0165), (150, None)}))
    assert [counts[point] for point in range(4)] == [150, 200, 400, 400]


def test_rows_under_a_target_depend_on_no_order_and_no_interruption():
    demands = {(1000, 0.0165)}
    expected = sorted(count_with_target(demands))
    shuffled = count_with_target(demands, workers=5, order=random.Random(0))
    assert sorted(shuffled) == expected
    for kept in (150, 900, len(shuffled)):
        assert sorted(shuffled[:kept] + count_with_target(demands, stored=shuffled[:kept])) == expected


def test_qos_balancing_is_judged_on_the_ser():
    entry = Tally([Demand.of("qos_balance", 1000, 0.05, None)])
    steady, scattered = np.ones(100), np.random.default_rng(0).exponential(size=100)
    known = {"point": [0] * 100, "trial": np.arange(100), "status": ["ok"] * 100}
    tally.record([entry], pa.table(known | {"power_dbm": steady, "ser": scattered}))
    assert entry.goal() == 200
    tally.record([entry], pa.table(known | {"power_dbm": 10 * scattered, "ser": steady + scattered / 100}))
    assert entry.goal() == 100


def test_a_point_with_no_feasible_trial_runs_to_the_cap():
    entry = Tally([Demand.of("power_min", 150, 0.05, None)])
    entry.add(np.arange(100), np.full(100, INFEASIBLE), {"power_dbm": np.full(100, np.nan)})
    assert list(entry.missing()) == [100, 150]
