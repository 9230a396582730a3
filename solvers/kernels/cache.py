"""Where compiled kernels are kept between processes. Each is one file, written whole and read under a checksum.

The places, in order, are `NUMBA_CACHE_DIR`, this package's `__pycache__`, the user's cache folder, and a private
folder among the temporary files. New kernels go to the first that can be written. Those before it are still read, so a
complete cache needs no write access.
"""

import hashlib
import logging
import os
import stat
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from filelock import FileLock

_LOG = logging.getLogger(__name__)
_PACKAGE_FOLDER = Path(__file__).resolve().with_name("__pycache__")
_PRIVATE_NAMES = 8  # how many to try, if other users have taken the first
_LONGEST_WAIT_S = 600  # for another process that is compiling


class KernelCache:
    """The compiled kernels of one version of the sources.

    Args:
        name: The folder, in each of the places, that holds them.
    """

    def __init__(self, name: str) -> None:
        self.name = name

    def read(self, entry: str) -> bytes | None:
        """What `write` stored as `entry`, or None if that is missing, cut off or otherwise damaged."""
        for folder in self._folders():
            with suppress(OSError):
                stored = (folder / entry).read_bytes()
                if _checksum(entry, stored[32:]) == stored[:32]:
                    return stored[32:]
        return None

    def write(self, entry: str, content: bytes) -> None:
        """Store `content`, replacing what was there. A failure only costs time later, so it is a warning."""
        folder = self.writable_folder()
        if folder is None:
            return _warn_unsaved("no folder can be written")
        draft = folder / f".{uuid.uuid4().hex}.tmp"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(entry, content) + content)
            draft.replace(folder / entry)
        except OSError as error:
            _warn_unsaved(f"{folder}: {error.strerror}")
            with suppress(OSError):
                draft.unlink()

    def writable_folder(self) -> Path | None:
        """The folder that new kernels go to, or None if there is none."""
        return next(filter(_can_write, self._folders()), None)

    @contextmanager
    def turn_to_compile(self) -> Iterator[None]:
        """Wait until no other process of this user and machine is compiling into this cache.

        The lock is among the temporary files, since a cluster's shared disk may have no `flock`. It only saves work:
        without it, processes compile side by side, and each file is still written atomically.
        """
        with ExitStack() as stack:
            if (folder := self.writable_folder()) and (private := private_folder()):
                name = hashlib.sha256(os.fsencode(folder)).hexdigest()[:16]
                with suppress(OSError, NotImplementedError):  # filelock's Timeout is an OSError
                    stack.enter_context(FileLock(private / f"{name}.lock", timeout=_LONGEST_WAIT_S))
            yield

    def _folders(self) -> Iterator[Path]:
        """The folders to read, in order. The last is the first one that can be written."""
        for place in _places():
            yield place / self.name
            if _can_write(place / self.name):
                return


def _checksum(entry: str, content: bytes) -> bytes:
    """The 32 bytes that stand before an entry's content in its file."""
    return hashlib.sha256(entry.encode() + content).digest()


@cache
def _warn_unsaved(cause: str) -> None:
    """Warn, once for each cause, that compiled kernels cannot be saved."""
    remedy = "Set NUMBA_CACHE_DIR to a folder that you can write to"
    _LOG.warning("The compiled solvers cannot be saved (%s), so each process compiles them again. %s.", cause, remedy)


def _places() -> Iterator[Path]:
    """The folders that may hold caches, in the order of this module's docstring."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield _absolute(chosen)
    yield _PACKAGE_FOLDER
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "irs-slp")  # noqa: PTH111
    if user_cache.is_absolute():  # "~" stays as it is for a user who has no home
        yield user_cache
    if private := private_folder():
        yield private


@cache
def _absolute(path: str) -> Path:
    """The absolute path as of the first call, since a user's function may change the working directory later."""
    return Path(path).absolute()


@cache
def _can_write(folder: Path) -> bool:
    """Whether a file can be created in the folder, which is made if it is missing."""
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / f".{uuid.uuid4().hex}.tmp"
        probe.touch()
        probe.unlink()
        return True
    return False


def private_folder() -> Path | None:
    """A folder among the temporary files that is the same for all of this user's processes, or None.

    Loading a kernel runs what is in its file. So the folder must belong to this user and be closed to everyone else,
    and one that someone else has made under that name is passed over. On Windows, each user has their own temporary
    files anyway.
    """
    user = os.geteuid() if hasattr(os, "geteuid") else None
    for attempt in range(_PRIVATE_NAMES):
        with suppress(OSError):
            folder = Path(tempfile.gettempdir(), f"irs-slp-kernels-{user or 0}-{attempt}")
            folder.mkdir(mode=0o700, exist_ok=True)
            if user is None or _is_private(folder, user):
                return folder
    return None


def _is_private(folder: Path, user: int) -> bool:
    """Whether the folder belongs to this user, and no other user can enter or replace it."""
    own, parent = folder.lstat(), folder.parent.stat().st_mode
    replaceable = parent & stat.S_IWOTH and not parent & stat.S_ISVTX
    return stat.S_ISDIR(own.st_mode) and own.st_uid == user and not own.st_mode & 0o077 and not replaceable
