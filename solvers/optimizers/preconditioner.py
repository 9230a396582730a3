"""An approximate inverse Hessian: that of a diagonal matrix plus a few stiff directions."""

import math
from typing import NamedTuple

import numpy as np

from solvers.kernels.jit import inner_kernel
from solvers.kernels.linalg import copy, dot
from solvers.optimizers.manifold import add_scaled, column_products


class Preconditioner(NamedTuple):
    """The matrix diag(softness) − Σᵢ uᵢuᵢᵀ, which acts on real (rows, N) arrays."""

    softness: np.ndarray  # (N,): one entry for all rows of a column
    directions: np.ndarray  # (count, rows, N): the uᵢ


@inner_kernel
def set_softness(gradient: np.ndarray, floor: float, softness: np.ndarray) -> None:
    """Write a diagonal for the inverse Hessian: 1 / (‖gₙ‖ + `floor` · the mean of ‖gₙ‖).

    On a sphere, a constant Euclidean gradient gₙ makes the curvature at the minimum ‖gₙ‖.
    """
    column_products(gradient, gradient, softness)
    total = 0.0
    for n in range(len(softness)):
        softness[n] = math.sqrt(softness[n])
        total += softness[n]
    for n in range(len(softness)):
        softness[n] = 1 / (softness[n] + floor * total / len(softness))


@inner_kernel
def multiply(softness: np.ndarray, directions: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    """out = (diag(softness) − Σᵢ uᵢuᵢᵀ) · vector, for the `directions` uᵢ."""
    for row in range(len(vector)):
        for n in range(len(softness)):
            out[row, n] = softness[n] * vector[row, n]
    for i in range(len(directions)):
        add_scaled(-dot(directions[i], vector), directions[i], out)


@inner_kernel
def invert(softness: np.ndarray, directions: np.ndarray, scratch: np.ndarray) -> None:
    """Replace `directions` sᵢ by the uᵢ for which diag(softness) − Σ uᵢuᵢᵀ is (diag(1 / softness) + Σ sᵢsᵢᵀ)⁻¹.

    This is the Sherman–Morrison formula, applied once for each direction. `scratch` is (rows, N).
    """
    for i in range(len(directions)):
        direction = directions[i]
        copy(direction, scratch)
        multiply(softness, directions[:i], scratch, direction)
        scale = 1 / math.sqrt(1 + max(dot(scratch, direction), 0.0))
        for entry in range(direction.size):
            direction.flat[entry] *= scale
