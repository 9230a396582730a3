"""The variables that a channel file offers, whatever its format, and their numbers as a stream."""

import contextlib
import math
import os
import re
import stat
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from pipeline.channels.files.entry import Address, Cell, Entry, Pieces
from pipeline.channels.files.mat5_format import HEADER_BYTES, walk_mat5
from pipeline.channels.files.numpy_format import walk_npy, walk_npz
from pipeline.errors import InputError

MAX_FILE_BYTES = 32 * 2**30
HDF5_SIGNATURE = b"\x89HDF"
# The cells of a larger cell array are offered only to whoever names them, as are cells that form one array.
MAX_LISTED_CELLS = 16


@dataclass(frozen=True)
class Variable:
    """An array as its owner sees it. ``s.H`` is a struct's field and ``c.2`` is MATLAB's ``c{2}``.

    Cells of one shape also form one array, under the name without the number, with the cells' axes last.
    """

    path: str
    name: str
    shape: tuple[int, ...]
    kind: str
    is_numeric: bool
    column_major: bool
    from_matlab: bool

    @property
    def dimensions(self) -> str:
        return "×".join(map(str, self.shape)) or "scalar"

    @property
    def last_name(self) -> str:
        return self.name.rpartition(".")[2]

    @property
    def long_axes(self) -> int:
        return sum(size > 1 for size in self.shape)

    def __str__(self) -> str:
        return f"variable {self.name} ({self.dimensions}) in {self.path}"


def plain_name(name: str) -> str:
    """MATLAB's ``c{2}`` and ``s(2).H`` as ``c.2`` and ``s.2.H``, which need no quotes in a shell."""
    return re.sub(r"[({](\d+)[)}]", r".\1", name)


def fingerprint(path: str) -> tuple[int, ...]:
    """Numbers that change when the file does. Refuses what is not a file of a size that we take."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(
            f"Cannot open the channel file {path}: {reason}. Paths start from the working directory."
        ) from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"The channel file {path} is not a regular file. Name a .mat, .npz or .npy file.")
    if status.st_size > MAX_FILE_BYTES:
        raise InputError(
            f"The channel file {path} has {status.st_size / 2**30:.1f} GiB, over the limit of "
            f"{MAX_FILE_BYTES >> 30} GiB. Save fewer trials in it."
        )
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def list_variables(path: str, wanted: Collection[str] = ()) -> dict[str, Variable]:
    """Every variable, by name. Only headers are kept, so this takes little memory."""
    variables: dict[str, Variable] = {}
    whole_of: dict[str, str] = {}
    stacks: dict[str, _Stack] = {}
    with _reading(path):
        from_matlab = _format(path).startswith("mat")
        for entry in _walk(path):
            name, whole = _names(entry.address)
            numeric = entry.pieces is not None and 0 not in entry.shape
            kind = entry.kind if numeric or entry.pieces is None else "empty"
            variable = Variable(path, name, entry.shape, kind, numeric, entry.column_major, from_matlab)
            cells = _cell_axes(entry.address)
            if math.prod(cells) <= MAX_LISTED_CELLS or name in wanted:
                variables[name], whole_of[name] = variable, whole
            if cells:
                stacks.setdefault(whole, _Stack(variable, cells)).add(variable, cells)
    wholes = {name: stack.variable(name) for name, stack in stacks.items() if name not in variables}
    for name, whole in whole_of.items():
        if whole in wholes and wholes[whole].is_numeric and name not in wanted:
            del variables[name]
    return variables | wholes


def read_variable(variable: Variable) -> Pieces:
    """The variable's numbers, in the order in which the file stores them."""
    start = 0
    with _reading(variable.path):
        for entry in _walk(variable.path):
            if entry.pieces is not None and variable.name in _names(entry.address):
                for offset, values in entry.pieces():
                    yield start + offset, values
                start += math.prod(entry.shape)
        if start != math.prod(variable.shape):
            raise ValueError(f"{variable.name} does not hold {variable.dimensions} numbers")


@dataclass
class _Stack:
    """The cells of one cell array, or one field of an array of structs, counted as they come."""

    first: Variable
    cells: tuple[int, ...]
    alike: int = 0

    def add(self, member: Variable, cells: tuple[int, ...]) -> None:
        self.alike += member.is_numeric and (member.shape, cells) == (self.first.shape, self.cells)

    def variable(self, name: str) -> Variable:
        if self.alike == math.prod(self.cells):
            return replace(self.first, name=name, shape=self.first.shape + self.cells)
        kind = f"cells that are not arrays of one shape; name one, such as {self.first.name}"
        return replace(self.first, name=name, shape=self.cells, kind=kind, is_numeric=False)


def _names(address: Address) -> tuple[str, str]:
    """The entry's own name, and the name that it shares with the other cells."""
    own = (
        step if isinstance(step, str) else str(step.position + 1)
        for step in address
        if isinstance(step, str) or math.prod(step.shape) > 1
    )
    return ".".join(own), ".".join(step for step in address if isinstance(step, str))


def _cell_axes(address: Address) -> tuple[int, ...]:
    return tuple(size for step in reversed(address) if isinstance(step, Cell) for size in step.shape if size > 1)


def _format(path: str) -> str:
    """Told by content, since MATLAB gives both of its formats one suffix."""
    with Path(path).open("rb") as file:
        header = file.read(512 + len(HDF5_SIGNATURE))  # MATLAB puts 512 bytes of its own first
    if header.startswith(b"\x93NUMPY"):
        return "npy"
    if header.startswith(b"PK"):
        return "npz"
    # Other HDF5 files are not taken, since nothing would say whether their axes are reversed.
    if header.endswith(HDF5_SIGNATURE) or (header.startswith(HDF5_SIGNATURE) and path.lower().endswith(".mat")):
        return "mat73"
    if header[HEADER_BYTES - 4 : HEADER_BYTES] in (b"\0\1IM", b"\1\0MI"):
        return "mat5"
    raise InputError(
        f"The channel file {path} is not a MAT file (v5 to v7.3), an npz file or an npy file. Save it with "
        "save('-v7', ...) in MATLAB or Octave, or with numpy.savez. Pickles are never loaded."
    )


def _walk(path: str) -> Iterator[Entry]:
    with Path(path).open("rb") as file:
        match _format(path):
            case "npy":
                yield from walk_npy(file, Path(path).stem)
            case "npz":
                yield from walk_npz(file)
            case "mat5":
                yield from walk_mat5(file)
            case _:
                from pipeline.channels.files.mat73_format import walk_mat73  # h5py is slow to import

                yield from walk_mat73(file)


@contextlib.contextmanager
def _reading(path: str) -> Iterator[None]:
    """zlib, zipfile, h5py and NumPy each report damage with exceptions of their own."""
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"Cannot open the channel file {path}: {error.strerror}.") from None
    except Exception as error:
        raise InputError(
            f"The channel file {path} is damaged or incomplete ({error}). Save or copy it again."
        ) from None
