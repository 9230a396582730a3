"""The time from an edit of a scheme to its new figure, for the tutorial's four schemes at ten trials.

A launch is timed until its process has ended, and a watch until its sweep has written every file. The cases take
turns, and each figure is a median.
"""

import os
import re
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from benchmarks import trees
from benchmarks.tables import header, number, row

ROUNDS = 5
COMMAND = [sys.executable, "-P", "-c", "import sys; from pipeline.cli import main; sys.exit(main())", "sweep"]
SWEEP = ["experiment=courtyard.yaml", "scheme=[mine.py:solve,blp_wmmse,blp_random,blp_no_irs]", "trials=10"]


def write_tutorial_files(folder):
    text = (trees.CURRENT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    for name, content in re.findall(r'^```\w+ title="(.+?)"\n(.*?)^```', text, re.MULTILINE | re.DOTALL):
        (folder / name).write_text(content, encoding="utf-8")


def edit(folder):
    """Change the scheme's hash, and so make its rows missing."""
    with (folder / "mine.py").open("a", encoding="utf-8") as file:
        file.write("# edited\n")


def start(tree, folder, *words):
    variables = os.environ | {"PYTHONPATH": str(tree)}
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    return subprocess.Popen([*COMMAND, *SWEEP, *words], cwd=folder, env=variables, **streams)


def launch_seconds(tree, folder, *words):
    if tree is None:
        return float("nan")
    began = time.perf_counter()
    process = start(tree, folder, *words)
    _, said = process.communicate()
    if process.returncode or "Solving" not in said:
        raise RuntimeError(said)
    return time.perf_counter() - began


@contextmanager
def watching(folder, *words):
    """Start a watch, and yield a function that edits the scheme and returns the seconds until the watch is idle."""

    def finish_sweep():
        said = ""
        while not (line := process.stderr.readline()).startswith("Watching"):
            if not line:
                raise RuntimeError(said)
            said += line
        if "Solving" not in said or "error" in said:
            raise RuntimeError(said)

    def edit_and_wait():
        began = time.perf_counter()
        edit(folder)
        finish_sweep()
        return time.perf_counter() - began

    with start(trees.CURRENT, folder, "--watch", *words) as process:
        try:
            finish_sweep()
            yield edit_and_wait
        finally:
            process.send_signal(signal.SIGTERM)


def measure(runner, rounds, folder):
    """The median seconds of each case, by its name and whether it is the release's."""
    sides, times = {True: trees.release(), False: trees.CURRENT}, {}
    for tree in sides.values():  # compiles the solvers
        launch_seconds(tree, folder, f"runner={runner}", f"output=warm-{tree and tree.name}")
    for turn in range(rounds):
        for case in ("a launch into an empty folder", "a launch after an edit"):
            edit(folder)
            for is_release, tree in sides.items():
                seconds = launch_seconds(tree, folder, f"runner={runner}", f"output=out-{turn}-{is_release}")
                times.setdefault((case, is_release), []).append(seconds)
    with watching(folder, f"runner={runner}", "output=watched") as edit_and_wait:
        times["`--watch` after an edit", False] = [edit_and_wait() for _ in range(rounds)]
    times["`--watch` after an edit", True] = times["a launch after an edit", True]
    return {key: statistics.median(own) for key, own in times.items()}


def main(scaled):
    header("runner", "from the start to the figure", "seconds", "a launch of 1.1.0", "times as fast")
    for runner in ("serial", "local"):
        with tempfile.TemporaryDirectory() as scratch:
            write_tutorial_files(Path(scratch))
            times = measure(runner, scaled(ROUNDS), Path(scratch))
        for case in dict.fromkeys(case for case, _ in times):
            now, before = times[case, False], times[case, True]
            row(f"`{runner}`", case, f"{now:.1f}", number(before, ".1f"), number(before / now, ".2f"))
