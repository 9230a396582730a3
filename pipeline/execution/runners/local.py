"""Ray on this machine alone: started for one launch, on loopback only, and gone without a trace afterwards."""

import os
import secrets
import site
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from pipeline.cli.interrupts import Interrupts
from pipeline.errors import RunError
from pipeline.execution.runners import ONE_THREAD, PLAIN_RAY
from pipeline.execution.runners.job import Runner

# A socket's path holds about 104 bytes, and Ray adds 68 to its folder's.
LONGEST_FOLDER = 35
FOLDER_PREFIX = "irs-slp-"


@contextmanager
def local_runner(workers: int | None, interrupts: Interrupts) -> Iterator[Runner]:
    users_own = {name: os.environ.get(name) for name in ("HOME", "PYTHONUSERBASE")}
    with _scratch_folder() as scratch, _environment(loopback_settings(Path(scratch))):
        import ray  # it reads some of the settings on import

        from pipeline.execution.runners.ray_tasks import RayRunner, init_options

        with _cleaning_up(scratch):
            try:
                with interrupts.at_once(), _start_errors():
                    ray.init(
                        address="local",
                        num_cpus=workers or usable_cores(),
                        include_dashboard=False,
                        resources={"TPU": 0},  # or Ray asks the cloud's metadata service for them
                        _temp_dir=scratch,
                        **init_options(),
                    )
            finally:
                interrupts.install()  # Ray has put in its own handler for SIGTERM
            _set_environment(users_own)
            yield RayRunner(users_own, build=None)


def usable_cores() -> int:
    """The cores that Slurm, taskset or a container's quota leave to this process."""
    from ray._private.utils import get_num_cpus

    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(allowed, int(get_num_cpus())))


def loopback_settings(home: Path) -> dict[str, str]:
    """The environment in which Ray neither listens beyond loopback nor calls out. Prepares ``home`` as its HOME.

    A head node queries cloud metadata addresses, usage statistics on or off, unless it finds this file in its home.
    """
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    return {
        **ONE_THREAD,
        **PLAIN_RAY,
        "HOME": str(home),
        "PYTHONUSERBASE": site.getuserbase(),  # `pip install --user` would otherwise be looked for in the new HOME
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_DISABLE_DOCKER_CPU_WARNING": "1",
    }


@contextmanager
def _start_errors() -> Iterator[None]:
    try:
        yield
    except SystemExit:  # how Ray's own handler answers SIGTERM
        raise KeyboardInterrupt from None
    except Exception as error:
        raise RunError(f"Ray did not start on this machine: {error}\nrunner=serial needs no Ray.") from error


@contextmanager
def _cleaning_up(scratch: str) -> Iterator[None]:
    """``ray.shutdown`` leaves busy workers and Ray's agents to notice by themselves, and knows no half-made start."""
    import psutil  # Ray brings it
    import ray

    from pipeline.execution.runners import janitor

    with subprocess.Popen(
        [sys.executable, "-P", "-S", janitor.__file__, scratch, str(os.getpid())],
        env={**os.environ, "PYTHONPATH": str(Path(psutil.__file__).parents[1])},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        start_new_session=True,
    ) as watcher:
        try:
            yield
        finally:
            started = [process for process in psutil.Process().children(recursive=True) if process.pid != watcher.pid]
            ray.shutdown()
            janitor.kill(started)


def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """For Ray's sockets and logs."""
    with _start_errors():
        parent = tempfile.gettempdir()
        if len(os.fsencode(parent)) + len(f"/{FOLDER_PREFIX}12345678") > LONGEST_FOLDER:
            parent = "/tmp"
        return tempfile.TemporaryDirectory(prefix=FOLDER_PREFIX, dir=parent, ignore_cleanup_errors=True)


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    _set_environment(variables)
    try:
        yield
    finally:
        _set_environment(before)


def _set_environment(variables: Mapping[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
