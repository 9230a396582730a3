"""Run the command in either source tree, and read what a launch says about its own time."""

import json
import re
from pathlib import Path

import pandas as pd

from benchmarks import trees

# The command in a process that says, at its end, how much memory it used itself and what it imported.
# getrusage would not do: a process's peak there starts at that of its parent.
PROBE = """
import atexit, json, os, re, sys
def tell():
    path = "/proc/self/status"
    status = open(path, encoding="utf-8").read() if os.path.exists(path) else "VmHWM:nan kB"
    peak = float(re.search("VmHWM:(.*)kB", status)[1]) / 1024
    print(json.dumps([peak, sorted({"ray", "numba", "matplotlib"} & set(sys.modules))]))
atexit.register(tell)
from pipeline.cli import main
sys.exit(main())
"""


def command(*arguments, tree=trees.CURRENT, status=0):
    """The launching process's peak memory in MB (NaN outside Linux), and the heavy libraries that it imported."""
    return json.loads(trees.python(tree, "-c", PROBE, *arguments, status=status).splitlines()[-1])


def sweep(folder, *overrides, tree=trees.CURRENT):
    """Sweep into `folder`. Returns the peak memory in MB."""
    return command("sweep", f"output={folder}", *overrides, tree=tree)[0]


def timing(folder):
    """The figures on the timing line of the latest launch's log."""
    line = re.search(r"timing: (.*)", max(Path(folder).glob("runs/*/log.txt")).read_text(encoding="utf-8"))[1]
    return {name: float(value) for name, value in re.findall(r"(\w+)=(\S+)", line)}


def mean_power(folder):
    """The mean of the dBm values of a folder's rows under `power_min`."""
    rows = pd.read_parquet(folder / "trials", columns=["problem", "power_dbm"])
    return rows.power_dbm[rows.problem == "power_min"].mean()
