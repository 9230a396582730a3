"""What the reader of each format yields as it walks a file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

# How many numbers are held at a time, which is what bounds memory for a file of any size.
BLOCK = 2**20
MAX_DEPTH = 16

# Pieces of the flattened array, each with its offset. Pieces that overlap are to be added: real and imaginary parts.
Pieces = Iterator[tuple[int, np.ndarray]]


class Stream(Protocol):
    def read(self, size: int, /) -> bytes: ...


class Cell(NamedTuple):
    """A place in a cell array or an array of structs, counted from 0 in MATLAB's order."""

    position: int
    shape: tuple[int, ...]


Address = tuple[str | Cell, ...]


@dataclass(frozen=True)
class Entry:
    """One array. ``pieces`` may be called only before the walk goes on; it is None if ``kind`` is not numbers."""

    address: Address
    shape: tuple[int, ...]
    kind: str
    pieces: Callable[[], Pieces] | None = None
    column_major: bool = True


def read_exactly(stream: Stream, size: int) -> bytes:
    data = stream.read(size)
    if len(data) != size:
        raise EOFError("it ends too early")
    return data


def read_pieces(stream: Stream, dtype: np.dtype, count: int) -> Pieces:
    for offset in range(0, count, BLOCK):
        yield offset, np.frombuffer(read_exactly(stream, min(BLOCK, count - offset) * dtype.itemsize), dtype)


def inside(address: Address, *steps: str | Cell) -> Address:
    if len(address) > MAX_DEPTH:
        raise ValueError(f"{address[0]} is nested more than {MAX_DEPTH} levels deep")
    return (*address, *steps)
