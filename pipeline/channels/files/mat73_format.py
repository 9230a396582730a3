"""MAT files of version 7.3: HDF5 with the axes reversed, and complex numbers as a (real, imag) record."""

import itertools
import math
from collections.abc import Iterator
from typing import IO

import h5py
import numpy as np

from pipeline.channels.files.entry import BLOCK, Address, Cell, Entry, Pieces, inside


def walk_mat73(file: IO[bytes]) -> Iterator[Entry]:
    with h5py.File(file, "r") as root:
        yield from _walk_group(root, ())


def _matlab_class(node: h5py.HLObject) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _walk_group(group: h5py.Group, address: Address) -> Iterator[Entry]:
    for name in group:
        # "#refs#" holds the cells' contents. Links may lead to other files, which the user did not name.
        if not name.startswith("#") and isinstance(group.get(name, getlink=True), h5py.HardLink):
            yield from _walk(group[name], inside(address, name))


def _walk(node: h5py.HLObject, address: Address) -> Iterator[Entry]:
    if "MATLAB_sparse" in node.attrs:
        yield Entry(address, (), "sparse; save it with full()")
    elif isinstance(node, h5py.Group):
        yield from _walk_group(node, address)
    elif not isinstance(node, h5py.Dataset) or node.is_virtual or node.external:
        yield Entry(address, (), "not stored in this file")
    elif node.attrs.get("MATLAB_empty") or not node.size:
        yield Entry(address, (0, 0), "empty")
    elif h5py.check_ref_dtype(node.dtype):
        # An array of structs is stored as one struct whose fields hold references and have no class.
        is_field = len(address) > 1 and not _matlab_class(node)
        for position, reference in enumerate(node[()].flat):
            cell = Cell(position, node.shape[::-1])
            member = inside(address[:-1], cell, address[-1]) if is_field else inside(address, cell)
            yield from _walk(node.file[reference], member)
    elif _matlab_class(node) in ("char", "logical") or "MATLAB_object_decode" in node.attrs:
        yield Entry(address, node.shape[::-1], "text" if _matlab_class(node) == "char" else "not numbers")
    elif node.dtype.names == ("real", "imag") or node.dtype.kind in "iufc":
        kind = "real" if node.dtype.kind in "iuf" else "complex"
        yield Entry(address, node.shape[::-1], kind, lambda: _pieces(node))
    else:
        yield Entry(address, node.shape[::-1], "not numbers")


def _pieces(dataset: h5py.Dataset) -> Pieces:
    offset = 0
    for slab in _slabs(dataset.shape):
        values = np.ravel(dataset[slab])
        yield offset, values["real"] + 1j * values["imag"] if values.dtype.names else values
        offset += values.size


def _slabs(shape: tuple[int, ...]) -> Iterator[tuple[int | slice, ...]]:
    """Indices that cover the array in row-major order, with at most BLOCK numbers in each."""
    if math.prod(shape) <= BLOCK:
        yield ()
        return
    axis = next(axis for axis in range(len(shape)) if math.prod(shape[axis + 1 :]) <= BLOCK)
    step = BLOCK // math.prod(shape[axis + 1 :])
    for *leading, start in itertools.product(*map(range, shape[:axis]), range(0, shape[axis], step)):
        yield (*leading, slice(start, start + step))
