"""Safe changes to a results folder: each file is either whole or absent, and a refusal comes with its remedy."""

import errno
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pipeline.errors import RunError

INCOMING = ".incoming"
# Windows renames no file that a reader or a virus scanner has open, nor over one. Such readers are brief.
RENAME_SECONDS = 30.0 if os.name == "nt" else 0.0

_FULL = "The disk is full or a quota is reached. Free some space"
_READ_ONLY = "The folder is read-only, not yours, or has a file open in another program. Make it writable"
_REMEDIES = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT, errno.EFBIG), _FULL),
    **dict.fromkeys((errno.EROFS, errno.EACCES, errno.EPERM), _READ_ONLY),
}

taken_over: set[Path] = set()
"""The folders whose lock this process has lost to another launch, and must not write in any more."""


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Turn an OSError inside the block into a RunError that names the cause and the remedy."""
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
def replacing(folder: Path, path: Path) -> Iterator[BinaryIO]:
    """Yield a scratch file in the locked results folder, and rename it to `path` when it has been written in full."""
    _raise_if_lock_lost(folder)
    incoming = folder / INCOMING
    with writing(folder):
        try:
            with incoming.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            move(folder, incoming, path)
        finally:
            incoming.unlink(missing_ok=True)


def move(folder: Path, source: Path, target: Path) -> None:
    """Rename a file within the locked results folder, in a way that outlasts a power cut. Folders are made."""
    _raise_if_lock_lost(folder)
    deadline = time.monotonic() + RENAME_SECONDS
    with writing(folder):
        target.parent.mkdir(parents=True, exist_ok=True)
        while True:
            try:
                source.replace(target)
                break
            except PermissionError:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(0.05)
    with suppress(OSError):  # Windows opens no directory, and some file systems sync none
        descriptor = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _raise_if_lock_lost(folder: Path) -> None:
    if taken_over and folder.absolute() in taken_over:
        raise RunError(
            f"This launch has lost its lock on {folder}, so it stops writing there. The rows stored so far are intact. "
            "When no other launch is running in the folder, the same command goes on from them."
        )
