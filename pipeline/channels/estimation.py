"""Imperfect channel knowledge: what the schemes see when ``csi_nmse_db`` is set."""

import numpy as np

from pipeline.channels import fading
from solvers import Channel


def estimate(truth: Channel, nmse_db: float, seed: int, trial: int) -> Channel:
    """The true channel plus independent CN errors on each user's direct channel and cascaded channel.

    An error's expected energy is ``nmse_db`` relative to the channel that it is added to, so -20 is 1%. The errors
    depend on (seed, trial) alone and only their scale on ``nmse_db``, so levels are compared in pairs.
    """
    key = fading.trial_key(seed, trial)
    ratio = 10 ** (nmse_db / 10)
    direct = _with_error(truth.direct[np.newaxis], ratio, key, fading.DIRECT_ERROR)[0]
    cascade = _with_error(truth.cascade, ratio, key, fading.CASCADE_ERROR)
    return Channel(direct=direct, cascade=cascade, noise_dbm=truth.noise_dbm)


def _with_error(link: np.ndarray, ratio: float, key: np.int64, stream: int) -> np.ndarray:
    """``link`` (element, user, antenna) plus CN errors of ``ratio`` times each user's mean power."""
    user_power = np.mean(link.real**2 + link.imag**2, axis=(0, 2), keepdims=True)
    return link + np.sqrt(ratio * user_power) * fading.complex_normal(key, stream, *link.shape)
