"""runner=cluster against real multi-node clusters on loopback."""

import json
import shutil
import signal
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest

import solvers
from pipeline.errors import InputError, RunError
from pipeline.execution import Interrupts
from pipeline.execution.runners import cluster as cluster_module
from pipeline.execution.runners.local import loopback_settings
from tests.pipeline.channels.channel_files import random_links
from tests.pipeline.launching import ROWS, SCHEME, TRIALS, assert_same_rows, finish, read_rows, wait_until


class Cluster:
    """A head that solves nothing, to which a test adds nodes of one worker each."""

    def __init__(self, bench):
        bench.environment |= loopback_settings(bench.scratch)
        program = [sys.executable, "-P", Path(__file__).with_name("ray_cluster.py")]
        self._process = bench.spawn(program, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)
        self.overrides = ["runner=cluster", f"runner.address={self._answer()}"]

    def add(self, name, **environment):
        self._order(add=name, environment=environment)

    def kill(self, name):
        self._order(remove=name)

    def _order(self, **order):
        print(json.dumps(order), file=self._process.stdin)
        self._answer()

    def _answer(self):
        answer = self._process.stdout.readline().strip()
        assert answer, self._process.log.read_text()
        return answer


def nodes_at_work(bench):
    return {node for _, node in bench.calls()}


def test_one_cluster_serves_launch_after_launch_as_its_nodes_come_and_go(bench, undisturbed):
    """These steps share one test because a cluster takes long to start."""
    for name in ("analysis.py", "solvers.py", "pipeline.py"):
        (bench.folder / name).write_text("raise RuntimeError('not ours')")
    cluster = Cluster(bench)
    assert "has had no workers for 1 s" in bench.call(*cluster.overrides, "runner.worker_wait_s=1", status=1)
    assert "token" in bench.call(*cluster.overrides, status=1, RAY_AUTH_TOKEN="another")
    nodes_join_and_one_is_lost(bench, cluster)
    assert_same_rows(bench.rows(), undisturbed.rows())
    a_late_worker_of_another_version_ends_the_launch(bench, cluster)
    sigterm_ends_the_launch(bench, cluster)
    file_channels_reach_the_workers(bench, cluster)


def nodes_join_and_one_is_lost(bench, cluster):
    bench.fault(
        "assert os.environ['OPENBLAS_NUM_THREADS'] == '1'\n"
        "while os.environ['NODE'] == 'first' and (control / 'calls').exists(): time.sleep(0.1)"
    )
    process = bench.start(*cluster.overrides)
    wait_until(lambda: "waiting for a worker" in process.log.read_text(), process)
    (bench.folder / "mine.py").unlink()  # the workers cannot be reading it from a shared disk
    cluster.add("first", OPENBLAS_NUM_THREADS="8")
    wait_until(lambda: "first" in nodes_at_work(bench), process)
    cluster.add("second")
    wait_until(lambda: "second" in nodes_at_work(bench), process)
    cluster.kill("first")
    finish(process)
    assert "lost with its worker" in bench.log()
    (bench.folder / "mine.py").write_text(SCHEME)


def start_and_hang(bench, cluster):
    (bench.folder / "hanging").unlink(missing_ok=True)
    process = bench.start(*cluster.overrides, "output=hung")
    wait_until((bench.folder / "hanging").exists, process)
    return process


def test_a_worker_without_our_packages_can_still_say_so():
    script = """
import sys
from ray import cloudpickle
from pipeline.execution.runners import ray_driver, ray_runner

sent = cloudpickle.dumps(ray_driver.make_task(ray_runner.Setup(None, None, "auto", {}, [], "some build")))
sys.modules.update({name: None for name in sys.modules if name.partition(".")[0] == "pipeline"})
cloudpickle.loads(sent)(b"")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "is refused: it has no irs-slp that it can import" in done.stderr


def a_late_worker_of_another_version_ends_the_launch(bench, cluster):
    other = bench.folder / "other"
    shutil.copytree(solvers.__path__[0], other / "solvers", ignore=shutil.ignore_patterns("__pycache__"))
    with (other / "solvers" / "version.py").open("a") as file:
        file.write("NUMERICS_VERSION += 1\n")
    (bench.folder / "calls").unlink()
    bench.hang_after(2)
    process = start_and_hang(bench, cluster)
    cluster.add("other", PYTHONPATH=str(other))
    assert "is refused: it has irs-slp" in finish(process, 1)
    assert nodes_at_work(bench) == {"second"}
    assert 0 < len(read_rows(bench.folder / "hung")) < ROWS
    cluster.kill("other")


def sigterm_ends_the_launch(bench, cluster):
    process = start_and_hang(bench, cluster)
    process.send_signal(signal.SIGTERM)
    finish(process, 130)


def file_channels_reach_the_workers(bench, cluster):
    np.savez(bench.folder / "links.npz", **random_links(trials=TRIALS, elements=8))
    sweep = ["channel=file", "channel.path=links.npz", "scheme=slp_direct"]
    bench.call(*sweep, *cluster.overrides, "output=remote")
    bench.call(*sweep, "runner=serial", "output=serial")
    assert_same_rows(read_rows(bench.folder / "remote"), read_rows(bench.folder / "serial"))
    assert set(read_rows(bench.folder / "remote")["status"]) == {"ok"}


def test_a_closed_port_ends_the_launch_with_a_message_unless_every_row_is_stored(bench, monkeypatch):
    assert 2 * cluster_module.ANSWER_SECONDS + cluster_module.ATTACH_SECONDS < 60
    monkeypatch.setattr(cluster_module, "ANSWER_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        words = ["runner=cluster", f"runner.address={address}"]
        assert f"No Ray cluster answers at {address}" in bench.call(*words, status=1)
        bench.call("runner=serial")
        assert "could not be checked" in bench.call(*words)


def attach(address):
    with cluster_module.cluster_runner(address, 1.0, Interrupts()):
        pytest.fail("there is no cluster")


def test_a_silent_listener_is_given_up_on(monkeypatch):
    monkeypatch.setattr(cluster_module, "ANSWER_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(RunError, match="No Ray cluster answers"):
        attach(f"127.0.0.1:{silent.getsockname()[1]}")


def test_the_dashboards_port_is_recognised():
    class Refusing(BaseHTTPRequestHandler):
        default_request_version = "HTTP/1.1"

    with HTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        with pytest.raises(RunError, match="dashboard"):
            attach(f"127.0.0.1:{server.server_port}")


@pytest.mark.parametrize("address", ["127.0.0.1", "ray://127.0.0.1:9", "127.0.0.1:port"])
def test_an_address_needs_a_host_and_a_port(address):
    with pytest.raises(InputError, match=r"runner\.address.*HOST:PORT"):
        attach(address)
