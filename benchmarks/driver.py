"""How many workers one driver can feed, from its cost for each batch while it believes that it has 1,000.

The scheduler, Ray, the batches' size and the Parquet store are real. Only the solving is not: a worker answers at once
with rows like those of a real batch, and says that they took as long. The network is loopback. The driver's cost
is the sum over the launch and its child that talks to Ray.
"""

import json
import os
import tempfile
import time
from pathlib import Path
from unittest import mock

from benchmarks import trees
from benchmarks.launches import timing
from benchmarks.tables import header, row
from pipeline.execution import Interrupts
from pipeline.execution.batch import make_batch
from pipeline.execution.launch import Launch, launch
from pipeline.execution.runners import ray_runner
from pipeline.execution.runners.choice import Runners
from pipeline.execution.schedule import Scheduler
from pipeline.execution.trials import solve_batch, warm_up
from pipeline.planning.planner import plan_sweep
from pipeline.progress import Display
from pipeline.store.trials import TrialStore

WORKERS = 1000
WORKER_SECONDS = 8000
SWEEPS = {
    "`slp_rcg`": ["scheme=slp_rcg"],
    "`power_vs_elements`": ["experiment=power_vs_elements", "n_elements=64"],
    "`blp_sdr`": ["scheme=blp_sdr"],
}
# Each tree measures itself with its own copy of this module, in a fresh process.
FEED = """
import json, sys
from pathlib import Path
from benchmarks import driver
driver.WORKER_SECONDS = float(sys.argv[1])
print(json.dumps(driver.feed(sys.argv[3:], Path(sys.argv[2]))))
"""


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
        Runners(Interrupts()) as runners,
    ):
        launch(plan, Display(), runners)
    return timing(folder) | {"writer_seconds": sum(writing)}


def measure(tree, overrides, worker_seconds):
    with tempfile.TemporaryDirectory() as scratch:
        printed = trees.python(tree, "-c", FEED, worker_seconds, Path(scratch, "out"), *overrides)
    return json.loads(printed.splitlines()[-1])


def main(scaled):
    worker_seconds, (release, current) = scaled(WORKER_SECONDS), trees.both()
    costs = "solving it (s)", "driver CPU for it (ms)", "of that, storing"
    header("sweep", "rows a batch", *costs, "workers", "workers in 1.1.0")
    for name, overrides in SWEEPS.items():
        before = release and measure(release, overrides, worker_seconds)
        spent = measure(current, overrides, worker_seconds)
        batches, cpu_seconds = spent["batches"], spent["driver_cpu_seconds"]
        sizes = f"{spent['rows'] / batches:,.0f}", f"{worker_seconds / batches:.1f}"
        cost = f"{cpu_seconds / batches * 1e3:.2f}", f"{spent['writer_seconds'] / cpu_seconds:.0%}"
        workers = (f"{worker_seconds / side['driver_cpu_seconds']:,.0f}" if side else "–" for side in (spent, before))
        row(name, *sizes, *cost, *workers)
