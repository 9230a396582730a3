"""Whole launches of the command: overhead, scaling over workers, memory, the report and start-up."""

import json
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from analysis.report.writing import write_report
from benchmarks.tables import header, row, verdict

# The command in a process that says, at its end, how much memory it used itself and what it imported.
# getrusage would not do: a process's peak there starts at that of its parent.
PROBE = """
import atexit, json, re, sys
def tell():
    peak = int(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]) / 1024
    print(json.dumps([peak, sorted({"ray", "numba", "matplotlib"} & set(sys.modules))]))
atexit.register(tell)
from pipeline.cli.command import main
sys.exit(main())
"""
ROUNDS = 5
TWENTY_POINTS = ["scheme=slp_direct", "gamma_db=range(0,20)"]
REPORT_COLUMNS = ["point_id", "trial", "status", "power_dbm", "min_qos", "ser", "iterations", "solve_seconds"]


def command(*arguments, status=0):
    """The driver's peak memory in MB, and the heavy libraries that it imported."""
    done = subprocess.run([sys.executable, "-c", PROBE, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode != status:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def sweep(folder, *overrides):
    return command("sweep", f"output={folder}", *overrides)[0]


def timing(folder):
    """The figures on the timing line of the latest launch's log."""
    line = re.search(r"timing: (.*)", max(folder.glob("runs/*/log.txt")).read_text())[1]
    return {name: float(value) for name, value in re.findall(r"(\w+)=(\S+)", line)}


def sweep_seconds(folder):
    return timing(folder)["sweep_seconds"]


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def solving_share(folder, workers):
    return pd.read_parquet(folder / "trials")["solve_seconds"].sum() / (workers * sweep_seconds(folder))


def scaling_round(scratch):
    """Two cores may slow each other down. Two launches that share nothing show the most that this machine allows."""
    serial, parallel, *pair = (scratch / name for name in ("serial", "parallel", "left", "right"))
    work = "scheme=slp_rcg", "trials=12000"
    sweep(serial, *work, "runner=serial")
    sweep(parallel, *work, "runner.workers=2")
    with ThreadPoolExecutor() as threads:
        list(threads.map(lambda folder: sweep(folder, *work, "runner=serial"), pair))
    on_ray, *apart = (sweep_seconds(serial) / sweep_seconds(folder) for folder in (parallel, *pair))
    return solving_share(serial, 1), solving_share(parallel, 2), on_ray, sum(apart)


def overhead_and_scaling(scratch):
    """The rounds alternate the runners, because a shared machine's speed drifts."""
    rounds = np.array([scaling_round(scratch / f"round-{number}") for number in range(ROUNDS)])
    share, share_on_ray, speed_up, _ = np.median(rounds, axis=0)
    on_ray, apart = (f"{np.median(each):.2f} times ({min(each):.2f} to {max(each):.2f})" for each in rounds.T[2:])
    row("share of a serial `slp_rcg` sweep spent solving", f"{share:.0%}", verdict("75%", share >= 0.75))
    row("the same share for each of two Ray workers", f"{share_on_ray:.0%}", "")
    row("two Ray workers against `serial`", on_ray, verdict("1.8", speed_up >= 1.8))
    row("two separate `serial` launches at once, against one", apart, "")


def memory(scratch):
    small = sweep(scratch / "small", *TWENTY_POINTS, "trials=5000")
    large = sweep(scratch / "large", *TWENTY_POINTS, "trials=49000")
    resumed = sweep(scratch / "large", *TWENTY_POINTS, "trials=50000")
    peak = max(large, resumed)
    row(
        "driver memory: 100,000 rows; 980,000; resumed to 1,000,000",
        f"{small:.0f}; {large:.0f}; {resumed:.0f} MB: {peak / small:.2f} times",
        verdict("under 1.5 times and 500 MB", peak < min(1.5 * small, 500)),
    )


def report(scratch):
    """Drawing is switched off, not subtracted: its time varies by more than the rest takes."""
    folder = scratch / "large"
    jobs = lambda: write_report(folder), lambda: pd.read_parquet(folder / "trials", columns=REPORT_COLUMNS)
    with mock.patch("analysis.plots.drawing.draw"), mock.patch("matplotlib.figure.Figure.savefig"):
        rounds = [[seconds(job) for job in jobs] for _ in range(1 + 3 * ROUNDS)]
    reporting, reading = np.median(rounds[1:], axis=0)
    row(
        "`report` on 1,000,000 rows without drawing, over pandas' read",
        f"{reporting:.2f} / {reading:.3f} s: {reporting / reading:.1f} times",
        verdict("5", reporting <= 5 * reading),
    )


def start_up():
    for name, arguments, status in (("`--help`", ["--help"], 0), ("a refused config", ["sweep", "gama_db=3"], 2)):
        start = time.perf_counter()
        _, heavy = command(*arguments, status=status)
        took = time.perf_counter() - start
        row(name, f"{took:.2f} s", verdict("no Ray, Numba or Matplotlib", not heavy))


def main():
    header("launches", "measured", "target")
    with tempfile.TemporaryDirectory() as scratch:
        for measure in (overhead_and_scaling, memory, report):
            measure(Path(scratch))
    start_up()
