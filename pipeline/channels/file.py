"""``channel=file``: channels that someone saved, from MAT, npz or npy files."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from pipeline.channels.model import ChannelModel, Links, Scene
from pipeline.errors import InputError

if TYPE_CHECKING:
    from pipeline.channels.files.recording import Recording

# Our own axis order for each link.
AXES = {"direct": "TKM", "bs_irs": "TNM", "irs_user": "TKN", "cascade": "TNKM"}


def _absolute(path: str) -> str:
    """So that a stored config finds the file again from any working directory."""
    return os.path.abspath(os.path.expanduser(path))  # noqa: PTH100, PTH111 (Path raises on an unknown ~user)


FilePath = Annotated[str, AfterValidator(_absolute)]


class LinkSource(BaseModel):
    """Where one link is and how to read it. What is left out is inferred if there is only one reading."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    path: FilePath | None = None
    variable: str | None = None
    axes: Annotated[str, AfterValidator(str.upper)] | None = None
    conjugate: bool = False

    @property
    def given(self) -> bool:
        return self != LinkSource()


class FileModel(ChannelModel):
    """Trial i is the file's i-th draw, whatever the seed."""

    name: Literal["file"] = "file"
    path: FilePath | None = None
    direct: LinkSource = LinkSource()
    bs_irs: LinkSource = LinkSource()
    irs_user: LinkSource = LinkSource()
    cascade: LinkSource = LinkSource()
    no_direct: bool = False

    _recording: Recording = PrivateAttr()

    @field_validator(*AXES)
    @classmethod
    def _check_axes(cls, source: LinkSource, info: ValidationInfo) -> LinkSource:
        letters = AXES[str(info.field_name)]
        if source.axes is not None and not 0 < len(source.axes) == len(set(source.axes) & set(letters)):
            raise ValueError(
                f"channel.{info.field_name}.axes={source.axes} must name the array's axes in the file's order, "
                f"each once, with the letters {', '.join(letters)}"
            )
        return source

    @model_validator(mode="after")
    def _check_links(self) -> Self:
        if self.cascade.given and (self.bs_irs.given or self.irs_user.given):
            raise ValueError("channel.cascade replaces channel.bs_irs and channel.irs_user: give it or them, not both")
        if self.no_direct and self.direct.given:
            raise ValueError("channel.no_direct=true says that there is no direct link: leave out channel.direct")
        return self

    def open(self) -> Self:
        from pipeline.channels.files.recording import record  # NumPy and h5py are not needed to check a config

        opened = self.model_copy()
        opened._recording = record(self)
        return opened

    def files(self) -> list[str]:
        paths = [self.path, *(getattr(self, link).path for link in AXES)]
        return list(dict.fromkeys(path for path in paths if path))

    def sizes(self) -> dict[str, int]:
        return self._recording.sizes()

    def check(self, scene: Scene, trials: int) -> None:
        if scene.d_m is not None:
            raise InputError("d_m moves a user, and a channel file has no positions. Set d_m=null with channel=file.")
        self._recording.check(scene, trials)

    def columns(self) -> dict[str, Any]:
        return {"channel": self.name, "channel_hash": self._recording.content_hash}

    def fetch(self, scene: Scene, trials: Sequence[int]) -> list[Links]:
        return [self._recording.read(scene, trial) for trial in trials]

    def fetched_bytes(self, scene: Scene) -> int:
        return self._recording.trial_bytes(scene)
