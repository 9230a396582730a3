"""A user's config or source file, read with a bound on its size."""

from pathlib import Path

from pipeline.errors import InputError


def read_bounded(path: Path, limit: int, kind: str) -> bytes:
    """The size is found by reading, because a pipe or a device reports none."""
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read the {kind} {path}: {error.strerror}.") from None
    if len(raw) > limit:
        raise InputError(f"{path} is over the limit of {limit >> 20} MiB for a {kind}.")
    return raw
