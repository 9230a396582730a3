"""The search on a beyond-diagonal surface: L-BFGS on unitary blocks, with coordinates re-centred at every step.

A block is held as U V, with V = Uᵀ if reciprocal. A step is a Hermitian X, real if reciprocal, and moves the block by

    C = (I − jX/4)⁻¹(I + jX/4),    U ← U C,    V ← C V.

With D the gradient in H and S = (F U)ᴴ D (V G)ᴴ, the gradient in X is the Hermitian part of −jS. The optimiser sees X
as the real matrix Re X + Im X. All blocks are the r × r ones of `surfaces.beyond_diagonal.Subspace`.
"""

import math
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from solvers.kernels.jit import inner_kernel
from solvers.kernels.linalg import copy, gram, invert, multiply, squared
from solvers.model.randomness import uniform
from solvers.optimizers.chart_lbfgs import accept_step, chart_lbfgs, precondition, try_step
from solvers.optimizers.objective import measure
from solvers.searches.search import Search, scaled_links
from solvers.searches.starts import MOST_AUTOMATIC_STARTS
from solvers.surfaces.beyond_diagonal import Subspace, random_factors

_CURVATURE_FLOOR = 0.2  # added to each curvature of the preconditioner, as a share of their mean


class OfBlocks(NamedTuple):
    """An objective of H, as a function of the blocks. Each stack has one matrix for each group."""

    inner: tuple
    direct: np.ndarray
    reciprocal: bool
    left: np.ndarray  # (groups, K + r, r): F U above U
    right: np.ndarray  # (groups, r, M + r): V G beside V
    trial_left: np.ndarray
    trial_right: np.ndarray
    curvatures: np.ndarray  # (groups, r, r): the Hermitian part of S at the trial point
    basis: np.ndarray  # (groups, r, r): its approximate eigenvectors at the current point, as columns
    basis_adjoint: np.ndarray
    eigenvalues: np.ndarray  # (groups, r): their absolute values, with the floor added
    h: np.ndarray
    h_gradient: np.ndarray
    scratch: np.ndarray  # (3, r, r)


@inner_kernel
def _unpack(vector: np.ndarray, group: int, scale: float, out: np.ndarray) -> None:
    """Write `scale` times the Hermitian X of one group, from the flat `vector` that holds Re X + Im X."""
    size = len(out)
    for i in range(size):
        for j in range(size):
            entry, mirrored = vector[(group * size + i) * size + j], vector[(group * size + j) * size + i]
            out[i, j] = complex(entry + mirrored, entry - mirrored) * (scale / 2)


@inner_kernel
def _cayley(step: np.ndarray, group: int, scratch: np.ndarray) -> None:
    """Write one group's C into `scratch[1]`. With Y = X/4, C = 2 (I + jY)(I + Y²)⁻¹ − I."""
    y, result, inverse = scratch[0], scratch[1], scratch[2]
    _unpack(step, group, 0.25, y)
    gram(y, 1.0, result)
    for i in range(len(y)):
        result[i, i] += 1
    invert(result, 0.0, inverse)
    multiply(y, inverse, 2.0, result)
    for i in range(len(y)):
        for j in range(len(y)):
            result[i, j] = 1j * result[i, j] + 2 * inverse[i, j] - (i == j)


@try_step.register(OfBlocks)
@inner_kernel
def _try_blocks(objective: OfBlocks, step: np.ndarray, gradient: np.ndarray) -> float:
    """Move each block by its Cayley transform, measure the inner objective, and write the gradient in X."""
    h, (users, antennas), size = objective.h, objective.h.shape, objective.scratch.shape[1]
    copy(objective.direct, h)
    for group in range(len(objective.left)):
        left, right = objective.trial_left[group], objective.trial_right[group]
        _cayley(step, group, objective.scratch)
        multiply(objective.left[group], objective.scratch[1], 1.0, left)
        multiply(objective.scratch[1], objective.right[group], 1.0, right)
        for k in range(users):
            for i in range(size):
                for m in range(antennas):
                    h[k, m] += left[k, i] * right[i, m]
    value = measure(objective.inner, h, objective.h_gradient)
    s, imaginary = objective.scratch[0], 0.0 if objective.reciprocal else 1.0
    for group in range(len(objective.left)):
        left, right = objective.trial_left[group], objective.trial_right[group]
        for j in range(size):
            for k in range(users):
                total = 0j
                for m in range(antennas):
                    total += objective.h_gradient[k, m] * right[j, m].conjugate()
                for i in range(size):
                    s[i, j] = (s[i, j] if k else 0j) + left[k, i].conjugate() * total
        for i in range(size):
            for j in range(size):
                even, odd = (s[i, j] + s[j, i].conjugate()) * 0.5, (s[i, j] - s[j, i].conjugate()) * 0.5
                objective.curvatures[group, i, j] = complex(even.real, imaginary * even.imag)
                gradient[(group * size + i) * size + j] = odd.imag - imaginary * odd.real
    return float(value)


@inner_kernel
def _jacobi_sweep(matrix: np.ndarray, basis: np.ndarray) -> None:
    """Bring a Hermitian `matrix` nearer to diagonal by one sweep of Jacobi rotations, and rotate `basis` with it."""
    for p in range(len(matrix)):
        for q in range(p + 1, len(matrix)):
            entry, first, second = matrix[p, q], matrix[p, p].real, matrix[q, q].real
            if not squared(entry) > 1e-3 * (first * first + second * second):  # too small to matter to a preconditioner
                continue
            gap = (second - first) / 2
            tangent = entry * (1 / (gap + math.copysign(math.sqrt(gap * gap + squared(entry)), gap)))
            cosine = 1 / math.sqrt(1 + squared(tangent))
            sine = cosine * tangent
            for i in range(len(matrix)):
                a, b = matrix[i, p], matrix[i, q]
                matrix[i, p], matrix[i, q] = cosine * a - sine.conjugate() * b, sine * a + cosine * b
                a, b = basis[i, p], basis[i, q]
                basis[i, p], basis[i, q] = cosine * a - sine.conjugate() * b, sine * a + cosine * b
            for i in range(len(matrix)):
                a, b = matrix[p, i], matrix[q, i]
                matrix[p, i], matrix[q, i] = cosine * a - sine * b, sine.conjugate() * a + cosine * b


