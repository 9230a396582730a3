"""npy and npz files, read as streams. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Iterator
from typing import IO

from numpy.lib import format as npy

from pipeline.channels.files.entry import Entry, UnsupportedError, kind_of, read_pieces

PYTORCH_REFUSAL = (
    "is a PyTorch file, which is a pickle. Pickles are never loaded, since they can run code. If you trust it, load it "
    "with torch.load, and save its tensors with numpy.savez(FILE, NAME=tensor.detach().cpu().numpy(), ...)."
)
_OTHER_ARCHIVE = "is a zip archive with no NumPy array in it. Unpack it, or save it again."


def walk_npy(file: IO[bytes], name: str) -> Iterator[Entry]:
    """The one array of an npy file, under the given name."""
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, column_major, dtype = read_header(file)
    if kind := kind_of(dtype):
        yield Entry((name,), shape, kind, lambda: read_pieces(file.read, dtype, math.prod(shape)), column_major)
    else:
        yield Entry((name,), shape, "pickled objects, which are never loaded" if dtype.hasobject else "not numbers")


def walk_npz(file: IO[bytes]) -> Iterator[Entry]:
    """Each array of an npz file. Of two with one name the last counts, as for ``numpy.load``."""
    with zipfile.ZipFile(file) as archive:
        if not (arrays := [name for name in dict.fromkeys(archive.namelist()) if name.endswith(".npy")]):
            is_pytorch = any(name.rpartition("/")[2] == "data.pkl" for name in archive.namelist())
            raise UnsupportedError(PYTORCH_REFUSAL if is_pytorch else _OTHER_ARCHIVE)
        for name in arrays:
            with archive.open(name) as member:
                yield from walk_npy(member, name.removesuffix(".npy"))
