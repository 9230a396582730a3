"""Two hosts made of Linux namespaces, on which the cluster scripts run for real."""

import shutil
import subprocess
import sys
from pathlib import Path

from tests.pipeline.launching import finish

DOCKER = Path(__file__).parents[3] / "docker"

# Whatever is started inside has no route out, and ends with the namespaces.
ISOLATED = [
    "unshare",
    "--map-root-user",
    "--net",
    "--mount",
    "--uts",
    "--pid",
    "--fork",
    "--kill-child",
    "--mount-proc",
]

# Makes this the host "head", and `on_worker COMMAND` run on a second host that cannot see the working directory.
TWO_HOSTS = """
set -eu
mount -t tmpfs none /run
printf '127.0.0.1 localhost\\n10.213.0.1 head\\n10.213.0.2 worker\\n' >/run/hosts
mount --bind /run/hosts /etc/hosts
hostname head
ip netns add worker
ip link add near type veth peer name far netns worker
ip address add 10.213.0.1/24 dev near
ip -n worker address add 10.213.0.2/24 dev far
for link in lo near; do ip link set "$link" up; done
for link in lo far; do ip -n worker link set "$link" up; done
cat >/run/on_worker <<'END'
#!/bin/sh
exec nsenter --net=/run/netns/worker unshare --uts --mount sh -c '
    hostname worker && mount -t tmpfs none "$PWD" && mount -t tmpfs none "$TMPDIR" && cd / && exec "$@"' sh "$@"
END
cat >/run/srun <<'END'
#!/bin/sh
while [ "${1#--}" != "$1" ]; do shift; done
exec on_worker "$@"
END
chmod +x /run/on_worker /run/srun
PATH=/run:$PATH
"""


def can_isolate():
    tools = all(shutil.which(tool) for tool in ("unshare", "nsenter", "ip"))
    return tools and subprocess.run([*ISOLATED, "sh", "-c", TWO_HOSTS], capture_output=True).returncode == 0


def as_in_the_image(bench):
    """The bench's environment with a token, and with the files of docker/ first on the PATH."""
    path = f"{DOCKER}:{Path(sys.executable).parent}:{bench.environment['PATH']}"
    return {**bench.environment, "PATH": path, "RAY_AUTH_TOKEN": "made-up", "RAY_AUTH_MODE": "token"}


def on_two_hosts(bench, script, status=0):
    environment = as_in_the_image(bench)
    return finish(bench.spawn([*ISOLATED, "sh", "-c", TWO_HOSTS + script], env=environment), status)
