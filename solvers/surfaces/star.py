"""The simultaneously transmitting and reflecting (STAR) surface: |θʳₙ|² + |θᵗₙ|² = 1 for each element n."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from solvers.keys import key
from solvers.ranges import Count, OneOf
from solvers.surfaces.surface import TOLERANCE, Chart, Surface, System, Uniform, check_phase_grid, rounded_phases

if TYPE_CHECKING:
    from solvers.model.channel import Channel
    from solvers.model.task import Task

MODES = ("split", "coupled", "switch", "conventional")

COUPLING = np.array([[1, 1], [1, -1]]) / 2
"""θ = COUPLING · (u, v) with |u| = |v| = 1 gives exactly the θ whose two phases differ by ±90°."""


class Star(Surface):
    """A surface that serves users on both of its sides. θ is (2, N): the reflected part, then the transmitted part."""

    name = "star"
    label = "STAR"
    description = "Each element divides its power between users on its reflecting and its transmitting side."
    search = "solvers.searches.star:star_search"
    examples = tuple({"mode": mode} for mode in MODES)

    mode: str = key(
        "split",
        OneOf(*MODES),
        "STAR mode",
        help="split: any shares and phases; coupled: phases 90° apart; switch: one side for each element; "
        "conventional: the first half reflects",
    )
    n_transmit_users: int = key(
        1, Count(0, 256), "Users on the transmitting side", help="how many of the last users are on that side"
    )

    def why_undefined(self, *, bits: float, min_amplitude: float, has_budget: bool) -> str | None:
        """Why the task is not defined here, or None. Lossy elements are not, and nor are B-bit coupled phases."""
        if self.mode == "coupled" and bits != math.inf:
            return "B-bit phases are not defined for surface.mode=coupled. Set bits=inf, or take another mode"
        return super().why_undefined(bits=bits, min_amplitude=min_amplitude, has_budget=has_budget)

    def _fitted(self, system: System) -> Self:
        """This surface, after checking that `n_transmit_users` is at most the number of users."""
        if self.n_transmit_users > system.n_users:
            raise ValueError(
                f"surface.n_transmit_users={self.n_transmit_users} is more than n_users={system.n_users}. "
                "Lower the first, or raise the second"
            )
        return self

    def shape(self, n_elements: int) -> tuple[int, ...]:
        """The shape of θ: (2, N), with a row for reflection and a row for transmission."""
        return 2, n_elements

    def sides(self, channel: Channel) -> np.ndarray:
        """Each receiver's row of θ, (K,): 0 on the reflecting side, where all observers are, and 1 on the other."""
        transmitting = 0 if channel.are_observers else self.n_transmit_users
        return (np.arange(channel.n_users) >= channel.n_users - transmitting).astype(int)

    def effective(self, channel: Channel, theta: ArrayLike) -> np.ndarray:
        """H(θ), (K, M). Row k uses the coefficients of user k's side."""
        if np.shape(theta) != (shape := self.shape(channel.n_elements)):
            raise ValueError(f"a STAR surface's θ must have the shape {shape}, not {np.shape(theta)}")
        by_user = np.asarray(theta)[self.sides(channel), None]
        return channel.direct + (by_user @ channel.cascade.swapaxes(0, 1))[:, 0]

    def gradient(self, channel: Channel, theta: np.ndarray, d_h: np.ndarray) -> np.ndarray:
        """The gradient in θ, (2, N). Each side gets the sum over its own users."""
        by_user = np.vecdot(channel.cascade, d_h / channel.sigma[:, None])
        return np.eye(2)[:, self.sides(channel)] @ by_user.T

    def checked(self, theta: np.ndarray, task: Task) -> np.ndarray:
        """Check that each element's two powers sum to 1, and that θ keeps to the mode and the B-bit grid."""
        sizes = np.linalg.norm(theta, axis=0)
        _require_zero(sizes - 1, "the conservation of power", "|θ[0, n]|² + |θ[1, n]|² must be 1")
        if self.mode == "coupled":
            _require_zero((theta[0] * theta[1].conj()).real, "mode=coupled", "its two phases must differ by ±90°")
            return COUPLING @ np.exp(1j * np.angle(COUPLING @ theta))
        if self.mode == "split":
            in_use = abs(theta) > (0 if task.bits == math.inf else TOLERANCE)  # Rounding error has no phase to check.
        elif self.mode == "switch":
            in_use = one_side_each(abs(theta[0]) >= abs(theta[1]))
            _require_zero(abs(theta * ~in_use).sum(axis=0), "mode=switch", "one of its two coefficients must be 0")
        else:
            in_use = conventional_mask(len(sizes))
            rule = f"the first {in_use[0].sum()} elements must only reflect, and the others only transmit"
            _require_zero(abs(theta * ~in_use).sum(axis=0), "mode=conventional", rule)
        theta = theta * in_use
        check_phase_grid(theta, task.bits)
        return rounded_phases(theta / np.linalg.norm(theta, axis=0), task.bits)

    def chart(self, channel: Channel, task: Task, uniform: Uniform) -> Chart:
        """Coordinates around random phases. `split` starts with equal shares, and `switch` is relaxed to `split`."""
        angles = 2 * np.pi * uniform((channel.n_elements, 3)).T[:2]
        if self.mode == "coupled":
            return _CoupledPhases(angles.ravel())
        if self.mode == "conventional":
            return _MaskedPhases(angles[0], conventional_mask(channel.n_elements))
        point = to_point(np.exp(1j * angles) / math.sqrt(2)).ravel()
        return _Spheres(point, self.least_elements(channel) if self.mode == "switch" else None)

    def random_theta(self, channel: Channel, task: Task, uniform: Uniform) -> np.ndarray:
        """Independent uniform phases. Under `switch`, each element also takes a random side."""
        if self.mode != "switch":
            return super().random_theta(channel, task, uniform)
        turns, _, shares = uniform((channel.n_elements, 3)).T
        mask = switch_mask(shares, self.least_elements(channel))
        return rounded_phases(mask * np.exp(2j * np.pi * turns), task.bits)

    def least_elements(self, channel: Channel) -> np.ndarray:
        """The fewest elements that each side needs under `switch`, (2,): one for each user without a direct link."""
        return np.bincount(self.sides(channel)[~channel.direct.any(axis=1)], minlength=2)


