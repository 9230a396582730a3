"""The objective of descent.py. That file imports this one, so both are hashed and sent to the workers."""

import numpy as np


def power_and_gradient(channel, phases):
    """p = tr((H Hᴴ)⁻¹), the watts with which zero-forcing gives every user an SNR of 1, and ∂p/∂φ, (N,)."""
    theta = np.exp(1j * phases)
    h = channel.effective(theta) / channel.sigma[:, None]
    inverse = np.linalg.inv(h @ h.conj().T)
    pull = inverse @ inverse @ h / channel.sigma[:, None]  # dp = −2 Re ⟨pull, dH⟩, and dH = j θₙ cascade[n] dφₙ
    return np.trace(inverse).real, 2 * (theta * np.einsum("km,nkm->n", pull.conj(), channel.cascade)).imag
