"""`irs-slp sweep --watch` through a session of edits. One process serves all steps, because Ray is slow to start."""

import os
import signal

import pandas as pd

from pipeline.store.folder import is_locked
from tests.pipeline.launching import finish, survivors, wait_until

SCHEME = """
import os
import numpy as np
from turn import TURN

def solve(channel, task):
    if TURN == 3:
        breakpoint() if task.bits == 1 else __import__("pdb").set_trace()
    return np.exp(1j * np.pi * (np.arange(channel.n_elements) % TURN == 0))

def process(channel, design, task):
    return os.getpid()
"""
EXPERIMENT = "scheme: edited.py:solve\nbits: [1, 2]\nmetrics: [edited.py:process]\nrunner: {name: local, workers: 1}\n"


def test_a_watch_sweeps_after_each_save_outlives_mistakes_and_leaves_nothing_behind(bench):
    process = None

    def save(name, text):
        """Write a file, wait for the sweep that follows, and return what it printed."""
        before = process.log.read_text()
        (bench.folder / "draft").write_text(text)
        (bench.folder / "draft").replace(bench.folder / name)  # as editors do
        wait_until(lambda: "Ctrl-C stops" in process.log.read_text().removeprefix(before), process)
        assert not is_locked(bench.output)
        return process.log.read_text().removeprefix(before)

    for name, text in {"edited.py": SCHEME, "turn.py": "TURN = 1", "mine.yaml": EXPERIMENT + "trails: 2"}.items():
        (bench.folder / name).write_text(text)
    process = bench.spawn(bench.command("sweep", "--watch", "experiment=mine.yaml", "n_elements=4", "output=out"))
    wait_until(lambda: "Ctrl-C stops" in process.log.read_text(), process)
    assert "trails" in process.log.read_text()

    assert "Solving 4 missing" in save("mine.yaml", EXPERIMENT + "trials: 2")
    assert "error" in save("edited.py", SCHEME + "def (")
    assert "Nothing to solve" in save("edited.py", SCHEME)
    assert "Solving 4 missing" in save("turn.py", "TURN = 2")
    assert "4 of 4 trials failed" in save("turn.py", "TURN = 3")

    os.killpg(process.pid, signal.SIGINT)
    assert finish(process, 130).count("changed.") == 5
    assert survivors(process) == []
    assert list(bench.scratch.iterdir()) == []
    rows = pd.read_parquet(bench.output / "trials")
    solved, failed = rows.query("status == 'ok'"), rows.query("status == 'failed'")
    assert solved.groupby("scheme_hash")["power_dbm"].mean().nunique() == 2
    assert solved["metric_process"].nunique() == 1  # Ray's worker has stayed up
    assert all("breakpoint" in error and "--debug" in error for error in failed["error"])
