"""A private copy of one link, in our axis order and with its keys applied, from which trials are read.

The copy is an unnamed temporary file, so nothing is left behind, and a sweep never sees later changes to the original.
"""

import math
import tempfile
import threading
import weakref
from collections.abc import Iterator, Mapping

import numpy as np

from pipeline.channels.files.entry import BLOCK
from pipeline.channels.files.formats import MAX_FILE_BYTES
from pipeline.channels.files.interpretation import LinkArray
from pipeline.channels.files.keys import AXES
from pipeline.channels.files.trial_blocks import NUMBER, trial_blocks
from pipeline.errors import InputError, RunError
from solvers.model.limits import MAX_ARRAY_ENTRIES


class LinkCopy:
    """One link's numbers, checked and copied to a temporary file, which is deleted with this object.

    Attributes:
        link: Such as "direct".
        origin: The variable and its file, for messages.
        trials: 1 for a link that is the same in every trial.
        shape: That of one trial, such as (K, M).
        mean_power: The mean of |h|² over all entries.
    """

    def __init__(self, array: LinkArray) -> None:
        _check_size(array)
        self.link, self.origin, self.trials = array.link, str(array.variable), array.sizes["T"]
        self.shape = tuple(array.sizes[axis] for axis in AXES[array.link][1:])
        self._lock = threading.Lock()
        try:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115 (closed by the finalizer)
            weakref.finalize(self, self._file.close)
            with np.errstate(all="ignore"):
                energy = self._write(array)
        except OSError as error:
            raise RunError(
                f"Cannot make a temporary copy of the channels: {error}. Set TMPDIR to a folder with room for it."
            ) from None
        self.mean_power = energy / (self.trials * math.prod(self.shape))

    def read(self, start: int, count: int) -> np.ndarray:
        """``count`` trials from ``start`` on, as a read-only array (count, *shape)."""
        size = math.prod(self.shape) * NUMBER.itemsize
        with self._lock:
            self._file.seek(start * size)
            data = self._file.read(count * size)
        return np.frombuffer(data, NUMBER).reshape(count, *self.shape)

    def corner(self, trial: int, sizes: Mapping[str, int]) -> np.ndarray:
        """One trial, cut down to the K, M and N of ``sizes``. A fixed link gives its only draw."""
        whole = self.read(trial if self.trials > 1 else 0, 1)[0]
        return whole[tuple(slice(sizes[axis]) for axis in AXES[self.link][1:])].copy()

    def blocks(self, trials: int) -> Iterator[np.ndarray]:
        """The first ``trials`` trials, in arrays of bounded size."""
        step = max(1, BLOCK // math.prod(self.shape))
        return (self.read(start, min(step, trials - start)) for start in range(0, trials, step))

    def _write(self, array: LinkArray) -> float:
        """Fill the file, and return the sum of |h|²."""
        source, imaginary, written, energy = array.source, array.imaginary, 0, 0.0
        for block in trial_blocks(array):
            values = block.conj() if source.conjugate else block
            if source.gain_db:
                values = values * 10 ** (source.gain_db / 20)
            values = values + 0j  # turns -0.0 into 0.0, for the hash
            finite = np.isfinite(values).reshape(len(values), -1).all(axis=1)
            if not finite.all():
                trial, files = written + int(finite.argmin()), array.variable.trial_files
                where = f"{array.variable}{f' or {imaginary}' if imaginary else ''}"
                raise InputError(
                    f"There is a NaN or an infinity in trial {trial} (counted from 0) of {where}. "
                    f"Repair or remove {files[trial] if files else 'that trial'}."
                )
            self._file.write(values.data)
            written += len(values)
            energy += float(np.vdot(values, values).real)
        self._file.flush()
        return energy


def _check_size(array: LinkArray) -> None:
    """Raise InputError if the index is out of range, or the shape in the header is over a limit."""
    key, index, numbers = f"channel.{array.link}", array.source.index, math.prod(array.sizes.values())
    if index is not None and index >= (length := array.lengths["X"]):
        raise InputError(
            f"{key}.index={index} is past the end of the axis X of {array.variable}, "
            f"whose places are 0 to {length - 1}."
        )
    if numbers * NUMBER.itemsize > MAX_FILE_BYTES:
        raise InputError(
            f"As complex numbers, {array.variable} is over the limit of {MAX_FILE_BYTES >> 30} GiB. Save fewer trials."
        )
    if numbers // array.sizes["T"] > MAX_ARRAY_ENTRIES:
        raise InputError(
            f"With the axes {array.axes}, one trial of {array.variable} is over the limit of {MAX_ARRAY_ENTRIES:,} "
            f"numbers. Check {key}.axes, or save a smaller array."
        )