@accept_step.register(OfBlocks)
@inner_kernel
def _accept_blocks(objective: OfBlocks, step: np.ndarray, gradient: np.ndarray) -> None:
    """Move to the trial point, and update the eigenvectors by one sweep, since S changes little in a step."""
    copy(objective.trial_left, objective.left)
    copy(objective.trial_right, objective.right)
    product, rotated, eigenvalues, total = objective.scratch[0], objective.scratch[1], objective.eigenvalues, 0.0
    for group in range(len(objective.left)):
        basis, adjoint = objective.basis[group], objective.basis_adjoint[group]
        multiply(objective.curvatures[group], basis, 1.0, product)
        multiply(adjoint, product, 1.0, rotated)
        _jacobi_sweep(rotated, basis)
        for i in range(len(basis)):
            eigenvalues[group, i] = abs(rotated[i, i].real)
            total += eigenvalues[group, i]
            for j in range(len(basis)):
                adjoint[i, j] = basis[j, i].conjugate()
    for i in range(eigenvalues.size):
        eigenvalues.flat[i] += _CURVATURE_FLOOR * total / eigenvalues.size


@precondition.register(OfBlocks)
@inner_kernel
def _precondition_blocks(objective: OfBlocks, vector: np.ndarray, out: np.ndarray) -> None:
    """In the eigenbasis, divide entry (i, j) by (|λᵢ| + |λⱼ|)/2, its curvature if the gradient in H were constant."""
    x, product, size = objective.scratch[0], objective.scratch[1], objective.scratch.shape[1]
    for group in range(len(objective.left)):
        basis, adjoint = objective.basis[group], objective.basis_adjoint[group]
        _unpack(vector, group, 1.0, x)
        multiply(x, basis, 1.0, product)
        multiply(adjoint, product, 1.0, x)
        for i in range(size):
            for j in range(size):
                x[i, j] *= 2 / (objective.eigenvalues[group, i] + objective.eigenvalues[group, j])
        multiply(x, adjoint, 1.0, product)
        multiply(basis, product, 1.0, x)
        for i in range(size):
            for j in range(size):  # Rounding must not leave a reciprocal step unsymmetric.
                mirrored = x[j, i].real if objective.reciprocal else x[i, j].real + 2 * x[i, j].imag
                out[(group * size + i) * size + j] = (x[i, j].real + mirrored) / 2


@lru_cache(maxsize=32)
def _start(shape: tuple[int, ...], reciprocal: bool, number: int) -> np.ndarray:
    """The random factors U and V of the start with this number."""
    return random_factors(shape, reciprocal, partial(uniform, f"start {number}"))


class BeyondDiagonalSearch(Search):
    """A point is the pair (U, V) of the small blocks' unitary factors."""

    @cached_property
    def _reduced(self) -> tuple[Subspace, np.ndarray, np.ndarray]:
        """The subspace that the users can see, and the links F and G of the small blocks."""
        to_users, from_bs = self.surface.grouped(*scaled_links(self.channel, self.precoding)[1:])
        subspace = Subspace(to_users, from_bs, self.surface.reciprocal)
        return subspace, to_users @ subspace.left, subspace.right @ from_bs

    def start(self, number: int) -> np.ndarray:
        """Random unitary factors."""
        return _start(self._reduced[0].shape, self.surface.reciprocal, number)

    def theta(self, point: Any) -> np.ndarray:
        """The whole blocks, (N/g, g, g), of a point."""
        return self._reduced[0].expand(point[0] @ point[1])

    def lift(self, objective: Any, point: Any) -> OfBlocks:
        """Turn an objective of H into an objective of the steps from `point`."""
        (u, v), (_, to_users, from_bs), direct = point, self._reduced, self.scaled.direct
        left = np.ascontiguousarray(np.concatenate([to_users @ u, u], axis=1))
        right = np.ascontiguousarray(np.concatenate([v @ from_bs, v], axis=2))
        stacks = np.zeros((3, *u.shape), complex) + np.eye(u.shape[1])
        scratch = np.empty(u.shape[:2]), *np.zeros((2, *direct.shape), complex), np.empty((3, *u.shape[1:]), complex)
        parts = left, right, left.copy(), right.copy(), *stacks, *scratch
        return OfBlocks(objective, direct, self.surface.reciprocal, *parts)

    def descend(self, objective: Any, point: Any, max_steps: int) -> tuple[Any, np.ndarray]:
        """L-BFGS on the blocks."""
        lifted, (users, antennas) = self.lift(objective, point), self.scaled.direct.shape
        values = chart_lbfgs(lifted, point[0].size, max_steps, self.settings.direct_tolerance)
        return (lifted.left[:, users:], lifted.right[:, :, antennas:]), values

    def starts_needed(self) -> int:
        """Two starts, or more where users can share spatial directions in several ways."""
        users, antennas = self.scaled.direct.shape
        return MOST_AUTOMATIC_STARTS if users > antennas or (users > 1 and self.precoding.has_half_planes) else 2
