"""Ray's driver for `benchmarks.driver`, with workers that answer at once. INSTANT_WORKER holds their arguments."""

import json
import os
import pickle

import numpy as np

from pipeline.execution import rows
from pipeline.execution.runners import Solved
from pipeline.execution.runners.ray_driver import serve


def instant_worker(seconds_per_row, rounds):
    def worker(packed):
        job, random = pickle.loads(packed), np.random.default_rng(0).random
        count = len(job.points) * len(job.batch.trials)
        columns = {name: random(count) for name in ("power_dbm", "min_qos", "ser", "solve_seconds")} | {
            "point": np.tile(job.points, len(job.batch.trials)),
            "trial": np.repeat(job.batch.trials, len(job.points)),
            "status": ["ok"] * count,
            "error": [None] * count,
            "sampled": np.zeros(count, bool),
            "iterations": np.full(count, rounds),
            "trace_length": np.full(count, rounds),
            "trace_values": random(count * rounds),
        }
        return Solved(rows.pack(columns), count * seconds_per_row)

    return worker


if __name__ == "__main__":
    serve(lambda setup: instant_worker(*json.loads(os.environ["INSTANT_WORKER"])))
