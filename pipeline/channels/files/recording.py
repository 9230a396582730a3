"""A private copy of a file's channels, checked and hashed once, from which trials are then read.

The copy is an unnamed temporary file, so nothing is left behind, and a sweep never sees later changes to the original.
"""

import functools
import hashlib
import logging
import math
import os
import tempfile
from dataclasses import dataclass, field
from typing import IO

import numpy as np

from pipeline.channels.file import AXES, FileModel, LinkSource
from pipeline.channels.files import advice
from pipeline.channels.files.catalog import MAX_FILE_BYTES, fingerprint
from pipeline.channels.files.inference import choose_reading
from pipeline.channels.files.layout import Layout, Reading, sizes_of
from pipeline.channels.files.spool import NUMBER, trial_blocks
from pipeline.channels.model import Links, Scene
from pipeline.errors import InputError, RunError
from solvers.model.limits import MAX_ARRAY_ENTRIES

# The transmit power that gives an SNR of 0 dB on the mean channel is expected in this range.
PLAUSIBLE_POWER_DBM = (-55, 90)
KEYS = {"N": "n_elements", "M": "n_antennas", "K": "n_users", "T": "trials"}

_log = logging.getLogger(__name__)
# By content hash. They stay on the driver, while a Recording travels to the workers inside each scene.
_copies: dict[str, IO[bytes]] = {}


@dataclass(frozen=True)
class _Link:
    """One link's place in the copy. ``trials`` is 1 for a link that is the same in every trial."""

    name: str
    origin: str
    offset: int
    trials: int
    shape: tuple[int, ...]
    mean_power: float


@dataclass(frozen=True)
class Recording:
    """``content_hash`` covers the numbers after axes and conjugation, so neither path nor format enters it."""

    content_hash: str
    held: dict[str, int] = field(compare=False)
    links: tuple[_Link, ...] = field(compare=False)

    def sizes(self) -> dict[str, int]:
        return {key: self.held[axis] for axis, key in KEYS.items()}

    def check(self, scene: Scene, trials: int) -> None:
        for axis, asked in (_axis_sizes(scene) | {"T": trials}).items():
            if asked > self.held[axis]:
                link = max((link for link in self.links if axis in AXES[link.name]), key=lambda link: link.trials)
                raise InputError(
                    f"{KEYS[axis]}={asked} is more than the {axis}={self.held[axis]} of {link.origin}. "
                    f"Set {KEYS[axis]}={self.held[axis]} or less, or check channel.{link.name}.axes."
                )
        self._warn_of_scale(max(scene.noise_dbm))

    def read(self, scene: Scene, trial: int) -> Links:
        """The trial's first N elements, M antennas and K users."""
        asked = _axis_sizes(scene)
        links = {"direct": np.zeros((scene.n_users, scene.n_antennas), NUMBER)}
        for link in self.links:
            size = math.prod(link.shape) * NUMBER.itemsize
            data = os.pread(_copies[self.content_hash].fileno(), size, link.offset + trial % link.trials * size)
            corner = tuple(slice(asked[axis]) for axis in AXES[link.name][1:])
            links[link.name] = np.frombuffer(data, NUMBER).reshape(link.shape)[corner].copy()
        return links

    def trial_bytes(self, scene: Scene) -> int:
        asked = _axis_sizes(scene)
        return NUMBER.itemsize * sum(math.prod(asked[axis] for axis in AXES[link.name][1:]) for link in self.links)

    def _warn_of_scale(self, noise_dbm: float) -> None:
        power = {link.name: link.mean_power for link in self.links}
        reflected = power["cascade"] if "cascade" in power else power["bs_irs"] * power["irs_user"]
        gain = power.get("direct", 0) + self.held["N"] * reflected
        gain_db = 10 * math.log10(gain) if gain else -math.inf
        low, high = PLAUSIBLE_POWER_DBM
        if not low <= noise_dbm - gain_db <= high:
            cause = "lack path loss" if noise_dbm - gain_db < low else "have path loss twice, or be in other units"
            _warn_once(
                f"The scale of the channels looks wrong for noise_dbm={noise_dbm:g}. Their mean gain is "
                f"{gain_db:.0f} dB, so {noise_dbm - gain_db:.0f} dBm would give an SNR of 0 dB. "
                f"They may {cause}; check {self.links[0].origin}, or set noise_dbm to match "
                "(30 for channels that are already divided by σ)."
            )


