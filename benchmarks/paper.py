"""`irs-slp paper` beside release 1.0.0, with each figure's and each scheme's share of the solving.

It runs 10 trials, where start-up and the report take most of the time. `--scale 100` gives the paper's 1,000.
"""

import json
import math
import tempfile
import time
from collections import Counter
from pathlib import Path

import pandas as pd

from benchmarks import trees
from benchmarks.launches import command, mean_power, timing
from benchmarks.tables import header, number, row


def measure(tree, trials):
    """The whole launch's figures, and the seconds of solving by figure and by scheme."""
    with tempfile.TemporaryDirectory() as scratch:
        # The kernels are compiled before the clock starts.
        command("paper", "trials=1", "runner=serial", f"output={Path(scratch, 'warm')}", tree=tree)
        folder, start = Path(scratch, "paper"), time.perf_counter()
        command("paper", f"trials={trials}", f"output={folder}", tree=tree)
        whole = {"seconds, from the command to the report": time.perf_counter() - start}
        whole["of those, past start-up and before the report"] = timing(folder)["sweep_seconds"]
        whole["mean power under `power_min` (dBm)"] = mean_power(folder)
        rows = pd.read_parquet(folder / "trials", columns=["point_id", "scheme", "solve_seconds"])
        sweeps = json.loads(max(folder.glob("runs/*/launch.json")).read_text(encoding="utf-8"))["sweeps"]
    seconds = rows.groupby("point_id").solve_seconds.sum()
    uses = Counter(point for sweep in sweeps for point in sweep["points"])  # Figures that share a point share its time.
    figures = {sweep["name"]: sum(seconds[point] / uses[point] for point in sweep["points"]) for sweep in sweeps}
    return whole, figures, rows.groupby("scheme").solve_seconds.sum().to_dict()


def shares(title, old, new):
    header(title, "seconds of solving in 1.0.0", "share", "now", "share")
    for name in new:
        cells = []
        for side in (old, new):
            seconds = side.get(name, math.nan)
            cells += number(seconds, ",.1f"), number(seconds / (sum(side.values()) or math.nan), ".0%")
        row(f"`{name}`", *cells)


def main(scaled):
    old, new = (measure(tree, scaled(10)) if tree else ({}, {}, {}) for tree in trees.both())
    header(f"`irs-slp paper trials={scaled(10)}`", "1.0.0", "now")
    for name, value in new[0].items():
        row(name, number(old[0].get(name, math.nan), ",.2f"), f"{value:,.2f}")
    shares("figure", old[1], new[1])
    shares("scheme", old[2], new[2])
