"""Imperfect channel knowledge: what the schemes see when ``csi_nmse_db`` is set."""

import numpy as np

from pipeline.channels import fading
from solvers import Channel


def estimate(truth: Channel, nmse_db: float, seed: int, trial: int) -> Channel:
    """The truth plus independent CN errors on each user's direct channel and on each user's cascaded channel.

    Each error's expected energy is ``nmse_db`` above the energy of the channel that it is added to, in this trial.
    The errors depend on (seed, trial) alone and only their scale on the level, so levels are compared in pairs.

    Args:
        truth: The trial's true channel.
        nmse_db: The normalised mean squared error; -20 is an error of 1% of the energy.
        seed: The sweep's seed.
        trial: The trial's number.

    Returns:
        A channel with ``direct`` (K, M) and ``cascade`` (N, K, M) alone, and the true noise powers.
    """
    key = fading.trial_key(seed, trial)
    ratio = 10 ** (nmse_db / 10)
    direct = _with_error(truth.direct[np.newaxis], ratio, key, fading.DIRECT_ERROR)[0]
    cascade = _with_error(truth.cascade, ratio, key, fading.CASCADE_ERROR)
    return Channel(direct=direct, cascade=cascade, noise_dbm=truth.noise_dbm)


def _with_error(link: np.ndarray, ratio: float, key: np.int64, stream: int) -> np.ndarray:
    """``link`` has the axes (element, user, antenna)."""
    user_power = np.mean(link.real**2 + link.imag**2, axis=(0, 2), keepdims=True)
    return link + np.sqrt(ratio * user_power) * fading.complex_normal(key, stream, *link.shape)
