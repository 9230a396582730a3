"""The map from phases to the channel H(θ), and the chain rule back.

An objective is a named tuple of data and scratch space, with a kernel registered under `measure`. It sees only the
K × M matrix H. `OfPhases` turns it into a function of the phases, at a cost that is linear in N.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from solvers.kernels.jit import inner_kernel
from solvers.optimizers.manifold import evaluate
from solvers.optimizers.objective import measure
from solvers.surfaces import elements


def to_planes(rows: np.ndarray) -> np.ndarray:
    """Complex (R, N) as real (R, 2, N): the layout whose loops over N vectorise."""
    planes = np.empty((len(rows), 2, rows.shape[1]))
    planes[:, 0], planes[:, 1] = rows.real, rows.imag
    return planes


@inner_kernel
def combine(planes: np.ndarray, theta: np.ndarray, out: np.ndarray) -> None:
    """outᵢ = Σₙ Cᵢₙ θₙ, for C as `to_planes` lays it out, and θ as real (2, N)."""
    for i in range(len(planes)):
        real = imag = 0.0
        for n in range(theta.shape[1]):
            real += planes[i, 0, n] * theta[0, n] - planes[i, 1, n] * theta[1, n]
            imag += planes[i, 0, n] * theta[1, n] + planes[i, 1, n] * theta[0, n]
        out.flat[i] = complex(real, imag)


@inner_kernel
def combine_adjoint(planes: np.ndarray, values: np.ndarray, gradient: np.ndarray) -> None:
    """gradientₙ = Σᵢ conj(Cᵢₙ) valuesᵢ: the adjoint of `combine`."""
    for i in range(gradient.size):
        gradient.flat[i] = 0
    for i in range(len(planes)):
        real, imag = values.flat[i].real, values.flat[i].imag
        for n in range(gradient.shape[1]):
            cosine, sine = planes[i, 0, n], planes[i, 1, n]
            gradient[0, n] += cosine * real + sine * imag
            gradient[1, n] += cosine * imag - sine * real


@inner_kernel
def _scale_links(
    direct: np.ndarray,
    cascade: np.ndarray,
    scale: np.ndarray,
    new_direct: np.ndarray,
    new_cascade: np.ndarray,
    planes: np.ndarray,
) -> None:
    """Write the links times `scale[k]`, and the cascade a second time as `to_planes` lays it out."""
    users, antennas = direct.shape
    for k in range(users):
        for m in range(antennas):
            new_direct[k, m] = complex(direct[k, m].real * scale[k], direct[k, m].imag * scale[k])
            for n in range(len(cascade)):
                real, imag = cascade[n, k, m].real * scale[k], cascade[n, k, m].imag * scale[k]
                new_cascade[n, k, m] = complex(real, imag)
                planes[k * antennas + m, 0, n], planes[k * antennas + m, 1, n] = real, imag


class OfPhases(NamedTuple):
    """An objective of H, as a function of the phases. `ScaledChannel.lift` makes one, with its scratch space."""

    inner: tuple
    direct: np.ndarray
    planes: np.ndarray
    min_amplitude: float
    theta: np.ndarray
    h: np.ndarray
    h_gradient: np.ndarray


@evaluate.register(OfPhases)
@inner_kernel
def _evaluate_of_phases(objective: OfPhases, point: np.ndarray, gradient: np.ndarray) -> float:
    """Form H from the phases, measure the inner objective, and carry its gradient back to the phases."""
    elements.reflect(point, objective.min_amplitude, objective.theta)
    combine(objective.planes, objective.theta, objective.h)
    for i in range(objective.h.size):
        objective.h.flat[i] += objective.direct.flat[i]
    value = measure(objective.inner, objective.h, objective.h_gradient)
    combine_adjoint(objective.planes, objective.h_gradient, gradient)
    elements.chain_rule(point, objective.min_amplitude, gradient)
    return float(value)


@dataclass(frozen=True, eq=False)
class ScaledChannel:
    """A channel as the optimisers see it: each user's row is divided by its noise, and by its share of the target."""

    direct: np.ndarray  # (K, M)
    cascade: np.ndarray  # (N, K, M)

    @classmethod
    def scaled(cls, direct: np.ndarray, cascade: np.ndarray, scale: np.ndarray) -> Self:
        """The channel whose links are these, with user k's rows multiplied by `scale[k]`."""
        channel = cls(np.empty(direct.shape, complex), np.empty(cascade.shape, complex))
        planes = vars(channel)["planes"] = np.empty((direct.size, 2, len(cascade)))  # filled in the same pass
        _scale_links(direct, cascade, scale, channel.direct, channel.cascade, planes)
        return channel

    @cached_property
    def planes(self) -> np.ndarray:
        """The cascade as real (K · M, 2, N). See `to_planes`."""
        return to_planes(self.cascade.reshape(len(self.cascade), -1).T)

    def effective(self, theta: np.ndarray) -> np.ndarray:
        """H(θ), (K, M), for complex θ, (N,)."""
        return self.direct + (theta @ self.cascade.reshape(len(theta), -1)).reshape(self.direct.shape)

    def lift(self, objective: tuple, min_amplitude: float = 1.0) -> OfPhases:
        """Turn an objective of H into an objective of the phases, for elements of this `min_amplitude`."""
        scratch = np.empty((2, len(self.cascade))), np.empty_like(self.direct), np.zeros(self.direct.shape, complex)
        return OfPhases(objective, self.direct, self.planes, float(min_amplitude), *scratch)
