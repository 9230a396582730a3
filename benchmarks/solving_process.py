"""The script behind `cases.costs`. It uses only the public interface, so it runs in any release's tree."""

import math
import pickle
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np

import solvers


def solve(channel, keywords):
    try:
        return solvers.minimize_power(channel, **keywords)
    except solvers.InfeasibleError:
        return None


def cost(draws, keywords, memory):
    channels = [solvers.Channel(**links) for links in draws]
    # Neither loading the kernels nor making the tables of symbol vectors is timed.
    solve(solvers.Channel(np.eye(2), np.ones((2, 2)), np.eye(2)), keywords)
    solve(channels[0], keywords | {"bits": math.inf, "solver": {"max_rounds": 1, "direct_steps": 1}})
    start = time.process_time()
    designs = [solve(channel, keywords) for channel in channels]
    seconds, megabytes = (time.process_time() - start) / len(channels), math.nan
    if memory:
        tracemalloc.start()
        solve(solvers.Channel(**draws[0]), keywords)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    pairs = zip(channels, designs, strict=True)
    powers = [solvers.evaluate(channel, design).power_dbm if design else math.nan for channel, design in pairs]
    return seconds, np.array(powers), megabytes


if __name__ == "__main__":
    if Path(solvers.__file__).resolve().parents[1] != Path.cwd().resolve():
        sys.exit(f"The solvers came from {solvers.__file__}, not from the tree in {Path.cwd()}.")
    cases, memory = pickle.load(sys.stdin.buffer)
    pickle.dump([cost(*case, memory) for case in cases], sys.stdout.buffer)
