"""Whole launches of the command: overhead, scaling over workers, memory, the report and start-up."""

import math
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from analysis.report.writing import write_report
from benchmarks import trees
from benchmarks.launches import command, mean_power, sweep, timing
from benchmarks.tables import header, number, row

ROUNDS = 3
TWENTY_POINTS = ["scheme=slp_direct", "gamma_db=range(0,20)"]
REPORT_COLUMNS = ["point_id", "trial", "status", "power_dbm", "min_qos", "ser", "iterations", "solve_seconds"]


def sweep_seconds(folder):
    return timing(folder)["sweep_seconds"]


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def solving_share(folder, workers):
    return pd.read_parquet(folder / "trials")["solve_seconds"].sum() / (workers * sweep_seconds(folder))


def row_cost(scratch, tree, trials):
    """The microseconds that a row of a serial sweep of `slp_direct` takes past start-up, and the mean power."""
    if tree is None:
        return math.nan, math.nan
    folder = Path(tempfile.mkdtemp(dir=scratch), "out")
    sweep(folder, "scheme=slp_direct", f"trials={trials}", "runner=serial", tree=tree)
    return sweep_seconds(folder) / trials * 1e6, mean_power(folder)


def serial_rows(scratch, trials):
    """The quickest round of each tree counts, because a shared machine slows whole launches down at random."""
    rounds = [[row_cost(scratch, tree, trials) for tree in trees.both()] for _ in range(2 * ROUNDS)]
    (old, old_power), (new, new_power) = np.min(rounds, axis=0)
    header("a serial `slp_direct` sweep, past start-up", "1.1.0", "now", "times faster")
    row("µs a row", number(old, ".0f"), f"{new:.0f}", number(old / new, ".2f"))
    row("mean power (dBm)", number(old_power, ".3f"), f"{new_power:.3f}", "")


def scaling_round(scratch, trials):
    """Two cores may slow each other down. Two launches that share nothing show the most that this machine allows."""
    serial, parallel, *pair = (scratch / name for name in ("serial", "parallel", "left", "right"))
    work = "scheme=slp_rcg", f"trials={trials}"
    sweep(serial, *work, "runner=serial")
    sweep(parallel, *work, "runner.workers=2")
    with ThreadPoolExecutor() as threads:
        list(threads.map(lambda folder: sweep(folder, *work, "runner=serial"), pair))
    on_ray, *apart = (sweep_seconds(serial) / sweep_seconds(folder) for folder in (parallel, *pair))
    return solving_share(serial, 1), solving_share(parallel, 2), on_ray, sum(apart)


def overhead_and_scaling(scratch, trials):
    """The rounds alternate the runners, because a shared machine's speed drifts."""
    rounds = np.array([scaling_round(scratch / f"round-{index}", trials) for index in range(ROUNDS)])
    share, share_on_ray = np.median(rounds, axis=0)[:2]
    on_ray, apart = (f"{np.median(each):.2f} times ({min(each):.2f} to {max(each):.2f})" for each in rounds.T[2:])
    row("share of a serial `slp_rcg` sweep spent solving", f"{share:.0%}")
    row("the same share for each of two Ray workers", f"{share_on_ray:.0%}")
    row("two Ray workers against `serial`", on_ray)
    row("two separate `serial` launches at once, against one", apart)


def memory(scratch, trials):
    counts = math.ceil(trials / 10), math.ceil(trials * 0.98), trials
    small, large, resumed = (
        sweep(scratch / name, *TWENTY_POINTS, f"trials={count}")
        for name, count in zip(("small", "large", "large"), counts, strict=True)
    )
    row(
        "driver memory: {:,} rows; {:,}; resumed to {:,}".format(*(20 * count for count in counts)),
        f"{small:.0f}; {large:.0f}; {resumed:.0f} MB: {max(large, resumed) / small:.2f} times",
    )


def report(scratch):
    """Drawing is switched off, not subtracted: its time varies by more than the rest takes."""
    folder = scratch / "large"
    jobs = lambda: write_report(folder), lambda: pd.read_parquet(folder / "trials", columns=REPORT_COLUMNS)
    with mock.patch("analysis.plots.canvas.render_images", lambda chart, style, names: dict.fromkeys(names, b"")):
        rounds = [[seconds(job) for job in jobs] for _ in range(1 + 3 * ROUNDS)]
    reporting, reading = np.median(rounds[1:], axis=0)
    row(
        "`report` on those rows without drawing, over pandas' read",
        f"{reporting:.2f} / {reading:.3f} s: {reporting / reading:.1f} times",
    )


def start_up():
    for name, arguments, status in (("`--help`", ["--help"], 0), ("a refused config", ["sweep", "gama_db=3"], 2)):
        start = time.perf_counter()
        _, heavy = command(*arguments, status=status)
        took = time.perf_counter() - start
        row(name, f"{took:.2f} s; of Ray, Numba and Matplotlib it loads {', '.join(heavy) or 'none'}")


def main(scaled):
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        serial_rows(scratch, scaled(10_000))
        header("launches", "measured")
        overhead_and_scaling(scratch, scaled(12_000))
        memory(scratch, scaled(50_000))
        report(scratch)
    start_up()
