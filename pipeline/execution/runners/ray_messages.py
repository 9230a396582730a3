"""What a launch and its child process, Ray's driver, tell each other."""

from typing import NamedTuple

from pipeline.execution.runners import JobResult


class Setup(NamedTuple):
    """Which Ray to use, and how its workers prepare.

    Attributes:
        scratch: A folder for a new Ray on this machine, or None to attach to ``address``.
        workers: How many workers a new Ray has. None is one for each usable core.
        address: A cluster's head, as HOST:PORT or ``auto``.
        variables: Environment variables for the workers. None removes one.
        path: Folders that the workers import from, after their own.
        build: What ``describe_build`` must give on each worker, or None if they share our files.
    """

    scratch: str | None
    workers: int | None
    address: str | None
    variables: dict[str, str | None]
    path: list[str]
    build: str | None


class Request(NamedTuple):
    """New jobs by number, each pickled and with the names of its attachments; and the attachments not sent before."""

    jobs: dict[int, tuple[bytes, list[str]]]
    attachments: dict[str, bytes]


class Reply(NamedTuple):
    """The results of the jobs that have ended, by number; the workers just now; the driver's CPU time."""

    results: dict[int, JobResult]
    workers: int
    cpu_seconds: float
