"""Attach to a Ray cluster that is already running. Jobs carry all that they need, so no disk is shared."""

import socket
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

from pipeline.errors import InputError, RunError
from pipeline.execution import Interrupts
from pipeline.execution.runners import ONE_THREAD, Runner
from pipeline.execution.runners.build import describe_build
from pipeline.execution.runners.ray_runner import RayRunner, Setup, has_ray

ANSWER_SECONDS = 10
ATTACH_SECONDS = 35
HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
REMEDY = (
    "Run this command on a node of the cluster, and give runner.address the address that `ray start --head` printed "
    "(port 6379 unless you chose another). runner=local needs no cluster."
)


@contextmanager
def cluster_runner(address: str, worker_wait_s: float, interrupts: Interrupts) -> Iterator[Runner]:
    """Attach to the head at HOST:PORT, or ``auto``. The runner gives up after ``worker_wait_s`` without a worker."""
    if not has_ray():
        raise InputError(
            "runner=cluster needs Ray, which is not installed here: it has no wheel for some systems. "
            "Run this command on a node of the cluster, or take runner=serial."
        )
    if address != "auto":
        with interrupts.at_once():
            _wait_for_answer(address)
    setup = Setup(
        scratch=None, workers=None, address=address, variables={**ONE_THREAD}, path=[], build=describe_build()
    )
    with closing(RayRunner({}, setup, interrupts, worker_wait_s)) as runner:
        try:
            runner.connect(ATTACH_SECONDS)
        except (RunError, TimeoutError) as error:
            cause = str(error) or f"No success within {ATTACH_SECONDS} seconds."
            raise RunError(f"Cannot attach to the Ray cluster at {address}. {cause}\n{REMEDY}") from error
        try:
            yield runner
            runner.wait_for_prints()
        finally:
            runner.detach()


def _wait_for_answer(address: str) -> None:
    """Raise RunError unless a gRPC server answers at the address. Ray itself tries a dead one for many minutes."""
    target = _host_and_port(address)
    deadline = time.monotonic() + ANSWER_SECONDS
    while True:
        try:
            with socket.create_connection(target, timeout=ANSWER_SECONDS) as connection:
                connection.sendall(HTTP2_GREETING)
                answer = connection.recv(5)
            break
        except OSError as error:
            if time.monotonic() > deadline:
                raise RunError(f"No Ray cluster answers at {address} ({error.strerror or error}). {REMEDY}") from error
            time.sleep(0.5)
    if answer == b"HTTP/":
        raise RunError(f"{address} is a web server, perhaps Ray's dashboard, and not the cluster's head. {REMEDY}")


def _host_and_port(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port and not parts.path:
            return parts.hostname.encode("idna").decode(), parts.port
    except ValueError:
        pass
    raise InputError(f"runner.address={address}: expected HOST:PORT, or auto. {REMEDY}")
