"""Attach to a Ray cluster that is already running. Jobs carry all that they need, so no disk is shared."""

import os
import socket
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from urllib.parse import urlsplit

from pipeline.cli.interrupts import Interrupts
from pipeline.errors import InputError, RunError
from pipeline.execution.runners import ONE_THREAD, PLAIN_RAY
from pipeline.execution.runners.build import describe_build
from pipeline.execution.runners.job import Runner

ANSWER_SECONDS = 10
ATTACH_SECONDS = 35
HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
REMEDY = (
    "Run this command on a node of the cluster, and give runner.address the address that `ray start --head` printed "
    "(port 6379 unless you chose another). runner=local needs no cluster."
)


@contextmanager
def cluster_runner(address: str, interrupts: Interrupts) -> Iterator[Runner]:
    with interrupts.at_once():
        if address != "auto":
            _wait_for_answer(address)
        os.environ.update(PLAIN_RAY)
        import ray

        from pipeline.execution.runners.ray_tasks import RayRunner

        _attach(address)
    try:
        interrupts.install()  # Ray has put in its own handler for SIGTERM
        yield RayRunner({}, describe_build())
    finally:
        ray.shutdown()


def _wait_for_answer(address: str) -> None:
    """Greet the head as a gRPC client would. Ray itself keeps trying a dead address for many minutes."""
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


def _attach(address: str) -> None:
    """In a thread, because ``ray.init`` has no time limit and hears no signal while it waits."""
    import ray

    from pipeline.execution.runners.ray_tasks import init_options

    attached: Future[object] = Future()

    def attach() -> None:
        try:
            attached.set_result(ray.init(address=address, runtime_env={"env_vars": ONE_THREAD}, **init_options()))
        except Exception as error:
            attached.set_exception(error)

    threading.Thread(target=attach, daemon=True).start()
    try:
        attached.result(ATTACH_SECONDS)
    except Exception as error:
        cause = str(error).strip() or f"No success within {ATTACH_SECONDS} seconds."
        raise RunError(f"Cannot attach to the Ray cluster at {address}. {cause}\n{REMEDY}") from error
