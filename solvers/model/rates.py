"""The SINRs and rates of a block-level design, when each user treats the others' signals as noise.

W is (M, K), or has further columns for extra streams, which are interference to every user.
"""

import math

import numpy as np


def sinr(h: np.ndarray, beamformers: np.ndarray) -> np.ndarray:
    """Each user's |h_kᴴw_k|² / (Σ_{j≠k} |h_kᴴw_j|² + 1), (K,), for a channel (K, M) that is divided by the noise."""
    gains = abs(h @ beamformers) ** 2
    signal = gains.diagonal().copy()
    np.fill_diagonal(gains, 1)
    return signal / gains.sum(axis=1)


def rates(h: np.ndarray, beamformers: np.ndarray) -> np.ndarray:
    """Each user's log₂(1 + SINR) in bit/s/Hz, (K,). See `sinr`."""
    return np.log1p(sinr(h, beamformers)) / math.log(2)


def in_phase(h: np.ndarray, beamformers: np.ndarray) -> np.ndarray:
    """W with each user's column rotated to make h_kᴴw_k real and positive, as the receivers expect. No SINR changes."""
    angles = np.zeros(beamformers.shape[1])
    angles[: len(h)] = np.angle((h @ beamformers).diagonal())
    return beamformers * np.exp(-1j * angles)


def noise_with_extra_streams(h: np.ndarray, beamformers: np.ndarray) -> np.ndarray:
    """The amplitude of each user's noise and the extra streams together, (K,), over that of the noise alone."""
    heard = h @ beamformers[:, len(h) :]
    return np.sqrt(1 + np.vecdot(heard, heard).real)
