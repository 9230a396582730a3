"""What can be checked of Windows and macOS on Linux: a Python without the POSIX names or Ray, and their paths."""

import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement

from pipeline.cli import main
from tests.pipeline.channels.channel_files import random_links
from tests.pipeline.launching import SCHEME, finish, read_rows

# Loaded by every Python that the test starts. The libraries that choose their way by `sys.platform` go first, and
# those that would choose another way to end a process keep the names that they need here.
SITE = """
import ctypes.util, os, select, signal, subprocess, sys, types
import filelock, numpy, psutil

psutil.signal = subprocess.signal = types.SimpleNamespace(**vars(signal))
ctypes.util.os = types.SimpleNamespace(**vars(os))  # threadpoolctl's way to Linux's C library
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

def keep_open_files(event, arguments):
    paths = arguments[: {"os.rename": 2, "os.remove": 1}.get(event, 0)]
    if paths and {*map(os.path.abspath, paths)} & {file.path for file in psutil.Process().open_files()}:
        raise RuntimeError(f"Windows would refuse {event} on an open file: {paths}")

sys.addaudithook(keep_open_files)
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


def test_a_path_may_have_a_drive_and_backslashes(bench):
    """Here each is one odd file name, but it passes through the same parsers."""
    scheme, links, output = r"C:\new code\mine.py", r"D:\trials\links.npz", r"C:\users\out"
    (bench.folder / scheme).write_text(SCHEME)
    np.savez(bench.folder / links, **random_links(trials=7, elements=8))
    words = [f"scheme=[slp_no_irs,{scheme}:solve]", "channel=file", f"channel.path={links}", f"output={output}"]
    bench.call(*words, "trials=1", "runner=serial")
    assert list(read_rows(bench.folder / output)["status"]) == ["ok"] * 2


@pytest.mark.parametrize(
    ("system", "machine", "has_wheel"),
    [
        ("linux", "x86_64", True),
        ("linux", "aarch64", True),
        ("linux", "ppc64le", False),
        ("darwin", "arm64", True),
        ("darwin", "x86_64", False),
        ("win32", "AMD64", True),
        ("win32", "ARM64", False),
    ],
)
def test_ray_is_required_only_where_it_has_a_wheel(system, machine, has_wheel):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    (ray,) = (each for each in map(Requirement, project["dependencies"]) if each.name == "ray")
    assert ray.marker.evaluate({"sys_platform": system, "platform_machine": machine}) == has_wheel


@pytest.mark.parametrize(("machine", "newest"), [("x86_64", "0.62.1"), ("arm64", "0.68.1")])
def test_an_intel_mac_gets_the_last_numba_that_has_a_wheel_for_it(machine, newest):
    root, mac = Path(__file__).parents[2], {"sys_platform": "darwin", "platform_machine": machine}
    required = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    pinned = [line for line in (root / "constraints.txt").read_text().splitlines() if line.startswith("numba")]
    for lines in (required, required + pinned):
        own = [each for each in map(Requirement, lines) if each.name == "numba"]
        limits = [each.specifier for each in own if not each.marker or each.marker.evaluate(mac)]
        assert max(each for each in ("0.62.1", "0.63.0", "0.68.1") if all(each in limit for limit in limits)) == newest
