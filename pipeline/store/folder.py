"""One launch at a time in a results folder.

The system's own lock on `.lock` is dropped when its process ends, however that happens. A disk that has no such locks
gets a lease instead: the file `.lease`, which its owner touches every second.
"""

import errno
import logging
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import psutil
from filelock import SoftFileLease, Timeout, lock_descriptor, unlock_descriptor

from pipeline.errors import InputError
from pipeline.store.changes import taken_over, writing

LOCK = ".lock"
LEASE = ".lease"
LEASE_SECONDS = 60.0
HEARTBEAT_SECONDS = 1.0

_ATTEMPTS = 10
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL, 524}  # 524: Cray's ENOTSUPP

logger = logging.getLogger(__name__)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder and keep other launches out of it.

    Raises:
        InputError: Another launch is running there, or a file has the folder's name.
    """
    with ExitStack() as held:
        with writing(folder):
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except (FileExistsError, NotADirectoryError):
                raise InputError(f"output={folder}: a file is in the way. Choose another output folder.") from None
            descriptor = held.enter_context((folder / LOCK).open("ab")).fileno()
            try:
                if not _try_lock(descriptor, _ATTEMPTS):
                    raise _in_use_error(folder)
                held.callback(unlock_descriptor, descriptor)
                needs_lease = (folder / LEASE).exists()  # from a machine that mounts this disk without locks
            except OSError as error:
                if error.errno not in _NO_LOCKS:
                    raise
                needs_lease = True
                logger.warning(
                    f"The disk of {folder} has no flock ({error.strerror}), so the file {LEASE} is the lock that keeps "
                    "other launches out. If this launch is killed, the next one takes the lock over by itself."
                )
            if needs_lease:
                held.enter_context(_leased(folder))
        yield


def is_locked(folder: Path) -> bool:
    """Say whether a launch is running in the folder. Nothing is written."""
    for mode in ("rb", "r+b"):  # NFS locks only a file that is open for writing
        with suppress(OSError), (folder / LOCK).open(mode) as lock:
            if not _try_lock(lock.fileno(), 2):
                return True
            unlock_descriptor(lock.fileno())
            break
    beat = _last_heartbeat(folder)
    if beat is None:
        return False
    is_alive = _owner_is_alive(_lease(folder))
    return time.time() - beat < LEASE_SECONDS if is_alive is None else is_alive


def _try_lock(descriptor: int, attempts: int) -> bool:
    """Try to lock a file, and return whether that worked. Repeat, since `is_locked` holds the lock for an instant."""
    for attempt in range(attempts):
        time.sleep(0.05 if attempt else 0)
        if lock_descriptor(descriptor, blocking=False):
            return True
    return False


@contextmanager
def _leased(folder: Path) -> Iterator[None]:
    """Hold the folder's lease. Take it from a dead owner: at once on this machine, else when its heartbeat stops."""
    lease, first_beat = _lease(folder), _last_heartbeat(folder)
    if lease.owner is not None and _owner_is_alive(lease) is None:
        logger.info(f"{lease.owner.hostname} holds {folder}. Waiting up to {LEASE_SECONDS:g} s for a sign of life.")

    def is_in_use() -> bool:
        return bool(_owner_is_alive(lease)) or _last_heartbeat(folder) not in (first_beat, None)

    try:
        lease.acquire(timeout=2 * LEASE_SECONDS, cancel_check=is_in_use)
    except Timeout:
        raise _in_use_error(folder) from None
    try:
        yield
    finally:
        lease.release()
        taken_over.discard(folder.absolute())


def _lease(folder: Path) -> SoftFileLease:
    """Return the folder's lease, not yet acquired: a lock file that expires unless its owner keeps renewing it."""
    folder = folder.absolute()
    return SoftFileLease(
        folder / LEASE,
        lease_duration=LEASE_SECONDS,
        heartbeat_interval=HEARTBEAT_SECONDS,
        on_compromise=lambda loss: taken_over.add(folder),
    )


def _owner_is_alive(lease: SoftFileLease) -> bool | None:
    """Return whether the process that holds the lease is running, or None if it is on another machine."""
    owner = lease.owner
    if owner is None or owner.hostname != _this_host():
        return None
    try:
        return bool(psutil.Process(owner.pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return psutil.pid_exists(owner.pid)


@cache
def _this_host() -> str | None:
    """Return this host's name as a lease records it. In a container, filelock adds the namespace of process ids."""
    with suppress(OSError), tempfile.TemporaryDirectory() as scratch, _lease(Path(scratch)) as lease:
        return lease.owner.hostname if lease.owner else None
    return None


def _last_heartbeat(folder: Path) -> float | None:
    """Return when the folder's lease was last renewed, or None if there is no lease."""
    try:
        return (folder / LEASE).stat().st_mtime
    except OSError:
        return None


def _in_use_error(folder: Path) -> InputError:
    return InputError(
        f"output={folder}: another launch is running in this folder. "
        "Wait for it (`irs-slp status` shows how far it is), or choose another output."
    )
