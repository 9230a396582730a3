"""HDF5 files: plain ones, and MAT files of version 7.3, which are HDF5 with the axes reversed."""

import contextlib
import importlib
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import IO

import h5py
import numpy as np

from pipeline.channels.files.entry import (
    BLOCK,
    MAX_DEPTH,
    TOO_DEEP,
    Address,
    Cell,
    Entry,
    Pieces,
    UnsupportedError,
    as_numbers,
    kind_of,
)


def walk_hdf5(file: IO[bytes], *, column_major: bool) -> Iterator[Entry]:
    """Each dataset of the file. With ``column_major``, shapes are reversed to be those that MATLAB shows."""
    with h5py.File(file, "r") as root:
        yield from _walk(root, (), column_major, ())


def _matlab_class(node: h5py.HLObject) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _walk(node: h5py.HLObject, address: Address, column_major: bool, parents: tuple[object, ...]) -> Iterator[Entry]:
    """Each array in or below an HDF5 node. ``parents`` holds the nodes above it, so that a loop ends."""
    if len(address) > MAX_DEPTH or node.id in parents:
        yield Entry(address, (), TOO_DEEP)
        return
    parents = (*parents, node.id)
    if "MATLAB_sparse" in node.attrs:
        yield Entry(address, (), "sparse; save it with full()")
    elif isinstance(node, h5py.Group):
        column_major = column_major or "OCTAVE_NEW_FORMAT" in node.attrs
        for name in node:
            # "#refs#" holds the cells' contents. Links may lead to other files, which the user did not name.
            if not name.startswith("#") and isinstance(node.get(name, getlink=True), h5py.HardLink):
                yield from _walk(node[name], (*address, name), column_major, parents)
    elif not isinstance(node, h5py.Dataset) or node.is_virtual or node.external:
        yield Entry(address, (), "not stored in this file")
    elif node.attrs.get("MATLAB_empty") or not node.size:
        yield Entry(address, (0, 0), "empty")
    elif column_major and h5py.check_ref_dtype(node.dtype):
        # An array of structs is stored as one struct whose fields hold references and have no class.
        is_field = len(address) > 1 and not _matlab_class(node)
        for position, reference in enumerate(node[()].flat):
            cell = Cell(position, node.shape[::-1])
            member = (*address[:-1], cell, address[-1]) if is_field else (*address, cell)
            if reference:
                yield from _walk(node.file[reference], member, column_major, parents)
    else:
        shape, kind = node.shape[::-1] if column_major else node.shape, kind_of(node.dtype)
        if kind is None or _matlab_class(node) in ("char", "logical") or "MATLAB_object_decode" in node.attrs:
            yield Entry(address, shape, "text" if _matlab_class(node) == "char" else "not numbers")
        else:
            yield Entry(address, shape, kind, lambda: _pieces(node), column_major)


def _check_filters(dataset: h5py.Dataset) -> None:
    """Raise UnsupportedError if the dataset is compressed with a filter that h5py does not have."""
    properties = dataset.id.get_create_plist()
    for code, _, _, name in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            with contextlib.suppress(ImportError):
                importlib.import_module("hdf5plugin")  # importing it registers its filters
        if not h5py.h5z.filter_avail(code):
            label = f"{code} {name.decode(errors='replace')}".strip()
            raise UnsupportedError(
                f"has {dataset.name} compressed with the HDF5 filter {label}, which is not installed. Install the "
                "common filters with `pip install hdf5plugin`, or save the file again with gzip or no compression."
            )


def _pieces(dataset: h5py.Dataset) -> Pieces:
    """The dataset's numbers in row-major order, at most BLOCK at a time."""
    _check_filters(dataset)
    shape, offset = dataset.shape, 0
    slabs: Iterable[tuple[int | slice, ...]] = [()]
    if dataset.size > BLOCK:
        axis = next(axis for axis in range(len(shape)) if math.prod(shape[axis + 1 :]) <= BLOCK)
        step = BLOCK // math.prod(shape[axis + 1 :])
        slices = [slice(start, start + step) for start in range(0, shape[axis], step)]
        slabs = itertools.product(*map(range, shape[:axis]), slices)
    for slab in slabs:
        values = as_numbers(np.ravel(dataset[slab]))
        yield offset, values
        offset += values.size
