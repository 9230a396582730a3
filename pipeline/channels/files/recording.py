"""Reads the channel files into private copies, and hashes the copies."""

import hashlib
import weakref
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pipeline.channels.files import warnings
from pipeline.channels.files.candidates import Candidates
from pipeline.channels.files.formats import file_stamp
from pipeline.channels.files.imaginary_parts import check_unjoinable_twin
from pipeline.channels.files.inference import infer
from pipeline.channels.files.interpretation import sizes_of
from pipeline.channels.files.keys import FileKeys
from pipeline.channels.files.link_copy import LinkCopy
from pipeline.channels.files.patterns import matches
from pipeline.channels.files.side_info import read_side_info
from pipeline.errors import InputError


@dataclass(frozen=True)
class Recording:
    """The channels of one opened ``FileModel``.

    Attributes:
        content_hash: Covers the numbers after every key is applied, so neither path nor format enters it.
        held: The T, K, M and N of the files.
        copies: The links' numbers. They stay behind when a recording travels to a worker inside a scene.
        notes: Warnings about how the files were read.
        side_info: By name, arrays with an entry for each trial, or one for all.
        repeats: Caches the warnings about repeated draws, which take a pass over the copies.
    """

    content_hash: str
    held: dict[str, int] = field(compare=False)
    copies: tuple[LinkCopy, ...] = field(default=(), compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    side_info: dict[str, np.ndarray] = field(default_factory=dict, compare=False)
    repeats: dict[tuple[int, ...], list[str]] = field(default_factory=dict, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Recording, (self.content_hash, self.held)

    def warnings(self, sizes: dict[str, int], trials: int) -> list[str]:
        """The warnings about the first ``trials`` trials, at this K, M and N."""
        if (used := (*sizes.values(), trials)) not in self.repeats:
            self.repeats[used] = list(warnings.about_repeats(self.copies, sizes, min(trials, self.held["T"])))
        return [*self.notes, *self.repeats[used]]


# Models share what is still in use, so a sweep over one link's gain copies the other links once.
_recordings: weakref.WeakValueDictionary[object, Recording] = weakref.WeakValueDictionary()
_link_copies: weakref.WeakValueDictionary[object, LinkCopy] = weakref.WeakValueDictionary()


def record(keys: FileKeys) -> Recording:
    """Read the files that the keys name, or return the recording of them that is still in use."""
    stamps = _file_stamps(keys)
    if (recording := _recordings.get((repr(keys), stamps))) is not None:
        return recording
    candidates = Candidates(keys)
    arrays, ruled_out = infer(candidates)
    copies, digest = [], hashlib.sha256()
    for array in arrays:
        copy = _link_copies[array, stamps] = _link_copies.get((array, stamps)) or LinkCopy(array)
        check_unjoinable_twin(candidates, array, copy.blocks(copy.trials))
        copies.append(copy)
        # This recipe is part of every stored point_id, so it must never change.
        for block in copy.blocks(copy.trials):
            digest.update(block.data)
        digest.update(repr((copy.link, copy.trials, copy.shape)).encode())
    side_info = read_side_info(candidates.side_info, sizes_of(arrays)["T"])
    for name, values in side_info.items():
        digest.update(repr((name, values.shape)).encode() + (values.astype("<c16") + 0j).tobytes())
    if _file_stamps(keys) != stamps:
        raise InputError(f"{' or '.join(keys.paths())} changed while it was being read. Run the command again.")
    notes = tuple(warnings.about_assumptions(keys, arrays, ruled_out))
    recording = Recording(digest.hexdigest()[:16], sizes_of(arrays), tuple(copies), notes, side_info)
    return _recordings.setdefault((repr(keys), stamps), recording)


def _file_stamps(keys: FileKeys) -> tuple[object, ...]:
    """Each file's path with its ``file_stamp``. Raises InputError for a pattern that matches no file."""
    for path in keys.paths():
        if matches(path) == ():
            raise InputError(f"No file matches the pattern {path}. Paths start from the working directory.")
    return tuple((path, file_stamp(path)) for path in keys.files())
