"""Ray on this machine alone: started for one launch, on loopback only, and gone without a trace afterwards."""

import math
import os
import secrets
import site
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from pipeline.errors import RunError
from pipeline.execution import Interrupts
from pipeline.execution.runners import ONE_THREAD, Runner
from pipeline.execution.runners.child import own_path
from pipeline.execution.runners.ray_runner import PLAIN_RAY, RayRunner, Setup
from pipeline.user_code.data_files import COPIES_VARIABLE

# A socket's path holds about 104 bytes, and Ray adds 68 to its folder's.
LONGEST_FOLDER = 35
FOLDER_PREFIX = "irs-slp-"
SHORT_PARENT = Path("/tmp")
# Where `~` comes from, on POSIX and on Windows.
HOME_VARIABLES = ("HOME", "USERPROFILE")


class _LocalRay(RayRunner):
    def connect(self, seconds: float = math.inf) -> None:
        with _starting():
            super().connect(seconds)


@contextmanager
def local_runner(workers: int | None, interrupts: Interrupts) -> Iterator[Runner]:
    """Begin to start Ray with this many workers, or one for each usable core. The workers get the user's own home."""
    users_own = {name: os.environ.get(name) for name in (*HOME_VARIABLES, "PYTHONUSERBASE")}
    with ExitStack() as stack:
        with _starting():
            scratch = stack.enter_context(_scratch_folder())
            variables = {**users_own, COPIES_VARIABLE: scratch}
            setup = Setup(scratch, workers, address=None, variables=variables, path=own_path(), build=None)
            runner = stack.enter_context(closing(_LocalRay(loopback_settings(Path(scratch)), setup, interrupts)))
        yield runner
        runner.wait_for_prints()


@contextmanager
def _starting() -> Iterator[None]:
    """Turn an error in the block into a RunError that says that Ray did not start."""
    try:
        yield
    except (OSError, RunError) as error:
        raise RunError(f"Ray did not start on this machine. {error}\nrunner=serial needs no Ray.") from error


def loopback_settings(home: Path) -> dict[str, str]:
    """Return the environment in which Ray neither listens beyond loopback nor calls out, with ``home`` as its home.

    A head node queries cloud metadata addresses, usage statistics on or off, unless it finds a certain file in its
    home. This writes that file.
    """
    (home / "ray_bootstrap_config.yaml").write_text("{}\n", encoding="utf-8")
    return {
        **ONE_THREAD,
        **PLAIN_RAY,
        **dict.fromkeys(HOME_VARIABLES, str(home)),
        "PYTHONUSERBASE": site.getuserbase(),  # `pip install --user` would otherwise be looked for in the new home
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_DISABLE_DOCKER_CPU_WARNING": "1",
    }


def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """Make a folder for Ray's sockets and logs, with a path short enough for a socket. Windows has no such limit."""
    parent = tempfile.gettempdir()
    too_long = len(os.fsencode(parent)) + len(f"/{FOLDER_PREFIX}12345678") > LONGEST_FOLDER
    if too_long and sys.platform != "win32" and SHORT_PARENT.is_dir():
        parent = str(SHORT_PARENT)
    return tempfile.TemporaryDirectory(prefix=FOLDER_PREFIX, dir=parent, ignore_cleanup_errors=True)
