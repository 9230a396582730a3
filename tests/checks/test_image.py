"""docker/Dockerfile built with Buildah, which needs no engine and no registry, and sweeps inside the image."""

import os
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
import yaml

from solvers.problems import PROBLEMS
from solvers.registry import SCHEMES

ROOT = Path(__file__).resolve().parents[2]
NEEDS = "needs root, and: apt-get install buildah debootstrap iproute2"
STRANGER = "12345:12345"  # a user whom the image does not know, as under `docker run --user`
KERNEL_FILES = "find / -xdev -type f -path '*/kernels-*/*' -printf '%p %T@\\n' 2>/dev/null | sort"

# Whatever runs in the image has a network of its own with no route out, and ends with the command.
ISOLATED = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc", "sh", "-ec"]
NETWORK = """
ip link add near type veth peer name far
ip address add 10.213.0.1/24 dev near
for link in lo near far; do ip link set $link up; done
ip route add default dev near
exec "$@"
"""


def run(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=3600)
    assert done.returncode == 0, done.stdout[-5000:] + done.stderr[-5000:]
    return done.stdout.strip()


@pytest.fixture(scope="module")
def base(request):
    """The base system's folder, which is kept between runs."""
    if os.geteuid() or not all(map(shutil.which, ("buildah", "debootstrap", "ip"))):
        pytest.fail(NEEDS)
    folder = request.config.cache.mkdir("image-base")
    if not (folder / "etc/pip.conf").exists():
        run(ROOT / "tests/checks/image-base.sh", folder)
    return folder


@pytest.fixture(scope="module")
def container(base, tmp_path_factory):
    """Buildah's command with a private store, and the name of a container made from the built image."""
    store = tmp_path_factory.mktemp("buildah")
    buildah = ["buildah", "--root", store / "root", "--runroot", store / "run", "--storage-driver", "vfs"]
    try:
        empty = run(*buildah, "from", "scratch")
        run(*buildah, "add", "--quiet", empty, base, "/")
        run(*buildah, "config", "--env", "PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", empty)
        run(*buildah, "commit", "--quiet", "--rm", empty, "base")
        options = ["--isolation", "chroot", "--pull-never", "--build-arg", "BASE=localhost/base", "--tag", "irs-slp"]
        run(*buildah, "bud", *options, "--file", ROOT / "docker/Dockerfile", ROOT)
        yield buildah, run(*buildah, "from", "--pull-never", "localhost/irs-slp")
    finally:
        shutil.rmtree(store)


@pytest.fixture
def inside(container, tmp_path):
    """Run shell commands in the image as some user, with ``tmp_path`` as /data, and return what they printed."""
    buildah, name = container
    tmp_path.chmod(0o777)

    def shell(commands, user="1000"):
        options = ["--isolation", "chroot", "--user", user, "--volume", f"{tmp_path}:/data"]
        return run(*ISOLATED, NETWORK, "sh", *buildah, "run", *options, name, "bash", "-ec", f"exec 2>&1\n{commands}")

    return shell


@pytest.mark.parametrize(("user", "runner"), [("1000", "serial"), (STRANGER, "local")])
def test_any_user_sweeps_every_scheme_and_problem_without_compiling(inside, tmp_path, user, runner):
    grid = f"problem=[{','.join(PROBLEMS)}] channel=scenario bits=[inf,1] csi_nmse_db=-20 n_elements=8 trials=2"
    printed = inside(
        f"""
        set -f
        {KERNEL_FILES} >before
        irs-slp sweep {grid} metrics=[ber] runner={runner} output=out
        {KERNEL_FILES} >after
        """,
        user,
    )
    rows = pd.read_parquet(tmp_path / "out/trials")
    assert (
        set(rows["status"]) == {"ok"} and set(rows["problem"]) == set(PROBLEMS) and set(rows["scheme"]) <= set(SCHEMES)
    )
    assert (tmp_path / "out/report.html").stat().st_uid == int(user.partition(":")[0])
    assert (tmp_path / "before").read_text() == (tmp_path / "after").read_text() != ""
    assert "compil" not in printed.lower() and "warning" not in printed.lower(), printed


def test_a_head_started_as_kuberay_does_takes_the_job_and_opens_no_client_port(inside, tmp_path):
    _, job = yaml.safe_load_all((ROOT / "docker/rayjob.yaml").read_text())
    entrypoint = job["spec"]["entrypoint"].replace("trials=1000", "trials=2")
    inside(
        f"""
        export RAY_AUTH_TOKEN=made-up
        ray start --head --num-cpus=1 --resources='{{"TPU": 0}}' --object-store-memory=100000000
        ray job submit --address=http://127.0.0.1:8265 -- {entrypoint}
        ss --listening --tcp --numeric >ports
        """
    )
    assert set(pd.read_parquet(tmp_path / "quickstart/trials")["status"]) == {"ok"}
    ports = (tmp_path / "ports").read_text()
    assert ":6379 " in ports and ":10001 " not in ports
