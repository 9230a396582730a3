"""Turns a variable into blocks of whole trials in our axis order, holding only a few blocks in memory."""

import math
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import IO

import numpy as np

from pipeline.channels.files.catalog import Variable, in_each_file, read_variable
from pipeline.channels.files.entry import BLOCK, Pieces
from pipeline.channels.files.keys import AXES
from pipeline.channels.files.layout import Layout

NUMBER = np.dtype("<c16")


def trial_blocks(layout: Layout, imaginary: Variable | None, index: int | None) -> Iterator[np.ndarray]:
    """Complex arrays with the link's axes, T first, which hold all its trials in order.

    Args:
        layout: The variable and its axes.
        imaginary: The variable that holds the imaginary part, with the same axes, if there is one.
        index: The place on the axis X, if there is one.
    """
    places = {} if index is None else {"X": index}
    if "C" in layout.axes:
        parts = _blocks(layout, places | {"C": 0}), _blocks(layout, places | {"C": 1})
    elif imaginary is not None:
        parts = _blocks(layout, places), _blocks(replace(layout, variable=imaginary), places)
    else:
        return _blocks(layout, places)
    return (real + 1j * imag for real, imag in zip(*parts, strict=True))


def _blocks(layout: Layout, places: Mapping[str, int]) -> Iterator[np.ndarray]:
    """The numbers at these places on C and X, from each of the variable's files in turn.

    A compressed file can only be read forwards, and its trials may be interleaved. So its numbers first go to a
    temporary file as they come, and the trials are picked from there.
    """
    ours, lengths = AXES[layout.link], layout.lengths
    for variable in in_each_file(layout.variable):
        stored, pieces = layout.axes[:: -1 if variable.column_major else 1], read_variable(variable)
        for axis, place in places.items():
            stride = math.prod(lengths[later] for later in stored.partition(axis)[2])
            stored, pieces = stored.replace(axis, ""), _at_place(pieces, stride, lengths[axis], place)
        stored = "".join(axis for axis in ours if axis not in stored) + stored
        before, after = (math.prod(lengths[axis] for axis in part) for part in stored.split("T"))
        step = max(1, BLOCK // (before * after))
        with tempfile.TemporaryFile() as staged:
            _stage(pieces, staged)
            for start in range(0, lengths["T"], step):
                block = _pick(staged, (before, lengths["T"], after), start, min(start + step, lengths["T"]))
                block = block.reshape([-1 if axis == "T" else lengths[axis] for axis in stored])
                yield np.ascontiguousarray(block.transpose([stored.index(axis) for axis in ours]))


def _at_place(pieces: Pieces, stride: int, length: int, place: int) -> Pieces:
    """The pieces of ``array.reshape(-1, length, stride)[:, place]``."""
    for offset, values in pieces:
        (kept,) = np.nonzero(np.arange(offset, offset + values.size) // stride % length == place)
        if kept.size:
            first = offset + int(kept[0])
            yield first // (stride * length) * stride + first % stride, values[kept]


def _stage(pieces: Pieces, staged: IO[bytes]) -> None:
    written = 0
    for offset, piece in pieces:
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
