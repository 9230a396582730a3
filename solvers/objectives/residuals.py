"""The θ-step of Liu et al. (2021), for a fixed X.

With z = conj(s_k) · h_kᴴx, each user and symbol vector has two residuals f± = ±Im z − Re z · tan Φ. For BPSK both
are −Re z. Constants that do not move the minimum are left out.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.kernels.jit import inlined, inner_kernel
from solvers.model.symbols import SymbolSet
from solvers.objectives.scaled_channel import combine, combine_adjoint, to_planes
from solvers.optimizers.objective import measure


class Residuals(NamedTuple):
    """The smoothed residuals, as a function of H.

    Each z is linear in one row of H: z[k, d] = Σ_m conj(slopes[k, m, d]) · H[k, m]. An axis of length 2 holds the real
    and the imaginary part.
    """

    balance: bool  # the smoothed maximum of the residuals, or else their smoothed mean
    smoothing: float  # ε
    sideways: float  # the weight of Im z
    outward: float  # the weight of Re z
    slopes: np.ndarray  # (K, M, 2, D)
    z: np.ndarray  # (K, 2, D); afterwards, the objective's gradient in it


def residuals(vectors: SymbolSet, x: np.ndarray, balance: bool, smoothing: float) -> Residuals:
    """A fresh objective for `measure`.

    Args:
        vectors: The symbol vectors, of which D are distinct.
        x: The transmit signal for each of those, (M, D), which stays fixed.
        balance: Whether to take the smoothed maximum of the residuals, or else their smoothed mean.
        smoothing: ε, in the units of the residuals.
    """
    count, users = vectors.indices.shape
    order = vectors.modulation.order
    slopes = to_planes((vectors.symbols[:, None, :count] * x.conj()).reshape(-1, count)).reshape(users, -1, 2, count)
    weights = (0.0, 1.0) if order == 2 else (1.0, math.tan(math.pi / order))
    return Residuals(balance, smoothing, *weights, slopes, np.empty((users, 2, count)))


@inner_kernel
def _fast_exp(x: float) -> float:
    """exp(x) for x ≤ 0, to 1e-13, as (Taylor series of x / 128)^128. Unlike the library's, it vectorises."""
    x = max(x, -40.0) / 128
    high = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x / 362880)))
    return float((1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * high))))) ** 128)


@inlined
def _smooth_mean(objective: Residuals) -> float:
    """The mean of ε log(exp(f₊/ε) + exp(f₋/ε)) = max f± + ε log(1 + exp(−|f₊ − f₋|/ε))."""
    z, sideways, outward = objective.z, objective.sideways, objective.outward
    share, total = 2 / z.size, 0.0
    for k in range(len(z)):
        for start in range(0, z.shape[2], 512):  # One logarithm serves as many factors as cannot overflow.
            real, imag, product = z[k, 0, start : start + 512], z[k, 1, start : start + 512], 1.0
            for d in range(len(real)):
                gap = sideways * abs(imag[d])
                lesser = _fast_exp(-2 * gap / objective.smoothing)
                product *= 1 + lesser
                total += gap - outward * real[d]
                real[d] = -share * outward
                imag[d] = math.copysign(share * sideways * (1 - lesser) / (1 + lesser), imag[d])
            total += objective.smoothing * math.log(product)
    return share * total


@inlined
def _smooth_maximum(objective: Residuals) -> float:
    """ε log Σ exp(f/ε), shifted by the largest f."""
    z, sideways, outward = objective.z, objective.sideways, objective.outward
    largest, total = -math.inf, 0.0
    for k in range(len(z)):
        for d in range(z.shape[2]):
            largest = max(largest, sideways * abs(z[k, 1, d]) - outward * z[k, 0, d])
    for k in range(len(z)):
        for d in range(z.shape[2]):
            middle = -outward * z[k, 0, d] - largest
            plus = _fast_exp((middle + sideways * z[k, 1, d]) / objective.smoothing)
            minus = _fast_exp((middle - sideways * z[k, 1, d]) / objective.smoothing)
            total += plus + minus
            z[k, 0, d], z[k, 1, d] = -outward * (plus + minus), sideways * (plus - minus)
    for i in range(z.size):
        z.flat[i] /= total
    return largest + objective.smoothing * math.log(total)


@measure.register(Residuals)
@inner_kernel
def _residuals(objective: Residuals, h: np.ndarray, h_gradient: np.ndarray) -> float:
    """The smoothed mean or maximum of the residuals at H, and its gradient."""
    for k in range(len(h)):
        combine_adjoint(objective.slopes[k], h[k], objective.z[k])
    value = _smooth_maximum(objective) if objective.balance else _smooth_mean(objective)
    for k in range(len(h)):
        combine(objective.slopes[k], objective.z[k], h_gradient[k])
    return value
