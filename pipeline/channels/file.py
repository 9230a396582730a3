"""``channel=file``: channels that someone saved, from MAT, HDF5, npz or npy files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import field, replace
from typing import TYPE_CHECKING, Any, Self

from pipeline.channels.files.keys import FileKeys
from pipeline.channels.model import Links, Scene
from pipeline.errors import InputError

if TYPE_CHECKING:
    from pipeline.channels.files.recording import Recording


class FileModel(FileKeys):
    """Channels from the user's files. Trial i is the i-th draw in them, whatever the seed.

    Only ``files`` may be called before ``open``. Only the process that opened the model can fetch its trials.
    """

    name: str = "file"

    _recording: Recording = field(default=None, repr=False, hash=False)  # type: ignore[assignment]

    def open(self) -> Self:
        """Read the files into a private copy, or raise InputError with the keys to try."""
        from pipeline.channels.files.recording import record  # NumPy and h5py are not needed to check a config

        return replace(self, _recording=record(self))

    def sizes(self) -> dict[str, int]:
        """The n_elements, n_antennas, n_users and trials that the files hold."""
        return self._recording.sizes()

    def check(self, scene: Scene, trials: int) -> None:
        """Raise InputError if the scene or the number of trials asks for more than the files hold."""
        if scene.d_m is not None:
            raise InputError("d_m moves a user, and a channel file has no positions. Set d_m=null with channel=file.")
        self._recording.check(scene, trials)

    def warnings(self, scene: Scene, trials: int) -> list[str]:
        """What was inferred, links that are fixed or real, draws that repeat, and a scale that looks wrong."""
        return self._recording.warnings(scene, trials)

    def columns(self) -> dict[str, Any]:
        """Each link's ``index`` and ``gain_db``, and ``channel_hash``, which stands for the numbers."""
        return super().columns() | {"channel_hash": self._recording.content_hash}

    def fetch(self, scene: Scene, trials: Sequence[int]) -> list[Links]:
        """The arrays of these trials, cut down to the scene's N, M and K."""
        return [self._recording.read(scene, trial) for trial in trials]

    def fetched_bytes(self, scene: Scene) -> int:
        """The size of what ``fetch`` returns for one trial."""
        return self._recording.trial_bytes(scene)
