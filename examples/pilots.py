"""An estimator of your own: least squares from uplink pilots."""

import numpy as np


def estimate(channel, rng, *, pilot_dbm=10.0):
    """The least-squares estimate of the direct and the cascaded channel, from N + 1 blocks of pilots.

    In each block the surface takes one row of a DFT matrix, and the K users send orthogonal pilots of K symbols, each
    with the power `pilot_dbm`. The base station has the users' noise power.
    """
    blocks = channel.n_elements + 1
    patterns = np.fft.fft(np.eye(blocks))  # the first column is all ones, and stands for the direct link
    heard = np.array([channel.effective(pattern[1:]) for pattern in patterns])

    pilot_energy = channel.n_users * 10 ** (pilot_dbm / 10 - 3)
    noise = (rng.normal(size=heard.shape) + 1j * rng.normal(size=heard.shape)) / np.sqrt(2)
    heard += noise * channel.sigma[:, None] / np.sqrt(pilot_energy)  # after correlating with each user's pilots

    paths = np.tensordot(patterns.conj().T, heard, axes=1) / blocks
    return {"direct": paths[0], "cascade": paths[1:]}
