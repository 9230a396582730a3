"""How many workers one driver can feed, from its cost for each batch while it believes that it has 1,000.

The scheduler, Ray, the batches' size and the Parquet store are real. Only the solving is not: a worker answers at once
with rows like those of a real batch, and says that they took as long. The network is loopback. The driver's cost
is the sum over the launch and its child that talks to Ray.
"""

import json
import multiprocessing
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

from benchmarks.sweeps import timing
from benchmarks.tables import header, row, verdict
from pipeline.execution import Display, Interrupts
from pipeline.execution.batch import make_batch
from pipeline.execution.launch import Launch, launch
from pipeline.execution.runners import ray_runner
from pipeline.execution.schedule import Scheduler
from pipeline.execution.trials import solve_batch, warm_up
from pipeline.planning.planner import plan_sweep
from pipeline.store.trials import TrialStore

WORKERS = 1000
WORKER_SECONDS = 8000
SWEEPS = {
    "`slp_rcg`": ["scheme=slp_rcg"],
    "`power_vs_elements`": ["experiment=power_vs_elements", "n_elements=64"],
    "`blp_sdr`": ["scheme=blp_sdr"],
}


def real_batch(points):
    """The seconds that a row takes, and the mean length of its trace."""
    warm_up(points, lambda: None)
    start = time.perf_counter()
    lengths = solve_batch(make_batch(points, range(100)))["trace_length"]
    return (time.perf_counter() - start) / len(lengths), round(lengths.mean())


def feed(overrides, folder):
    points = plan_sweep(overrides, False).sweeps[0].points
    seconds_per_row, rounds = real_batch(points)
    seconds_per_trial = seconds_per_row * len(points)
    plan = plan_sweep([*overrides, f"trials={round(WORKER_SECONDS / seconds_per_trial)}", f"output={folder}"], False)

    variables = {"INSTANT_WORKER": json.dumps([seconds_per_row, rounds]), "PYTHONPATH": str(Path(__file__).parents[1])}
    write, writing = TrialStore.write, []

    def timed_write(store, table):
        start = time.thread_time()
        write(store, table)
        writing.append(time.thread_time() - start)

    # Batches keep the size that they have in mid-sweep, and do not shrink toward its end.
    with (
        mock.patch.dict(os.environ, variables),
        mock.patch.object(ray_runner, "DRIVER", "benchmarks.instant_driver"),
        mock.patch.object(ray_runner.RayRunner, "workers", lambda _: WORKERS),
        mock.patch.object(Scheduler, "_count_trials", lambda _, block, seconds, n: round(seconds / seconds_per_trial)),
        mock.patch.object(TrialStore, "write", timed_write),
        mock.patch.object(Launch, "_report"),
    ):
        launch(plan, Display(), Interrupts())
    return timing(folder) | {"writer_seconds": sum(writing)}


def main():
    header("sweep", "rows a batch", "solving it (s)", "driver CPU for it (ms)", "of that, storing", "workers", "target")
    for name, overrides in SWEEPS.items():
        with (
            tempfile.TemporaryDirectory() as scratch,
            ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh,
        ):
            spent = fresh.submit(feed, overrides, Path(scratch, "out")).result()
        batches, workers = spent["batches"], WORKER_SECONDS / spent["driver_cpu_seconds"]
        sizes = f"{spent['rows'] / batches:,.0f}", f"{WORKER_SECONDS / batches:.1f}"
        cost = f"{spent['driver_cpu_seconds'] / batches * 1e3:.2f}"
        storing = f"{spent['writer_seconds'] / spent['driver_cpu_seconds']:.0%}"
        row(name, *sizes, cost, storing, f"{workers:,.0f}", verdict(f"{WORKERS:,}", workers >= WORKERS))
