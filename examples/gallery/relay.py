"""A decode-and-forward relay in the surface's place, as a scheme that reports its own power."""

import numpy as np


def decode_and_forward(channel, task):
    """The power that gives one user the rate log2(1 + Γ) in two time slots (Björnson, Özdogan and Larsson 2020)."""
    direct, to_relay, from_relay = (abs(link[0, 0]) ** 2 for link in (channel.direct, channel.bs_irs, channel.irs_user))
    snr = (1 + 10 ** (task.gamma_db / 10)) ** 2 - 1  # twice the rate, in half the time
    loss = (to_relay + from_relay - direct) / (2 * to_relay * from_relay) if to_relay >= direct else 1 / direct
    return {"power_dbm": channel.noise_dbm[0] + 10 * np.log10(snr * loss)}
