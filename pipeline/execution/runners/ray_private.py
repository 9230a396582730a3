"""Every use of a private part of Ray. A test checks each of them against the installed release."""

from typing import Any

from ray._private.node import Node
from ray._private.utils import get_num_cpus
from ray.job_config import JobConfig


def init_options(scratch: str | None) -> dict[str, Any]:
    """Return options of ``ray.init`` that put Ray's files in `scratch`, and hide the working directory from workers.

    Ray puts that directory first on their path, unless it takes the job for a remote client's. A user's own
    ``analysis.py`` or ``solvers.py`` would then be imported in place of ours.
    """
    return {"job_config": JobConfig(_client_job=True), "_temp_dir": scratch}


def skip_unused_services() -> None:
    """Keep `ray.init` from starting the autoscaler and the dashboard's server, which it starts even with no dashboard.

    One machine needs neither, and they take a third of Ray's start-up.
    """
    Node.start_monitor = Node.start_api_server = lambda *arguments, **options: None  # type: ignore[method-assign,assignment]


def cores_in_quota() -> int:
    """Return the machine's cores, or fewer under a container's quota."""
    return int(get_num_cpus())
