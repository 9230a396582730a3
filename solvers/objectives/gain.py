"""The initialisation of Liu et al. (2021): make the weakest user's channel strong."""

import math
from typing import NamedTuple

import numpy as np

from solvers.kernels.jit import inner_kernel
from solvers.kernels.linalg import squared
from solvers.optimizers.objective import measure


class WeakestGain(NamedTuple):
    """log Σ_k exp(−‖h_k‖² / ε), a smooth form of −min_k ‖h_k‖² / ε."""

    smoothing: float  # ε
    terms: np.ndarray  # (K,): scratch space for the terms of the sum


@measure.register(WeakestGain)
@inner_kernel
def _weakest_gain(objective: WeakestGain, h: np.ndarray, h_gradient: np.ndarray) -> float:
    """The smoothed negative of the smallest channel gain at H, and its gradient."""
    terms, largest, total = objective.terms, -math.inf, 0.0
    for k in range(len(h)):
        terms[k] = 0
        for m in range(h.shape[1]):
            terms[k] -= squared(h[k, m]) / objective.smoothing
        largest = max(largest, terms[k])
    for k in range(len(h)):
        terms[k] = math.exp(terms[k] - largest)
        total += terms[k]
    for k in range(len(h)):
        for m in range(h.shape[1]):
            h_gradient[k, m] = -2 * terms[k] / total / objective.smoothing * h[k, m]
    return largest + math.log(total)
