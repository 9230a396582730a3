"""Every use of a private part of Ray. A test checks each of them against the installed release."""

from typing import Any

from ray._private.utils import get_num_cpus
from ray.job_config import JobConfig


def without_working_directory() -> dict[str, Any]:
    """Return options of ``ray.init`` that keep the working directory off the workers' path.

    Ray puts it first there, unless it takes the job for a remote client's. A user's own ``analysis.py`` or
    ``solvers.py`` would then be imported in place of ours.
    """
    return {"job_config": JobConfig(_client_job=True)}


def files_in(folder: str) -> dict[str, Any]:
    """Return options of ``ray.init`` that put Ray's sockets and logs straight into this folder."""
    return {"_temp_dir": folder}


def cores_in_quota() -> int:
    """Return the machine's cores, or fewer under a container's quota."""
    return int(get_num_cpus())
