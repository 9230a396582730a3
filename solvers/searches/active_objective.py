"""A precoder's objective as a function of an active surface's θ.

The power that is charged is P_BS + μ P_S, of the base station and the surface. With I + μ Gᴴ diag(|θ|²) G = L Lᴴ, that
is ‖x′‖² + μ σᵥ² ‖θ‖² for x′ = Lᴴ x. So the ordinary precoder finds x′, on the channel

    H′ = s · diag(n)^(−½) · H · L⁻ᴴ,

where n holds each user's noise power. Under a budget P, and the surface's own budget P_A or 0, x′ may spend
P′ = P + μ P_A − μ σᵥ² ‖θ‖². The precoder spends P, and s² = P′ / P makes up the difference. Without a budget s and μ
are 1, and the amplified noise is added to the precoder's power.

Complex vectors of length N are held as real (2, N) arrays, and matrices as in `to_planes`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from solvers.kernels.jit import inlined, inner_kernel
from solvers.kernels.linalg import along, copy, squared
from solvers.objectives.scaled_channel import combine, combine_adjoint
from solvers.optimizers.chart_lbfgs import accept_step, precondition, try_step
from solvers.optimizers.objective import measure

_DIAGONAL_FLOOR = 0.2  # of the mean curvature


class Links(NamedTuple):
    """The channel and the powers. Each user's rows are in the units of the precoder's objective."""

    direct: np.ndarray  # (K, M)
    irs_user: np.ndarray  # (K, 2, N): F
    bs_irs: np.ndarray  # (M, 2, N): Gᵀ
    relative_noise: np.ndarray  # (K,): n_k = 1 + this · Σₙ |F[k, n] θₙ|²
    amplifier_noise: float  # σᵥ², in watts; without a budget, in the units of the precoder's power
    budget: float  # P, or 0 for none
    own_budget: float  # P_A, or 0 for none


class Scratch(NamedTuple):
    """Working arrays, with the results at the point that was last tried."""

    planes: np.ndarray  # (5, 2, N): w, θ, the gradient in θ, and two for products
    rows: np.ndarray  # (4, N): |θ|², the curvature, the signal that enters each amplifier, and the preconditioner
    users: np.ndarray  # (2, K): n, and each row's factor s / √n
    channels: np.ndarray  # (2, K, M): H′ and the gradient in it
    factor: np.ndarray  # (M, M): L, with reciprocals on the diagonal
    spent: np.ndarray  # (2,): under a budget, the signal power of the base station and of the surface


def make_scratch(users: int, antennas: int, size: int) -> Scratch:
    """Working arrays for K `users`, M `antennas` and N = `size` elements."""
    real = np.zeros((5, 2, size)), np.zeros((4, size)), np.zeros((2, users))
    return Scratch(*real, np.zeros((2, users, antennas), complex), np.zeros((antennas, antennas), complex), np.zeros(2))


class OfGains(NamedTuple):
    """An objective of H, as a function of w, where θ = w / (1 + |w / 2a|²) keeps within the largest amplitude a."""

    inner: Any
    links: Links
    scratch: Scratch
    point: np.ndarray  # (2, N): w
    multiplier: float  # μ
    inverse_amplitude: float  # 1 / a, or 0 for no limit
    phases: np.ndarray  # (2, N): cos φ and sin φ if only the amplitudes may move; otherwise (2, 0)


@inner_kernel
def _equivalent_channel(links: Links, scratch: Scratch, multiplier: float, scale: float) -> None:
    """Set n, L and H′ for the θ in `scratch`, with s = `scale`."""
    theta, product, gains = scratch.planes[1], scratch.planes[3], scratch.rows[0]
    h, factor, f, g = scratch.channels[0], scratch.factor, links.irs_user, links.bs_irs
    for i in range(len(factor)):
        for n in range(len(gains)):
            product[0, n], product[1, n] = gains[n] * g[i, 0, n], -gains[n] * g[i, 1, n]
        combine(g[: i + 1], product, factor[i])
        for j in range(i + 1):  # row i of Cholesky's factorisation
            entry = multiplier * factor[i, j] + (i == j)
            for m in range(j):
                entry -= factor[i, m] * factor[j, m].conjugate()
            factor[i, j] = entry * factor[j, j].real if j < i else 1 / math.sqrt(entry.real)
    for k in range(len(h)):
        energy = 0.0
        for n in range(len(gains)):
            product[0, n] = f[k, 0, n] * theta[0, n] - f[k, 1, n] * theta[1, n]
            product[1, n] = f[k, 0, n] * theta[1, n] + f[k, 1, n] * theta[0, n]
            energy += product[0, n] ** 2 + product[1, n] ** 2
        scratch.users[0, k] = 1 + links.relative_noise[k] * energy
        scratch.users[1, k] = scale / math.sqrt(scratch.users[0, k])
        combine(g, product, h[k])
        for i in range(len(factor)):
            entry = (h[k, i] + links.direct[k, i]) * scratch.users[1, k]
            for m in range(i):
                entry -= h[k, m] * factor[i, m].conjugate()
            h[k, i] = entry * factor[i, i].real


@inlined
def _divide_by_factor(factor: np.ndarray, row: np.ndarray) -> None:
    """row ← row · L⁻¹."""
    for i in range(len(factor) - 1, -1, -1):
        row[i] *= factor[i, i].real
        for m in range(i):
            row[m] -= row[i] * factor[i, m]


@inner_kernel
def _gradient_terms(links: Links, scratch: Scratch) -> float:
    """Carry the gradient D in H′ back to the elements, and return Re⟨D, H′⟩. H′ and D are overwritten.

    It sets the gradient in θ through H alone, the curvature that the users' noise adds, and
    Re(G L⁻ᴴ H′ᴴ D L⁻¹ Gᴴ)ₙₙ, which is in proportion to the signal power that enters amplifier n.
    """
    gradient, left, right = scratch.planes[2], scratch.planes[3], scratch.planes[4]
    curvatures, entering, f = scratch.rows[1], scratch.rows[2], links.irs_user
    h, d = scratch.channels[0], scratch.channels[1]
    for n in range(len(entering)):
        gradient[0, n] = gradient[1, n] = curvatures[n] = entering[n] = 0
    slope = 0.0
    for k in range(len(h)):
        own = 0.0
        for m in range(h.shape[1]):
            own += along(d[k, m], h[k, m])
        slope += own
        _divide_by_factor(scratch.factor, h[k])
        _divide_by_factor(scratch.factor, d[k])
        combine_adjoint(links.bs_irs, h[k], left)
        combine_adjoint(links.bs_irs, d[k], right)
        scale, noise = scratch.users[1, k], own * links.relative_noise[k] / scratch.users[0, k]
        for n in range(len(entering)):
            gradient[0, n] += scale * (f[k, 0, n] * right[0, n] + f[k, 1, n] * right[1, n])
            gradient[1, n] += scale * (f[k, 0, n] * right[1, n] - f[k, 1, n] * right[0, n])
        for n in range(len(entering)):
            curvatures[n] -= noise * (f[k, 0, n] ** 2 + f[k, 1, n] ** 2)
            entering[n] += left[0, n] * right[0, n] + left[1, n] * right[1, n]
    return slope


@try_step.register(OfGains)
@inner_kernel
def _try_step(objective: OfGains, step: np.ndarray, gradient: np.ndarray) -> float:
    """The objective at w + `step`, and its gradient in w. Both vectors hold the real parts, and then the imaginary."""
    links, scratch, multiplier = objective.links, objective.scratch, objective.multiplier
    free, theta, d_theta = scratch.planes[0], scratch.planes[1], scratch.planes[2]
    gains, curvatures, entering = scratch.rows[0], scratch.rows[1], scratch.rows[2]
    size, bend, noise = len(gains), objective.inverse_amplitude**2 / 4, 0.0
    for i in range(2 * size):
        free.flat[i] = objective.point.flat[i] + step[i]
    for n in range(size):
        shrink = 1 / (1 + bend * (free[0, n] ** 2 + free[1, n] ** 2))
        theta[0, n], theta[1, n] = shrink * free[0, n], shrink * free[1, n]
        gains[n] = theta[0, n] ** 2 + theta[1, n] ** 2
        noise += links.amplifier_noise * gains[n]
    available = links.budget + multiplier * (links.own_budget - noise)
    if links.budget and not available > 0:
        return math.inf
    _equivalent_channel(links, scratch, multiplier, math.sqrt(available / links.budget) if links.budget else 1.0)
    value = measure(objective.inner, scratch.channels[0], scratch.channels[1])
    if not value < math.inf:
        return math.inf
    slope = _gradient_terms(links, scratch)

    if links.budget:
        weight, noise_curvature = 1.0, -slope * multiplier * links.amplifier_noise / available
    else:
        total = math.exp(value) + noise
        weight, noise_curvature, value = math.exp(value) / total, 2 * links.amplifier_noise / total, math.log(total)
    output = 0.0
    for n in range(size):
        output += gains[n] * entering[n]
        curvatures[n] = weight * (curvatures[n] - multiplier * entering[n]) + noise_curvature
        d_theta[0, n] = weight * d_theta[0, n] + curvatures[n] * theta[0, n]
        d_theta[1, n] = weight * d_theta[1, n] + curvatures[n] * theta[1, n]
    scratch.spent[1] = available * output / slope
    scratch.spent[0] = available - multiplier * scratch.spent[1]
    for n in range(size):
        shrink = 1 / (1 + bend * (free[0, n] ** 2 + free[1, n] ** 2))
        outward = 2 * bend * (d_theta[0, n] * theta[0, n] + d_theta[1, n] * theta[1, n])
        gradient[n] = shrink * d_theta[0, n] - outward * theta[0, n]
        gradient[size + n] = shrink * d_theta[1, n] - outward * theta[1, n]
    for n in range(objective.phases.shape[1]):
        outward = gradient[n] * objective.phases[0, n] + gradient[size + n] * objective.phases[1, n]
        gradient[n], gradient[size + n] = outward * objective.phases[0, n], outward * objective.phases[1, n]
    return float(value)


@accept_step.register(OfGains)
@inner_kernel
def _accept_step(objective: OfGains, step: np.ndarray, gradient: np.ndarray) -> None:
    """Keep the point, and set the preconditioner from the curvature in each |θₙ|, with that of its bound."""
    free, d_theta = objective.scratch.planes[0], objective.scratch.planes[2]
    curvatures, diagonal = objective.scratch.rows[1], objective.scratch.rows[3]
    copy(free, objective.point)
    inverse, total = objective.inverse_amplitude, 0.0
    for n in range(len(diagonal)):
        stretch = 1 + inverse**2 / 4 * (free[0, n] ** 2 + free[1, n] ** 2)
        pressure = math.sqrt(squared(complex(d_theta[0, n], d_theta[1, n])))
        diagonal[n] = (abs(curvatures[n]) + inverse * pressure) / stretch**2
        total += diagonal[n]
    for n in range(len(diagonal)):
        diagonal[n] = 1 / (diagonal[n] + _DIAGONAL_FLOOR * total / len(diagonal))


@precondition.register(OfGains)
@inner_kernel
def _precondition(objective: OfGains, vector: np.ndarray, out: np.ndarray) -> None:
    """Multiply by the diagonal preconditioner."""
    diagonal = objective.scratch.rows[3]
    for n in range(len(diagonal)):
        out[n], out[len(diagonal) + n] = diagonal[n] * vector[n], diagonal[n] * vector[len(diagonal) + n]
