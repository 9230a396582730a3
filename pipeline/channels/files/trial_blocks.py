"""Turns a variable into blocks of whole trials in our axis order, holding only a few blocks in memory."""

import math
import tempfile
from collections.abc import Iterator, Mapping
from typing import IO

import numpy as np

from pipeline.channels.files.catalog import Variable, in_each_file, read_variable
from pipeline.channels.files.entry import BLOCK, Pieces
from pipeline.channels.files.interpretation import LinkArray
from pipeline.channels.files.keys import AXES

NUMBER = np.dtype("<c16")


def trial_blocks(array: LinkArray) -> Iterator[np.ndarray]:
    """All the link's trials in order, as complex arrays in our axis order."""
    places = {} if array.source.index is None else {"X": array.source.index}
    if "C" in array.axes:
        parts = [_blocks(array, array.variable, places | {"C": part}) for part in (0, 1)]
    elif array.imaginary is not None:
        parts = [_blocks(array, part, places) for part in (array.variable, array.imaginary)]
    else:
        return _blocks(array, array.variable, places)
    return (real + 1j * imag for real, imag in zip(*parts, strict=True))


def _blocks(array: LinkArray, whole: Variable, places: Mapping[str, int]) -> Iterator[np.ndarray]:
    """Blocks of trials from the variable ``whole``, which has the array's axes, at these places on C and X.

    A compressed file can only be read forwards, and its trials may be interleaved. So its numbers first go to a
    temporary file as they come, and the trials are picked from there.
    """
    ours, lengths = AXES[array.link], array.lengths
    for variable in in_each_file(whole):
        stored, pieces = array.axes[:: -1 if variable.column_major else 1], read_variable(variable)
        for axis, place in places.items():
            stride = math.prod(lengths[later] for later in stored.partition(axis)[2])
            stored, pieces = stored.replace(axis, ""), _select_index(pieces, stride, lengths[axis], place)
        stored = "".join(axis for axis in ours if axis not in stored) + stored
        before, after = (math.prod(lengths[axis] for axis in part) for part in stored.split("T"))
        step = max(1, BLOCK // (before * after))
        with tempfile.TemporaryFile() as staged:
            _stage(pieces, staged)
            for start in range(0, lengths["T"], step):
                block = _read_trials(staged, (before, lengths["T"], after), start, min(start + step, lengths["T"]))
                block = block.reshape([-1 if axis == "T" else lengths[axis] for axis in stored])
                yield np.ascontiguousarray(block.transpose([stored.index(axis) for axis in ours]))


def _select_index(pieces: Pieces, stride: int, length: int, place: int) -> Pieces:
    """The pieces of ``array.reshape(-1, length, stride)[:, place]``."""
    for offset, values in pieces:
        (kept,) = np.nonzero(np.arange(offset, offset + values.size) // stride % length == place)
        if kept.size:
            first = offset + int(kept[0])
            yield first // (stride * length) * stride + first % stride, values[kept]


def _stage(pieces: Pieces, staged: IO[bytes]) -> None:
    """Write the pieces to a file as complex numbers, adding those that overlap."""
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


def _read_trials(staged: IO[bytes], shape: tuple[int, int, int], start: int, stop: int) -> np.ndarray:
    """Read ``array[:, start:stop]`` from the staged file, mapping only a window at a time to bound the memory."""
    rows, trials, columns = shape
    block = np.empty((rows, stop - start, columns), NUMBER)
    step = max(1, 4 * BLOCK // (trials * columns))
    for row in range(0, rows, step):
        offset = row * trials * columns * NUMBER.itemsize
        window = np.memmap(staged, NUMBER, "r", offset, (min(step, rows - row), trials, columns))
        block[row : row + step] = window[:, start:stop]
    return block
