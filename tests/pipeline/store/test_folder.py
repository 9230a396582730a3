"""One launch at a time, on disks with flock and without."""

import errno
import os
import shutil
import socket
import subprocess
import sys
import time

import pytest

from pipeline.errors import InputError, RunError
from pipeline.store import changes, folder
from pipeline.store.folder import is_locked, locked

fcntl = pytest.importorskip("fcntl")
CONTAINER = ["unshare", "--pid", "--fork", "--mount-proc"]


def can_make_container():
    return shutil.which("unshare") and subprocess.run([*CONTAINER, "true"], capture_output=True).returncode == 0


def snapshot(path):
    return {file.name: (file.stat().st_mtime_ns, file.read_bytes()) for file in path.iterdir()}


def assert_kept_out(path):
    assert is_locked(path)
    with pytest.raises(InputError, match="another launch"), locked(path):
        pass


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, 524], ids=str)
def no_flock(request, monkeypatch):
    def refuse(*arguments):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)


def test_the_lock_keeps_a_second_launch_out_until_it_is_let_go(tmp_path):
    with locked(tmp_path):
        assert_kept_out(tmp_path)
    assert not is_locked(tmp_path)


def test_a_launch_of_the_first_release_and_one_of_this_exclude_each_other(tmp_path):
    with (tmp_path / ".lock").open("ab") as theirs:
        with locked(tmp_path), pytest.raises(BlockingIOError):
            fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)
        assert_kept_out(tmp_path)


def test_asking_writes_nothing(tmp_path):
    assert not is_locked(tmp_path) and snapshot(tmp_path) == {}
    (tmp_path / ".lock").touch()
    before = snapshot(tmp_path)
    assert not is_locked(tmp_path) and snapshot(tmp_path) == before


def test_a_file_in_place_of_the_folder_is_bad_input(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="a file is in the way"), locked(tmp_path / "out"):
        pass


def test_a_disk_without_flock_gets_a_warning_and_a_lease(tmp_path, no_flock, caplog):
    with locked(tmp_path):
        assert "no flock" in caplog.text
        assert_kept_out(tmp_path)
    assert not is_locked(tmp_path)
    with locked(tmp_path):
        pass


def test_the_lease_of_a_killed_launch_is_taken_over_at_once(tmp_path, no_flock):
    script = "import filelock, os, sys; lease = filelock.SoftFileLease(sys.argv[1], lease_duration=60.0)"
    subprocess.run([sys.executable, "-c", f"{script}; lease.acquire(); os._exit(0)", tmp_path / ".lease"], check=True)
    assert (tmp_path / ".lease").exists() and not is_locked(tmp_path)
    started = time.monotonic()
    with locked(tmp_path):
        assert time.monotonic() - started < folder.LEASE_SECONDS


@pytest.mark.skipif(not can_make_container(), reason="needs the right to make a namespace of process ids")
def test_in_a_container_a_dead_launchs_lease_is_recognised(tmp_path):
    script = """
import filelock, os, pathlib, sys
from pipeline.store.folder import is_locked
folder = pathlib.Path(sys.argv[1])
if not os.fork():
    lease = filelock.SoftFileLease(folder / ".lease", lease_duration=60.0)
    lease.acquire()
    print(is_locked(folder), flush=True)
    os._exit(0)
os.wait()
print(is_locked(folder))
"""
    done = subprocess.run([*CONTAINER, sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert done.stdout.split() == ["True", "False"], done.stderr


@pytest.mark.parametrize("no_flock", [errno.ENOSYS], indirect=True)
def test_a_lease_of_another_machine_holds_while_it_has_a_heartbeat(tmp_path, no_flock, monkeypatch):
    monkeypatch.setattr(folder, "HEARTBEAT_SECONDS", 0.05)
    with locked(tmp_path):
        monkeypatch.setattr(folder, "_owner_is_alive", lambda lease: None)
        assert_kept_out(tmp_path)
        marker = (tmp_path / ".lease").read_text()
    monkeypatch.setattr(folder, "LEASE_SECONDS", 1.0)
    (tmp_path / ".lease").write_text(marker.replace(socket.gethostname(), "elsewhere").replace("=60.0", "=1.0"))
    with locked(tmp_path):
        assert "elsewhere" not in (tmp_path / ".lease").read_text()


@pytest.mark.parametrize("no_flock", [errno.ENOSYS], indirect=True)
def test_a_launch_that_has_lost_its_lease_stops_writing(tmp_path, no_flock, monkeypatch):
    monkeypatch.setattr(folder, "HEARTBEAT_SECONDS", 0.05)
    with locked(tmp_path):
        (tmp_path / ".lease").unlink()
        deadline = time.monotonic() + 300
        while not changes.taken_over and time.monotonic() < deadline:
            time.sleep(0.02)
        with pytest.raises(RunError, match="lost its lock"), changes.replacing(tmp_path, tmp_path / "file"):
            pass
    assert not changes.taken_over
