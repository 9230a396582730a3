"""The local runner: the same rows as the serial one, on loopback only, and no trace left on the machine."""

import ipaddress
import json
import ntpath
import os
import posixpath
import re
import shutil
import subprocess
from pathlib import Path
from unittest import mock

import pytest

import pipeline
from pipeline.execution.runners import choice
from pipeline.execution.runners.local import loopback_settings
from pipeline.user_code.data_files import COPIES_VARIABLE
from solvers.kernels.jit import kernel_cache
from tests.pipeline.launching import ROWS, assert_same_rows, finish, open_bench, read_rows, survivors

OBSERVE = """
import json, sys
names = ("HOME", "USERPROFILE", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAY_AUTH_MODE")
seen = {"cwd": os.getcwd(), "path": sys.path, **{name: os.environ.get(name) for name in names}}
seen["logs"] = [path.name for path in pathlib.Path(os.environ[COPIES]).glob("session_*/logs/*")]
(control / f"seen-{os.getpid()}.json").write_text(json.dumps(seen))
"""
TRACE = ["strace", "-f", "--seccomp-bpf", "-s", "0", "-e", "trace=bind,connect,sendto,sendmsg,sendmmsg", "-o"]


def can_trace():
    return shutil.which("strace") and subprocess.run([*TRACE, os.devnull, "true"], check=False).returncode == 0


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """One launch on one allowed core, among modules named like ours, with a long TMPDIR and a stale RAY_ADDRESS."""
    with open_bench(tmp_path_factory.mktemp("awkward")) as bench:
        (bench.folder / "conf").mkdir()
        for name in ("analysis.py", "solvers.py", "pipeline.py", "conf/__init__.py"):
            (bench.folder / name).write_text("raise RuntimeError('not ours')")
        places = {"HOME": bench.folder / "home", "TMPDIR": bench.folder / ("long" * 30)}
        for name, path in places.items():
            path.mkdir()
            bench.environment[name] = str(path)
        bench.environment |= {"RAY_ADDRESS": "127.0.0.1:9", "OPENBLAS_NUM_THREADS": "8"}
        bench.fault(
            f"COPIES = {COPIES_VARIABLE!r}" + OBSERVE + "time.sleep(0.05)"
        )  # Ray's slower services must start before the sweep is over
        core = min(os.sched_getaffinity(0))
        prefix = [*TRACE, bench.folder / "trace"] if can_trace() else []
        bench.text = bench.run(prefix=prefix, preexec_fn=lambda: os.sched_setaffinity(0, {core}))
        bench.seen = json.loads(next(bench.folder.glob("seen-*.json")).read_text())  # before later launches add theirs
        yield bench


def test_awkward_surroundings_change_no_row(awkward, undisturbed):
    assert_same_rows(awkward.rows(), undisturbed.rows())


def test_there_are_as_many_workers_as_allowed_cores(awkward):
    assert f"{ROWS}/{ROWS} rows" in awkward.text
    assert "1 worker\n" in awkward.text


def test_workers_get_the_users_home_and_folder_and_one_blas_thread(awkward):
    seen = dict(awkward.seen)
    assert str(awkward.folder) not in seen.pop("path")
    del seen["logs"]
    assert seen == {
        "cwd": str(awkward.folder),
        "HOME": awkward.environment["HOME"],
        "USERPROFILE": os.environ.get("USERPROFILE"),
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        "RAY_AUTH_MODE": "token",
    }


def test_ray_writes_nothing_into_the_users_home(awkward):
    assert not [path for path in (awkward.folder / "home").rglob("*") if "ray" in path.name]


def test_nothing_missing_means_no_ray_and_no_numba(awkward):
    text = awkward.run("scheme=slp_direct", report=True, env={**awkward.environment, "PYTHONPROFILEIMPORTTIME": "1"})
    imported = set(re.findall(r"\| +(\w+)$", text, re.MULTILINE))
    assert "Nothing to solve" in text
    assert imported & {"pyarrow", "ray", "numba"} == {"pyarrow"}


def test_checking_a_stored_row_starts_no_ray_and_keeps_the_scheme_out_of_the_launching_process(awkward, monkeypatch):
    monkeypatch.setattr(choice, "local_runner", None)
    calls = len(awkward.calls())
    assert "stale" not in awkward.call()
    ((process_id, _),) = awkward.calls()[calls:]
    assert int(process_id) != os.getpid()


def test_the_guard_against_metadata_queries_moves_the_home_of_windows_too(tmp_path):
    with mock.patch.dict(os.environ, loopback_settings(tmp_path)):
        for paths in (posixpath, ntpath):
            assert Path(paths.expanduser("~"), "ray_bootstrap_config.yaml").read_text() == "{}\n"


def test_ray_starts_no_autoscaler_and_no_dashboard(awkward):
    logs = awkward.seen["logs"]
    assert "raylet.out" in logs
    assert not {"monitor.log", "dashboard.log"} & set(logs)


def test_rays_private_parts_stand_in_one_file():
    """The launches of this file show that they work: the workers' number, their path, and Ray's folder."""
    private = re.compile(r"\bray\._|\b_client_job\b|\b_temp_dir\b")
    files = Path(pipeline.__path__[0]).rglob("*.py")
    assert [path.name for path in files if private.search(path.read_text(encoding="utf-8"))] == ["ray_private.py"]


def test_several_workers_compile_a_missing_kernel_once_and_give_the_serial_rows_under_a_target_too(bench):
    sweep = ["scheme=[slp_rcg,slp_no_irs]", "bits=[2,inf]", "n_elements=[4,8]", "trials=300", "target_rel_error=0.08"]
    bench.call(*sweep, "runner=serial", "output=serial")
    ours = kernel_cache().writable_folder()
    kernels = shutil.copytree(ours, bench.folder / ours.name, ignore=shutil.ignore_patterns(".*", "uniform-*"))
    process = bench.start(*sweep, "runner.workers=2", env=bench.environment | {"NUMBA_CACHE_DIR": str(bench.folder)})
    text = finish(process)
    assert text.count("Compiling") == 1
    assert "\x1b" not in text
    assert any(kernels.glob("uniform-*"))
    assert survivors(process) == []
    assert [path for path in bench.scratch.iterdir() if "kernels" not in path.name] == []
    rows = bench.rows()
    assert_same_rows(rows, read_rows(bench.folder / "serial"))
    counts = set(rows.groupby("point_id").size())
    assert len(counts) > 1
    assert counts <= {100, 200, 300}


@pytest.mark.skipif(not can_trace(), reason="needs strace, and the right to use it")
def test_the_local_runner_listens_and_connects_on_loopback_only(awkward):
    trace = (awkward.folder / "trace").read_text()
    found = re.findall(r'(\w+)\(.*?(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', trace)
    assert {"bind", "connect"} <= {call for call, _ in found}
    assert {(call, text) for call, text in found if not is_loopback(text)} == set()


def is_loopback(text):
    return ipaddress.ip_address(text.removeprefix("::ffff:")).is_loopback
