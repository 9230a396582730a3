"""The weighted-MMSE precoder of Shi, Razaviyayn, Luo and He (2011), and the sum rate of a fixed precoder."""

import math
from typing import NamedTuple

import numpy as np

from solvers.kernels.jit import inner_kernel
from solvers.kernels.linalg import gram, invert, multiply, squared
from solvers.optimizers.objective import measure


class BeamRate(NamedTuple):
    """−log of the weighted sum rate in nats, for the beamformers W. `improve_beams` changes those in place."""

    user_weights: np.ndarray  # (K,): ω
    budget: float  # P, in watts
    beamformers: np.ndarray  # (M, K)
    disturbances: np.ndarray  # (K,): each user's interference and noise
    roots: np.ndarray  # (K,): √D; see `improve_beams`
    amplitudes: np.ndarray  # (K, K): H W
    gram: np.ndarray  # R = H Hᴴ
    loaded: np.ndarray  # I + √D R √D · P / tr D
    inverse: np.ndarray  # of `loaded`


def beam_rate(user_weights: np.ndarray, budget: float, beamformers: np.ndarray) -> BeamRate:
    """A fresh objective for `measure`, with its own copy of `beamformers`, (M, K)."""
    users = len(user_weights)
    scratch = *np.zeros((2, users)), *np.zeros((4, users, users), complex)
    return BeamRate(user_weights, budget, np.array(beamformers, complex, order="C"), *scratch)


def regularised_zero_forcing(h: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """W, (M, K): column k has the direction of (I + Hᴴ diag(powers) H)⁻¹ h_k, and the power `powers[k]`."""
    left, sizes, right = np.linalg.svd(np.sqrt(powers)[:, None] * h, full_matrices=False)
    beams = (left * (sizes / (1 + sizes**2)) @ right).conj().T
    beams[:, ~beams.any(axis=0)] = 1  # No direction reaches such a user, so any will do.
    return beams * (np.sqrt(powers) / np.linalg.norm(beams, axis=0))


@inner_kernel
def _rate_of_beams(state: BeamRate, h: np.ndarray) -> float:
    """Set H W and the disturbances. Returns the sum rate."""
    multiply(h, state.beamformers, 1.0, state.amplitudes)
    rate = 0.0
    for k in range(len(h)):
        state.disturbances[k] = 1
        for j in range(len(h)):
            state.disturbances[k] += squared(state.amplitudes[k, j]) if j != k else 0.0
        rate += state.user_weights[k] * math.log1p(squared(state.amplitudes[k, k]) / state.disturbances[k])
    return rate


@measure.register(BeamRate)
@inner_kernel
def _log_beam_rate(objective: BeamRate, h: np.ndarray, h_gradient: np.ndarray) -> float:
    """−log of the sum rate of the fixed W at H, and its gradient.

    Each rate is log(all that is received) − log(interference and noise), and both are sums of |h_kᴴw_j|².
    """
    rate = _rate_of_beams(objective, h)
    if not rate > 0:
        return math.inf
    for k in range(len(h)):
        signal, disturbance = squared(objective.amplitudes[k, k]), objective.disturbances[k]
        own = -2 * objective.user_weights[k] / (signal + disturbance) / rate
        for m in range(h.shape[1]):
            h_gradient[k, m] = 0
            for j in range(len(h)):
                share = own if j == k else -own * signal / disturbance
                h_gradient[k, m] += share * objective.amplitudes[k, j] * objective.beamformers[m, j].conjugate()
    return -math.log(rate)


@inner_kernel
def improve_beams(state: BeamRate, h: np.ndarray, max_steps: int, tolerance: float) -> float:
    """Update W until a step gains under the share `tolerance` of the sum rate. Returns that rate, in nats.

    With each user's MMSE receiver u_k, its error e_k and D = diag(ω |u|² / e), a step sets
    W ∝ Hᴴ (D R + I · tr D / P)⁻¹ diag(ω u / e), scaled to the budget. That form of the power's multiplier
    (Christensen, Agarwal, de Carvalho and Cioffi 2008) needs no search, and no step lowers the rate.
    """
    users, roots, beamformers = len(h), state.roots, state.beamformers
    gram(h, 1.0, state.gram)
    rate = _rate_of_beams(state, h)
    for _ in range(max_steps):
        total = 0.0
        for k in range(users):
            signal, disturbance = squared(state.amplitudes[k, k]), state.disturbances[k]
            roots[k] = math.sqrt(state.user_weights[k] * signal / (disturbance * (signal + disturbance)))
            total += roots[k] ** 2
        for k in range(users):
            for j in range(users):
                state.loaded[k, j] = (k == j) + roots[k] * roots[j] * state.gram[k, j] * (state.budget / total)
        if not invert(state.loaded, 1e-10, state.inverse):
            break
        spent = 0.0
        for k in range(users):
            # ω u / e over √D, less its phase, which changes no rate.
            size = math.sqrt(state.user_weights[k] * (1 + squared(state.amplitudes[k, k]) / state.disturbances[k]))
            for m in range(h.shape[1]):
                entry = 0j
                for j in range(users):
                    entry += h[j, m].conjugate() * roots[j] * state.inverse[j, k]
                beamformers[m, k] = size * entry
                spent += squared(beamformers[m, k])
        for i in range(beamformers.size):
            beamformers.flat[i] *= math.sqrt(state.budget / spent)
        rate, previous = _rate_of_beams(state, h), rate
        if not rate > previous * (1 + tolerance):
            break
    return rate
