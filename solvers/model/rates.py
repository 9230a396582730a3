"""What a block-level design delivers when each user treats the others' signals as noise."""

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
    """W with each column turned to make h_kᴴw_k real and positive, as the receivers expect. No SINR changes."""
    return beamformers * np.exp(-1j * np.angle((h @ beamformers).diagonal()))
