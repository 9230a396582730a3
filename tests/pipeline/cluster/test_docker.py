"""The files in docker/: checked as text, and their commands run for real on two hosts made of Linux namespaces."""

import re
import shlex
import shutil
import subprocess
from importlib.metadata import version

import pytest
import yaml

from pipeline.cli import main
from pipeline.cluster import SCRIPTS
from pipeline.planning.planner import plan_sweep
from solvers import warmup
from solvers.problems import PROBLEMS
from solvers.registry import SCHEMES
from tests.pipeline.cluster.two_hosts import DOCKER, as_in_the_image, can_isolate, on_two_hosts
from tests.pipeline.launching import SWEEP, assert_same_rows, finish, without_report

DOCKERFILE = (DOCKER / "Dockerfile").read_text().replace("\\\n", " ")
COMPOSE = yaml.safe_load((DOCKER / "compose.yaml").read_text())
_, RAYJOB = yaml.safe_load_all((DOCKER / "rayjob.yaml").read_text())

# Slurm's name for a node need not resolve.
ALLOCATION = "SLURMD_NODENAME=no-such-name SLURM_JOB_ID=123456 SLURM_CPUS_PER_TASK=1"


needs_namespaces = pytest.mark.skipif(not can_isolate(), reason="needs iproute2, and the right to make namespaces")


def test_the_image_is_not_root_has_a_token_and_calls_no_metadata_address():
    assert re.findall(r"^USER (.*)", DOCKERFILE, re.MULTILINE) == ["1000"]
    assert "EXPOSE" not in DOCKERFILE
    for setting in ("RAY_AUTH_MODE=token", "RAY_USAGE_STATS_ENABLED=0", '> "$HOME/ray_bootstrap_config.yaml"'):
        assert setting in DOCKERFILE


def test_the_build_context_holds_every_package():
    kept = {line[1:] for line in (DOCKER.parent / ".dockerignore").read_text().split() if line.startswith("!")}
    assert kept >= {path.parent.name for path in DOCKER.parent.glob("*/__init__.py")} - {"tests", "benchmarks"}
    assert all((DOCKER.parent / name).exists() for name in kept)


def test_the_images_warm_up_solves_every_scheme_and_problem(monkeypatch, tmp_path):
    ((program, sweep),) = re.findall(r'^RUN python3 -c "(.*?)" +&& irs-slp (.*?) +&& ', DOCKERFILE, re.MULTILINE)
    solved, solve = [], warmup.solve
    monkeypatch.setattr(warmup, "solve", lambda *work: solved.append((work[1].problem, work[2])) or solve(*work))
    exec(program)
    assert list(map(set, zip(*solved, strict=True))) == [set(PROBLEMS), set(SCHEMES)]
    monkeypatch.chdir(tmp_path)
    with without_report():
        assert main(shlex.split(sweep)) == 0


def test_compose_publishes_nothing_and_demands_a_token():
    assert COMPOSE["networks"]["default"]["internal"]
    for service in COMPOSE["services"].values():
        assert not {"ports", "network_mode", "container_name", "user", "privileged"} & set(service)
        assert service["environment"]["RAY_AUTH_TOKEN"].startswith("${RAY_AUTH_TOKEN:?")


def test_the_kuberay_job_has_a_token_our_ray_and_a_valid_command():
    cluster = RAYJOB["spec"]["rayClusterSpec"]
    assert 0 < RAYJOB["spec"]["preRunningDeadlineSeconds"] < RAYJOB["spec"]["activeDeadlineSeconds"]
    assert cluster["authOptions"] == {"mode": "token"}
    assert cluster["rayVersion"].split(".")[:2] == version("ray").split(".")[:2]
    assert cluster["headGroupSpec"]["serviceType"] == "ClusterIP"
    for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"]):
        assert group["template"]["spec"]["securityContext"]["runAsNonRoot"]
        assert re.fullmatch(r".+:(?!latest)[^/]+", group["template"]["spec"]["containers"][0]["image"])
        assert shlex.split(group["rayStartParams"]["resources"]) == ['{"TPU": 0}']
    plan = plan_sweep(shlex.split(RAYJOB["spec"]["entrypoint"])[2:], multirun=False)
    (mount,) = cluster["headGroupSpec"]["template"]["spec"]["containers"][0]["volumeMounts"]
    assert plan.output.is_relative_to(mount["mountPath"])


@pytest.mark.parametrize("service", COMPOSE["services"])
def test_the_images_ray_command_knows_each_option_of_a_service(bench, service):
    """Ray reads all options before it sees --help, and then starts nothing. `make check-compose` runs the services."""
    command = [*COMPOSE["services"][service]["command"], "--help"]
    environment = as_in_the_image(bench) | {"RAY_TMPDIR": str(bench.scratch)}
    assert "Usage: ray start" in finish(bench.spawn(command, env=environment))


@pytest.mark.parametrize("name", SCRIPTS)
def test_the_command_prints_each_script(name, capsys):
    assert main([f"{name}-script"]) == 0
    assert capsys.readouterr().out == (DOCKER / f"{name}.sh").read_text()


@pytest.mark.skipif(not shutil.which("shellcheck"), reason="needs shellcheck")
def test_the_scripts_pass_shellcheck():
    subprocess.run(["shellcheck", *DOCKER.glob("*.sh"), *DOCKER.parent.glob("tests/checks/*.sh")], check=True)


@needs_namespaces
def test_the_slurm_script_runs_a_sweep_and_takes_its_cluster_down(bench, undisturbed):
    on_two_hosts(
        bench,
        f"""
        {ALLOCATION} slurm.sh sweep {shlex.join(SWEEP)} output=out
        cat /proc/[0-9]*/comm >left || true
        """,
    )
    assert_same_rows(bench.rows(), undisturbed.rows())
    assert bench.calls() == []  # they were written on the worker's own disk
    assert not {"raylet", "gcs_server"} & set((bench.folder / "left").read_text().split())


@needs_namespaces
@pytest.mark.parametrize(
    ("head", "reason"),
    [
        ("exit 3", "head did not start"),
        ("exec sleep 600", "head did not answer at 10.213.0.1:23456"),
        ("exec python -m http.server $2", "workers have ended on every node"),
    ],
)
def test_the_slurm_script_stops_with_the_reason_if_it_can_get_no_workers(bench, head, reason):
    for name, text in (("node", f'[ "$1" = head ] || exit 1; {head}'), ("irs-slp", "exec sleep 600")):
        (bench.scratch / name).write_text(f"#!/bin/sh\n{text}\n")
        (bench.scratch / name).chmod(0o755)
    wait = 1 if "sleep" in head else 200
    settings = f"{ALLOCATION} PATH={bench.scratch}:$PATH RAY_NODE=node HEAD_WAIT_S={wait}"
    assert reason in on_two_hosts(bench, f"{settings} slurm.sh sweep", status=1)
