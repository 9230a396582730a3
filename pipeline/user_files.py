"""The files that a user names: their absolute paths, and their content up to a limit."""

import os
from pathlib import Path

from pipeline.errors import InputError


def absolute_path(path: str) -> str:
    """The path with `~` expanded and made absolute, so that a stored config finds it from any working directory."""
    return os.path.abspath(os.path.expanduser(path))  # noqa: PTH100, PTH111 (Path raises on an unknown ~user)


def read_bounded(path: Path, limit: int, kind: str) -> bytes:
    """Read a file, or raise InputError if it is over `limit` bytes. A pipe reports no size, so only reading tells."""
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read the {kind} {path}: {error.strerror}.") from None
    if len(raw) > limit:
        raise InputError(f"{path} is over the limit of {limit >> 20} MiB for a {kind}.")
    return raw
