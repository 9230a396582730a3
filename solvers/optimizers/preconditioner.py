"""An approximate inverse Hessian: that of a diagonal matrix plus a few stiff directions."""

import math
from typing import NamedTuple

import numpy as np

from solvers.kernels.jit import inner_kernel
from solvers.kernels.linalg import copy, dot
from solvers.optimizers.manifold import add_scaled, column_products


class Preconditioner(NamedTuple):
    """The matrix diag(diagonal) − Σᵢ uᵢuᵢᵀ, which acts on real (rows, N) arrays."""

    diagonal: np.ndarray  # (N,): one entry for all rows of a column
    directions: np.ndarray  # (count, rows, N): the uᵢ


@inner_kernel
def set_diagonal(gradient: np.ndarray, floor: float, diagonal: np.ndarray) -> None:
    """Write a diagonal for the inverse Hessian: 1 / (‖gₙ‖ + `floor` · the mean of ‖gₙ‖).

    On a sphere, a constant Euclidean gradient gₙ makes the curvature at the minimum ‖gₙ‖.
    """
    column_products(gradient, gradient, diagonal)
    total = 0.0
    for n in range(len(diagonal)):
        diagonal[n] = math.sqrt(diagonal[n])
        total += diagonal[n]
    for n in range(len(diagonal)):
        diagonal[n] = 1 / (diagonal[n] + floor * total / len(diagonal))


@inner_kernel
def multiply(diagonal: np.ndarray, directions: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    """out = (diag(diagonal) − Σᵢ uᵢuᵢᵀ) · vector, for the `directions` uᵢ."""
    for row in range(len(vector)):
        for n in range(len(diagonal)):
            out[row, n] = diagonal[n] * vector[row, n]
    for i in range(len(directions)):
        add_scaled(-dot(directions[i], vector), directions[i], out)


@inner_kernel
def invert(diagonal: np.ndarray, directions: np.ndarray, scratch: np.ndarray) -> None:
    """Replace `directions` sᵢ by the uᵢ for which diag(diagonal) − Σ uᵢuᵢᵀ is (diag(1 / diagonal) + Σ sᵢsᵢᵀ)⁻¹.

    This is the Sherman–Morrison formula, applied once for each direction. `scratch` is (rows, N).
    """
    for i in range(len(directions)):
        direction = directions[i]
        copy(direction, scratch)
        multiply(diagonal, directions[:i], scratch, direction)
        scale = 1 / math.sqrt(1 + max(dot(scratch, direction), 0.0))
        for entry in range(direction.size):
            direction.flat[entry] *= scale
