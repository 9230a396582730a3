"""The kernel cache on damaged, read-only, shared and lockless disks."""

import errno
import os
import stat
import tempfile
import threading
from pathlib import Path

import pytest

from solvers.kernels import cache
from solvers.kernels.cache import KernelCache, private_folder

posix_only = pytest.mark.skipif(not hasattr(os, "geteuid"), reason="needs POSIX owners and modes")


@pytest.fixture(autouse=True)
def places(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(cache, "_PACKAGE_FOLDER", tmp_path / "package")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    (tmp_path / "temporary").mkdir()


def block(tmp_path, *names):
    """A file in a folder's place stops even root from writing there."""
    for name in names:
        (tmp_path / name).touch()


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:20], lambda b: b[:-1], lambda b: b[:-4] + bytes(4)])
def test_a_damaged_file_is_a_miss_and_is_replaced(tmp_path, damage):
    kernels, path = KernelCache("key"), tmp_path / "chosen/key/entry"
    kernels.write("entry", b"machine code")
    path.write_bytes(damage(path.read_bytes()))
    assert kernels.read("entry") is None
    kernels.write("entry", b"machine code")
    assert kernels.read("entry") == b"machine code"
    assert list(path.parent.iterdir()) == [path]


def test_a_file_under_another_name_is_a_miss(tmp_path):
    KernelCache("key").write("one", b"machine code")
    (tmp_path / "chosen/key/one").rename(tmp_path / "chosen/key/other")
    assert KernelCache("key").read("other") is None


def test_a_read_only_cache_is_used_and_what_it_lacks_goes_to_the_next_place(tmp_path, monkeypatch):
    kernels, can_write = KernelCache("key"), cache._can_write
    kernels.write("built", b"into the image")
    monkeypatch.setattr(cache, "_can_write", lambda folder: folder.parent.name != "chosen" and can_write(folder))
    assert kernels.read("built") == b"into the image"
    assert not (tmp_path / "package").exists()
    kernels.write("new", b"later")
    assert (kernels.read("built"), kernels.read("new")) == (b"into the image", b"later")
    assert [path.name for path in (tmp_path / "package/key").iterdir()] == ["new"]


@posix_only
def test_with_no_writable_package_or_home_all_processes_of_a_user_share_one_private_folder(tmp_path):
    block(tmp_path, "chosen", "package", "home")
    KernelCache("key").write("entry", b"machine code")
    assert KernelCache("key").read("entry") == b"machine code"
    (folder,) = (tmp_path / "temporary").iterdir()
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700


def test_a_user_without_a_home_gets_no_folder_called_tilde(tmp_path, monkeypatch):
    block(tmp_path, "chosen", "package")
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setattr(os.path, "expanduser", lambda path: path)
    monkeypatch.chdir(tmp_path)
    assert KernelCache("key").writable_folder() == private_folder() / "key"


@posix_only
@pytest.mark.parametrize("flaw", ["open to others", "a link", "another owner"])
def test_files_that_someone_else_could_have_put_there_are_not_read(tmp_path, monkeypatch, flaw):
    block(tmp_path, "chosen", "package", "home")
    kernels, folder, lstat = KernelCache("key"), private_folder(), Path.lstat
    kernels.write("entry", b"planted")
    if flaw == "open to others":
        folder.chmod(0o777)
    elif flaw == "a link":
        folder.symlink_to(folder.rename(tmp_path / "elsewhere"))
    else:
        theirs = os.stat_result([value + (index == stat.ST_UID) for index, value in enumerate(folder.lstat())])
        monkeypatch.setattr(Path, "lstat", lambda path: theirs if path == folder else lstat(path))
    assert kernels.read("entry") is None
    kernels.write("entry", b"ours")
    assert kernels.read("entry") == b"ours"


def test_with_nowhere_to_write_it_warns_once_and_goes_on(tmp_path, caplog):
    (tmp_path / "temporary").rmdir()
    block(tmp_path, "chosen", "package", "home", "temporary")
    cache._warn_unsaved.cache_clear()
    kernels = KernelCache("key")
    with kernels.turn_to_compile():
        kernels.write("one", b"")
        kernels.write("two", b"")
    assert kernels.read("one") is None
    assert caplog.text.count("Set NUMBA_CACHE_DIR") == 1


def test_compilers_take_turns():
    order = []

    def second():
        with KernelCache("key").turn_to_compile():
            order.append("second")

    thread = threading.Thread(target=second)
    with KernelCache("key").turn_to_compile():
        thread.start()
        thread.join(0.2)
        order.append("first")
    thread.join()
    assert order == ["first", "second"]


@pytest.mark.filterwarnings("ignore:.*flock")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_disk_without_flock_does_not_stop_compiling(monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    kernels = KernelCache("key")
    with kernels.turn_to_compile():
        kernels.write("entry", b"machine code")
    assert kernels.read("entry") == b"machine code"
