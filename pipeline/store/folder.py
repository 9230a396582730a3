"""Safe changes to a results folder: one launch at a time, and each file either whole or absent."""

import errno
import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pipeline.errors import InputError, RunError

LOCK = ".lock"
INCOMING = ".incoming"
LOCK_ATTEMPTS = 10

_FULL = "The disk is full or a quota is reached. Free some space"
_READ_ONLY = "The folder is read-only or not yours. Make it writable"
_REMEDIES = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT, errno.EFBIG), _FULL),
    **dict.fromkeys((errno.EROFS, errno.EACCES, errno.EPERM), _READ_ONLY),
}


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Turn the system's refusal to write into a message with the remedy."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        remedy = _REMEDIES.get(error.errno or 0, "Check the disk")
        raise RunError(
            f"Cannot write in {folder}: {cause}. {remedy}, or choose another output. "
            "The rows stored so far are intact, and the same command goes on from them."
        ) from error


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder and keep other launches out. The system drops the lock when this process ends, however."""
    with writing(folder):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"output={folder}: a file is in the way. Choose another output folder.") from None
        lock = (folder / LOCK).open("ab")
    with lock:
        with writing(folder):
            _acquire(lock, folder)
        yield


def _acquire(lock: BinaryIO, folder: Path) -> None:
    """Try a few times, because ``is_locked`` holds the lock for an instant."""
    for _ in range(LOCK_ATTEMPTS):
        with suppress(BlockingIOError):
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(0.05)
    raise InputError(
        f"output={folder}: another launch is running in this folder. "
        "Wait for it (`irs-slp status` shows how far it is), or choose another output."
    )


def is_locked(folder: Path) -> bool:
    """Whether a launch is running in the folder. Writes nothing."""
    try:
        with (folder / LOCK).open("rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


@contextmanager
def replacing(folder: Path, path: Path) -> Iterator[BinaryIO]:
    """What is written becomes ``path`` in one rename, from a scratch file at the top of the locked results folder."""
    incoming = folder / INCOMING
    with writing(folder):
        try:
            with incoming.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            incoming.replace(path)
        finally:
            incoming.unlink(missing_ok=True)
    _sync_directory(path.parent)


def _sync_directory(directory: Path) -> None:
    """Make a rename outlast a power cut, on the file systems that offer this."""
    with suppress(OSError):
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
