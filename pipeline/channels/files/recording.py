"""Reads the channel files into private copies, hashes the copies, and reads single trials from them."""

import hashlib
import math
import weakref
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from pipeline.channels.files import warnings
from pipeline.channels.files.candidates import Candidates
from pipeline.channels.files.formats import file_stamp
from pipeline.channels.files.imaginary_parts import check_unjoinable_twin
from pipeline.channels.files.inference import infer
from pipeline.channels.files.interpretation import sizes_of
from pipeline.channels.files.keys import AXES, FileKeys
from pipeline.channels.files.link_copy import LinkCopy
from pipeline.channels.files.patterns import matches
from pipeline.channels.files.trial_blocks import NUMBER
from pipeline.channels.model import Links, Scene
from pipeline.errors import InputError

SIZE_KEYS = {"N": "n_elements", "M": "n_antennas", "K": "n_users", "T": "trials"}


@dataclass(frozen=True)
class Recording:
    """The channels of one opened ``FileModel``.

    Attributes:
        content_hash: Covers the numbers after every key is applied, so neither path nor format enters it.
        held: The T, K, M and N of the files.
        copies: The links' numbers. They stay behind when a recording travels to a worker inside a scene.
        notes: Warnings about how the files were read.
    """

    content_hash: str
    held: dict[str, int] = field(compare=False)
    copies: tuple[LinkCopy, ...] = field(default=(), compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    _repeats: dict[tuple[int, ...], list[str]] = field(default_factory=dict, compare=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Recording, (self.content_hash, self.held)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def sizes(self) -> dict[str, int]:
        """The n_elements, n_antennas, n_users and trials that the files hold."""
        return {key: self.held[axis] for axis, key in SIZE_KEYS.items()}

    def check(self, scene: Scene, trials: int) -> None:
        """Raise InputError if the scene or the number of trials asks for more than the files hold."""
        for axis, asked in (_axis_sizes(scene) | {"T": trials}).items():
            if asked > self.held[axis]:
                copy = max((one for one in self._copies() if axis in AXES[one.link]), key=lambda one: one.trials)
                raise InputError(
                    f"{SIZE_KEYS[axis]}={asked} is more than the {axis}={self.held[axis]} of {copy.origin}. "
                    f"Set {SIZE_KEYS[axis]}={self.held[axis]} or less, or check channel.{copy.link}.axes."
                )

    def warnings(self, scene: Scene, trials: int) -> list[str]:
        """What a reader must know about the first ``trials`` trials of this scene."""
        sizes, trials = _axis_sizes(scene), min(trials, self.held["T"])
        if (used := (*sizes.values(), trials)) not in self._repeats:
            self._repeats[used] = list(warnings.about_repeats(self._copies(), sizes, trials))
        scale = warnings.about_scale(self._copies(), self.held["N"], max(scene.noise_dbm))
        return [*self.notes, *self._repeats[used], *scale]

    def read(self, scene: Scene, trial: int) -> Links:
        """The trial's first N elements, M antennas and K users. A direct link that the files lack is zero."""
        asked = _axis_sizes(scene)
        links = {"direct": np.zeros((scene.n_users, scene.n_antennas), NUMBER)}
        for copy in self._copies():
            corner = tuple(slice(asked[axis]) for axis in AXES[copy.link][1:])
            links[copy.link] = copy.read(trial if copy.trials > 1 else 0, 1)[0][corner].copy()
        return links

    def trial_bytes(self, scene: Scene) -> int:
        """The size of what ``read`` returns."""
        asked = _axis_sizes(scene)
        return NUMBER.itemsize * sum(math.prod(asked[axis] for axis in AXES[one.link][1:]) for one in self._copies())

    def _copies(self) -> tuple[LinkCopy, ...]:
        if not self.copies:
            raise RuntimeError("A channel file's numbers stay in the process that opened it. Open the model again.")
        return self.copies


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
    if _file_stamps(keys) != stamps:
        raise InputError(f"{' or '.join(keys.paths())} changed while it was being read. Run the command again.")
    notes = tuple(warnings.about_assumptions(keys, arrays, ruled_out))
    recording = Recording(digest.hexdigest()[:16], sizes_of(arrays), tuple(copies), notes)
    return _recordings.setdefault((repr(keys), stamps), recording)


def _file_stamps(keys: FileKeys) -> tuple[object, ...]:
    """Each file's path with its ``file_stamp``. Raises InputError for a pattern that matches no file."""
    for path in keys.paths():
        if matches(path) == ():
            raise InputError(f"No file matches the pattern {path}. Paths start from the working directory.")
    return tuple((path, file_stamp(path)) for path in keys.files())


def _axis_sizes(scene: Scene) -> dict[str, int]:
    return {"N": scene.n_elements, "M": scene.n_antennas, "K": scene.n_users}