def record(model: FileModel) -> Recording:
    """Read the model's files, once per process unless they change."""
    return _record(model, _fingerprints(model))


def _fingerprints(model: FileModel) -> tuple[tuple[int, ...], ...]:
    return tuple(map(fingerprint, model.files()))


@functools.cache
def _record(model: FileModel, fingerprints: tuple[tuple[int, ...], ...]) -> Recording:
    reading = choose_reading(model)
    for layout in reading:
        _check_size(layout)
    digest = hashlib.sha256()
    try:
        copy = tempfile.TemporaryFile()  # noqa: SIM115 (open until the process ends)
        with np.errstate(all="ignore"):
            links = tuple(_append(copy, digest, layout, getattr(model, layout.link).conjugate) for layout in reading)
        copy.flush()
    except OSError as error:
        raise RunError(
            f"Cannot make a temporary copy of the channels: {error}. Set TMPDIR to a folder with room for it."
        ) from None
    if _fingerprints(model) != fingerprints:
        raise InputError(f"{' or '.join(model.files())} changed while it was being read. Run the command again.")
    content_hash = digest.hexdigest()[:16]
    if _copies.setdefault(content_hash, copy) is not copy:
        copy.close()
    _tell_what_was_inferred(model, reading)
    return Recording(content_hash, {"T": 1} | sizes_of(reading), links)


def _check_size(layout: Layout) -> None:
    """Judged from the header, since a small compressed file can declare any size."""
    numbers = math.prod(layout.shape)
    if numbers * NUMBER.itemsize > MAX_FILE_BYTES:
        raise InputError(
            f"As complex numbers, {layout.variable} is over the limit of {MAX_FILE_BYTES >> 30} GiB. Save fewer trials."
        )
    if numbers // layout.sizes.get("T", 1) > MAX_ARRAY_ENTRIES:
        raise InputError(
            f"With the axes {layout.axes}, one trial of {layout.variable} is over the limit of {MAX_ARRAY_ENTRIES:,} "
            f"numbers. Check channel.{layout.link}.axes, or save a smaller array."
        )


def _append(copy: IO[bytes], digest: "hashlib._Hash", layout: Layout, conjugate: bool) -> _Link:
    offset, trials, energy = copy.tell(), 0, 0.0
    shape = tuple(layout.sizes[axis] for axis in AXES[layout.link][1:])
    for block in trial_blocks(layout):
        finite = np.isfinite(block).reshape(len(block), -1).all(axis=1)
        if not finite.all():
            raise InputError(
                f"There is a NaN or an infinity in trial {trials + finite.argmin()} (counted from 0) of "
                f"{layout.variable}. Repair or remove that trial."
            )
        values = (block.conj() if conjugate else block) + 0j  # turns -0.0 into 0.0, for the hash
        digest.update(values.data)
        copy.write(values.data)
        trials += len(block)
        energy += np.vdot(values, values).real
    digest.update(repr((layout.link, trials, shape)).encode())
    return _Link(layout.link, str(layout.variable), offset, trials, shape, float(energy) / (trials * math.prod(shape)))


def _tell_what_was_inferred(model: FileModel, reading: Reading) -> None:
    if not model.no_direct and reading[0].link != "direct":
        _warn_once(
            f"The only link is {reading[0].variable}, so the direct link is taken as blocked. "
            "Give channel.direct.path if there is one, or channel.no_direct=true to confirm."
        )
    if any(_was_inferred(getattr(model, layout.link), layout) for layout in reading):
        _warn_once(
            f"The only reading that fits has {advice.describe_sizes(reading)}: {advice.overrides(model, reading)}\n"
            f"{advice.CONJUGATE}"
        )


def _was_inferred(source: LinkSource, layout: Layout) -> bool:
    """Whether the axes or the variable were chosen by size alone, which an unrelated array may also fit."""
    by_order = source.axes is None and not AXES[layout.link].endswith(layout.axes)
    return by_order or (source.path is None and source.variable is None and layout.variable.last_name != layout.link)


def _axis_sizes(scene: Scene) -> dict[str, int]:
    return {"N": scene.n_elements, "M": scene.n_antennas, "K": scene.n_users}


@functools.cache
def _warn_once(message: str) -> None:
    _log.warning(message)
