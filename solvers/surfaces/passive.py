"""The passive surface: θₙ = β(φₙ) exp(jφₙ), where β is 1 for ideal elements.

The element model is imported inside the methods, because it loads Numba.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from solvers.keys import key, only
from solvers.ranges import Flag
from solvers.surfaces.surface import TOLERANCE, Chart, Surface, Uniform, check_phase_grid

if TYPE_CHECKING:
    from solvers.model.channel import Channel
    from solvers.model.task import Task


class Passive(Surface):
    """A diagonal surface whose elements shift the phase. θ is (N,)."""

    name = "passive"
    label = "Passive"
    description = "Each element shifts the phase of what it reflects."
    search = "solvers.searches.passive:PassiveSearch"

    allow_off: bool = key(
        False,
        Flag(),
        "Elements may be off",
        help="a user's scheme may set elements to exactly 0",
        legacy=False,
        used_by=[only("scheme.function", "")],  # only a user's scheme has no built-in function
    )

    def why_undefined(self, *, bits: float, min_amplitude: float, has_budget: bool) -> None:
        """Always None, since every task is defined on this surface."""

    def reflect(self, theta: ArrayLike, min_amplitude: float) -> np.ndarray:
        """β(φ) exp(jφ) for the phases φ of `theta`, in the same shape. With `allow_off`, a 0 stays 0."""
        from solvers.surfaces import elements

        theta = np.asarray(theta, dtype=complex)
        reflected = elements.coefficients(elements.to_phases(np.angle(theta).ravel()), min_amplitude)
        return np.where(self._is_off(theta), 0, reflected.reshape(theta.shape))

    def checked(self, theta: np.ndarray, task: Task) -> np.ndarray:
        """Check that θ has unit modulus, or the amplitudes of lossy elements, and lies on the B-bit grid."""
        error = abs(abs(theta) - 1) * ~self._is_off(theta)
        if error.max() > TOLERANCE and abs(theta - task.reflect(theta)).max() > TOLERANCE:
            worst = error.argmax()
            remedy = (
                "Divide θ by its modulus" if theta.imag.any() else "If these are angles, return np.exp(1j * angles)"
            )
            if theta[worst] == 0:
                remedy += ". To switch elements off, set surface.allow_off=true"
            raise ValueError(f"breaks unit modulus: |θ[{worst}]| is {abs(theta[worst]):.6g}. {remedy}")
        check_phase_grid(theta, task.bits)
        return np.where(self._is_off(theta), 0, self.quantized(theta, task))

    def quantized(self, theta: np.ndarray, task: Task) -> np.ndarray:
        """What the elements reflect at the B-bit phases that are nearest to those of `theta`."""
        return _coefficients(np.angle(theta), task.bits, task.min_amplitude)

    def chart(self, channel: Channel, task: Task, uniform: Uniform) -> Chart:
        """The phases in radians, around independent uniform ones."""
        return _Phases(2 * np.pi * uniform((channel.n_elements,)), task.min_amplitude)

    def random_theta(self, channel: Channel, task: Task, uniform: Uniform) -> np.ndarray:
        """Independent uniform phases. A smaller surface gets the first of a larger one's."""
        return _coefficients(2 * np.pi * uniform((channel.n_elements,)), task.bits, task.min_amplitude)

    def _is_off(self, theta: np.ndarray) -> np.ndarray:
        return (theta == 0) & self.allow_off


PASSIVE = Passive()


def _coefficients(angles: np.ndarray, bits: float, min_amplitude: float) -> np.ndarray:
    """The θ of elements that are set to `angles`, rounded to B bits."""
    from solvers.surfaces import elements

    return elements.coefficients(elements.quantize(elements.to_phases(angles), bits), min_amplitude)


@dataclass(frozen=True, eq=False)
class _Phases(Chart):
    min_amplitude: float

    def theta(self, v: np.ndarray) -> np.ndarray:
        return _coefficients(self.center + v, np.inf, self.min_amplitude)

    def gradient(self, v: np.ndarray, d_theta: np.ndarray) -> np.ndarray:
        from solvers.surfaces import elements

        phases, gradient = elements.to_phases(self.center + v), np.array([d_theta.real, d_theta.imag])
        if self.min_amplitude < 1:
            elements.chain_rule(phases, float(self.min_amplitude), gradient)
        return phases[0] * gradient[1] - phases[1] * gradient[0]
