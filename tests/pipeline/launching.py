"""Real launches, with a user's scheme that misbehaves on demand."""

import io
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest

from pipeline.cli import main
from pipeline.execution.launch import Launch
from tests.conftest import COMMAND

# The source never changes, so neither do the point ids. What a test puts in fault.py runs before each solve.
SCHEME = """
import os, pathlib, time
import numpy as np

def solve(channel, task):
    control = pathlib.Path(os.environ["CONTROL"])
    theta = np.ones(channel.n_elements)
    if (control / "fault.py").exists():
        exec((control / "fault.py").read_text(), {**globals(), **locals()})
    with (control / "calls").open("a") as calls:
        calls.write(f"{os.getpid()} {os.environ.get('NODE')}\\n")
    return theta
"""
TRIALS = 60
ROWS = 2 * TRIALS
SWEEP = ["scheme=[slp_direct,mine.py:solve]", "n_elements=8", f"trials={TRIALS}"]
# True on about one trial in four, whoever solves it.
UNLUCKY = "int(abs(channel.direct[0, 0]) * 1e12) % 4 == 0"
# The command without its report, which takes longer than these sweeps do, and with early progress and early writes.
UNREPORTED = """
from unittest import mock
from pipeline import cli, progress
from pipeline.execution.launch import Launch
from pipeline.store import writer

Launch._report = mock.Mock(return_value=mock.Mock(table=None, claims=None, notes=[], files=[]))
progress.FIRST_LINE_SECONDS = writer.WRITE_SECONDS = 0.1
raise SystemExit(cli.main())
"""


class Bench:
    """A working directory with the scheme in it. Closing it ends whatever it started and is still running."""

    def __init__(self, folder: Path):
        self.folder = folder
        self.output = folder / "out"
        self._scratch = tempfile.TemporaryDirectory(dir="/tmp", prefix="t")  # short enough for Ray to use
        self.scratch = Path(self._scratch.name)
        self.environment = {**os.environ, "CONTROL": str(folder), "TMPDIR": str(self.scratch)}
        self._started = []
        (folder / "mine.py").write_text(SCHEME)

    def close(self):
        for process in self._started:
            process.kill()
            process.wait()
            for pid in survivors(process):
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
        self._scratch.cleanup()

    def fault(self, source):
        (self.folder / "fault.new").write_text(source)
        (self.folder / "fault.new").replace(self.folder / "fault.py")

    def hang_after(self, calls):
        """Solve slowly, and after that many solves not at all, until the fault is cleared."""
        (self.folder / "calls").touch()
        self.fault(
            f"while (control / 'calls').read_text().count('\\n') >= {calls} and (control / 'fault.py').read_text():\n"
            "    (control / 'hanging').touch()\n"
            "    time.sleep(0.1)\n"
            "time.sleep(0.1)"
        )

    def calls(self):
        """The process id and the node of each solve that the scheme finished."""
        path = self.folder / "calls"
        return [line.split() for line in path.read_text().splitlines()] if path.exists() else []

    def spawn(self, command, **options):
        """Each process leads a session of its own, by which its descendants can be found after it has gone."""
        log = self.folder / f"process-{len(self._started)}.log"
        with log.open("w") as file:
            defaults = {"cwd": self.folder, "env": self.environment, "stdout": file, "stderr": file}
            process = subprocess.Popen(
                command, start_new_session=True, **{"stdin": subprocess.DEVNULL, **defaults, **options}
            )
        process.log = log
        self._started.append(process)
        return process

    def start(self, *overrides, prefix=(), report=False, **options):
        return self.spawn([*prefix, *self.command(*sweep_words(overrides), report=report)], **options)

    def command(self, *words, report=False):
        return [COMMAND, *words] if report else [sys.executable, "-P", "-c", UNREPORTED, *words]

    def call(self, *overrides, status=0, **variables):
        """Like ``run``, but in this process, which saves seconds."""
        with (
            chdir(self.folder),
            mock.patch.dict(os.environ, self.environment | variables),
            without_report(),
            redirect_stderr(io.StringIO()) as text,
            redirect_stdout(text),
        ):
            found = main(sweep_words(overrides))
        assert found == status, text.getvalue()
        return text.getvalue()

    def run(self, *overrides, status=0, **options):
        return finish(self.start(*overrides, **options), status)

    def rows(self):
        return read_rows(self.output)

    def count_rows(self):
        return len(self.rows()) if any(self.output.glob("trials/*")) else 0

    def log(self):
        return max(self.output.glob("runs/*/log.txt")).read_text()


def sweep_words(overrides):
    keys = {override.partition("=")[0] for override in overrides}
    return ["sweep", *(word for word in (*SWEEP, "output=out") if word.partition("=")[0] not in keys), *overrides]


def without_report():
    return mock.patch.object(Launch, "_report", return_value=mock.Mock(table=None, claims=None, notes=[], files=[]))


@contextmanager
def open_bench(folder):
    bench = Bench(folder)
    try:
        yield bench
    finally:
        bench.close()


@pytest.fixture
def bench(tmp_path):
    with open_bench(tmp_path) as opened:
        yield opened


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """A bench on which ``SWEEP`` has run to its end, serially and without a fault."""
    with open_bench(tmp_path_factory.mktemp("undisturbed")) as opened:
        opened.call("runner=serial")
        assert list(opened.rows()["status"]) == ["ok"] * ROWS
        yield opened


def finish(process, status=0):
    """Wait for the process, check its exit status, and return all that it printed."""
    process.wait(300)
    text = process.log.read_text()
    assert process.returncode == status, text
    assert "Traceback (most recent call last)" not in text, text
    return text


def wait_until(condition, process=None, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process is None or process.poll() is None, process.log.read_text()
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def survivors(process):
    """The live processes of the session that ``process`` led."""
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, _, session = path.read_text().rpartition(")")[2].split()[:4]
            if int(session) == process.pid and state not in "ZX":
                found.append(int(path.parent.name))
    return found


def read_rows(folder):
    """The table as any pandas user reads it, in a fixed order and without the timings."""
    rows = pd.read_parquet(Path(folder) / "trials").drop(columns="solve_seconds")
    assert not rows.duplicated(["point_id", "trial"]).any()
    return rows.assign(trace=rows["trace"].map(tuple)).sort_values(["point_id", "trial"], ignore_index=True)


def assert_same_rows(found, expected):
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
