"""A child process that runs one of our modules, and the pickled messages between it and its parent.

The child is a new interpreter, so the user's script needs no ``__main__`` guard. It leads a process group of its own:
Ctrl-C reaches the parent alone, and the parent can end all that the child started and nothing else.
"""

import io
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import psutil

POLL_SECONDS = 0.5
DYING_SECONDS = 5.0
# Whatever Python's start-up files print comes before this line.
GREETING = b"irs-slp messages follow\n"
# Options of `subprocess.Popen` that keep the terminal's Ctrl-C from the new process.
_OWN_GROUP: dict[str, Any] = {"process_group": 0} if hasattr(os, "killpg") else {}
if sys.platform == "win32":
    _OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}


class ChildEndedError(Exception):
    """The child has ended, with this ``status``. A negative one is the number of the signal that ended it."""

    def __init__(self, status: int) -> None:
        super().__init__(f"signal {-status}" if status < 0 else f"exit status {status}")
        self.status = status


class _Printed(NamedTuple):
    stream: str
    text: str


def extend_path(folders: Iterable[str]) -> None:
    """Let this process import from the folders of another's ``sys.path``, after its own."""
    sys.path += [folder for folder in folders if folder not in sys.path]


def own_path() -> list[str]:
    """Return this process's ``sys.path``, for ``extend_path`` in a process with another working directory."""
    return [os.path.abspath(folder) for folder in sys.path]  # noqa: PTH100 (a Path would follow links)


class Child:
    """The parent's end. What the child prints comes out of the parent's ``sys.stdout`` and ``sys.stderr``."""

    def __init__(self, module: str, variables: Mapping[str, str]) -> None:
        """Start ``python -m module`` with these environment variables on top of ours."""
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            env={**os.environ, **variables},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            **_OWN_GROUP,
        )
        self._input: Any = self._process.stdin
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, args=[self._process.stdout], name=module, daemon=True)
        self._reader.start()

    def send(self, message: Any) -> None:
        """Send anything that can be pickled. If the child has ended, ``receive`` says so."""
        with suppress(OSError):
            pickle.dump(message, self._input)
            self._input.flush()

    def receive(self, seconds: float = float("inf")) -> Any:
        """Return the child's next message. If that is an exception, raise it.

        Raises:
            ChildEndedError: The child has ended instead.
            TimeoutError: Nothing came within ``seconds``.
        """
        deadline = time.monotonic() + seconds
        while True:
            status = self._process.poll()
            try:
                message = self._messages.get(timeout=POLL_SECONDS if status is None else 0.05)
            except queue.Empty:
                if status is not None:
                    raise ChildEndedError(status) from None
                if time.monotonic() > deadline:
                    raise TimeoutError from None
                continue
            if isinstance(message, Exception):
                raise message
            return message

    def close(self) -> None:
        """End the child and every process that it started, and wait until they are gone."""
        descendants: list[psutil.Process] = []
        try:
            _signal_group(self._process.pid, "SIGSTOP")  # so that none of them starts another meanwhile
            if self._process.poll() is None:
                descendants = _descendants(self._process.pid)
        finally:
            _signal_group(self._process.pid, "SIGKILL")
            self._process.terminate()  # for a system without process groups
            _kill(descendants)
            self._process.wait()
            with suppress(OSError):
                self._input.close()
        self._reader.join(POLL_SECONDS)

    def _read(self, output: IO[bytes]) -> None:
        """Queue the child's messages, and print what it prints, until it ends."""
        with output, suppress(EOFError, OSError, pickle.UnpicklingError):
            while (line := output.readline()) and not line.endswith(GREETING):
                pass
            while True:
                message = pickle.load(output)
                if isinstance(message, _Printed):
                    _print_for_child(message)
                else:
                    self._messages.put(message)


class Parent:
    """The child's end. Make one, before anything is printed.

    When the parent is gone, even by SIGKILL, this process ends all that it started, removes its ``scratch``
    folder if it has one, and exits.
    """

    def __init__(self) -> None:
        self.scratch: Path | None = None
        self._input, self._output = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDWR), 0)
        try:
            os.dup2(2, 1)  # for what compiled code prints
        except OSError:
            os.dup2(0, 1)
        self._sending = threading.RLock()
        self._output.write(GREETING)
        sys.stdout, sys.stderr = (
            io.TextIOWrapper(io.BufferedWriter(_Relay(self, number)), "utf-8", "backslashreplace", "\n", True)
            for number in (1, 2)
        )
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()

    def send(self, message: Any) -> None:
        """Send anything that can be pickled."""
        with self._sending, suppress(OSError):
            pickle.dump(message, self._output, protocol=5)  # which does not copy large arrays
            self._output.flush()

    def receive(self) -> Any:
        """Wait for the parent's next message."""
        return self._messages.get()

    def _read(self) -> None:
        """Queue the parent's messages. When the parent is gone, clean up and exit."""
        try:
            with suppress(EOFError, OSError, pickle.UnpicklingError):
                while True:
                    self._messages.put(pickle.load(self._input))
        finally:
            for _ in range(2):  # one of them may have been starting another
                _kill(_descendants(os.getpid()))
            if self.scratch is not None:
                shutil.rmtree(self.scratch, ignore_errors=True)
            _signal_group(os.getpid(), "SIGKILL")
            os._exit(1)


class _Relay(io.RawIOBase):
    """Sends the child's standard output (1) or standard error (2) to the parent."""

    def __init__(self, parent: Parent, number: int) -> None:
        self._parent = parent
        self._number = number

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._number

    def write(self, data: Any) -> int:
        self._parent.send(_Printed("stdout" if self._number == 1 else "stderr", bytes(data).decode(errors="replace")))
        return len(data)


def _print_for_child(printed: _Printed) -> None:
    """Write text that the child printed to this process's stream of the same name, unless that is closed."""
    with suppress(AttributeError, OSError, ValueError):  # there is no such stream, or it is closed
        stream = getattr(sys, printed.stream)
        stream.write(printed.text)
        stream.flush()


def _signal_group(leader: int, name: str) -> None:
    """Send the named signal to a process group, on systems that have both."""
    if sys.platform != "win32" and hasattr(os, "killpg") and hasattr(signal, name):
        with suppress(OSError):
            os.killpg(leader, getattr(signal, name))


def _descendants(process_id: int) -> list[psutil.Process]:
    try:
        return list(psutil.Process(process_id).children(recursive=True))
    except psutil.Error:
        return []


def _kill(processes: list[psutil.Process]) -> None:
    """Kill these processes, and wait until they are gone. psutil spares a new process that has reused an id."""
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
    deadline = time.monotonic() + DYING_SECONDS
    for process in processes:
        with suppress(psutil.Error):
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(0.01)
