"""``channel=file``: channels that someone saved, from MAT, HDF5, npz or npy files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pipeline.channels.files.keys import AXES, FileKeys
from pipeline.channels.model import Links, Scene
from pipeline.errors import InputError

if TYPE_CHECKING:
    from pipeline.channels.files.recording import Recording

SIZE_KEYS = {"N": "n_elements", "M": "n_antennas", "K": "n_users", "T": "trials"}


class FileModel(FileKeys):
    """Channels from the user's files. Trial i is the i-th draw in them, whatever the seed.

    Only ``files`` may be called before ``open``. Only the process that opened the model can fetch its trials.
    """

    name: str = "file"
    _recording: Recording = field(default=None, repr=False, hash=False)  # type: ignore[assignment]

    def open(self) -> Self:
        """Read the files into a private copy, or raise InputError with the keys to try."""
        from pipeline.channels.files.recording import record  # the other models need none of the readers

        return replace(self, _recording=record(self))

    def sizes(self) -> dict[str, int]:
        return {key: self._recording.held[axis] for axis, key in SIZE_KEYS.items()}

    def check(self, scene: Scene, trials: int) -> None:
        """Raise InputError if the scene or the number of trials asks for more than the files hold."""
        if scene.d_m is not None:
            raise InputError("d_m moves a user, and a channel file has no positions. Set d_m=null with channel=file.")
        for axis, asked in (_axis_sizes(scene) | {"T": trials}).items():
            if asked > (held := self._recording.held[axis]):
                copy = max(
                    (one for one in self._recording.copies if axis in AXES[one.link]), key=lambda one: one.trials
                )
                raise InputError(
                    f"{SIZE_KEYS[axis]}={asked} is more than the {axis}={held} of {copy.origin}. "
                    f"Set {SIZE_KEYS[axis]}={held} or less, or check channel.{copy.link}.axes."
                )

    def warnings(self, scene: Scene, trials: int) -> list[str]:
        """What was inferred, links that are fixed or real, draws that repeat, and a scale that looks wrong."""
        return self._recording.warnings(_axis_sizes(scene), trials, max(scene.noise_dbm))

    def columns(self) -> dict[str, Any]:
        """Each link's ``index`` and ``gain_db``, and ``channel_hash``, which is a hash of the numbers."""
        return super().columns() | {"channel_hash": self._recording.content_hash}

    def fetch(self, scene: Scene, trials: Sequence[int]) -> list[Links]:
        """The first N elements, M antennas and K users of these trials. A direct link that the files lack is zero."""
        if not self._recording.copies:
            raise RuntimeError("A channel file's numbers stay in the process that opened it. Open the model again.")
        sizes = _axis_sizes(scene)
        blocked = {"direct": np.zeros((sizes["K"], sizes["M"]), complex)}
        return [blocked | {copy.link: copy.corner(trial, sizes) for copy in self._recording.copies} for trial in trials]


def _axis_sizes(scene: Scene) -> dict[str, int]:
    return {"N": scene.n_elements, "M": scene.n_antennas, "K": scene.n_users}
