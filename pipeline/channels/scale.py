"""Warns of a noise power that does not suit the channels' gain, which usually means a mistake in units."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from pipeline.channels.model import Scene

if TYPE_CHECKING:
    from solvers import Channel

# The transmit power that gives an SNR of 0 dB on the mean channel is expected in this range.
PLAUSIBLE_POWER_DBM = (-55, 90)
LEAST_NOISE_DBM = -160  # thermal noise in 25 Hz; a lower value is probably a density


def mean_gain(channel: Channel) -> float:
    """The mean power gain from an antenna to a user in one draw, under random phases."""
    return float((abs(channel.direct) ** 2).mean() + channel.n_elements * (abs(channel.cascade) ** 2).mean())


def about_scale(scene: Scene, gain: float | None) -> list[str]:
    """A warning if the noise looks like a density, or is far too weak or strong for a known mean gain."""
    noise_dbm = max(scene.noise_dbm)
    opening = f"The scale of the channels looks wrong for noise_dbm={noise_dbm:g}."
    if noise_dbm <= LEAST_NOISE_DBM:
        return [
            f"{opening} That looks like a density in dBm/Hz, but noise_dbm is the power in the whole band. Add "
            f"10·log10 of the bandwidth in Hz, which gives {noise_dbm + 60:g} for 1 MHz."
        ]
    gain_db = 10 * math.log10(gain) if gain else -math.inf
    low, high = PLAUSIBLE_POWER_DBM
    if gain is None or low <= noise_dbm - gain_db <= high:
        return []
    cause = "lack path loss" if noise_dbm - gain_db < low else "have path loss twice, or be in other units"
    return [
        f"{opening} Their mean gain is about {gain_db:.0f} dB, so {noise_dbm - gain_db:.0f} dBm would give an SNR of "
        f"0 dB. They may {cause}. {scene.model.scale_advice()}, or set noise_dbm to match (30 for channels already "
        "divided by σ)."
    ]
