"""Turns a variable into blocks of whole trials in our axis order, holding only a few blocks in memory."""

import math
import tempfile
from collections.abc import Iterator
from typing import IO

import numpy as np

from pipeline.channels.file import AXES
from pipeline.channels.files.catalog import read_variable
from pipeline.channels.files.entry import BLOCK
from pipeline.channels.files.layout import Layout

NUMBER = np.dtype("<c16")


def trial_blocks(layout: Layout) -> Iterator[np.ndarray]:
    """Arrays with the link's axes, T first, which hold all its trials in order.

    A compressed file can only be read forwards, and its trials may be interleaved. So its numbers first go to a
    temporary file as they come, and the trials are picked from there.
    """
    direction = -1 if layout.variable.column_major else 1
    stored, ours = layout.axes[::direction], AXES[layout.link]
    stored = "".join(axis for axis in ours if axis not in stored) + stored
    sizes = {"T": 1} | layout.sizes
    before, after = (math.prod(sizes[axis] for axis in part) for part in stored.split("T"))
    step = max(1, BLOCK // (before * after))
    with tempfile.TemporaryFile() as staged:
        _stage(layout, staged)
        for start in range(0, sizes["T"], step):
            block = _pick(staged, (before, sizes["T"], after), start, min(start + step, sizes["T"]))
            block = block.reshape([-1 if axis == "T" else sizes[axis] for axis in stored])
            yield np.ascontiguousarray(block.transpose([stored.index(axis) for axis in ours]))


def _stage(layout: Layout, staged: IO[bytes]) -> None:
    written = 0
    for offset, piece in read_variable(layout.variable):
        values = piece.astype(NUMBER)
        if offset < written:
            staged.seek(offset * NUMBER.itemsize)
            values += np.frombuffer(staged.read(values.nbytes), NUMBER)
        staged.seek(offset * NUMBER.itemsize)
        staged.write(values.data)
        written = max(written, offset + values.size)
    staged.flush()


def _pick(staged: IO[bytes], shape: tuple[int, int, int], start: int, stop: int) -> np.ndarray:
    """``array[:, start:stop]``. Mapped pages count as the process's memory, so only a window is mapped at a time."""
    rows, trials, columns = shape
    block = np.empty((rows, stop - start, columns), NUMBER)
    step = max(1, 4 * BLOCK // (trials * columns))
    for row in range(0, rows, step):
        offset = row * trials * columns * NUMBER.itemsize
        window = np.memmap(staged, NUMBER, "r", offset, (min(step, rows - row), trials, columns))
        block[row : row + step] = window[:, start:stop]
    return block