def one_side_each(reflects: np.ndarray) -> np.ndarray:
    """The mask, (2, N), of the coefficients in use when the marked elements reflect and the others transmit."""
    return np.array([reflects, ~reflects])


def conventional_mask(n_elements: int) -> np.ndarray:
    """The mask, (2, N), in which the first ⌈N/2⌉ elements reflect."""
    return one_side_each(2 * np.arange(n_elements) < n_elements)


def switch_mask(reflected_shares: np.ndarray, least: np.ndarray) -> np.ndarray:
    """The mask, (2, N), that gives each element to its stronger side, and each side at least its entry of `least`."""
    size = len(reflected_shares)
    count = max(min(np.count_nonzero(reflected_shares >= 0.5), size - least[1]), least[0])
    ranks = np.argsort(np.argsort(-reflected_shares, kind="stable"))
    return one_side_each(ranks < count)


def to_point(theta: np.ndarray) -> np.ndarray:
    """θ as a real (4, N) array with columns of unit length: Re θʳ, Im θʳ, Re θᵗ and Im θᵗ."""
    return np.array([theta[0].real, theta[0].imag, theta[1].real, theta[1].imag])


def to_theta(point: np.ndarray) -> np.ndarray:
    """The complex θ, (2, N), of a real array from `to_point`."""
    return point[::2] + 1j * point[1::2]


def _require_zero(errors: np.ndarray, constraint: str, rule: str) -> None:
    """Raise a `ValueError` that names the worst element, if its entry of `errors` exceeds the tolerance."""
    if abs(errors).max() > TOLERANCE:
        raise ValueError(f"breaks {constraint} at element {abs(errors).argmax()}: {rule}")


@dataclass(frozen=True, eq=False)
class _MaskedPhases(Chart):
    """One phase for each element, on the side that `mask` gives it."""

    mask: np.ndarray

    def theta(self, v: np.ndarray) -> np.ndarray:
        return self.mask * np.exp(1j * (self.center + v))

    def gradient(self, v: np.ndarray, d_theta: np.ndarray) -> np.ndarray:
        return (self.theta(v).conj() * d_theta).imag.sum(axis=0)


class _CoupledPhases(Chart):
    """The phases of u, and then those of v. See `COUPLING`."""

    def theta(self, v: np.ndarray) -> np.ndarray:
        return COUPLING @ np.exp(1j * (self.center + v)).reshape(2, -1)

    def gradient(self, v: np.ndarray, d_theta: np.ndarray) -> np.ndarray:
        return (np.exp(-1j * (self.center + v)) * (COUPLING @ d_theta).ravel()).imag


@dataclass(frozen=True, eq=False)
class _Spheres(Chart):
    """Four real numbers for each element, which are scaled to unit length.

    Attributes:
        least: `Star.least_elements` if this chart is the relaxation of `switch`, and otherwise None.
    """

    least: np.ndarray | None

    def moved(self, v: np.ndarray) -> Self:
        return replace(self, center=to_point(self.theta(v)).ravel())

    def theta(self, v: np.ndarray) -> np.ndarray:
        point = (self.center + v).reshape(4, -1)
        return to_theta(point / np.linalg.norm(point, axis=0))

    def gradient(self, v: np.ndarray, d_theta: np.ndarray) -> np.ndarray:
        point, gradient = (self.center + v).reshape(4, -1), to_point(d_theta)
        squared_lengths = (point**2).sum(axis=0)
        tangent = gradient - point * (point * gradient).sum(axis=0) / squared_lengths
        return (tangent / np.sqrt(squared_lengths)).ravel()

    def restricted(self) -> Chart | None:
        if self.least is None:
            return None
        theta = to_theta(self.center.reshape(4, -1))
        mask = switch_mask(abs(theta[0]) ** 2, self.least)
        return _MaskedPhases(np.angle((theta * mask).sum(axis=0)), mask)
