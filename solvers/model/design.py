"""What a scheme returns, or raises."""

from dataclasses import dataclass

import numpy as np


class InfeasibleError(Exception):
    """No precoder gives every user its QoS, for any θ that the scheme tried."""


class InvalidDesignError(ValueError):
    """A user's scheme returned something that breaks a constraint of its task."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """Reflection coefficients, and the vector to transmit for each vector of symbols."""

    theta: np.ndarray  # (N,); zeros without an IRS, and of modulus under 1 for lossy elements
    symbols: np.ndarray  # (K, S)
    precoders: np.ndarray  # (M, S), in √W
    modulation: str
    trace: np.ndarray  # power_dbm or min_qos after each round, as the scheme saw it; the first is its start
    beamformers: np.ndarray | None = None  # (M, K), the W of a block-level scheme: precoders = W · symbols
    receiver_scale: np.ndarray | None = None  # (K,), in √W: the size at which symbol-level QAM is to be detected
    sampled: bool = False  # whether `symbols` is a sample

    @property
    def iterations(self) -> int:
        return len(self.trace)
