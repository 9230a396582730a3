"""Detects a file's format from its content and calls that format's reader, or says what the file is instead."""

import contextlib
import os
import re
import stat
from collections.abc import Iterator
from pathlib import Path

from pipeline.channels.files.entry import Entry, UnsupportedError
from pipeline.channels.files.mat5_format import HEADER_BYTES, walk_mat5
from pipeline.channels.files.numpy_format import PYTORCH_REFUSAL, walk_npy, walk_npz
from pipeline.errors import InputError

MAX_FILE_BYTES = 32 * 2**30
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
HDF5_OFFSETS = [0, *(2**power for power in range(9, 35))]  # a user block, such as MATLAB's header, may come first

_SAVE_AGAIN = "Save it with save('-v7', ...) in MATLAB or Octave, or with numpy.savez."
# What often arrives under a channel file's name, by its first bytes.
_OTHER_FILES = {
    rb"version https://git-lfs": "is a Git LFS pointer, not the data. Run `git lfs pull` in a clone of its repository, "
    "or download the file itself from the repository's page.",
    rb"[./]*(git/)?annex/objects/": "is a git-annex pointer, not the data. Run `git annex get` on it.",
    rb"\x80[\x02-\x05].{0,9}\x8a\x0a\x6c\xfc\x9c\x46\xf9\x20\x6a\xa8\x50\x19": PYTORCH_REFUSAL,
    rb"\x80[\x02-\x05]": "is a pickle. Pickles are never loaded, since they can run code. If you trust it, load it "
    "yourself and save its arrays with numpy.savez.",
    rb"\s*<(?i:!doctype html|html)": "is a web page, not the data. Download the raw file instead of its page.",
    rb"\x1f\x8b": "is compressed with gzip. Unpack it first.",
    rb"# Created by Octave|Octave-1-": f"is in a format of Octave's own. {_SAVE_AGAIN}",
}


def file_stamp(path: str) -> tuple[int, ...]:
    """The file's inode, size and times, which change with it. Raises InputError if it is missing or too large."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(
            f"Cannot open the channel file {path}: {reason}. Paths start from the working directory."
        ) from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(
            f"The channel file {path} is not a regular file. Name a .mat, .h5, .npz or .npy file, "
            "or give a pattern such as FOLDER/*.mat for one file a trial."
        )
    if status.st_size > MAX_FILE_BYTES:
        raise InputError(
            f"The channel file {path} has {status.st_size / 2**30:.1f} GiB, over the limit of "
            f"{MAX_FILE_BYTES >> 30} GiB. Save fewer trials in it."
        )
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def format_of(path: str) -> str:
    """The format that the file's first bytes show: npy, npz, mat5, mat73 or hdf5. Raises InputError for any other."""
    with Path(path).open("rb") as file:
        header = file.read(512)
        if header.startswith(b"\x93NUMPY"):
            return "npy"
        if header.startswith((b"PK\3\4", b"PK\5\6")):
            return "npz"
        if header[HEADER_BYTES - 4 : HEADER_BYTES] in (b"\0\1IM", b"\1\0MI"):
            return "mat5"
        for offset in HDF5_OFFSETS:
            file.seek(offset)
            if file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE:
                return "mat73" if header.startswith(b"MATLAB") or path.lower().endswith(".mat") else "hdf5"
    unknown = f"is not a MAT (v5 to v7.3), HDF5, npz or npy file. {_SAVE_AGAIN} Pickles are never loaded."
    what = next((text for start, text in _OTHER_FILES.items() if re.match(start, header, re.DOTALL)), unknown)
    raise InputError(f"The channel file {path} {what}")


def walk(path: str) -> Iterator[Entry]:
    """Each array of the file, in the order in which it is stored."""
    with Path(path).open("rb") as file:
        match file_format := format_of(path):
            case "npy":
                yield from walk_npy(file, Path(path).stem)
            case "npz":
                yield from walk_npz(file)
            case "mat5":
                yield from walk_mat5(file)
            case _:
                from pipeline.channels.files.hdf5_format import walk_hdf5  # h5py is slow to import

                yield from walk_hdf5(file, column_major=file_format == "mat73")


@contextlib.contextmanager
def reporting_damage(path: str) -> Iterator[None]:
    """Turn into InputError the many exceptions with which zlib, zipfile, h5py and NumPy report a damaged file."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except UnsupportedError as error:
        raise InputError(f"The channel file {path} {error}") from None
    except PermissionError as error:
        raise InputError(f"Cannot open the channel file {path}: {error.strerror}.") from None
    except Exception as error:
        raise InputError(
            f"The channel file {path} is damaged or incomplete ({error}). Save or copy it again."
        ) from None
