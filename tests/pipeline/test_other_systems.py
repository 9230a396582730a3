"""What can be checked of Windows and macOS on Linux: a Python without the POSIX names, and without Ray."""

import sys

import numpy as np

from pipeline.cli import main
from tests.pipeline.channels.channel_files import random_links
from tests.pipeline.launching import finish

# Loaded by every Python that the test starts. The libraries that choose their way by `sys.platform` go first.
SITE = """
import os, select, signal, subprocess, sys
import filelock, numpy, psutil

for module, names in {
    os: "pread pwrite uname sched_getaffinity killpg setsid getpgid fork getuid geteuid fchmod O_NOFOLLOW O_DIRECTORY",
    signal: "SIGHUP SIGKILL SIGSTOP SIGALRM SIGUSR1 SIGQUIT SIGPIPE alarm setitimer pthread_sigmask",
    select: "select",
}.items():
    for name in names.split():
        delattr(module, name)
sys.modules.update(dict.fromkeys(["ray", "fcntl", "resource", "pwd", "grp", "termios"]))

class Popen(subprocess.Popen):
    def __init__(self, *arguments, **options):
        if {"start_new_session", "process_group", "preexec_fn", "pass_fds"} & options.keys():
            raise ValueError("not on Windows")
        super().__init__(*arguments, **options)

subprocess.Popen = Popen
"""
SCRIPT = """
import warnings
from analysis import load
from pipeline.cli import main

warnings.filterwarnings("error", category=EncodingWarning, module="(pipeline|analysis|solvers)")
words = ["sweep", "scheme=[slp_no_irs,mine.py:solve]", "channel=file", "channel.path=links.npz", "output=out"]
assert main([*words, "trials=2"]) == 0
assert main([*words, "trials=3", "trial_timeout_s=100"]) == 0
assert main(["status", "out"]) == 0
assert main(["replay", "out", "--point", load("out").point_id[0], "--trial", "2", "--output", "trial.mat"]) == 0
"""


def test_the_default_runner_works_without_ray_and_the_posix_names(bench):
    (bench.scratch / "sitecustomize.py").write_text(SITE)
    np.savez(bench.folder / "links.npz", **random_links(trials=7, elements=8))
    variables = {"PYTHONPATH": str(bench.scratch), "PYTHONWARNDEFAULTENCODING": "1"}
    text = finish(bench.spawn([sys.executable, "-c", SCRIPT], env=bench.environment | variables))
    assert "Ray is not installed here, so this launch uses runner=serial" in text
    assert list(bench.rows()["status"]) == ["ok"] * 6


def test_a_cluster_without_ray_is_refused(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ray", None)
    assert main(["sweep", "runner=cluster", "runner.address=127.0.0.1:9", f"output={tmp_path}"]) == 2
    assert "runner=cluster needs Ray" in capsys.readouterr().err
