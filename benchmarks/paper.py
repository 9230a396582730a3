"""`irs-slp paper` beside release 1.1.0, with each figure's and each scheme's share of the solving.

It runs 100 trials. `--scale 10` gives the paper's 1,000.
"""

import json
import math
import tempfile
import time
from collections import Counter
from pathlib import Path

import pandas as pd

from benchmarks import trees
from benchmarks.launches import command, timing
from benchmarks.tables import header, number, row

COLUMNS = ["point_id", "scheme", "problem", "solve_seconds", "power_dbm", "min_qos"]
UNMEASURED = (math.nan,) * 3


def results(rows):
    """The seconds of solving, the mean of the dBm values under `power_min`, and the mean margin under a budget."""
    minimised = rows.problem == "power_min"
    return rows.solve_seconds.sum(), rows.power_dbm[minimised].mean(), rows.min_qos[~minimised].mean()


def measure(tree, trials):
    """The whole launch's seconds, and its `results` by figure and by scheme."""
    with tempfile.TemporaryDirectory() as scratch:
        # The kernels are compiled before the clock starts.
        command("paper", "trials=1", "runner=serial", f"output={Path(scratch, 'warm')}", tree=tree)
        folder, start = Path(scratch, "paper"), time.perf_counter()
        command("paper", f"trials={trials}", f"output={folder}", tree=tree)
        whole, solving = time.perf_counter() - start, timing(folder)["sweep_seconds"]
        rows = pd.read_parquet(folder / "trials", columns=COLUMNS)
        sweeps = json.loads(max(folder.glob("runs/*/launch.json")).read_text(encoding="utf-8"))["sweeps"]
    uses = Counter(point for sweep in sweeps for point in sweep["points"])
    shared = rows.assign(solve_seconds=rows.solve_seconds / rows.point_id.map(uses))  # among the figures of a point
    figures = {f"`{sweep['name']}`": results(shared[shared.point_id.isin(sweep["points"])]) for sweep in sweeps}
    schemes = {f"`{name}`": results(own) for name, own in rows.groupby("scheme")}
    launch = {"from the command to the report": whole, "without start-up and the report": solving}
    return launch, figures | {"all": results(rows)}, schemes | {"all": results(rows)}


def shares(title, old, new):
    times = "seconds of solving in 1.1.0", "now", "share now"
    header(title, *times, "mean power in 1.1.0 (dBm)", "now", "mean `min_qos` in 1.1.0", "now")
    for name, now in new.items():
        seconds, *quality = zip(old.get(name, UNMEASURED), now, strict=True)
        times = *(number(side, ",.1f") for side in seconds), f"{now[0] / new['all'][0]:.0%}"
        row(name, *times, *(number(side, ".3f") for sides in quality for side in sides))


def main(scaled):
    old, new = (measure(tree, scaled(100)) if tree else ({}, {}, {}) for tree in trees.both())
    header(f"`irs-slp paper trials={scaled(100)}`", "seconds in 1.1.0", "now", "times faster")
    for name, now in new[0].items():
        before = old[0].get(name, math.nan)
        row(name, number(before, ",.0f"), f"{now:,.0f}", number(before / now, ".2f"))
    shares("figure", old[1], new[1])
    shares("scheme", old[2], new[2])
