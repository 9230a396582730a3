"""The file that `export` writes: arrays with a leading axis of trials, in HDF5, npz or MAT format.

Trials are appended to an HDF5 file in a temporary folder beside the output. The other formats are converted from
that file. The output appears by one rename at the end, so it is never half written.
"""

import math
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.lib import format as npy

from pipeline.errors import InputError, RunError

SUFFIXES = (".npz", ".mat", ".h5", ".hdf5")
MAX_MAT_BYTES = 2**31 - 2**10  # of one variable in a MAT file of version 5, less its header
CHUNK_BYTES = 2**18
_MATLAB_NAME = re.compile(r"[A-Za-z]\w{0,62}", re.ASCII)


class TrialArrays:
    """Arrays in an HDF5 file that grow by blocks of trials. An entry that a trial lacks is NaN.

    Attributes:
        trials: How many trials have been appended.
    """

    def __init__(self, file: h5py.File, output: Path, expected_trials: int) -> None:
        self._file, self._output, self._expected = file, output, expected_trials
        self._datasets: dict[str, h5py.Dataset] = {}
        self.trials = 0

    @property
    def names(self) -> list[str]:
        return list(self._datasets)

    def append(self, records: Sequence[Mapping[str, Any]]) -> None:
        """Add a trial for each record. Raises InputError, before writing, if all the trials would not fit."""
        names = dict.fromkeys(name for record in records for name in record)
        blocks = {name: _stack(name, [record.get(name) for record in records]) for name in names}
        if new := [name for name in blocks if name not in self._datasets]:
            self._datasets |= {name: self._create(name, blocks[name]) for name in new}
            self._check_room()
        start, self.trials = self.trials, self.trials + len(records)
        for name, dataset in self._datasets.items():
            dataset.resize(self.trials, axis=0)
            if (block := blocks.get(name)) is None:
                continue
            if name == "trace":
                dataset.resize(max(dataset.shape[1], block.shape[1]), axis=1)
            elif block.shape[1:] != dataset.shape[1:] or not np.can_cast(block.dtype, dataset.dtype):
                raise _not_one_array(name)
            dataset[(slice(start, None), *map(slice, block.shape[1:]))] = block

    def _create(self, name: str, block: np.ndarray) -> h5py.Dataset:
        """An empty dataset for blocks like this one."""
        if "/" in name:
            raise InputError(f"{name} cannot be the name of an array in a file. Give it a name without a slash.")
        shape = [max(1, size) for size in block.shape[1:]]
        rows = max(1, min(self._expected, CHUNK_BYTES // (block.itemsize * math.prod(shape))))
        return self._file.create_dataset(
            name,
            (0, *block.shape[1:]),
            h5py.string_dtype() if block.dtype == object else block.dtype,
            maxshape=(None,) * block.ndim,
            chunks=(rows, *shape),
            fillvalue=np.array(math.nan, block.dtype) if block.dtype.kind in "fc" else None,
        )

    def _check_room(self) -> None:
        """Raise InputError if the output's format or its disk cannot hold the arrays once all trials are in."""
        sizes = {
            name: self._expected * one.dtype.itemsize * math.prod(one.shape[1:]) for name, one in self._datasets.items()
        }
        suffix = self._output.suffix.lower()
        for name, size in sizes.items() if suffix == ".mat" else ():
            if size > MAX_MAT_BYTES or not _MATLAB_NAME.fullmatch(name):
                cause = (
                    f"takes {size / 2**30:.1f} GiB, over the limit of 2"
                    if size > MAX_MAT_BYTES
                    else "is no MATLAB name"
                )
                raise InputError(f"A MAT file cannot hold {name}, which {cause}. Use --output FILE.h5.")
        needed = sum(sizes.values()) * (2 if suffix in (".npz", ".mat") else 1)
        free = shutil.disk_usage(self._output.parent).free + Path(self._file.filename).stat().st_size
        if needed > free:
            raise InputError(
                f"Writing {self._output} needs {needed / 2**30:.1f} GiB, and its disk has {free / 2**30:.1f} GiB free. "
                "Choose another --output."
            )


@contextmanager
def exporting(output: Path, expected_trials: int, settings: str) -> Iterator[TrialArrays]:
    """Yield the arrays to fill. `output` gets them, and the text `settings`, only if the block ends without error."""
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".export-", dir=output.parent) as folder:
            staged, converted = Path(folder, "staged"), Path(folder, "converted")
            with h5py.File(staged, "w", rdcc_nbytes=2 * CHUNK_BYTES, locking=False) as file:
                yield TrialArrays(file, output, expected_trials)
                file["settings"] = settings
                if convert := {".npz": _write_npz, ".mat": _write_mat}.get(output.suffix.lower()):
                    convert(file, converted)
            (converted if convert else staged).replace(output)
    except OSError as error:
        raise RunError(f"Cannot write {output}: {error.strerror or error}. Choose another --output.") from None


def _stack(name: str, values: list[Any]) -> np.ndarray:
    """The trials' values as one array. None, and the end of a shorter trace, become NaN."""
    if isinstance(values[0], str):
        return np.array(values, object)
    given = [np.asarray(value) for value in values if value is not None]
    shapes = {value.shape for value in given}
    if len(shapes) == 1 and len(given) == len(values):
        return np.array(given)
    if len(shapes) > 1 and name != "trace":
        raise _not_one_array(name)
    block = np.full((len(values), *max(shapes)), math.nan, np.result_type(float, *{value.dtype for value in given}))
    for row, value in enumerate(values):
        if value is not None:
            block[row, ...][tuple(map(slice, np.shape(value)))] = value
    return block


def _not_one_array(name: str) -> InputError:
    return InputError(f"{name} changes its shape or its type from trial to trial, so it cannot be saved as one array.")


def _write_npz(file: h5py.File, path: Path) -> None:
    """Copy each dataset into an npz file, numbers a chunk at a time."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, dataset in file.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                if h5py.check_string_dtype(dataset.dtype):
                    npy.write_array(member, np.array(dataset.asstr()[()], str))
                    continue
                header = {"descr": dataset.dtype.str, "fortran_order": False, "shape": dataset.shape}
                npy.write_array_header_1_0(member, header)
                for start in range(0, len(dataset), dataset.chunks[0]):
                    member.write(dataset[start : start + dataset.chunks[0]].tobytes())


def _write_mat(file: h5py.File, path: Path) -> None:
    """Copy each dataset into a MAT file of version 5, one whole variable at a time. Texts become cell arrays."""
    from scipy.io import savemat

    with path.open("wb") as stream:
        for name, dataset in file.items():
            values = dataset.asstr()[()] if h5py.check_string_dtype(dataset.dtype) else dataset[()]
            savemat(stream, {name: values}, oned_as="column")
