"""docker/compose.yaml as the real Compose reads it, and its commands on two hosts. This needs no Docker engine."""

import json
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import yaml

from tests.pipeline.cluster.two_hosts import DOCKER, can_isolate, on_two_hosts
from tests.pipeline.launching import SWEEP, assert_same_rows, read_rows


def compose_config(token):
    """Without a separate docker-compose, such as conda-forge's, Docker's plugin serves."""
    program = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
    command = [*program, "--file", DOCKER / "compose.yaml", "config", "--format", "json"]
    return subprocess.run(command, env=os.environ | {"RAY_AUTH_TOKEN": token}, capture_output=True, text=True)


def test_compose_accepts_the_file_and_gives_both_services_the_token():
    done = compose_config("made-up")
    assert (done.returncode, done.stderr) == (0, "")
    config = json.loads(done.stdout)
    assert config["networks"]["default"]["internal"]
    assert config["services"].keys() == {"head", "worker"}
    for service in config["services"].values():
        assert service["environment"] == {"RAY_AUTH_TOKEN": "made-up"}
        assert "ports" not in service
    build = config["services"]["head"]["build"]
    assert Path(build["context"], build["dockerfile"]) == DOCKER / "Dockerfile"


def test_compose_refuses_to_go_on_without_a_token():
    done = compose_config("")
    assert done.returncode != 0
    assert "set it to a long random text" in done.stderr


def test_the_compose_and_kuberay_commands_run_a_sweep(bench, undisturbed):
    assert can_isolate(), "needs iproute2, and the right to make namespaces"
    services = json.loads(compose_config("made-up").stdout)["services"]
    head, worker = services["head"], services["worker"]
    _, rayjob = yaml.safe_load_all((DOCKER / "rayjob.yaml").read_text())
    (sweep,) = re.findall(r"exec head (irs-slp .*)", (DOCKER / "compose.yaml").read_text())
    job = rayjob["spec"]["entrypoint"].replace("/data/", "").replace("trials=1000", "trials=2")
    on_two_hosts(
        bench,
        f"""
        {shlex.join(head["command"])} &
        until {shlex.join(head["healthcheck"]["test"][1:])} 2>/dev/null; do kill -0 $!; sleep 0.2; done
        on_worker {shlex.join(worker["command"])} &
        {sweep} {shlex.join(SWEEP)} output=out
        {job}
        """,
    )
    assert_same_rows(bench.rows(), undisturbed.rows())
    assert bench.calls() == []  # they were written on the worker's own disk
    assert set(read_rows(bench.folder / "quickstart")["status"]) == {"ok"}
