"""MAT files of version 5, which MATLAB's ``save`` writes by default and with -v6 or -v7.

``scipy.io.loadmat`` holds a whole variable in memory, twice over if it is complex. This reader streams instead.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO

import numpy as np

from pipeline.channels.files.entry import (
    BLOCK,
    MAX_DEPTH,
    TOO_DEEP,
    Address,
    Cell,
    Entry,
    Pieces,
    read_exactly,
    read_pieces,
)

HEADER_BYTES = 128
MATRIX, COMPRESSED = 14, 15
NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
CELL_CLASS, STRUCT_CLASS, OPAQUE_CLASS = 1, 2, 17
NUMBER_CLASSES = range(6, 16)
OTHER_CLASSES = {4: "text", 5: "sparse; save it with full()"}
COMPLEX_FLAG, LOGICAL_FLAG = 0x800, 0x200


class _Element:
    """One top-level element of the file, read forwards and inflated on the way if it is compressed."""

    def __init__(self, file: IO[bytes], byte_order: str, compressed: bool) -> None:
        self.byte_order = byte_order
        self.position = 0
        self.values_were_read = False
        self._file = file
        self._inflater = zlib.decompressobj() if compressed else None

    def read(self, size: int) -> bytes:
        if self._inflater is None:
            data = self._file.read(size)
        else:
            parts = []
            while size and not self._inflater.eof:
                deflated = self._inflater.unconsumed_tail or self._file.read(2**14)
                parts.append(self._inflater.decompress(deflated, size))
                if not (deflated or parts[-1]):
                    raise EOFError("it ends too early")
                size -= len(parts[-1])
            data = b"".join(parts)
        self.position += len(data)
        return data

    def skip_to(self, position: int) -> None:
        while self.position < position:
            read_exactly(self.read, min(BLOCK, position - self.position))

    def verify_checksum(self) -> None:
        """Read to the end, where zlib keeps its checksum."""
        while self._inflater is not None and self.read(BLOCK):
            pass

    def tag(self) -> tuple[int, int, int]:
        """The next field's type, its size in bytes, and where the field after it starts."""
        (word,) = struct.unpack(self.byte_order + "I", read_exactly(self.read, 4))
        if word >> 16:  # the short form, for up to four bytes
            return word & 0xFFFF, word >> 16, self.position + 4
        (size,) = struct.unpack(self.byte_order + "I", read_exactly(self.read, 4))
        return word, size, self.position + size + -size % 8

    def field_bytes(self) -> bytes:
        _, size, end = self.tag()
        if size > BLOCK:
            raise ValueError("a variable's header is damaged")
        data = read_exactly(self.read, size)
        self.skip_to(end)
        return data

    def field_integers(self) -> list[int]:
        return np.frombuffer(self.field_bytes(), self.byte_order + "u4").tolist()


def walk_mat5(file: IO[bytes]) -> Iterator[Entry]:
    """Each array of the file. A name stands twice after Octave's ``save -append``, and then the last counts."""
    last = {_header(element)[2]: place for place, element in enumerate(_elements(file))}
    for place, element in enumerate(_elements(file)):
        flags, shape, name = _header(element)
        if name and last[name] == place:  # MATLAB's own data about objects has no name
            yield from _walk_matrix(element, (name,), flags, shape)
        if element.values_were_read:
            element.verify_checksum()


def _elements(file: IO[bytes]) -> Iterator[_Element]:
    """A stream for each top-level variable of the file."""
    file.seek(0)
    byte_order = "<" if read_exactly(file.read, HEADER_BYTES).endswith(b"IM") else ">"
    file_size = file.seek(0, 2)
    start = HEADER_BYTES
    while start < file_size:
        file.seek(start)
        kind, size = struct.unpack(byte_order + "II", read_exactly(file.read, 8))
        start += 8 + size
        if start > file_size:
            raise EOFError("it ends too early")
        element = _Element(file, byte_order, kind == COMPRESSED)
        if kind == COMPRESSED:
            kind, size, _ = element.tag()
        if kind != MATRIX:
            raise ValueError("it holds something that is not a variable")
        yield element


def _header(element: _Element) -> tuple[int, tuple[int, ...], str]:
    """The flags, shape and name with which every array starts."""
    flags = element.field_integers()[0]
    shape = () if flags & 0xFF == OPAQUE_CLASS else tuple(element.field_integers())
    return flags, shape, element.field_bytes().decode(errors="replace")


def _walk_matrix(element: _Element, address: Address, flags: int, shape: tuple[int, ...]) -> Iterator[Entry]:
    """The array whose header was just read or, for a cell array or a struct, each array inside it."""
    array_class = flags & 0xFF
    if len(address) > MAX_DEPTH:
        yield Entry(address, shape, TOO_DEEP)
    elif array_class == CELL_CLASS:
        for position in range(math.prod(shape)):
            yield from _walk_member(element, (*address, Cell(position, shape)))
    elif array_class == STRUCT_CLASS:
        width, names = element.field_integers()[0], element.field_bytes()
        fields = [names[at : at + width].split(b"\0")[0] for at in range(0, len(names), width or 1)]
        for position in range(math.prod(shape) if fields else 0):
            for field in fields:
                yield from _walk_member(element, (*address, Cell(position, shape), field.decode(errors="replace")))
    elif array_class in NUMBER_CLASSES and not flags & LOGICAL_FLAG:
        is_complex = bool(flags & COMPLEX_FLAG)
        kind = "complex" if is_complex else "real"
        yield Entry(address, shape, kind, lambda: _pieces(element, math.prod(shape), is_complex))
    else:
        yield Entry(address, shape, OTHER_CLASSES.get(array_class, "not numbers"))


def _walk_member(element: _Element, address: Address) -> Iterator[Entry]:
    """Each array in the next cell or field."""
    _, size, end = element.tag()
    if size:
        flags, shape, _ = _header(element)
        yield from _walk_matrix(element, address, flags, shape)
    element.skip_to(end)


def _pieces(element: _Element, count: int, is_complex: bool) -> Pieces:
    """The array's numbers: all real parts, then all imaginary ones. Each may be stored in a narrower type."""
    element.values_were_read = True
    for unit in (1, 1j) if is_complex else (1,):
        number_type, size, end = element.tag()
        dtype = np.dtype(element.byte_order + NUMBER_TYPES[number_type])
        if size != count * dtype.itemsize:
            raise ValueError("a variable's length disagrees with its shape")
        for offset, values in read_pieces(element.read, dtype, count):
            yield offset, values * unit
        element.skip_to(end)
