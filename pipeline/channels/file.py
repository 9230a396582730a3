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

    def has_links(self, scene: Scene) -> bool:
        return self._recording.copies[-1].link != "cascade"

    def mean_gain(self, scene: Scene) -> float:
        power = {copy.link: copy.mean_power for copy in self._recording.copies}
        reflected = power["cascade"] if "cascade" in power else power["bs_irs"] * power["irs_user"]
        return power.get("direct", 0) + scene.n_elements * reflected

    def scale_advice(self) -> str:
        first = self._recording.copies[0]
        return f"Check {first.origin}. Scale each link with a key such as channel.{first.link}.gain_db"

    def check(self, scene: Scene, trials: int) -> None:
        """Raise InputError if the scene or the number of trials asks for more than the files hold."""
        if scene.d_m is not None:
            raise InputError("d_m moves a user, and a channel file has no positions. Set d_m=null with channel=file.")
        for axis, asked in (_axis_sizes(scene) | {"T": trials}).items():
            if asked > (held := self._recording.held[axis]):
                copy = max(
                    (one for one in self._recording.copies if axis in AXES[one.link]), key=lambda one: one.trials
                )
                if axis == "K" and scene.n_observers:
                    raise InputError(
                        f"n_users={scene.n_users} and n_observers={scene.n_observers} need {asked} rows, with the "
                        f"observers last, but {copy.origin} has too few: K={held}. Lower n_users or n_observers."
                    )
                raise InputError(
                    f"{SIZE_KEYS[axis]}={asked} is more than the {axis}={held} of {copy.origin}. "
                    f"Set {SIZE_KEYS[axis]}={held} or less, or check channel.{copy.link}.axes."
                )

    def warnings(self, scene: Scene, trials: int) -> list[str]:
        """What was inferred, links that are fixed or real, draws that repeat, and which rows are observers."""
        found = self._recording.warnings(_axis_sizes(scene), trials)
        if scene.n_observers and scene.n_receivers < (rows := self._recording.held["K"]):
            found.append(
                f"The channel file has {rows} rows, and only the first {scene.n_receivers} are used. So the observers "
                f"start at row {scene.n_users + 1}, counted from 1, and are not the file's last rows."
            )
        return found

    def columns(self) -> dict[str, Any]:
        """Each link's ``index`` and ``gain_db``, and ``channel_hash``, which is a hash of the numbers."""
        return super().columns() | {"channel_hash": self._recording.content_hash}

    def fetch(self, scene: Scene, trials: Sequence[int]) -> list[Links]:
        """These trials, cut down to N elements, M antennas and K + E rows. A missing direct link is zero."""
        if not self._recording.copies:
            raise RuntimeError("A channel file's numbers stay in the process that opened it. Open the model again.")
        sizes = _axis_sizes(scene)
        blocked = {"direct": np.zeros((sizes["K"], sizes["M"]), complex)}
        copies, side_info = self._recording.copies, self._recording.side_info
        fetched: list[Links] = [blocked | {copy.link: copy.corner(trial, sizes) for copy in copies} for trial in trials]
        for links, trial in zip(fetched, trials, strict=True) if side_info else ():
            links["side_info"] = {name: array[trial if len(array) > 1 else 0] for name, array in side_info.items()}
        return fetched


def _axis_sizes(scene: Scene) -> dict[str, int]:
    return {"N": scene.n_elements, "M": scene.n_antennas, "K": scene.n_receivers}
