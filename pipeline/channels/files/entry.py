"""The ``Entry`` that each format's reader yields for an array, and the helpers that the readers share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

BLOCK = 2**20  # the numbers held at a time, which bounds the memory for a file of any size
MAX_DEPTH = 64  # the deepest nesting that is followed; a MATLAB struct counts as two levels
TOO_DEEP = "nested too deeply"
COMPLEX_FIELDS = [("real", "imag"), ("re", "im"), ("r", "i")]  # of a record that is a complex number

# Pieces of the flattened array, each with its offset. Pieces that overlap are to be added: real and imaginary parts.
Pieces = Iterator[tuple[int, np.ndarray]]


class UnsupportedError(Exception):
    """A file is intact but cannot be read. The text continues the words "The channel file PATH"."""


class Cell(NamedTuple):
    """A place in a cell array or an array of structs, counted from 0 in MATLAB's order."""

    position: int
    shape: tuple[int, ...]


# The names and cells that lead from the top of a file to one array.
Address = tuple[str | Cell, ...]


@dataclass(frozen=True)
class Entry:
    """One array of a file. ``pieces`` streams its numbers, if it has any, until the reader yields the next entry."""

    address: Address
    shape: tuple[int, ...]
    kind: str
    pieces: Callable[[], Pieces] | None = None
    column_major: bool = True


def read_exactly(read: Callable[[int], bytes], size: int) -> bytes:
    """The next ``size`` bytes from a stream's ``read``, or EOFError if there are fewer."""
    data = read(size)
    if len(data) != size:
        raise EOFError("it ends too early")
    return data


def read_pieces(read: Callable[[int], bytes], dtype: np.dtype, count: int) -> Pieces:
    """The next ``count`` numbers of the stream, at most BLOCK at a time."""
    for offset in range(0, count, BLOCK):
        data = read_exactly(read, min(BLOCK, count - offset) * dtype.itemsize)
        yield offset, as_numbers(np.frombuffer(data, dtype))


def kind_of(dtype: np.dtype) -> str | None:
    """Either "real" or "complex", or None if the type does not hold numbers."""
    if dtype.names is None:
        return "complex" if dtype.kind == "c" else "real" if dtype.kind in "iuf" else None
    is_pair = tuple(name.lower() for name in dtype.names) in COMPLEX_FIELDS
    return "complex" if is_pair and all(dtype[name].kind in "iuf" for name in dtype.names) else None


def as_numbers(values: np.ndarray) -> np.ndarray:
    """The values, with (real, imaginary) records turned into complex numbers."""
    names = values.dtype.names
    return values[names[0]] + 1j * values[names[1]] if names else values
